// A verified solution in the list: its filter values, its row, and the texts that a search covers.
import { lacksVerdicts } from "../evaluation/missing-verdicts.js";
import type { Verification } from "../verifiers/assessment.js";
import type { SolutionResult, SolutionRow, VerifiedSolution } from "./api.js";
import { anyContains, type FacetValues, type FileFormat, preview } from "./listing.js";

type Facet = "result" | "answer";

export const SOLUTIONS: FileFormat<VerifiedSolution, SolutionRow, Facet> = {
  facets: ["result", "answer"],
  expectedContent: "a verified solution",
  toItem: toVerifiedSolution,
  toFacets: solutionFacets,
  matches: solutionMatches,
  toRow: solutionRow,
};

function toVerifiedSolution(saved: Verification, line: number): VerifiedSolution {
  if (typeof saved.problem !== "string" || !Array.isArray(saved.steps) || !Array.isArray(saved.judgments))
    throw new Error("This is not a verified solution.");
  return { ...saved, id: String(line), record: String(saved.id) };
}

/** A verifier may reject the derivation (`process`) without naming a wrong step. */
export function classifySolution(solution: VerifiedSolution): SolutionResult {
  if (solution.steps.length === 0) return "empty";
  if (solution.firstError >= 0 || solution.process === false) return "error";
  return lacksVerdicts(solution) ? "unjudged" : "clean";
}

function solutionFacets(solution: VerifiedSolution): FacetValues<Facet> {
  const outcome = solution.correct ?? solution.outcome;
  return {
    result: [...new Set([classifySolution(solution), ...(lacksVerdicts(solution) ? ["unjudged"] : [])])],
    answer: outcome === undefined ? "unchecked" : outcome ? "right" : "wrong",
  };
}

function solutionRow(solution: VerifiedSolution): SolutionRow {
  const { id, record, problem, steps, firstError, reward } = solution;
  const step = preview(steps[firstError] ?? steps.at(-1) ?? "");
  return { id, record: preview(record), result: classifySolution(solution), problem: preview(problem), step, reward };
}

function solutionMatches(solution: VerifiedSolution, phrase: string): boolean {
  const { record, problem, steps, judgments, critique, rubric = [] } = solution;
  const stepCritiques = judgments.map((judgment) => judgment.critique);
  const claims = judgments.flatMap(({ premises = [] }) => premises.map(({ claim }) => claim));
  const criteria = rubric.map(({ criterion }) => criterion);
  return anyContains([record, problem, ...steps, ...stepCritiques, ...claims, critique, ...criteria], phrase);
}
