// A game keeps only the counts of its rollouts. Their texts are found by asking the journal what the game asked it.

import { dirname } from "node:path";
import { identitiesOf, keysOf } from "../calls/keys.js";
import type { Player } from "../calls/player.js";
import { drawUntil } from "../calls/redraw.js";
import { locate, PACKAGE_ROOT } from "../config/paths.js";
import { compileTemplate, type Template } from "../config/prompts.js";
import type { Config } from "../config/schema.js";
import { readText } from "../data/text.js";
import { Grader } from "../grading/grader.js";
import type { Sample } from "../models/model.js";
import type { RunFolder } from "../runs/format/folder.js";
import { savedConfig } from "../runs/format/folder.js";
import { type Game, type RunState, servedNameOf, type Tally, trainedSolver } from "../runs/format/records.js";
import { fingerprintOf } from "../runs/inputs.js";
import { isWorthRedrawing } from "../selfplay/game/grades.js";
import { prefixWith } from "../selfplay/game/solution.js";
import { digest } from "../statistics/random.js";
import { messageOf } from "../system/errors.js";
import { range } from "../system/lists.js";
import type { Rollout, Rollouts } from "./api.js";
import { isFileIn } from "./confine.js";
import type { JournalIndex } from "./journal-index.js";

/** Gives the way to any game's rollouts, as far as the journal has come. `readsNamedFiles` is for the run's owner, not a server. */
export async function rolloutReader(
  folder: RunFolder,
  journal: JournalIndex,
  { readsNamedFiles = false } = {},
): Promise<(game: Game) => Promise<Rollouts>> {
  const state = folder.readState();
  const [config, { inputs }] = [savedConfig(folder, state), state.setup];
  const prompt = await solverPrompt(folder, config, inputs["prompts.solver"], readsNamedFiles);
  if (!prompt) return async () => ({ missing: "The run folder holds no copy of the solver's prompt to find them by." });
  await journal.refresh();

  const replay = (game: Game, step: string | null, { right, wrong, void: empty }: Tally): Promise<Rollout[]> => {
    const prefix = prefixWith(game, step ?? "");
    return drawUntil(
      pastSolver(config, state, game.solver, journal),
      { messages: prompt(game), prefix, purpose: "rollouts", count: right + wrong + empty },
      config.game.resamples,
      async (sample) => ({
        text: textOf(sample),
        grade: await new Grader().grade(game, sample, { prefix, complete: game.isLast, lastStep: step ?? "" }),
      }),
      ({ grade }) => isWorthRedrawing(grade),
    );
  };
  return async (game) => {
    try {
      return {
        candidate: await replay(game, game.candidate, game.rollouts.candidate),
        original: await replay(game, game.original, game.rollouts.original),
      };
    } catch (error) {
      return { missing: messageOf(error) };
    }
  };
}

/** Answers from the journal, and never asks a model. */
function pastSolver(
  config: Config,
  { setup: { inputs }, halts, checkpoints }: RunState,
  name: string,
  journal: JournalIndex,
): Player {
  const model = config.models[name];
  if (!model) throw new Error(`The run's config has no model ${name}.`);
  const own = { role: "solver" as const, modelName: name, sampling: config.sampling.solver };
  const trained = trainedSolver(checkpoints, name);
  const weights = trained ? servedNameOf(trained) : fingerprintOf({ config, inputs }, name);
  const spec = { ...own, ...identitiesOf(own, model, weights, halts) };
  return {
    name,
    modelName: name,
    slots: 1,
    async sample(ask) {
      const keys = [...spec.former(ask), spec].map((one) => keysOf(config.seed, { ...spec, ...one }, ask).key);
      const known = new Map(keys.flatMap((key) => [...journal.samplesOf(key)]));
      const samples = range(ask.count ?? 1).map((index) => known.get((ask.first ?? 0) + index));
      if (samples.includes(undefined)) throw new Error("The run's journal does not hold them.");
      return samples as Sample[];
    },
  };
}

/** The run's own copy, or a packaged recipe's. A file that the config names elsewhere is opened only if that is asked for. */
async function solverPrompt(
  folder: RunFolder,
  config: Config,
  hash: string | undefined,
  readsNamedFiles: boolean,
): Promise<Template<"solver"> | undefined> {
  const places: [folder: string, file: string][] = [[folder.path, folder.promptFile("solver")]];
  if (config.prompts.solver) {
    const named = locate(config.prompts.solver);
    places.push([readsNamedFiles ? dirname(named) : `${PACKAGE_ROOT}/configs`, named]);
  }
  for (const [inside, file] of places) {
    const text = isFileIn(inside, file) ? await readText(file) : undefined;
    if (text !== undefined && digest(text) === hash) return compileTemplate("solver", text, file);
  }
  return undefined;
}

function textOf(sample: Sample): string {
  return sample.status === "failed" ? sample.reason : sample.text;
}
