// StepMathAgent's score and its tree of errors.
import type { ProblemType } from "../../config/verifiers.js";
import { sum } from "../../system/lists.js";

/** A solution in which every step rests on all the earlier ones has more chains than anyone reads. */
const MAX_CHAINS = 64;

/** From 0 to 10. A calculation gets 6 for its working and 4 for its last step. Halves round to even, as the data's do. */
export function computeGrade(right: readonly boolean[], type: ProblemType): number {
  const points = right.map(Number);
  const working = points.length - 1;
  const exact =
    type === "calculation" && working > 0
      ? (6 * sum(points.slice(0, -1))) / working + 4 * points.at(-1)!
      : (10 * sum(points)) / points.length;
  return exact % 1 === 0.5 ? 2 * Math.round(exact / 2) : Math.round(exact);
}

/** `causes` holds, for each faulty step, the earlier faulty steps that it rests on. Chains run from a root to a leaf. */
export function listErrorChains(causes: ReadonlyMap<number, readonly number[]>): number[][] {
  const faulty = [...causes.keys()];
  function* from(chain: number[]): Generator<number[]> {
    const next = faulty.filter((step) => causes.get(step)!.includes(chain.at(-1)!));
    if (next.length === 0) yield chain;
    for (const step of next) yield* from([...chain, step]);
  }
  const chains: number[][] = [];
  for (const root of faulty.filter((step) => causes.get(step)!.length === 0)) {
    // Past the limit each root still gets one chain.
    for (const chain of from([root])) {
      chains.push(chain);
      if (chains.length >= MAX_CHAINS) break;
    }
  }
  return chains;
}
