import { groupBy } from "../../../system/lists.js";

/** Steps that follow one another without a fork, and the branches that continue from the last. */
export interface Branch {
  steps: number[];
  forks: Branch[];
}

/** Chains that start alike share a branch as far as they agree. */
export function buildBranches(chains: number[][]): Branch[] {
  const byStart = groupBy(
    chains.filter(({ length }) => length > 0),
    ([first]) => String(first),
  );
  return [...byStart.values()].map((alike) => {
    const first = alike[0]![0]!;
    const forks = buildBranches(alike.map((chain) => chain.slice(1)));
    return forks.length === 1 ? { ...forks[0]!, steps: [first, ...forks[0]!.steps] } : { steps: [first], forks };
  });
}
