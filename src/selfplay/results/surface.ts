// Could a critic win without doing the mathematics? A logistic regression that sees only a step's surface tries to.

import type { SurfaceCues } from "../../runs/format/records.js";
import { clusteredWilson } from "../../statistics/intervals.js";
import { sum } from "../../system/lists.js";

const LEARNING_RATE = 0.3;
/** A length is encoded as the thresholds that it exceeds, each this many times the one before. */
const LENGTH_BUCKET_RATIO = 1.25;
const CUES = 5;
/** A cue differs between the two steps in at least this share of the games. */
const CUE_SHARE = 0.1;

interface Feature {
  weight: number;
  squaredGradients: number;
  /** How many more candidates have it than originals. */
  excess: number;
}

/**
 * Each step is judged alone, as the critic sees it, by a model that was fitted to the games of earlier problems. So
 * every game is a test, and none was seen before.
 */
export class SurfaceCheck {
  readonly #features = new Map<string, Feature>();
  readonly #tests: { successes: number; trials: number }[] = [];
  #problem = "";
  #notYetFitted: [original: Set<string>, candidate: Set<string>][] = [];

  add(problem: string, original: string, candidate: string): void {
    if (problem !== this.#problem) for (const pair of this.#notYetFitted.splice(0)) this.#learn(...pair);
    this.#problem = problem;
    const [right, wrong] = [extractFeatures(original), extractFeatures(candidate)];
    // No opinion counts as half right.
    const successes = 1 + (Math.sign(this.#logOdds(wrong)) - Math.sign(this.#logOdds(right))) / 2;
    this.#tests.push({ successes, trials: 2 });
    this.#notYetFitted.push([right, wrong]);
  }

  get result(): SurfaceCues {
    const games = this.#tests.length;
    const cues = [...this.#features]
      .filter(([, { excess }]) => Math.abs(excess) >= Math.max(2, CUE_SHARE * games))
      .sort(([, a], [, b]) => Math.abs(b.excess) - Math.abs(a.excess))
      .map(([name, { excess }]) => (excess > 0 ? "+" : "-") + name.replace(/^length \d+$/, "length"));
    return {
      accuracy: sum(this.#tests.map(({ successes }) => successes)) / (2 * games),
      interval: clusteredWilson(this.#tests)!,
      cues: [...new Set(cues)].slice(0, CUES),
    };
  }

  /** That the step is a candidate. */
  #logOdds(names: Set<string>): number {
    let total = 0;
    for (const name of names) total += this.#features.get(name)?.weight ?? 0;
    return total;
  }

  /** One step of AdaGrad on both, so that what they share stays near no weight. */
  #learn(original: Set<string>, candidate: Set<string>): void {
    const probability = (names: Set<string>): number => 1 / (1 + Math.exp(-this.#logOdds(names)));
    const tooHigh = probability(original);
    const tooLow = 1 - probability(candidate);
    for (const name of new Set([...original, ...candidate])) {
      const [inOriginal, inCandidate] = [Number(original.has(name)), Number(candidate.has(name))];
      const gradient = inCandidate * tooLow - inOriginal * tooHigh;
      const feature = this.#features.get(name) ?? { weight: 0, squaredGradients: 1, excess: 0 };
      feature.squaredGradients += gradient ** 2;
      feature.weight += (LEARNING_RATE * gradient) / Math.sqrt(feature.squaredGradients);
      feature.excess += inCandidate - inOriginal;
      this.#features.set(name, feature);
    }
  }
}

/** Its words, its marks, how it ends and how long it is. Numbers are the content, and are left out. */
function extractFeatures(step: string): Set<string> {
  const text = step.replace(/\d+/g, "0");
  const pieces = text.toLowerCase().match(/\p{Script=Han}|\\?\p{L}{2,30}|\\[[(]|\*\*|\$\$|[^\s\p{L}\d]/gu) ?? [];
  const buckets = Math.floor(Math.log(text.length) / Math.log(LENGTH_BUCKET_RATIO));
  return new Set([
    ...pieces,
    ...Array.from({ length: buckets + 1 }, (_, bucket) => `length ${bucket}`),
    ...(text.includes("\n") ? ["line break"] : []),
    ...(text.includes("\n\n") ? ["blank line"] : []),
    ...(/[.。]$/.test(text) ? ["final stop"] : []),
    ...(/^\p{Lu}/u.test(text) ? ["first capital"] : []),
  ]);
}
