// Which config and which run folder a command means.

import { existsSync } from "node:fs";
import { basename, extname, join, relative, resolve } from "node:path";
import { expandExperiment } from "../config/experiment.js";
import { applySettings, readConfigTree, SANDBOX_CONFIG } from "../config/load.js";
import type { Config } from "../config/schema.js";
import { readText } from "../data/text.js";
import { InputError } from "../system/errors.js";
import type { Reporter } from "../system/reporter.js";
import { RunFolder } from "./format/folder.js";
import type { Invocation } from "./format/records.js";

const RUNS = "runs";

export interface RunChoice {
  /** A YAML or JSON file. By default the run's saved config, and for a new run the sandbox. */
  config?: string | undefined;
  /** By default `runs/<the config's name>`. */
  run?: string | undefined;
  /** Changes to the config, each as `key.path=value`. */
  set?: readonly string[] | undefined;
}

export interface ResolvedRun {
  config: Config;
  folder: RunFolder;
}

export function resolveRunPath({ run, config = SANDBOX_CONFIG }: RunChoice): string {
  return run ?? join(RUNS, basename(config, extname(config)));
}

/** One setting, or for an experiment one for each variant and seed. */
export async function resolveRuns(choice: RunChoice, reporter: Reporter): Promise<ResolvedRun[]> {
  const path = resolveRunPath(choice);
  const own = new RunFolder(path);
  const inner = choice.config === undefined && !own.exists ? RunFolder.findAll(path) : [];
  if (inner.length > 0)
    return (await Promise.all(inner.map((folder) => resolveRuns({ ...choice, run: folder.path }, reporter)))).flat();

  const read = (file: string): Promise<string> => readText(file, { warn: reporter.warn });
  const saved = choice.config === undefined && own.exists;
  const file = choice.config ?? (saved ? own.configFile : SANDBOX_CONFIG);
  const state = saved ? own.readState() : undefined;
  const tree = state && !existsSync(file) ? state.setup.config : await readConfigTree(file, read);
  const where = choice.set?.length ? `${file === SANDBOX_CONFIG ? "The sandbox's config" : file} with --set` : file;
  return expandExperiment(applySettings(tree, choice.set ?? []), where).map(({ config, folder }) => ({
    config,
    folder: new RunFolder(join(path, ...folder)),
  }));
}

export async function resolveRun(choice: RunChoice, reporter: Reporter): Promise<ResolvedRun> {
  const settings = await resolveRuns(choice, reporter);
  if (settings.length === 1) return settings[0]!;
  throw new InputError(
    `This command takes one run, and ${resolveRunPath(choice)} has ${settings.length}. Name one, such as --run ${settings[0]!.folder.path}.`,
  );
}

/** `words` are the command's name and its own flags. */
export function toInvocation(words: string[] | undefined, choice: RunChoice, folder: RunFolder): Invocation {
  const { config, set } = choice;
  if (!config) return { words };
  const runPath = relative(folder.path, resolveRunPath(choice));
  return { words, runPath, config: resolve(config), ...(set?.length && { set, directory: process.cwd() }) };
}

/** For commands that only read: with nothing named, the sole run under `runs` is meant. */
export function orSoleRun(choice: RunChoice): RunChoice {
  if (choice.run !== undefined || choice.config !== undefined) return choice;
  const runs = RunFolder.findAll(RUNS, 1);
  return runs.length === 1 ? { ...choice, run: runs[0]!.path } : choice;
}

/** The runs at these paths, or in their folders. */
export function findRuns(paths: readonly string[], flag = "--run"): RunFolder[] {
  return paths.flatMap((path) => {
    const found = RunFolder.findAll(path);
    if (found.length > 0) return found;
    const others = RunFolder.findAll(RUNS, 1).map((folder) => join(RUNS, basename(folder.path)));
    throw new InputError(
      `${path} holds no run. ${others.length > 0 ? `Name one with ${flag}: ${others.slice(0, 10).join(", ")}.` : "Start one with spc round."}`,
    );
  });
}
