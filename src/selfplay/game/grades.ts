import type { Sample } from "../../models/model.js";
import type { Grade } from "../../runs/format/records.js";

export interface Graded {
  sample: Sample;
  grade: Grade;
}

/** An answer that cannot be graded is not drawn again: it may be right, and its replacement wrong. */
export function lacksAnswer(grade: Grade): boolean {
  return grade === "failed" || grade === "truncated" || grade === "unanswered";
}
