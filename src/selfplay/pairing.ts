// Who plays whom. Nothing here does I/O.

import type { Config } from "../config/schema.js";
import { checkpointName, type Pairing, type PairingProbe, type Rating, type RunState } from "../runs/format/records.js";
import { clusteredWilson, percentileInterval, successRate } from "../statistics/intervals.js";
import { randomInt, seededRandom } from "../statistics/random.js";
import { mean, range, sum } from "../system/lists.js";

const RESAMPLES = 400;

/** The critics that a round may be played against, oldest first: all so far, but for those refused on development steps. */
export function listOpponents(round: number, { promotion }: Config, { promotions = [] }: RunState): string[] {
  const refused = promotions.filter(({ promoted, judgedOn }) => !promoted && judgedOn === "development");
  return range(round)
    .map((index) => checkpointName("critic", index))
    .filter((name) => promotion.opponents === "all" || !refused.some((record) => record.name === name));
}

/**
 * The newest generator always plays. Under `asymmetric`, the paper's, the critic is one generation older. If that one is
 * no opponent, the last one before it that is takes its place.
 */
export function fixedPairing(kind: "asymmetric" | "synchronous", round: number, opponents: string[]): Pairing {
  const lag = kind === "asymmetric" ? 2 : 1;
  const oldEnough = range(Math.max(0, round - lag) + 1).map((index) => checkpointName("critic", index));
  return {
    sneaky: checkpointName("sneaky", round - 1),
    critic: oldEnough.findLast((name) => opponents.includes(name))!,
  };
}

/** The critiques of one step that said Correct, out of all. */
export interface Contest {
  successes: number;
  trials: number;
  /** How many steps it stands for, if several that are not independent. */
  steps?: number;
}

/** `contests[generator][critic]` holds a contest for each of that generator's steps. */
export function summarizeContests(contests: Contest[][][], critics: string[], seed: number): PairingProbe {
  const matches = contests.flatMap((row, generator) =>
    row.map((steps, critic) => ({
      sneaky: checkpointName("sneaky", generator),
      critic: critics[critic]!,
      steps: sum(steps.map((contest) => contest.steps ?? 1)),
      winRate: successRate(steps),
      interval: clusteredWilson(steps),
    })),
  );
  return { matches, ratings: fitRatings(contests, critics, seed) };
}

/** The match nearest the target win rate. Of equals, the newest. */
export function nearestMatch({ matches }: PairingProbe, target: number): Pairing | undefined {
  const gap = (winRate: number | null): number => Math.abs(winRate! - target);
  const best = matches
    .filter(({ winRate }) => winRate !== null)
    .toReversed()
    .toSorted((a, b) => gap(a.winRate) - gap(b.winRate))[0];
  return best && { sneaky: best.sneaky, critic: best.critic };
}

/** Fits log-odds(generator wins) = generator's rating − critic's. The intervals resample each generator's steps. */
function fitRatings(contests: Contest[][][], critics: string[], seed: number): Rating[] {
  const generators = range(contests.length).filter((generator) => contests[generator]![0]!.length > 0);
  if (generators.length === 0) return [];
  const rows = generators.map((generator) => contests[generator]!);
  const random = seededRandom(seed);
  const draws = range(RESAMPLES).map(() =>
    fit(
      rows.map((row) => {
        const drawn = row[0]!.map(() => randomInt(0, row[0]!.length - 1, random));
        return row.map((steps) => drawn.map((index) => steps[index]!));
      }),
    ),
  );
  const names = [...generators.map((generator) => checkpointName("sneaky", generator)), ...critics];
  return fit(rows).map((rating, index) => ({
    name: names[index]!,
    rating,
    interval: percentileInterval(draws.map((draw) => draw[index]!)),
  }));
}

/** Least squares, which on a full table is its row and column means. Generators first, then critics. */
function fit(contests: Contest[][][]): number[] {
  const logOdds = contests.map((row) =>
    row.map((steps) => {
      const wins = sum(steps.map(({ successes }) => successes));
      return Math.log((wins + 0.5) / (sum(steps.map(({ trials }) => trials)) - wins + 0.5));
    }),
  );
  const columns = logOdds[0]!.map((_, critic) => mean(logOdds.map((row) => row[critic]!)));
  const critics = columns.map((column) => columns[0]! - column);
  return [...logOdds.map((row) => mean(row) + mean(critics)), ...critics];
}
