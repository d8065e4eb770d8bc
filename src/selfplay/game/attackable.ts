// Which steps of a right solution may be attacked, given who grades it.

import type { Grader, Question } from "../../grading/grader.js";
import { type AttackableSolution, prefixWith, separatorsUpTo } from "./solution.js";

/** So many steps at a solution's end may come after its answer, such as an explanation of its code. */
const MOST_CLOSING_STEPS = 8;

/**
 * The user's grader alone knows what an answer is, so it is asked: the step that gives the answer is the first with which
 * the solution is right. Only the steps before it are attacked, since any change to the answer would be valid at no risk.
 */
export async function keepStepsBeforeGradedAnswer(
  solution: AttackableSolution,
  question: Question,
  grader: Grader,
): Promise<AttackableSolution> {
  if (!grader.isRightSoFar) return solution;
  const { steps, attackable } = solution;
  const textUpTo = (at: number): string =>
    prefixWith({ prefix: steps.slice(0, at), separators: separatorsUpTo(solution, at) }, steps[at]!).trimEnd();
  const earliest = Math.max(0, steps.length - 1 - MOST_CLOSING_STEPS);
  let last = steps.length - 1;
  while (last > earliest && (await grader.isRightSoFar(question, textUpTo(last - 1)))) last--;
  return { ...solution, last, attackable: attackable.filter((at) => at < last) };
}
