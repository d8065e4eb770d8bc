// How well two raters agree, from the table of their pairs of scores. Each is null where a rater never varies.
import { groupBy, sum } from "../system/lists.js";

/** `count` cases got the score `x` from one rater and `y` from the other. */
export interface ScorePair {
  x: number;
  y: number;
  count: number;
}

export function meanOver(cells: readonly ScorePair[], measure: (cell: ScorePair) => number): number {
  return sum(cells.map((cell) => cell.count * measure(cell))) / sum(cells.map(({ count }) => count));
}

export function pearson(cells: readonly ScorePair[]): number | null {
  const { varianceX, varianceY, covariance } = computeMoments(cells);
  return ratio(covariance, Math.sqrt(varianceX * varianceY));
}

/** Tied scores share the mean of their ranks. */
export function spearman(cells: readonly ScorePair[]): number | null {
  const [xs, ys] = [meanRanks(cells, "x"), meanRanks(cells, "y")];
  return pearson(cells.map(({ x, y, count }) => ({ x: xs.get(x)!, y: ys.get(y)!, count })));
}

/** Tau-b, which allows for ties. */
export function kendall(cells: readonly ScorePair[]): number | null {
  const earlierCounts = new Map<number, number>();
  let netConcordant = 0;
  for (const [, column] of [...groupBy(cells, ({ x }) => x)].sort(([a], [b]) => a - b)) {
    for (const { y, count } of column)
      for (const [other, times] of earlierCounts) netConcordant += Math.sign(y - other) * count * times;
    for (const { y, count } of column) earlierCounts.set(y, (earlierCounts.get(y) ?? 0) + count);
  }
  const pairs = (n: number): number => (n * (n - 1)) / 2;
  const untied = (axis: "x" | "y"): number => {
    const totals = [...countByScore(cells, axis).values()];
    return pairs(sum(totals)) - sum(totals.map(pairs));
  };
  return ratio(netConcordant, Math.sqrt(untied("x") * untied("y")));
}

/** Cohen's kappa with quadratic weights, over the scores rounded to whole numbers. */
export function quadraticKappa(cells: readonly ScorePair[]): number | null {
  const whole = cells.map(({ x, y, count }) => ({ x: Math.round(x), y: Math.round(y), count }));
  const { meanX, meanY, varianceX, varianceY, covariance } = computeMoments(whole);
  return ratio(2 * covariance, varianceX + varianceY + (meanX - meanY) ** 2);
}

function computeMoments(
  cells: readonly ScorePair[],
): Record<"meanX" | "meanY" | "varianceX" | "varianceY" | "covariance", number> {
  const [meanX, meanY] = [meanOver(cells, ({ x }) => x), meanOver(cells, ({ y }) => y)];
  return {
    meanX,
    meanY,
    varianceX: meanOver(cells, ({ x }) => (x - meanX) ** 2),
    varianceY: meanOver(cells, ({ y }) => (y - meanY) ** 2),
    covariance: meanOver(cells, ({ x, y }) => (x - meanX) * (y - meanY)),
  };
}

function countByScore(cells: readonly ScorePair[], axis: "x" | "y"): Map<number, number> {
  const groups = [...groupBy(cells, (cell) => cell[axis])].sort(([a], [b]) => a - b);
  return new Map(groups.map(([score, own]) => [score, sum(own.map(({ count }) => count))]));
}

function meanRanks(cells: readonly ScorePair[], axis: "x" | "y"): Map<number, number> {
  const ranks = new Map<number, number>();
  let below = 0;
  for (const [score, total] of countByScore(cells, axis)) {
    ranks.set(score, below + (total + 1) / 2);
    below += total;
  }
  return ranks;
}

function ratio(top: number, bottom: number): number | null {
  return bottom > 1e-12 ? top / bottom : null;
}
