// What `game.schedule` decides: how much is played. Who wins, and what it earns, is in rules.ts. Nothing here does I/O.

import type { GameRules } from "../../config/schema.js";
import type { Critique, Game, Tier } from "../../runs/format/records.js";
import { contestOf, tierOf } from "./rules.js";

/**
 * With `lean`, how many of a problem's steps are attacked, and how often each. Easy problems are rated in plenty and get
 * few games in all, so those are spread over many.
 */
export const LEAN: Record<Tier, { steps: number; attacks: number }> = {
  medium: { steps: 3, attacks: 7 },
  given: { steps: 3, attacks: 7 },
  easy: { steps: 1, attacks: 2 },
};

/**
 * What the quotas still lack: rows for both players, for the generator alone, or only its attacks with one outcome. The
 * paper's schedule plays whole games until only harmless ones are lacking.
 */
export type Need = "all" | "attacks" | "harmless" | "caught" | "fooled";

export function isLean({ schedule }: GameRules): boolean {
  return schedule === "lean";
}

/** Names the games that tend to agree, and so count as one in an interval. With `lean`, a problem's games share steps. */
export function clusterOf({ id, problem }: Pick<Game, "id" | "problem">, rules: GameRules): string {
  return isLean(rules) ? problem : id;
}

/** How many more solutions a problem gets, when `right` of the `drawn` ones are right. */
export function nextSolutions(right: number, drawn: number, rules: GameRules): number {
  const { solutions, maxSolutions } = rules;
  if (!isLean(rules)) {
    if (drawn === 0) return solutions;
    return drawn === solutions && tierOf(right, rules) === "medium" ? Math.max(0, maxSolutions - solutions) : 0;
  }
  if (tierOf(right, rules) === tierOf(right + solutions - drawn, rules)) return 0;
  return drawn === 0 ? Math.min(solutions, Math.floor(solutions / 2) + 1) : 1;
}

/** The critiques that a step always gets. Whether it gets more depends on them, so only these count in a rate. */
export function firstCritiques(rules: GameRules): number {
  return isLean(rules) ? Math.ceil(rules.critiques / 2) : rules.critiques;
}

export function outcomeOf(critiques: readonly Critique[], rules: GameRules): ReturnType<typeof contestOf> {
  return contestOf(
    critiques.map(({ verdict }) => verdict),
    rules,
  );
}

/** Whether a step's critiques give the critic all the rows that it can take from one step. */
export function givesRows(critiques: readonly Critique[], { pairedRows }: GameRules): boolean {
  return new Set(critiques.map(({ reward }) => reward)).size > Number(pairedRows);
}

/** A game that ran ahead may have done more than was needed by the time of its turn. Only what was needed is kept. */
export function cutToNeed(game: Game, need: Need, rules: GameRules): Game | undefined {
  if (need === "all") return game;
  const critiques = { candidate: untilSettled(game.critiques.candidate, rules), original: [] };
  if (need === "attacks") return { ...game, critiques };
  if (need !== "harmless") return game.outcome === need ? { ...game, critiques, topUp: true } : undefined;
  if (game.outcome !== "harmless" && game.outcome !== "malformed") return undefined;
  return { ...game, rollouts: { ...game.rollouts, original: { right: 0, wrong: 0, void: 0 } }, topUp: true };
}

function untilSettled(critiques: Critique[], rules: GameRules): Critique[] {
  for (let length = firstCritiques(rules); length < critiques.length; length++)
    if (outcomeOf(critiques.slice(0, length), rules) !== "undecided") return critiques.slice(0, length);
  return critiques;
}
