// The rates on which runs are compared, and their means over seeds, for the terminal and the dashboard.

import type { Interval } from "../../statistics/intervals.js";
import { groupBy, mean, range } from "../../system/lists.js";
import type { RunLog } from "./log.js";

type Results = Pick<RunLog, "rounds" | "critics">;

/** A rate of the critic, or the round, with the number `x`. */
export interface RatePoint {
  x: number;
  y: number | null;
  interval: Interval | null;
}

export interface ComparedRate {
  title: string;
  /** With the number, it names a point. */
  prefix: string;
  first: number;
  read(run: Results): RatePoint[];
}

export const COMPARED_RATES: ComparedRate[] = [
  {
    title: "Average recall on held-out steps",
    prefix: "critic-",
    first: 0,
    read: ({ critics }) => critics.map(({ average, intervals }, x) => ({ x, y: average, interval: intervals.average })),
  },
  roundRate("Attack success", "attackSuccess"),
  roundRate("Sneaky win rate", "sneakyWin"),
];

/** An unfinished round has a few games, which would weigh as much in a mean as another seed's hundreds. */
function roundRate(title: string, key: "attackSuccess" | "sneakyWin"): ComparedRate {
  const read: ComparedRate["read"] = ({ rounds }) =>
    rounds
      .filter(({ finished }) => finished)
      .map((one) => ({ x: one.round, y: one[`${key}Rate`], interval: one[`${key}Interval`] }));
  return { title, prefix: "round ", first: 1, read };
}

/** By their number, the points of those runs that have a rate there. */
export function pointsBySeed({ read }: ComparedRate, runs: Results[]): Map<number, RatePoint[]> {
  return groupBy(
    runs.flatMap(read).filter(({ y }) => y !== null),
    ({ x }) => x,
  );
}

/** A row for each group of seeds, with its mean and standard deviation in percent. */
export function meansTable(
  rate: ComparedRate,
  runs: (Results & { group: string })[],
): { header: string[]; rows: (string | number)[][] } {
  const columns = range(Math.max(0, ...runs.map((run) => rate.read(run).length))).map((at) => at + rate.first);
  const rows = [...groupBy(runs, ({ group }) => group)].map(([group, seeds]) => {
    const points = pointsBySeed(rate, seeds);
    return [
      group,
      seeds.length,
      ...columns.map((x) => describeMean(points.get(x)?.map(({ y }) => y!) ?? [], seeds.length)),
    ];
  });
  return { header: ["run", "seeds", ...columns.map((x) => rate.prefix + x)], rows };
}

function describeMean(rates: number[], seeds: number): string {
  if (rates.length === 0) return "-";
  const centre = mean(rates);
  const deviation = Math.sqrt((mean(rates.map((rate) => (rate - centre) ** 2)) * rates.length) / (rates.length - 1));
  const spread = rates.length > 1 ? ` ± ${(100 * deviation).toFixed(1)}` : "";
  return (100 * centre).toFixed(1) + spread + (rates.length < seeds ? ` (${rates.length} of ${seeds} seeds)` : "");
}

/** A sentence for each group whose name does not show which runs it holds. */
export function listMembers(runs: { name: string; group: string }[]): string[] {
  return [...groupBy(runs, ({ group }) => group)].flatMap(([group, seeds]) => {
    const names = seeds.map(({ name }) => name);
    const isPlain = names.every((name) => name.startsWith(`${group}/`) || group.includes(name));
    return isPlain ? [] : `${group} holds ${names.join(", ")}.`;
  });
}

/** A sentence for each run that the means do not hold in full. */
export function listUnfinished(runs: (Results & Pick<RunLog, "status"> & { name: string })[]): string[] {
  return runs.flatMap(({ name, status, rounds }) => {
    const open = rounds.find(({ finished }) => !finished);
    if (status === "finished") return [];
    return `${name} is not finished (${status}).${open ? ` Its round ${open.round} is left out.` : ""}`;
  });
}
