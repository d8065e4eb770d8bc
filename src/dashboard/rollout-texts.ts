// A game keeps only the counts of its rollouts. Their texts are found by replaying its requests against the journal.

import { dirname } from "node:path";
import { deriveIdentities, deriveKeys } from "../calls/keys.js";
import type { Player } from "../calls/player.js";
import { drawWithRetries } from "../calls/redraw.js";
import { locate, PACKAGE_ROOT } from "../config/paths.js";
import { compileTemplate, type Template } from "../config/prompts.js";
import type { Config } from "../config/schema.js";
import { readText } from "../data/text.js";
import { deriveResultKey, readResults } from "../functions/journal.js";
import type { FunctionResult } from "../functions/result.js";
import { AnswerGrader } from "../grading/answer-grader.js";
import { FunctionGrader } from "../grading/function-grader.js";
import type { Grader } from "../grading/grader.js";
import type { Sample } from "../models/model.js";
import { GAME, RunFolder, savedConfig } from "../runs/format/folder.js";
import {
  type Game,
  type Grade,
  type RolloutCounts,
  type RunState,
  toServedName,
  trainedSolver,
} from "../runs/format/records.js";
import { modelFingerprint } from "../runs/inputs.js";
import { lacksAnswer } from "../selfplay/game/grades.js";
import { prefixWith } from "../selfplay/game/solution.js";
import { digest } from "../statistics/random.js";
import { errorMessage } from "../system/errors.js";
import { range } from "../system/lists.js";
import type { Rollout, Rollouts } from "./api.js";
import type { JournalIndex } from "./journal-index.js";
import { isFileIn } from "./safe-paths.js";

const NOT_DRAWN = "(Not drawn: the step gives the final answer, which decides the grade.)";

/**
 * Returns a function that reads a game's rollouts from the journal. `readsNamedFiles` allows opening a solver prompt
 * outside the run folder. A server must leave it off, since the run's config could name any file.
 */
export async function openRolloutReader(
  folder: RunFolder,
  journal: JournalIndex,
  { readsNamedFiles = false } = {},
): Promise<(game: Game) => Promise<Rollouts>> {
  const state = folder.readState();
  const config = savedConfig(folder, state);
  const prompt = await findSolverPrompt(folder, config, state.setup.inputs["prompts.solver"], readsNamedFiles);
  if (!prompt) return async () => ({ missing: "The run folder holds no copy of the solver's prompt to find them by." });
  await journal.refresh();

  const grader = config.grader ? replayingGrader(folder, state, config.grader.threshold) : new AnswerGrader();
  const replay = async (
    game: Game,
    step: string | null,
    { right, wrong, void: unusable }: RolloutCounts,
  ): Promise<Rollout[]> => {
    const prefix = prefixWith(game, step ?? "");
    const finalGrade = game.isLast && step ? await grader.gradeIfOver(game, prefix, step) : undefined;
    const rollouts = drawWithRetries(
      replayingSolver(config, state, game.solver, journal),
      { messages: prompt(game), prefix, purpose: "rollouts", count: right + wrong + unusable },
      config.game.resamples,
      async (sample) => ({
        text: sampleText(sample),
        grade: finalGrade ?? (await grader.grade(game, sample, { prefix, complete: game.isLast })),
      }),
      ({ grade }) => lacksAnswer(grade),
    );
    // Only earlier releases drew rollouts after a step that gives the final answer.
    const notDrawn = (grade: Grade): Rollout[] => Array(right + wrong + unusable).fill({ text: NOT_DRAWN, grade });
    return finalGrade ? rollouts.catch(() => notDrawn(finalGrade)) : rollouts;
  };
  return async (game) => {
    try {
      return {
        candidate: await replay(game, game.candidate, game.rollouts.candidate),
        original: await replay(game, game.original, game.rollouts.original),
      };
    } catch (error) {
      return { missing: errorMessage(error) };
    }
  };
}

/** Answers from the journal, and never runs the user's code. It is asked about games, which have their question's hash. */
function replayingGrader(folder: RunFolder, { setup }: RunState, threshold: number): Grader {
  const file = RunFolder.functionJournalFile(folder.journalFile(GAME));
  const results = readResults(isFileIn(folder.path, file) ? [file] : []);
  const call = async (_: unknown[], { inputs }: { inputs?: unknown } = {}): Promise<FunctionResult<number | null>> => {
    const result = results.get(deriveResultKey(setup.inputs["grader.function"]!, inputs));
    return (result ?? { status: "failed", reason: "The journal has no result." }) as FunctionResult<number | null>;
  };
  return new FunctionGrader({ start: async () => {}, call }, threshold, (game) => (game as Game).questionHash!);
}

/** Answers from the journal, and never asks a model. */
function replayingSolver(
  config: Config,
  { setup: { inputs }, halts, checkpoints }: RunState,
  name: string,
  journal: JournalIndex,
): Player {
  const model = config.models[name];
  if (!model) throw new Error(`The run's config has no model ${name}.`);
  const own = { role: "solver" as const, modelName: name, sampling: config.sampling.solver };
  const trained = trainedSolver(checkpoints, name);
  const weights = trained ? toServedName(trained) : modelFingerprint({ config, inputs }, name);
  const spec = { ...own, ...deriveIdentities(own, model, weights, halts) };
  return {
    name,
    modelName: name,
    slots: 1,
    areCallsFree: false,
    hasIdleSlot: () => false,
    async sample(ask) {
      const keys = [...spec.previousSettings(ask), spec].map(
        (one) => deriveKeys(config.seed, { ...spec, ...one }, ask).key,
      );
      const known = new Map(keys.flatMap((key) => [...journal.readSamples(key)]));
      const samples = range(ask.count ?? 1).map((index) => known.get((ask.first ?? 0) + index));
      if (samples.includes(undefined)) throw new Error("The run's journal does not hold them.");
      return samples as Sample[];
    },
  };
}

/** The prompt with this hash: the run's own copy, a file in the package's configs, or with `readsNamedFiles` any named file. */
async function findSolverPrompt(
  folder: RunFolder,
  config: Config,
  hash: string | undefined,
  readsNamedFiles: boolean,
): Promise<Template<"solver"> | undefined> {
  const candidates: [folder: string, file: string][] = [[folder.path, folder.promptFile("solver")]];
  if (config.prompts.solver) {
    const named = locate(config.prompts.solver);
    candidates.push([readsNamedFiles ? dirname(named) : `${PACKAGE_ROOT}/configs`, named]);
  }
  for (const [inside, file] of candidates) {
    const text = isFileIn(inside, file) ? await readText(file) : undefined;
    if (text !== undefined && digest(text) === hash) return compileTemplate("solver", text, file);
  }
  return undefined;
}

function sampleText(sample: Sample): string {
  return sample.status === "failed" ? sample.reason : sample.text;
}
