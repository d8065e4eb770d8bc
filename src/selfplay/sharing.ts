// The runs from which this one takes what it would otherwise pay for.

import type { Call } from "../calls/journal.js";
import type { SourceJournal } from "../calls/reply-cache.js";
import type { Config } from "../config/schema.js";
import { haveDifferentIdentities, identifyWriter, isSameWriter, type Writer } from "../config/writer.js";
import { GAME, RunFolder, savedConfig } from "../runs/format/folder.js";
import { type RunState, withLastIdentities } from "../runs/format/records.js";
import { hasMark, markJournal } from "../runs/journal-mark.js";
import type { ResolvedRun } from "../runs/resolve.js";
import type { Run } from "../runs/run.js";
import { errorMessage } from "../system/errors.js";
import type { Reporter } from "../system/reporter.js";
import { resampleAfterHalt } from "./game/resampling.js";

export interface Sharing {
  /** The runs that `--from` names. The run remembers them. */
  from?: RunFolder[] | undefined;
  /** The other runs of its experiment. */
  variants?: ResolvedRun[] | undefined;
}

/** A run to take from, as it was when this command began. */
export interface SourceRun extends SourceJournal {
  folder: RunFolder;
  state: RunState;
}

export function findSources(run: Run, { from = [], variants = [] }: Sharing, reporter: Reporter): SourceRun[] {
  const { config } = run.state.setup;
  const isNamedNow = (path: string): boolean => from.some((folder) => folder.path === path);
  const warnOfDamage = (folder: RunFolder, error: unknown): void =>
    reporter.warn(`Nothing more is reused from ${folder.path}, which cannot be read: ${errorMessage(error)}`);
  const paths = new Set([
    ...(run.state.from ?? []),
    ...[...from, ...variants.map(({ folder }) => folder)].map(({ path }) => path),
  ]);
  paths.delete(run.folder.path);
  const readable = [...paths].flatMap((path) => {
    const folder = new RunFolder(path);
    try {
      const state = folder.findState();
      return state ? { folder, state, theirConfig: withLastIdentities(savedConfig(folder, state), state) } : [];
    } catch (error) {
      // A run that was to begin with another's replies would pay for them all, so that is refused.
      if (isNamedNow(path) && !run.state.from?.includes(path)) throw error;
      warnOfDamage(folder, error);
      return [];
    }
  });

  rememberSources(run, from, reporter);
  const { from: named = [], fromMarks = {} } = run.state;
  const others = readable.filter(
    ({ folder: { path } }) => named.includes(path) || variants.some(({ folder }) => folder.path === path),
  );
  // A path without a mark may hold another run by now, so it is treated as a variant is.
  const namedByUser = others.filter(({ folder: { path } }) => isNamedNow(path) || path in fromMarks);
  const interchangeable = Object.keys(config.models).filter((name) =>
    isServedAlike(
      name,
      variants.map((variant) => variant.config),
      namedByUser.map(({ state }) => state),
    ),
  );

  const sources = others.flatMap((other): SourceRun[] => {
    const { folder, state, theirConfig } = other;
    if (theirConfig.seed !== config.seed) return [];
    const resampleRules = (state.halts ?? []).map(({ journalSize, breakage }) => ({
      journalSize,
      shouldResample: resampleAfterHalt(breakage, theirConfig),
    }));
    const isSameModel = ({ model, writer = findFirstWriter(state, model) }: Call): boolean => {
      const ours = identifyWriter(config.models[model]);
      const isTakenAsSame = namedByUser.includes(other) && interchangeable.includes(model);
      return isTakenAsSame ? !haveDifferentIdentities(ours, writer) : isSameWriter(ours, writer);
    };
    const findIdentity = (model: string): string | undefined => identifyWriter(theirConfig.models[model])?.identity;
    for (const name of isNamedNow(folder.path) ? interchangeable : []) {
      const [ours, theirs] = [config, theirConfig].map(({ models }) => identifyWriter(models[name]));
      if (ours?.identity && theirs && !theirs.identity && ours.server !== theirs.server)
        reporter.warn(
          `${folder.path} gives model ${name} no identity, so its replies are reused as those of ${ours.identity}. If other weights wrote them, start a new run without --from.`,
        );
    }
    const onDamaged = (error: unknown): void => warnOfDamage(folder, error);
    return [{ folder, state, file: folder.journalFile(GAME), isSameModel, findIdentity, resampleRules, onDamaged }];
  });
  if (from.length > 0 && !sources.some(({ folder }) => named.includes(folder.path)))
    reporter.warn(
      `--from names no other run with seed ${config.seed}. Samples depend on the seed, so nothing can be reused.`,
    );
  return sources;
}

/** Adds the runs that are named now, and forgets those whose place another has taken. */
function rememberSources(run: Run, from: RunFolder[], { warn }: Reporter): void {
  const paths = new Set(run.state.from);
  const marks = { ...run.state.fromMarks };
  for (const folder of from.filter(({ path }) => path !== run.folder.path)) {
    const mark = markJournal(folder.journalFile(GAME));
    paths.add(folder.path);
    if (mark) marks[folder.path] = mark;
    else delete marks[folder.path];
  }
  for (const [path, mark] of Object.entries(marks)) {
    const folder = new RunFolder(path);
    if (!folder.exists || hasMark(folder.journalFile(GAME), mark)) continue;
    warn(`${path} no longer holds the run that --from named, so nothing is reused from it. To do so, name it again.`);
    paths.delete(path);
    delete marks[path];
  }
  if (paths.size > 0 || run.state.from)
    run.update((state) => Object.assign(state, { from: [...paths], fromMarks: marks }));
}

/**
 * A run that the user has named is believed to have the same model, wherever that was served. But runs that differ among
 * themselves in how a model is served, on either side, may well hold two models under one name.
 */
function isServedAlike(name: string, variants: Config[], named: RunState[]): boolean {
  const sides = [
    variants.map(({ models }) => identifyWriter(models[name])),
    named.map(({ setup }) => identifyWriter(setup.config.models[name])),
    named.map((state) => findFirstWriter(state, name)),
  ];
  return sides.every((writers) => writers.every((writer) => isSameWriter(writer, writers[0])));
}

function findFirstWriter({ firstWriters, setup }: RunState, model: string): Writer | undefined {
  return firstWriters?.[model] ?? identifyWriter(setup.config.models[model]);
}
