// Whether the first games have shown each stage of a game to work. It decides only how many games are begun, and never
// whether a run stops, so it takes each observation at once, without waiting for the games before it.

import type { CheckName, Observation } from "./checks.js";

const STAGES: CheckName[] = ["attacks", "rollouts", "continuation", "critiques"];
/** A stage works when its passes outnumber its failures by this many. */
const LEAD = 2;
/** After so many games the monitor has had its say, even on a stage that few of them reached. */
const ENOUGH_GAMES = 200;

export class FirstGames {
  readonly #leads = new Map<CheckName, number>();

  observe({ check, failure }: Observation): void {
    this.#leads.set(check, (this.#leads.get(check) ?? 0) + (failure ? -1 : 1));
  }

  haveShownSetupWorks(games: number): boolean {
    return games >= ENOUGH_GAMES || STAGES.every((stage) => (this.#leads.get(stage) ?? 0) >= LEAD);
  }
}
