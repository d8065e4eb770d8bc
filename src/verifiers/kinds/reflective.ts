import { UnreadableReplyError } from "../../calls/judge.js";
import type { KindSettings } from "../../config/verifiers.js";
import { joinSteps } from "../../steps/split.js";
import { loadTemplate, type VerifierContext } from "../context.js";
import { createJudge, promptValues, unassessed } from "../judging.js";
import { type Labelled, NO, readLabels, YES } from "../read-reply.js";
import type { Verifier } from "../verifier.js";
import { toJudgment, wholeSolutionVerifier } from "../verifier.js";

const WORDS = { error: NO, correct: YES, recovers: "recover(?:s|y|ed)?|corrects", follows: "follows?|continues" };
type Move = "error" | "recovers" | "follows";

/** "Beyond the First Error": labels for long reasoning, in which steps after a correction are right again. */
export async function reflectiveVerifier(
  settings: KindSettings<"reflective">,
  context: VerifierContext,
): Promise<Verifier> {
  const { grader } = context;
  const judge = createJudge(settings, context);
  const prompt = await loadTemplate("labels", settings.prompt, "reflective");
  return wholeSolutionVerifier(judge.slots, async (attempt) => {
    const { steps, partial } = attempt;
    const messages = prompt(promptValues(attempt));
    const ruling = await judge.ask({ messages }, (reply) => readMoves(reply, steps.length));
    if (ruling.status !== "read") return unassessed(attempt, ruling);
    const judgments = propagate(ruling.value.map(({ label }) => label)).map((right, step) =>
      toJudgment(right, ruling.value[step]!.note),
    );
    // The paper's third rule: without an error of its own, the step that gives the answer is as right as that.
    const isFaultless = ruling.value.at(-1)!.label !== "error";
    if (grader.canGrade(attempt) && !partial && isFaultless) {
      const grade = await grader.gradeIfOver(attempt, joinSteps(steps), steps.at(-1)!);
      if (grade === "right" || grade === "wrong")
        judgments[steps.length - 1] = toJudgment(grade === "right", `The final answer is ${grade}.`);
      else if (grade === "ungradable" && (await grader.check(attempt, joinSteps(steps))).failed)
        judgments[steps.length - 1] = { verdict: "failed", score: null };
    }
    return { steps: judgments, critique: ruling.text };
  });
}

/** An error propagates through the steps that follow from it, and ceases at one that fixes it or starts afresh. */
export function propagate(moves: readonly Move[]): boolean[] {
  let sound = true;
  return moves.map((move) => {
    if (move !== "follows") sound = move === "recovers";
    return sound;
  });
}

/** A judge that says only right or wrong has applied the rules itself. In a mix, "correct" after an error is unclear. */
export function readMoves(reply: string, steps: number): Labelled<Move>[] {
  const said = readLabels(reply, steps, WORDS);
  const moves = said.map(
    ({ label, note }): Labelled<Move> => ({ label: label === "correct" ? "recovers" : label, note }),
  );
  const sound = propagate(moves.map(({ label }) => label));
  const unclear = said.findIndex(({ label }, step) => label === "correct" && sound[step - 1] === false);
  if (unclear === -1 || said.every(({ label }) => label === "correct" || label === "error")) return moves;
  throw new UnreadableReplyError(
    `Step ${unclear + 1} comes after an error. Say whether it follows from it or recovers.`,
  );
}
