// Several verifiers on the same cases, side by side.
import type { Usage } from "../models/model.js";
import { groupBy } from "../system/lists.js";
import {
  averageSubsets,
  type CaseResult,
  compare,
  compareMeans,
  computeScores,
  type Estimates,
  type Scores,
} from "./evaluate.js";
import type { Protocol } from "./protocol.js";

/** The tokens are all that it read and wrote, journalled ones included. */
export interface Evaluated extends Usage {
  verifier: string;
  results: CaseResult[];
}

/** `subsets` and the means are there when the cases fall into several. The differences are from the first verifier. */
export interface Report extends Scores, Omit<Evaluated, "results"> {
  subsets: (Scores & { name: string })[];
  mean?: Estimates;
  difference?: Estimates;
  meanDifference?: Estimates;
}

export function buildReports(protocol: Protocol, all: Evaluated[], seed: number): Report[] {
  const groupBySubset = (results: CaseResult[]): Map<string, CaseResult[]> =>
    groupBy(results, ({ subset }) => subset ?? "other");
  const first = all[0]!.results;
  const before = [...groupBySubset(first).values()];
  const hasSubsets = before.length > 1;
  return all.map(({ results, ...spent }, index) => {
    const subsets = hasSubsets ? [...groupBySubset(results)] : [];
    const own = subsets.map(([, members]) => members);
    return {
      ...spent,
      ...computeScores(protocol, results, seed),
      subsets: subsets.map(([name, members]) => ({ name, ...computeScores(protocol, members, seed) })),
      ...(hasSubsets && { mean: averageSubsets(protocol, own, seed) }),
      ...(index > 0 && { difference: compare(protocol, first, results, seed) }),
      ...(index > 0 && hasSubsets && { meanDifference: compareMeans(protocol, before, own, seed) }),
    };
  });
}
