// Solutions that a verifier has written for its own use.

import { extractAnswer } from "../answers/index.js";
import { SELECTIONS } from "../answers/selection.js";
import type { Player, SampleQuery } from "../calls/player.js";
import { drawWithRetries } from "../calls/redraw.js";
import { requireSolvers } from "../config/roles.js";
import { AnswerGrader } from "../grading/answer-grader.js";
import type { Grader, Question } from "../grading/grader.js";
import type { Sample } from "../models/model.js";
import { InputError } from "../system/errors.js";
import { createPlayer, type VerifierContext } from "./context.js";

/** The models that a verifier names, or else the run's solvers. */
export function solversFor(context: VerifierContext, names = requireSolvers(context.config)): Player[] {
  return names.map((name) => createPlayer(context, "solver", name));
}

/** The model that `--solver` names. */
export function findSolver({ config, players }: VerifierContext, name: string): Player {
  if (Object.hasOwn(config.models, name)) return players.player("solver", name);
  throw new InputError(`--solver takes one of the config's models: ${Object.keys(config.models).join(", ")}.`);
}

/** A sample that failed or was cut off is drawn again, as in the game. */
export function drawFinished({ config }: VerifierContext, solver: Player, query: SampleQuery): Promise<Sample[]> {
  return drawWithRetries(
    solver,
    query,
    config.game.resamples,
    (sample) => sample,
    ({ status }) => status !== "finished",
  );
}

/** The answer that most of the samples mark. It stands in where a file gives none. */
export function majorityAnswer(samples: readonly Sample[]): string | undefined {
  const candidates = samples.flatMap((sample) => {
    const found = sample.status === "finished" ? extractAnswer(sample.text) : undefined;
    return found?.marked ? { answer: found.answer, scores: [] } : [];
  });
  return candidates[SELECTIONS.majority(candidates)[0] ?? -1]?.answer;
}

/** The user's grader needs a problem's own row, so a majority answer that stands in for the gold is left to the checker. */
export function chooseGrader({ grader }: VerifierContext, posed: Question): Grader {
  return grader.canGrade(posed) || grader.readsMarkedAnswer ? grader : new AnswerGrader();
}
