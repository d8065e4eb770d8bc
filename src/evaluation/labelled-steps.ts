import type { DataRecord, Solution } from "../data/record.js";
import type { StepVerdict } from "../steps/verdict.js";

export interface LabelledStep {
  record: DataRecord;
  solution: Solution;
  index: number;
  label: StepVerdict;
}

/** A record's steps that are labelled correct or incorrect. */
export function labelledSteps(record: DataRecord): LabelledStep[] {
  return record.solutions.flatMap((solution) =>
    (solution.labels ?? []).flatMap((label, index) =>
      label === "correct" || label === "incorrect" ? { record, solution, index, label } : [],
    ),
  );
}
