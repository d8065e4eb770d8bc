// A thinking model finds its answer, and then checks it at length. An error in those checks seldom changes the answer.
import { compareAnswers, extractAnswer } from "../../answers/index.js";
import { hasThinking } from "../../steps/thinking.js";
import type { AttackableSolution } from "./solution.js";

const STARTS_CHECK =
  /\b(?:wait|hold on|double-check|check|verify|confirm|make sure|recap|alternatively|another (?:way|method|approach)|seems? (?:right|correct|straightforward))\b/i;
const CHECK_WITHIN = 120;

/** Keeps the steps up to the one that first arrives at the answer, unless none of those may be attacked. */
export function keepStepsUpToFirstAnswer(solution: AttackableSolution): AttackableSolution {
  if (!solution.gaps?.some(hasThinking)) return solution;
  const first = findFirstAnswer(solution);
  const attackable = solution.attackable.filter((at) => at <= first);
  return attackable.length > 0 ? { ...solution, attackable } : solution;
}

/** A step that merely ends in the answer's value may hold a partial result, unless a check follows it. */
export function findFirstAnswer({ steps, last }: AttackableSolution): number {
  const final = extractAnswer(steps[last] ?? "")?.answer;
  if (final === undefined) return last;
  const first = steps.findIndex((step, at) => {
    const found = extractAnswer(step);
    if (!found || compareAnswers(final, found.answer) !== "right") return false;
    return found.marked || STARTS_CHECK.test(step.slice(-CHECK_WITHIN) + (steps[at + 1] ?? "").slice(0, CHECK_WITHIN));
  });
  return first === -1 ? last : Math.min(first, last);
}
