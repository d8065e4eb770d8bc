// Stopping early saves tokens, but makes a game's calls wait for each other. While a server has idle slots, the calls that
// a game will probably make are sent ahead. They are the very requests that it would send later, and it finds their
// replies in the journal, so no result depends on whether they were sent ahead.

import type { Player, SampleQuery } from "../../calls/player.js";
import type { GameRules } from "../../config/schema.js";

/** Some of a prompt's samples, which one request draws. */
export interface Wave {
  first: number;
  count: number;
}

export function maySpeculate({ speculate, earlyStop }: GameRules, player: Player): boolean {
  return speculate && earlyStop && player.areCallsFree && player.hasIdleSlot();
}

/** Sends all the waves, even if the idle slots are fewer, since a game gains nothing from some of them. */
export function drawAhead(player: Player, query: SampleQuery, waves: Wave[]): void {
  for (const { first, count } of waves) startAhead(player.sample({ first, count, ...query }));
}

/** Its error is not handled here: one that matters stops every later call, or is met where the game awaits the work. */
export function startAhead(work: Promise<unknown>): void {
  work.catch(() => {});
}
