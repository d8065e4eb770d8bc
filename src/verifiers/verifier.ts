import type { Verdict } from "../runs/records.js";

/** A solution, or the start of one. */
export interface Attempt {
  problem: string;
  steps: string[];
  /** The right final answer, when it is known. */
  answer?: string | undefined;
  /** The step scores that the file holds. */
  scores?: (number | null)[] | undefined;
}

export interface Judgment {
  /** `unparsable`: the judge replied without a verdict. `failed`: it did not reply. */
  verdict: Verdict | "unparsable" | "failed";
  /** Higher is more surely correct. Null without a verdict. */
  score: number | null;
  critique?: string;
}

export interface Scope {
  /** The steps before this one are context, and are not judged. */
  from?: number;
  /** The caller needs nothing after the first incorrect step, so a verifier may stop there. */
  untilError?: boolean;
}

/** A problem and steps in, a judgment for each step out. */
export interface Verifier {
  /** How many attempts it can usefully be given at once. */
  readonly slots: number;
  judge(attempt: Attempt, scope?: Scope): Promise<Judgment[]>;
}

/** Counts from 0, and is -1 for none. */
export function firstErrorOf(judgments: readonly Judgment[]): number {
  return judgments.findIndex(({ verdict }) => verdict === "incorrect");
}
