// A verified solution in the list: its filter values, its row, and the texts that a search covers.
import type { Verification } from "../verifiers/assessment.js";
import type { SolutionResult, SolutionRow, VerifiedSolution } from "./api.js";
import { anyContains, preview } from "./listing.js";

export const SOLUTION_FACETS = ["result", "answer"] as const;
export type SolutionFacets = Record<(typeof SOLUTION_FACETS)[number], string>;

export function toVerifiedSolution(saved: Verification, line: number): VerifiedSolution {
  if (typeof saved.problem !== "string" || !Array.isArray(saved.steps) || !Array.isArray(saved.judgments))
    throw new Error("This is not a verified solution.");
  return { ...saved, id: String(line), record: String(saved.id) };
}

/** A verifier may reject the derivation (`process`) without naming a wrong step. */
export function classifySolution({ firstError, process, judgments }: VerifiedSolution): SolutionResult {
  if (firstError >= 0 || process === false) return "error";
  return judgments.some(({ verdict }) => verdict === "unparsable" || verdict === "failed") ? "unjudged" : "clean";
}

export function solutionFacets(solution: VerifiedSolution): SolutionFacets {
  const outcome = solution.outcome ?? solution.correct;
  return {
    result: classifySolution(solution),
    answer: outcome === undefined ? "unchecked" : outcome ? "right" : "wrong",
  };
}

export function solutionRow(solution: VerifiedSolution): SolutionRow {
  const { id, record, problem, steps, firstError, reward } = solution;
  const step = preview(steps[firstError] ?? steps.at(-1) ?? "");
  return { id, record: preview(record), result: classifySolution(solution), problem: preview(problem), step, reward };
}

export function solutionMatches(
  { record, problem, steps, judgments, critique, rubric = [] }: VerifiedSolution,
  phrase: string,
): boolean {
  const stepTexts = judgments.flatMap(({ critique, premises = [] }) => [
    critique,
    ...premises.map(({ claim }) => claim),
  ]);
  return anyContains(
    [record, problem, ...steps, ...stepTexts, critique, ...rubric.map(({ criterion }) => criterion)],
    phrase,
  );
}
