// A game in the list: its filter values, its row, and the texts that a search covers.
import type { Game } from "../runs/format/records.js";
import type { GameRow } from "./api.js";
import { anyContains, preview } from "./listing.js";

export const GAME_FACETS = ["round", "outcome", "errorType", "solver", "topUp"] as const;
export type GameFacets = Record<(typeof GAME_FACETS)[number], string>;

/** The keys that come before the long texts on a game's line. */
export type GameHead = Omit<Game, "reply" | "rollouts" | "critiques">;

export function gameFacets({ id, outcome, errorType, solver, topUp }: GameHead): GameFacets {
  return {
    round: id.slice(0, id.indexOf("-")),
    outcome,
    errorType: errorType ?? "unnamed",
    solver,
    topUp: topUp ? "yes" : "no",
  };
}

export function gameRow({ id, outcome, errorType, problem, candidate }: GameHead): GameRow {
  return { id, outcome, errorType, problem: preview(problem), candidate: candidate && preview(candidate) };
}

export function gameStepsMatch(game: GameHead, phrase: string): boolean {
  const { id, problemId, problem, prefix, original, candidate } = game;
  return id === phrase || anyContains([problemId, problem, ...prefix, original, candidate], phrase);
}

export function gameMatches(game: Game, phrase: string): boolean {
  const critiques = [...game.critiques.candidate, ...game.critiques.original].map(({ text }) => text);
  return gameStepsMatch(game, phrase) || anyContains([game.reply, game.review?.critique, ...critiques], phrase);
}
