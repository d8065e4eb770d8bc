// What in the players' measurements deserves a warning.

import {
  type Change,
  type CriticRecord,
  type GeneratorRecord,
  type PromotionRecord,
  RECALLS,
  type Recall,
  type StepScores,
} from "../../runs/format/records.js";
import type { Interval } from "../../statistics/intervals.js";
import { percent } from "../../system/format.js";

export const RECALL_WORDS: Record<Recall, string> = {
  recallCorrect: "recall on correct steps",
  recallError: "recall on wrong steps",
};

/** A critic gives one verdict when its two recalls are this far apart. */
const ONE_VERDICT_GAP = 0.9;
/** Past this share of steps without a verdict, a refusal names them as a likely cause. */
const UNREAD_SHARE = 0.1;

/** A recall near 100% has so narrow an interval that a loss of no importance would otherwise count. */
const RECALL_TOLERANCE = 0.01;

/** Whether the whole interval of a recall's change is a loss of more than a point. */
export function isRecallWorse(interval: Interval | null | undefined): boolean {
  return interval != null && interval[1] < -RECALL_TOLERANCE;
}

export function criticWarnings(critic: CriticRecord): string[] {
  const { name, changes, isOutdated } = critic;
  if (isOutdated) return [`${name} was measured before the evaluation files changed. spc round measures it again.`];
  const lower = (words: string, { difference }: Change): string =>
    `its ${words} is ${(-100 * difference!).toFixed(1)} points lower`;
  const falls = changes.flatMap((change) => {
    const losses = [
      ...(change.interval && change.interval[1] < 0 ? [lower("average recall", change)] : []),
      ...RECALLS.flatMap((key) => (isRecallWorse(change[key]?.interval) ? lower(RECALL_WORDS[key], change[key]!) : [])),
    ];
    return losses.length > 0 ? `${name} is significantly worse than ${change.since}: ${losses.join(", and ")}.` : [];
  });
  return [...falls, ...oneVerdictWarnings(critic)];
}

export function givesOneVerdict({ recallCorrect, recallError }: Pick<StepScores, Recall>): boolean {
  return recallCorrect !== null && recallError !== null && Math.abs(recallCorrect - recallError) >= ONE_VERDICT_GAP;
}

function oneVerdictWarnings(critic: CriticRecord): string[] {
  if (!givesOneVerdict(critic)) return [];
  const { name, recallCorrect, recallError } = critic;
  return [
    `${name} gives only one verdict: it calls nearly every step ${recallCorrect! > recallError! ? "correct" : "incorrect"}. Its recall is ${percent(recallCorrect)} on correct steps and ${percent(recallError)} on wrong ones. Check that its training rows have both labels.`,
  ];
}

export function promotionWarnings({ name, promoted, reason, judgedOn, steps, unparsable }: PromotionRecord): string[] {
  const unread = unparsable > UNREAD_SHARE * steps ? ` It gave no verdict on ${unparsable} of ${steps} steps.` : "";
  return promoted ? [] : [`${name} is not promoted: on the ${judgedOn} steps, ${reason}.${unread}`];
}

/** The last of these generators is compared with the first. */
export function generatorWarnings(generators: GeneratorRecord[]): string[] {
  const [first, last] = [generators[0]!, generators.at(-1)!];
  if (!first.attackSuccessInterval || !last.attackSuccessInterval) return [];
  if (last.attackSuccessInterval[1] >= first.attackSuccessInterval[0]) return [];
  return [
    `${last.name} is significantly worse than ${first.name}: its attack success on unseen problems fell from ${percent(first.attackSuccessRate)} to ${percent(last.attackSuccessRate)}. If its update broke it, start a new run with --from and a lower training.learningRate.`,
  ];
}
