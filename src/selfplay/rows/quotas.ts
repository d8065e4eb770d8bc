import type { GameRules, Side } from "../../config/schema.js";
import type { Game, RoundRecord } from "../../runs/format/records.js";
import { sum } from "../../system/lists.js";
import { type Need, scheduleFor } from "../game/schedule.js";
import { createEntryReader, type Entry, rowClasses } from "./entries.js";

/** Steadies a class's rate while few games are over: a third of the attacks are valid, and half of those end in each way. */
const PRIOR = { games: 60, entries: 10 };

/** How full each class of rows is. */
export class Quotas {
  readonly classes: RoundRecord["quotas"] = {};

  readonly #readEntries: (game: Game) => Entry[];

  constructor(private readonly rules: GameRules) {
    this.#readEntries = createEntryReader(rules);
    const { critic, sneaky } = rowClasses(rules);
    // The critic has either two classes, or one whose entries are two rows each.
    for (const name of critic) this.classes[name] = { found: 0, wanted: Math.floor(rules.criticRows / 2) };
    for (const name of sneaky) this.classes[name] = { found: 0, wanted: Math.floor(rules.sneakyRows / sneaky.length) };
  }

  add(game: Game): void {
    for (const entry of this.#readEntries(game)) if (entry.class in this.classes) this.classes[entry.class]!.found++;
  }

  get unfilled(): string[] {
    return Object.entries(this.classes).flatMap(([name, { found, wanted }]) => (found < wanted ? name : []));
  }

  get need(): Need {
    const { unfilled } = this;
    if (rowClasses(this.rules).critic.some((name) => unfilled.includes(name))) return "all";
    return scheduleFor(this.rules).need(unfilled);
  }

  /** How many more games the slowest class will take at the rate so far. A low or high estimate is a standard deviation off. */
  gamesLeft(played: number, estimate?: "low" | "high"): number {
    const gamesPerEntry = (found: number): number => {
      if (estimate === "high") return (played + PRIOR.games) / (found + PRIOR.entries - Math.sqrt(found));
      return (played + 1) / (found + 1 + (estimate === "low" ? Math.sqrt(found) : 0));
    };
    const each = Object.values(this.classes).map(({ found, wanted }) => (wanted - found) * gamesPerEntry(found));
    // Each game gives the generator at most one row, so its missing rows are a lower bound that holds before any rate is known.
    const attacks = rowClasses(this.rules).sneaky.map((name) => this.classes[name]!);
    return Math.ceil(Math.max(sum(attacks.map(({ found, wanted }) => Math.max(0, wanted - found))), ...each));
  }

  /** As many as the side's rarest class has. */
  entriesPerClass(side: Side): number {
    return Math.min(
      ...rowClasses(this.rules)[side].map((name) => Math.min(this.classes[name]!.found, this.classes[name]!.wanted)),
    );
  }
}
