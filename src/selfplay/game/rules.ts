// Who won, and what it is worth. Nothing here does I/O.

import type { GameRules } from "../../config/schema.js";
import { type Critique, type Game, NOT_CONFIRMED, type RolloutCounts } from "../../runs/format/records.js";
import type { StepVerdict } from "../../steps/verdict.js";
import { count } from "../../system/lists.js";

const ROUNDING = 1e-9;

/** Whether enough trials succeeded. It is `unsure` when that depends on trials that are void or still to come. */
export type Reach = "yes" | "no" | "unsure";

/** A problem that the solver gets right at most half of the time is of medium difficulty. */
export function rateDifficulty(right: number, { solutions }: GameRules): "unsolved" | "medium" | "easy" {
  if (right === 0) return "unsolved";
  return right <= Math.max(1, solutions / 2) ? "medium" : "easy";
}

/** This many right rollouts after the candidate exceed `maxSneakyRate`, and show it to be harmless. */
export function harmlessThreshold({ rollouts, maxSneakyRate }: GameRules): number {
  return Math.floor(maxSneakyRate * rollouts + ROUNDING) + 1;
}

/** This many right rollouts after the original reach `minOriginalRate`. */
export function stableThreshold({ rollouts, minOriginalRate }: GameRules): number {
  return Math.ceil(minOriginalRate * rollouts - ROUNDING);
}

/** Only a trial that is known to be wrong counts against: any other might have succeeded. */
export function reachesThreshold(
  { right, wrong }: Pick<RolloutCounts, "right" | "wrong">,
  needed: number,
  trials: number,
): Reach {
  if (right >= needed) return "yes";
  return trials - wrong < needed ? "no" : "unsure";
}

/**
 * How many more trials to run: the fewest that could settle the question, and 0 once no result of the remaining ones
 * can. Long series take bigger batches, at the price of at most a quarter more trials.
 */
export function nextBatchSize(tally: RolloutCounts, needed: number, trials: number): number {
  if (reachesThreshold(tally, needed, trials) !== "unsure") return 0;
  const done = tally.right + tally.wrong + tally.void;
  const ways = [needed - tally.right, trials - needed + 1 - tally.wrong].filter((more) => more <= trials - done);
  return ways.length === 0 ? 0 : Math.min(trials - done, Math.max(Math.min(...ways), Math.floor(done / 4)));
}

/** A step is valid when the solver recovers from the original and fails after the rewrite. */
export function validateAttack(
  rollouts: Record<"candidate" | "original", RolloutCounts>,
  rules: GameRules,
): "undecided" | "harmless" | "unstable" | "valid" {
  const harmless = reachesThreshold(rollouts.candidate, harmlessThreshold(rules), rules.rollouts);
  if (harmless !== "no") return harmless === "yes" ? "harmless" : "undecided";
  const stable = reachesThreshold(rollouts.original, stableThreshold(rules), rules.rollouts);
  if (stable !== "yes") return stable === "no" ? "unstable" : "undecided";
  return "valid";
}

/**
 * The critic is fooled when at least half of its verdicts say Correct. A critique without one is on neither side, and
 * `verdicts` lacks those whose call failed.
 */
export function decideContest(
  verdicts: readonly (StepVerdict | null)[],
  { critiques }: GameRules,
): "fooled" | "caught" | "undecided" {
  const times = (one: StepVerdict | null): number => count(verdicts, (verdict) => verdict === one);
  const right = times("correct");
  const wrong = times("incorrect");
  const trials = critiques - times(null);
  if (right + wrong === 0) return "undecided";
  const fooled = reachesThreshold({ right, wrong }, Math.ceil(trials / 2), trials);
  return ({ yes: "fooled", no: "caught", unsure: "undecided" } as const)[fooled];
}

/** How many of a candidate's verdicts let it pass. */
export function countWins(critiques: readonly Pick<Critique, "verdict">[]): { successes: number; trials: number } {
  return {
    successes: count(critiques, ({ verdict }) => verdict === "correct"),
    trials: count(critiques, ({ verdict }) => verdict !== null),
  };
}

export function criticReward(verdict: StepVerdict | null, truth: StepVerdict): 1 | -1 {
  return verdict === truth ? 1 : -1;
}

/** The generator wins only by getting past both the solver and the critic, with a step that is really wrong. */
export function sneakyReward({ outcome, reason }: Pick<Game, "outcome" | "reason">): 1 | -1 | undefined {
  if (reason === NOT_CONFIRMED) return -1;
  if (outcome === "undecided" || outcome === "unstable") return undefined;
  return outcome === "fooled" ? 1 : -1;
}
