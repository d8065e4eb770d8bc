import type { Prompts } from "../config/prompts.js";
import type { Config } from "../config/schema.js";
import type { Reporter } from "../reporter.js";
import { Cast } from "../runs/cast.js";
import { GAME, type RunFolder } from "../runs/folder.js";
import { compilePrompts, readPrompts } from "../runs/inputs.js";
import { recordingIn } from "../runs/recording.js";
import { Run } from "../runs/run.js";
import { type Grader, graderOf } from "../verifiers/grader.js";
import { type Exclusion, exclusionOf, loadProblems, type Problems } from "./problems.js";
import { obstacleToUpdates } from "./trainable.js";

export interface ArenaOptions {
  config: Config;
  folder: RunFolder;
  reporter: Reporter;
}

/** Everything that a run plays and trains with. */
export interface Arena extends ArenaOptions {
  run: Run;
  cast: Cast;
  prompts: Prompts;
  grader: Grader;
  exclusion(): Promise<Exclusion>;
  problems(): Promise<Problems>;
}

/** Opens the run for some work. However that ends, the calls under way are written down and the servers stopped. */
export async function inArena(options: ArenaOptions, work: (arena: Arena) => Promise<void>): Promise<void> {
  const { config, folder } = options;
  const texts = await readPrompts(config, folder);
  const prompts = compilePrompts(texts);
  const run = await Run.open(folder, config, texts);
  let cast: Cast | undefined;
  const { reporter, save } = recordingIn(run, options.reporter, () => cast?.calls.ledger.expenses);
  try {
    const fingerprint = (model: string): unknown =>
      run.state.setup.inputs[`models.${model}.checkpoint`] ?? config.models[model]!.checkpoint;
    cast = new Cast({ config, folder, reporter, fingerprint, journal: GAME, checkpoints: () => run.state.checkpoints });
    const exclusion = once(() => exclusionOf(config, fixHoldOut(run, config), reporter));
    const problems = once(async () => loadProblems(config, await exclusion(), reporter));
    await work({
      config,
      folder,
      reporter,
      run,
      cast,
      prompts,
      grader: graderOf(config, cast, prompts),
      exclusion,
      problems,
    });
  } finally {
    try {
      await cast?.close();
      save();
    } finally {
      run.close();
    }
  }
}

/** Problems are held out only when there will be critics to compare, and no file to compare them on. */
function fixHoldOut(run: Run, config: Config): number {
  const needed = config.evaluation.files.length === 0 && obstacleToUpdates(config) === undefined;
  run.update((state) => {
    state.holdOut ??= needed ? config.evaluation.holdOut : 0;
  });
  return run.state.holdOut!;
}

function once<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => {
    made ??= make();
    return made;
  };
}
