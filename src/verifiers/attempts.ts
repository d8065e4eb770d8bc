// From the records of a data file to what a verifier judges.

import type { DataRecord, Solution } from "../data/record.js";
import type { Verification } from "./assessment.js";
import type { Attempt } from "./verifier.js";

export function toAttempt(
  { problem, images, answer, grading, skeleton, problemType }: DataRecord,
  { steps, scores }: Solution,
): Attempt {
  return { problem, images, answer, grading, skeleton, problemType, steps, scores };
}

/** A record's own worked solution is judged only when it has no other. */
export function listAttempts(records: DataRecord[]): (Attempt & Pick<Verification, "id" | "subset" | "correct">)[] {
  return records.flatMap((record) => {
    const own = record.solutions.filter(({ reference }) => !reference);
    return (own.length > 0 ? own : record.solutions).map((solution) => ({
      id: record.id,
      subset: record.subset,
      correct: solution.correct,
      ...toAttempt(record, solution),
    }));
  });
}

/** Counts from 0, and is -1 for none. Undefined if a step before the first error is not labelled. */
export function labelledFirstError(labels: Solution["labels"] = []): number | undefined {
  const firstError = labels.indexOf("incorrect");
  const before = firstError === -1 ? labels : labels.slice(0, firstError);
  return labels.length === 0 || before.includes(null) ? undefined : firstError;
}
