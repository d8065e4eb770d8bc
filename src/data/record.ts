import type { ProblemType } from "../config/verifiers.js";

export type StepLabel = "correct" | "neutral" | "incorrect";

export interface Solution {
  steps: string[];
  /** As the model wrote it, where people have cut and edited it into `steps`. */
  text?: string;
  /** One for each step; null where the file says nothing, such as after the first error. */
  labels?: (StepLabel | null)[];
  /** Whether the final answer is right, when the file says. */
  correct?: boolean;
  /** Whether the derivation is free of errors, when the file says so in one flag. */
  sound?: boolean;
  /** A person's score for the whole solution. */
  grade?: number;
  /** Precomputed scores, one for each step. */
  scores?: (number | null)[];
  /** The problem's own worked solution, as opposed to an attempt that is there to be judged. */
  reference?: boolean;
}

/** What the user's own grader is told of a problem: verl's `data_source`, `ground_truth` and `extra_info`. */
export interface GradingRow {
  dataSource: string;
  groundTruth: unknown;
  extraInfo: Record<string, unknown>;
}

/** One record of a file, whatever its layout. */
export interface DataRecord {
  /** The file's own id, or else the position among the rows of data, which titles and blank lines do not shift. */
  id: string;
  /** Counts from 1: the line in JSON Lines, the row of a spreadsheet, the position in a JSON array or Parquet. */
  row: number;
  problem: string;
  /** By their names in the image store. */
  images?: string[];
  answer?: string;
  /** Only if the file is read for the user's own grader. */
  grading?: GradingRow;
  subset?: string;
  /** The assertions that any right solution has to make, in order. */
  skeleton?: string[];
  problemType?: ProblemType;
  solutions: Solution[];
}
