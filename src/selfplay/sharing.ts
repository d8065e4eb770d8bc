// Taking from other runs what this one would have paid for: their replies, and their checkpoints.

import { constants, existsSync, renameSync, rmSync } from "node:fs";
import { cp } from "node:fs/promises";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { SourceJournal } from "../calls/reply-cache.js";
import type { Config } from "../config/schema.js";
import { GAME, RunFolder } from "../runs/format/folder.js";
import type { CheckpointRecord, RunState } from "../runs/format/records.js";
import { hashPath, modelFingerprint } from "../runs/inputs.js";
import type { ResolvedRun } from "../runs/resolve.js";
import type { Run } from "../runs/run.js";
import { digest } from "../statistics/random.js";
import { checkMayWrite, readJson, writeJson } from "../system/files.js";
import type { Reporter } from "../system/reporter.js";
import { type Job, readCompletion, SAVES_FOLDER } from "../training/job.js";
import { hashSettings } from "../training/write-job.js";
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
  const { setup } = run.state;
  const named = new Set([...(run.state.from ?? []), ...from.map(({ path }) => path)]);
  named.delete(run.folder.path);
  if (named.size > 0) run.update((state) => Object.assign(state, { from: [...named] }));

  const paths = new Set([...named, ...variants.map(({ folder }) => folder.path)]);
  const others = [...paths]
    .map((path) => new RunFolder(path))
    .flatMap((folder) =>
      folder.exists && folder.path !== run.folder.path ? { folder, state: folder.readState() } : [],
    );
  const sides = [
    variants.map(({ config }) => config),
    others.flatMap(({ folder, state }) => (named.has(folder.path) ? state.setup.config : [])),
  ];
  const sources = others.flatMap(({ folder, state }): SourceRun[] => {
    if (state.setup.config.seed !== setup.config.seed) return [];
    const resampleRules = (state.halts ?? []).map(({ journalSize, breakage }) => ({
      journalSize,
      shouldResample: resampleAfterHalt(breakage, state.setup.config),
    }));
    const usesSameModel = (name: string): boolean =>
      isSameModel(name, setup.config, state.setup.config, named.has(folder.path) ? sides : undefined);
    return [{ folder, state, file: folder.journalFile(GAME), usesSameModel, resampleRules }];
  });
  if (from.length > 0 && !sources.some(({ folder }) => named.has(folder.path)))
    reporter.warn(
      `--from names no other run with seed ${setup.config.seed}. Samples depend on the seed, so nothing can be reused.`,
    );
  return sources;
}

/**
 * A reply's key covers a model's settings, but not where and how it is served. Two variants that differ in that may well
 * be two models under one name. A run that the user has named is believed, unless the runs of either side differ so.
 */
function isSameModel(name: string, here: Config, there: Config, sides: Config[][] | undefined): boolean {
  const [ours, theirs] = [here.models[name], there.models[name]];
  if (!ours || !theirs) return false;
  const hashServing = ({ models }: Config): string => {
    const { identity, url, command, headersEnv } = models[name] ?? {};
    return digest(identity ?? url, identity ? undefined : [command, headersEnv]);
  };
  const isPlain = sides?.every((configs) => new Set(configs.map(hashServing)).size <= 1) ?? false;
  return (isPlain && !(ours.identity && theirs.identity)) || hashServing(here) === hashServing(there);
}

export function hashTrainer({ trainer }: Config): string {
  return digest(trainer.kind, trainer.command).slice(0, 8);
}

/** Copies the checkpoint of another run's job that had the same weights, rows, settings and trainer as the one written here. */
export async function copyMatchingCheckpoint(
  run: Run,
  sources: SourceRun[],
  name: string,
  model: string,
): Promise<CheckpointRecord | undefined> {
  const own = run.folder.job(name);
  for (const { folder, state } of sources) {
    const record = state.checkpoints.find((one) => one.name === name && one.job === name);
    const theirs = folder.job(name);
    if (!record || !readCompletion(theirs) || !state.setup.config.models[model]) continue;
    if ((record.trainer ?? hashTrainer(state.setup.config)) !== hashTrainer(run.state.setup.config)) continue;
    if (
      !isDeepStrictEqual(await readJobProvenance(own, run.state, model), await readJobProvenance(theirs, state, model))
    )
      continue;

    for (const part of ["checkpoint", SAVES_FOLDER, "metrics.jsonl"].filter((one) => existsSync(join(theirs, one)))) {
      const [target, draft] = [join(own, part), join(own, `${part}.partial`)];
      checkMayWrite(target);
      rmSync(draft, { recursive: true, force: true });
      await cp(join(theirs, part), draft, { recursive: true, dereference: true, mode: constants.COPYFILE_FICLONE });
      checkMayWrite(target);
      rmSync(target, { recursive: true, force: true });
      renameSync(draft, target);
    }
    writeJson(join(own, "done.json"), readJson(join(theirs, "done.json")));
    // It keeps its id, under which its replies are found. Which save is promoted is this run's own decision.
    const { step: _, ...finalWeights } = record;
    return { ...finalWeights, from: folder.path };
  }
  return undefined;
}

/** Everything that a job's checkpoint comes from. */
async function readJobProvenance(folder: string, { setup, checkpoints }: RunState, model: string): Promise<unknown> {
  const job = readJson<Job>(join(folder, "job.json"));
  const first = job.name.replace(/\d+$/, "0");
  const parents = [...Object.keys(job.policies), ...(job.name === first ? [] : [first])];
  const files = ["rows.jsonl", "supervised.jsonl"].map((file) => join(folder, file));
  return [
    [hashSettings(job), job.objective, job.policies, modelFingerprint(setup, model)],
    parents.map((parent) => checkpoints.find(({ name }) => name === parent)?.id),
    await Promise.all(files.map((file) => existsSync(file) && hashPath(file, "the job"))),
  ];
}
