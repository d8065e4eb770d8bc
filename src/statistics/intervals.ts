import { range, sum } from "../system/lists.js";
import { randomInt, seededRandom } from "./random.js";

/** A 95% interval. */
export type Interval = [low: number, high: number];

const Z = 1.959964;
const RESAMPLES = 1000;

export function share(part: number, whole: number): number | null {
  return whole === 0 ? null : part / whole;
}

export function successRate(groups: readonly { successes: number; trials: number }[]): number | null {
  return share(sum(groups.map(({ successes }) => successes)), sum(groups.map(({ trials }) => trials)));
}

export function harmonicMean(a: number, b: number): number {
  return a + b === 0 ? 0 : (2 * a * b) / (a + b);
}

export function f1Score(truePositives: number, predictedPositives: number, positives: number): number | null {
  return positives === 0 ? null : (2 * truePositives) / (predictedPositives + positives);
}

/** Wilson's score interval. */
export function wilson(successes: number, trials: number): Interval | null {
  if (trials === 0) return null;
  const rate = successes / trials;
  const shrinkage = (Z * Z) / trials;
  const centre = (rate + shrinkage / 2) / (1 + shrinkage);
  const halfWidth = (Z * Math.sqrt((rate * (1 - rate) + shrinkage / 4) / trials)) / (1 + shrinkage);
  return [Math.max(0, centre - halfWidth), Math.min(1, centre + halfWidth)];
}

/**
 * Wilson's interval for trials that come in correlated groups, such as the critiques of one step. It uses an effective
 * sample size between the number of groups and the number of trials.
 */
export function clusteredWilson(groups: readonly { successes: number; trials: number }[]): Interval | null {
  const trials = sum(groups.map((group) => group.trials));
  if (trials === 0) return null;
  const rate = successRate(groups)!;
  const variance = sum(groups.map((group) => (group.successes - rate * group.trials) ** 2)) / trials ** 2;
  const equivalent = rate === 0 || rate === 1 ? 0 : (rate * (1 - rate)) / variance;
  const effective = Math.min(trials, Math.max(groups.length, equivalent));
  return wilson(rate * effective, effective);
}

/** The middle 95% of some values. */
export function percentileInterval(values: readonly number[]): Interval | null {
  if (values.length === 0) return null;
  const sorted = values.toSorted((a, b) => a - b);
  const at = (quantile: number): number => sorted[Math.round(quantile * (sorted.length - 1))]!;
  return [at(0.025), at(0.975)];
}

/**
 * Percentile bootstrap of statistics that are functions of column totals. Each row is one independent unit, such as a
 * problem with all its steps. Each stratum is resampled separately and keeps its size.
 */
export function stratifiedBootstrap<Name extends string>(
  strata: readonly (readonly (readonly number[])[])[],
  statistics: (totals: number[][]) => Record<Name, number | null>,
  seed: number,
): Record<Name, Interval | null> {
  const random = seededRandom(seed);
  const resampled = (rows: (typeof strata)[number]): number[] => {
    const width = rows[0]?.length ?? 0;
    const totals = new Array<number>(width).fill(0);
    for (let drawn = 0; drawn < rows.length; drawn++) {
      const row = rows[randomInt(0, rows.length - 1, random)]!;
      for (let column = 0; column < width; column++) totals[column]! += row[column]!;
    }
    return totals;
  };
  const draws = range(RESAMPLES).map(() => statistics(strata.map(resampled)));
  const names = Object.keys(draws[0]!) as Name[];
  const intervals = names.map((name) => [
    name,
    percentileInterval(draws.flatMap((draw): number[] => (draw[name] === null ? [] : [draw[name]]))),
  ]);
  return Object.fromEntries(intervals);
}

export function columnTotals(rows: readonly (readonly number[])[]): number[] {
  return range(rows[0]?.length ?? 0).map((column) => sum(rows.map((row) => row[column]!)));
}
