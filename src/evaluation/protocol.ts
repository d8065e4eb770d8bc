import type { DataRecord, Solution } from "../data/record.js";
import { harmonicMean, share } from "../statistics/intervals.js";
import type { StepVerdict } from "../steps/verdict.js";
import { count } from "../system/lists.js";
import type { Aggregate, SolutionScorer } from "../verifiers/scoring/solution-scorer.js";
import type { StepSplitter } from "../verifiers/splitter.js";
import { hasFailedCall, type Judgment, type Verifier } from "../verifiers/verifier.js";

/** What a case adds to the totals. A key that is absent counts as 0. */
export type Counts = Record<string, number>;
export type Metrics = Record<string, number | null>;

export type Total = (key: string) => number;

export interface ProtocolSettings {
  seed: number;
  /** Whether the `step` protocol cuts the larger class down to the smaller. */
  balance: boolean;
  /** Which correct steps `step` takes where only first errors are marked: one of each faultless solution, or any. */
  draw: "paper" | "any";
  /** Leave steps without a verdict out, as the paper's own script does, instead of counting them as wrong. */
  skipUnparsable: boolean;
  scorer: SolutionScorer;
  /** For `grade`, whose files label no steps, so that solutions can be cut anew. */
  splitter?: StepSplitter | undefined;
  /** How a solution's reward is made, if not in the verifier's own way. */
  aggregate?: Aggregate | undefined;
}

/** One thing that a verifier is tested on. */
export interface Case {
  record: DataRecord;
  run(verifier: Verifier): Promise<{ counts: Counts; detail: object }>;
}

/** A way to score a verifier against labels. */
export interface Protocol {
  /** What its cases are called. */
  unit: string;
  /** What a file must hold for it. */
  needs: string;
  /** The metrics that a table shows. */
  shown: string[];
  cases(records: DataRecord[], settings: ProtocolSettings): Case[];
  /** `keys` are all that were counted. */
  metrics(total: Total, keys: string[]): Metrics;
}

export function listSolutions(records: DataRecord[]): { record: DataRecord; solution: Solution }[] {
  return records.flatMap((record) => record.solutions.map((solution) => ({ record, solution })));
}

/** Whether a verifier was right, or why it gave no verdict. */
export type JudgmentResult = boolean | "unparsable" | "failed";

/** An unreadable reply is the verifier's own miss. A failed call says nothing of it. */
export function isCounted(hit: JudgmentResult, { skipUnparsable }: ProtocolSettings): boolean {
  return hit !== "failed" && !(hit === "unparsable" && skipUnparsable);
}

/** Counts one judgment of something whose truth is `label`. */
export function countJudgment(label: StepVerdict, hit: JudgmentResult, settings: ProtocolSettings): Counts {
  return isCounted(hit, settings) ? { [label]: 1, [`${label}Hits`]: Number(hit === true) } : {};
}

export function matchesLabel({ verdict }: Judgment, label: StepVerdict): JudgmentResult {
  return verdict === "correct" || verdict === "incorrect" ? verdict === label : verdict;
}

/** For judgments that leave a solution's verdict open. */
export function explainNoVerdict(judgments: readonly Judgment[]): "unparsable" | "failed" {
  return hasFailedCall(judgments) ? "failed" : "unparsable";
}

export function countMissing(judgments: readonly Judgment[]): Counts {
  return {
    unparsable: count(judgments, ({ verdict }) => verdict === "unparsable"),
    failed: count(judgments, ({ verdict }) => verdict === "failed"),
  };
}

export function addUp(all: readonly Counts[]): Counts {
  const totals: Counts = {};
  for (const counts of all) for (const [key, value] of Object.entries(counts)) totals[key] = (totals[key] ?? 0) + value;
  return totals;
}

export function computeRecalls(
  total: Total,
): Record<"recallCorrect" | "recallError" | "average" | "harmonicMean", number | null> {
  const recallCorrect = share(total("correctHits"), total("correct"));
  const recallError = share(total("incorrectHits"), total("incorrect"));
  if (recallCorrect === null || recallError === null)
    return { recallCorrect, recallError, average: null, harmonicMean: null };
  return {
    recallCorrect,
    recallError,
    average: (recallCorrect + recallError) / 2,
    harmonicMean: harmonicMean(recallCorrect, recallError),
  };
}
