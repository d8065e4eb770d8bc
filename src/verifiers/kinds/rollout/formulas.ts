// EpicPRM: a step is right when it keeps the solver's chance of a right answer, and the first wrong one is searched for.
import type { KindSettings } from "../../../config/verifiers.js";
import { sum } from "../../../system/lists.js";

type Settings = KindSettings<"rollout">;

export interface Rollout {
  right: boolean;
  meanLogProb?: number | undefined;
}

/** The authors' code weighs a rollout by the inverse of its perplexity. Their equation 2 has its logarithm instead. */
const WEIGHTS: Record<Settings["estimate"], (meanLogProb: number) => number> = {
  perplexity: Math.exp,
  "log-perplexity": (meanLogProb) => -meanLogProb,
  count: () => 1,
};

/** The weighted share of right rollouts. Without log-probabilities they are counted. */
export function successRate(rollouts: readonly Rollout[], estimate: Settings["estimate"]): number {
  const weights = rollouts.map(({ meanLogProb }) => WEIGHTS[estimate](meanLogProb ?? Number.NaN));
  const total = sum(weights);
  return total > 0 ? sum(weights.filter((_, index) => rollouts[index]!.right)) / total : successRate(rollouts, "count");
}

/** The steps before `low` are correct, and those after `high` come at or after the first error. */
export interface Bounds {
  low: number;
  high: number;
}

/**
 * Narrows the bounds until they cross, and `low` is the first error. If a probe cannot tell, `low` to `high` stay undecided.
 * An adaptive search starts early for a hard problem and late for an easy one.
 */
export async function findFirstError(
  search: Settings["search"],
  { low, high }: Bounds,
  solveRate: number,
  isCorrect: (step: number) => Promise<boolean | undefined>,
): Promise<Bounds> {
  const length = high - low + 1;
  const ease = Math.round(10 * solveRate);
  const direction = ease < 2 ? -1 : ease >= 6 ? 1 : 0;
  let shift = search === "adaptive" ? direction * Math.floor(length / 4) : 0;
  while (low <= high) {
    const step = search === "sequential" ? low : Math.floor((low + high) / 2) + shift;
    shift = 0;
    const verdict = await isCorrect(step);
    if (verdict === undefined) break;
    if (verdict) low = step + 1;
    else high = step - 1;
  }
  return { low, high };
}
