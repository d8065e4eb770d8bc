// A verified solution as the list sees it: what it is filtered by, searched in and shown as.
import type { Verification } from "../verifiers/assessment.js";
import type { SolutionResult, SolutionRow, Verified } from "./api.js";
import { anyHolds, preview } from "./selection.js";

export const SOLUTION_FACETS = ["result", "answer"] as const;
export type SolutionFacets = Record<(typeof SOLUTION_FACETS)[number], string>;

export function verifiedOf(saved: Verification, line: number): Verified {
  if (typeof saved.problem !== "string" || !Array.isArray(saved.steps) || !Array.isArray(saved.judgments))
    throw new Error("This is not a verified solution.");
  return { ...saved, id: String(line), record: String(saved.id) };
}

/** A kind may fault the derivation without naming a step. */
export function resultOfSolution({ firstError, process, judgments }: Verified): SolutionResult {
  if (firstError >= 0 || process === false) return "error";
  return judgments.some(({ verdict }) => verdict === "unparsable" || verdict === "failed") ? "unjudged" : "clean";
}

export function solutionFacets(solution: Verified): SolutionFacets {
  const outcome = solution.outcome ?? solution.correct;
  return {
    result: resultOfSolution(solution),
    answer: outcome === undefined ? "unchecked" : outcome ? "right" : "wrong",
  };
}

export function solutionRow(solution: Verified): SolutionRow {
  const { id, record, problem, steps, firstError, reward } = solution;
  const step = preview(steps[firstError] ?? steps.at(-1) ?? "");
  return { id, record: preview(record), result: resultOfSolution(solution), problem: preview(problem), step, reward };
}

export function solutionHolds(
  { record, problem, steps, judgments, critique, rubric = [] }: Verified,
  phrase: string,
): boolean {
  const said = judgments.flatMap(({ critique, premises = [] }) => [critique, ...premises.map(({ claim }) => claim)]);
  return anyHolds([record, problem, ...steps, ...said, critique, ...rubric.map(({ criterion }) => criterion)], phrase);
}
