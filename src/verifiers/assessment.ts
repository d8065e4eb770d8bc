// What a verifier says of a solution. `spc verify` saves these shapes, so they only ever gain keys.
import type { ProblemType } from "../config/verifiers.js";
import type { GradingRow, StepLabel } from "../data/record.js";
import type { StepVerdict } from "../steps/verdict.js";

export interface Judgment {
  /** `unparsable`: the judge replied without a verdict. `failed`: it did not reply. */
  verdict: StepVerdict | "unparsable" | "failed";
  /** Higher is more surely correct. Null without a verdict. */
  score: number | null;
  critique?: string;
  /** It is `unparsable` because the reply was cut off. */
  truncated?: true;
  /** The third of three labels: `tool`'s step that claims nothing, or `error-tree`'s sound step that rests on an error. */
  neutral?: true;
  /** `rollout`, on a step that was probed: the chance of a right answer after it, over that chance before any step. */
  contribution?: number;
  /** `premise`: what the step takes from the image, and how far the image bears each claim out, from 0 to 1. */
  premises?: { claim: string; support: number }[];
}

/** What is said of the solution as a whole. Each kind fills in its own part. */
export interface SolutionJudgment {
  /** The kind's own score for the solution, from 0 to 1. Null when the judge gave none. */
  reward?: number | null;
  critique?: string;
  /** Whether the final answer is right. */
  outcome?: boolean;
  /** `process-outcome`: whether the derivation is sound, and whether it is also flawless. */
  process?: boolean;
  perfect?: boolean;
  /** `process-outcome`: the share of its votes that accept both the process and the outcome. */
  consensus?: number;
  /** `error-tree` and `skeleton`: the paper's score, from 0 to 10. */
  grade?: number;
  /** `skeleton`: the grade mixed with the answer's, from 0 to 10. */
  holistic?: number;
  /** `error-tree`: each way from an error to a last step that rests on it, as step indexes. Together they are the tree. */
  chains?: number[][];
  /** `rollout`: the chance of a right answer before any step. */
  solveRate?: number;
  /** The file gave no answer, so this one, the most frequent among the solver's, stood in. */
  assumedAnswer?: string;
  /** `premise`: how far the image bears out the solution's claims about it, from 0 to 1. */
  reliability?: number;
  /** `rubric`: the problem's checkpoints. Empty for a problem without a rubric. */
  rubric?: { criterion: string; met: boolean | null }[];
  /** `rubric`: whether the final answer is the one that the reasoning arrives at. */
  consistent?: boolean;
}

export interface Assessment extends SolutionJudgment {
  steps: Judgment[];
}

/** A row of a verification file. Its first keys make it a labelled data file too. */
export interface Verification extends SolutionJudgment {
  id: string;
  subset?: string;
  problem: string;
  images?: string[];
  answer?: string;
  grading?: GradingRow;
  skeleton?: string[];
  problemType?: ProblemType;
  steps: string[];
  /** Null for a step without a verdict. */
  labels: (StepLabel | null)[];
  scores: (number | null)[];
  /** Whether the final answer is right: as the file says, else by the checker, else the verifier's `outcome`. */
  correct?: boolean;
  verifier: string;
  judgments: Judgment[];
  /** Counts from 0, and is -1 for none. */
  firstError: number;
  /** The reward, less the mean for the same problem, over their standard deviation. */
  advantage?: number | null;
}
