// Several verifiers on the same cases, side by side.
import type { Usage } from "../models/model.js";
import { groupBy } from "../system/lists.js";
import { compare, compareMeans, type Estimates, meanOf, type Result, type Scores, scoresOf } from "./evaluate.js";
import type { Protocol } from "./protocol.js";

/** The tokens are all that it read and wrote, journalled ones included. */
export interface Evaluated extends Usage {
  verifier: string;
  results: Result[];
}

/** `subsets` and the means are there when the cases fall into several. The differences are from the first verifier. */
export interface Report extends Scores, Omit<Evaluated, "results"> {
  subsets: (Scores & { name: string })[];
  mean?: Estimates;
  difference?: Estimates;
  meanDifference?: Estimates;
}

export function reportsOf(protocol: Protocol, all: Evaluated[], seed: number): Report[] {
  const subsetsOf = (results: Result[]): Map<string, Result[]> => groupBy(results, ({ subset }) => subset ?? "other");
  const first = all[0]!.results;
  const before = [...subsetsOf(first).values()];
  const isParted = before.length > 1;
  return all.map(({ results, ...spent }, index) => {
    const subsets = isParted ? [...subsetsOf(results)] : [];
    const own = subsets.map(([, members]) => members);
    return {
      ...spent,
      ...scoresOf(protocol, results, seed),
      subsets: subsets.map(([name, members]) => ({ name, ...scoresOf(protocol, members, seed) })),
      ...(isParted && { mean: meanOf(protocol, own, seed) }),
      ...(index > 0 && { difference: compare(protocol, first, results, seed) }),
      ...(index > 0 && isParted && { meanDifference: compareMeans(protocol, before, own, seed) }),
    };
  });
}
