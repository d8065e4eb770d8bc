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

/** The steps before `left` are right, and those after `right` come at or after the first error. */
export interface Bounds {
  left: number;
  right: number;
}

/**
 * Narrows the bounds until they cross, at the first error, or until a probe cannot tell.
 * An adaptive search starts early for a hard problem and late for an easy one.
 */
export async function findFirstError(
  search: Settings["search"],
  { left, right }: Bounds,
  solveRate: number,
  isRight: (step: number) => Promise<boolean | undefined>,
): Promise<Bounds> {
  const length = right - left + 1;
  const ease = Math.round(10 * solveRate);
  const direction = ease < 2 ? -1 : ease >= 6 ? 1 : 0;
  let shift = search === "adaptive" ? direction * Math.floor(length / 4) : 0;
  while (left <= right) {
    const step = search === "sequential" ? left : Math.floor((left + right) / 2) + shift;
    shift = 0;
    const verdict = await isRight(step);
    if (verdict === undefined) break;
    if (verdict) left = step + 1;
    else right = step - 1;
  }
  return { left, right };
}
