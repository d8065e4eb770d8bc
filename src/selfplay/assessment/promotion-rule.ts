// Whether a new critic is better than the best one so far. Nothing here does I/O.

import { type CaseResult, compare, type Estimates } from "../../evaluation/evaluate.js";
import { PROTOCOLS } from "../../evaluation/protocols.js";
import { type PromotionRecord, RECALLS } from "../../runs/format/records.js";
import { signedPoints } from "../../system/format.js";
import { givesOneVerdict, isRecallWorse, RECALL_WORDS } from "../results/player-warnings.js";

interface JudgedCritic {
  record: PromotionRecord;
  results: CaseResult[];
}

/**
 * Neither recall may be significantly worse than the best critic's, nor than the first one's, since small losses would
 * otherwise add up. The balance, which is the harmonic mean of the two recalls, must be better than the best critic's.
 */
export function decidePromotion(
  results: CaseResult[],
  { best, first }: Record<"best" | "first", JudgedCritic>,
  seed: number,
): Pick<PromotionRecord, "promoted" | "reason"> {
  const refuse = (reason: string): { promoted: false; reason: string } => ({ promoted: false, reason });
  const comparisons = (best.record === first.record ? [best] : [best, first]).map((rival) => ({
    rival: rival.record,
    change: compareAnswered(rival.results, results, seed),
  }));
  for (const { rival, change } of comparisons) {
    // A critic with one verdict has one perfect recall for nothing, which no useful critic could match.
    if (!change || givesOneVerdict(rival)) continue;
    const worse = RECALLS.find((recall) => isRecallWorse(change.intervals[recall]));
    if (worse)
      return refuse(
        `its ${RECALL_WORDS[worse]} is significantly worse than ${rival.name}'s, a change of ${signedPoints(change.metrics[worse], change.intervals[worse])} points`,
      );
  }
  const gain = comparisons[0]!.change?.metrics.harmonicMean ?? null;
  if (gain === null) return refuse(`too many calls failed to compare it with ${best.record.name}`);
  const balance = `the harmonic mean of its recalls is ${signedPoints(gain)} points against ${best.record.name}'s`;
  return gain > 0 ? { promoted: true, reason: balance } : refuse(`its balance is no better: ${balance}`);
}

/** A failed call says nothing of a critic, so its step is left out for both. Undefined if that leaves under half. */
function compareAnswered(before: CaseResult[], after: CaseResult[], seed: number): Estimates | undefined {
  const isAnswered = (_: CaseResult, at: number): boolean => !before[at]!.counts.failed && !after[at]!.counts.failed;
  const answered = after.filter(isAnswered);
  return answered.length < after.length / 2
    ? undefined
    : compare(PROTOCOLS.step, before.filter(isAnswered), answered, seed);
}
