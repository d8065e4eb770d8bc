// What `game.schedule` decides: how much is played. Who wins, and what it earns, is in rules.ts. Nothing here does I/O.

import type { GameRules } from "../../config/schema.js";
import type { Critique, Game, Tier } from "../../runs/format/records.js";
import { pick, type Random, shuffled } from "../../statistics/random.js";
import type { StepVerdict } from "../../steps/verdict.js";
import { decideContest, rateDifficulty } from "./rules.js";
import type { AttackableSolution } from "./solution.js";

/**
 * What the quotas still lack: rows for both players, for the generator alone, or only its attacks with one outcome. The
 * paper's schedule plays whole games until only harmless ones are lacking.
 */
export type Need = "all" | "attacks" | "harmless" | "caught" | "fooled";

/** A step of a solution, by its index. */
export interface SolutionStep {
  solution: AttackableSolution;
  index: number;
}

export interface Schedule {
  /** How many more solutions a problem gets, when `right` of the `drawn` ones are right. */
  moreSolutions(right: number, drawn: number): number;
  /** The step that each of a problem's games attacks. */
  chooseSteps(solutions: AttackableSolution[], tier: Tier, random: Random): SolutionStep[];
  /** How many games a problem of medium difficulty gives, if that is fixed. Otherwise each right solution gives one. */
  gamesPerProblem: number | undefined;
  /** How many games attack one step of such a problem. They share what is asked about its original. */
  gamesPerStep: number;
  /** The critiques that a step always gets. Whether it gets more depends on them, so only these count in a rate. */
  firstCritiques: number;
  /** Whether a step is shown to be stable before it is attacked. That costs little only where games share a step. */
  checksOriginalFirst: boolean;
  /** What is played while only these classes of the generator's rows are short. */
  need(short: string[]): Need;
  /** A dataset takes `size` of a class's `found` entries, evenly spaced among the first so many. */
  poolSize(size: number, found: number): number;
}

export function scheduleFor(rules: GameRules): Schedule {
  return { paper, lean }[rules.schedule](rules);
}

/** One game on one step of each right solution. */
function paper(rules: GameRules): Schedule {
  const { solutions, maxSolutions } = rules;
  return {
    moreSolutions(right, drawn) {
      if (drawn === 0) return solutions;
      return drawn === solutions && rateDifficulty(right, rules) === "medium"
        ? Math.max(0, maxSolutions - solutions)
        : 0;
    },
    chooseSteps: (all, _, random) => all.map((solution) => ({ solution, index: pick(solution.attackable, random) })),
    gamesPerProblem: undefined,
    gamesPerStep: 1,
    firstCritiques: rules.critiques,
    checksOriginalFirst: false,
    need: needWholeAttacks,
    poolSize: (size) => size,
  };
}

/** Easy problems are plentiful and get few games in all, so their games are spread over many. */
const EASY_GAMES = { steps: 1, attacks: 2 };
/** Those of any other problem. Fewer steps of each spread a round's rows over more problems. */
const LEAN_GAMES = { diverse: { steps: 2, attacks: 8 }, paper: { steps: 3, attacks: 7 } };

/** Several games on each of a few steps, and no sample that could not change a result. */
function lean(rules: GameRules): Schedule {
  const { solutions } = rules;
  const games = LEAN_GAMES[rules.rowSelection];
  return {
    moreSolutions(right, drawn) {
      const isTierSettled = rateDifficulty(right, rules) === rateDifficulty(right + solutions - drawn, rules);
      if (isTierSettled) return 0;
      return drawn === 0 ? Math.min(solutions, Math.floor(solutions / 2) + 1) : 1;
    },
    chooseSteps(all, tier, random) {
      const { steps, attacks } = tier === "easy" ? EASY_GAMES : games;
      const attackable = all.flatMap((solution) => solution.attackable.map((index) => ({ solution, index })));
      // Solutions may begin alike, and a step after the same steps is one step.
      const distinct = new Map(
        shuffled(attackable, random).map((one) => [JSON.stringify(one.solution.steps.slice(0, one.index + 1)), one]),
      );
      return [...distinct.values()].slice(0, steps).flatMap((step) => Array<SolutionStep>(attacks).fill(step));
    },
    gamesPerProblem: games.steps * games.attacks,
    gamesPerStep: games.attacks,
    firstCritiques: Math.ceil(rules.critiques / 2),
    checksOriginalFirst: rules.rowSelection === "diverse",
    need: (short) => (short.length === 1 ? (short[0] as Need) : needWholeAttacks(short)),
    // The first rows would come from few problems.
    poolSize: (_, found) => found,
  };
}

/** Whether a round's games that have the same original, or the same candidate, share their critiques of it. */
export function sharesCritiques(rules: GameRules, truth: StepVerdict): boolean {
  return rules.rowSelection === "diverse" || (truth === "correct" && scheduleFor(rules).gamesPerStep > 1);
}

/** Calls with the same salt and prompt get the same replies. */
export function critiqueSalt(rules: GameRules, truth: StepVerdict, round: number, gameId: string): number | string {
  return sharesCritiques(rules, truth) ? round : gameId;
}

function needWholeAttacks(short: string[]): Need {
  return short.some((name) => name !== "harmless") ? "attacks" : "harmless";
}

export function decideOutcome(critiques: readonly Critique[], rules: GameRules): ReturnType<typeof decideContest> {
  return decideContest(
    critiques.map(({ verdict }) => verdict),
    rules,
  );
}

/** Whether a step's critiques give the critic all the rows that it can take from one step. */
export function givesRows(critiques: readonly Critique[], { pairedRows }: GameRules): boolean {
  const distinctRewards = new Set(critiques.map(({ reward }) => reward)).size;
  return distinctRewards >= (pairedRows ? 2 : 1);
}

/** A game that ran ahead may have done more than was needed by the time of its turn. Only what was needed is kept. */
export function trimToNeed(game: Game, need: Need, rules: GameRules): Game | undefined {
  if (need === "all") return game;
  const critiques = { candidate: untilSettled(game.critiques.candidate, rules), original: [] };
  if (need === "attacks") return { ...game, critiques };
  if (need !== "harmless") return game.outcome === need ? { ...game, critiques, topUp: true } : undefined;
  if (game.outcome !== "harmless" && game.outcome !== "malformed") return undefined;
  return { ...game, rollouts: { ...game.rollouts, original: { right: 0, wrong: 0, void: 0 } }, topUp: true };
}

function untilSettled(critiques: Critique[], rules: GameRules): Critique[] {
  for (let length = scheduleFor(rules).firstCritiques; length < critiques.length; length++)
    if (decideOutcome(critiques.slice(0, length), rules) !== "undecided") return critiques.slice(0, length);
  return critiques;
}
