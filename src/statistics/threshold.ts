import { count } from "../system/lists.js";

export interface ScoredStep {
  score: number;
  correct: boolean;
}

/**
 * The threshold with the best balanced accuracy, where a step passes with a score at or above it. It lies midway
 * between two neighbouring scores. Ties go to the threshold nearest to 0.5.
 */
export function bestThreshold(steps: readonly ScoredStep[]): number {
  const sorted = steps.toSorted((a, b) => a.score - b.score);
  const right = count(steps, ({ correct }) => correct);
  const wrong = steps.length - right;
  // The gain over chance is scaled to an integer, so that rounding cannot break a tie.
  let gain = 0;
  let best = { threshold: 0.5, gain: Number.NEGATIVE_INFINITY };
  for (const [index, { score, correct }] of sorted.entries()) {
    gain += correct ? -wrong : right;
    const next = sorted[index + 1]?.score;
    if (next === undefined || next === score) continue;
    const middle = (score + next) / 2;
    const threshold = middle > score ? middle : next;
    const isNearer = Math.abs(threshold - 0.5) < Math.abs(best.threshold - 0.5);
    if (gain > best.gain || (gain === best.gain && isNearer)) best = { threshold, gain };
  }
  return best.threshold;
}
