// From the scores of steps to one for the solution, and from a group's rewards to advantages.

import { lowestScore } from "../../answers/selection.js";
import { count, mean, sum } from "../../system/lists.js";

export interface Scored {
  score: number;
  right: boolean;
}

/** Each takes at least one step. The last five are EVPV's, where a score s is the reward 2s - 1. */
export const STEP_AGGREGATES = {
  min: (steps) => lowestScore({ scores: steps.map(({ score }) => score) }),
  mean: (steps) => mean(steps.map(({ score }) => score)),
  last: (steps) => steps.at(-1)!.score,
  share: (steps) => count(steps, ({ right }) => right) / steps.length,
  geometric: (steps) => Math.exp(mean(steps.map(({ score }) => Math.log(0.1 + 0.9 * Math.max(0, score))))),
  streak(steps) {
    let run = 0;
    let total = 0;
    for (const { right } of steps) {
      run = right ? run + 1 : 0;
      total += right ? run : -1;
    }
    return (total + steps.length) / (triangle(steps.length) + steps.length);
  },
  weighted: (steps) => sum(steps.map(({ score }, index) => (index + 1) * score)) / triangle(steps.length),
  "first-error": (steps) => [...steps, { right: false }].findIndex(({ right }) => !right) / steps.length,
} satisfies Record<string, (steps: readonly Scored[]) => number>;

export type Aggregate = keyof typeof STEP_AGGREGATES | "hcrs" | "holistic" | "grade";
export const AGGREGATES = [...Object.keys(STEP_AGGREGATES), "hcrs", "holistic", "grade"] as Aggregate[];

/** GRPO's, with the sample standard deviation. A group that is all alike has none, and a null reward stays out of it. */
export function groupAdvantages(rewards: readonly (number | null)[]): (number | null)[] {
  const known = rewards.filter((reward) => reward !== null);
  const centre = mean(known);
  const spread = Math.sqrt(sum(known.map((reward) => (reward - centre) ** 2)) / (known.length - 1));
  return rewards.map((reward) => (reward === null ? null : spread > 1e-9 ? (reward - centre) / spread : 0));
}

function triangle(n: number): number {
  return (n * (n + 1)) / 2;
}
