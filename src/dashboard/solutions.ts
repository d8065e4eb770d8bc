// A verified solution in the list: its filter values, its row, and the texts that a search covers.
import type { Verification } from "../verifiers/assessment.js";
import type { SolutionResult, SolutionRow, VerifiedSolution } from "./api.js";
import { anyContains, type FileFormat, preview } from "./listing.js";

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
export function classifySolution({ firstError, process, judgments }: VerifiedSolution): SolutionResult {
  if (firstError >= 0 || process === false) return "error";
  return judgments.some(({ verdict }) => verdict === "unparsable" || verdict === "failed") ? "unjudged" : "clean";
}

function solutionFacets(solution: VerifiedSolution): Record<Facet, string> {
  const outcome = solution.outcome ?? solution.correct;
  return {
    result: classifySolution(solution),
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
