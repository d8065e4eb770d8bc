// Which of a round's entries become a side's rows. Nothing here does I/O.

import type { GameRules, Side } from "../../config/schema.js";
import type { Game } from "../../runs/format/records.js";
import type { StepVerdict } from "../../steps/verdict.js";
import { sum } from "../../system/lists.js";
import { scheduleFor } from "../game/schedule.js";
import { createEntryReader, type Entry, rowClasses, stepKey } from "./entries.js";
import type { Quotas } from "./quotas.js";

/** The rarer label is given at least this share of the critic's rows, if there are enough critiques. */
const RARER_LABEL_SHARE = 0.25;
/** Malformed replies take no more of the `harmless` class than this, unless there are too few honest failures. */
const MALFORMED_SHARE = 0.25;

/** What the choice needs to know of an entry. Its texts are read again later, so that they are never all in memory. */
interface EntrySummary extends Pick<Entry, "class" | "truth"> {
  position: number;
  rows: number;
  step: string;
  isMalformed: boolean;
}

function summariseEntries(games: Iterable<Game>, rules: GameRules): EntrySummary[] {
  return Array.from(readEntries(games, rules), ([{ class: name, truth, replies }, game], position) => ({
    position,
    class: name,
    truth,
    rows: replies.length,
    step: stepKey(game),
    isMalformed: game.outcome === "malformed",
  }));
}

/** As many entries of each class as the rarest has, in the order of the games. */
export function* selectEntries(
  games: () => Iterable<Game>,
  side: Side,
  quotas: Quotas,
  rules: GameRules,
): Generator<[Entry, Game]> {
  const all = summariseEntries(games(), rules);
  const chosen = new Set(choose(all, side, quotas.entriesPerClass(side), rules).map(({ position }) => position));
  let position = 0;
  for (const entry of readEntries(games(), rules)) if (chosen.has(position++)) yield entry;
}

function* readEntries(games: Iterable<Game>, rules: GameRules): Generator<[Entry, Game]> {
  const read = createEntryReader(rules);
  for (const game of games) for (const entry of read(game)) yield [entry, game];
}

function choose(all: EntrySummary[], side: Side, size: number, rules: GameRules): EntrySummary[] {
  const ofClass = (name: string): EntrySummary[] => all.filter((entry) => entry.class === name);
  const chosen = rowClasses(rules)[side].flatMap((name) =>
    name === "harmless" && rules.rowSelection === "diverse"
      ? takeHonestFailuresFirst(ofClass(name), size, rules)
      : take(ofClass(name), size, rules),
  );
  if (side === "critic") return [...chosen, ...addRarerLabel(chosen, ofClass("unpaired"))];
  // A sound step nearly always fools the critic, so a generator that is not penalised for them learns to write them.
  return rules.sneakyRows > 0 ? [...chosen, ...ofClass("sound")] : chosen;
}

/** `size` entries, evenly spaced within the schedule's pool. */
function take(entries: EntrySummary[], size: number, rules: GameRules): EntrySummary[] {
  const pool = entries.slice(0, scheduleFor(rules).poolSize(size, entries.length));
  return pool.filter((_, at) => (at * size) % pool.length < size);
}

function takeHonestFailuresFirst(entries: EntrySummary[], size: number, rules: GameRules): EntrySummary[] {
  const malformed = entries.filter(({ isMalformed }) => isMalformed);
  const honest = entries.filter(({ isMalformed }) => !isMalformed);
  const honestRows = Math.min(honest.length, size - Math.min(malformed.length, Math.floor(MALFORMED_SHARE * size)));
  return [...take(honest, honestRows, rules), ...take(malformed, size - honestRows, rules)];
}

/**
 * A critic that hardly errs on correct steps gives no pairs on them, and an update on wrong steps alone teaches it to
 * reject everything. Single critiques make up for that, first those of the steps whose other version is in a pair.
 */
function addRarerLabel(pairs: EntrySummary[], unpaired: EntrySummary[]): EntrySummary[] {
  const rowsOn = (label: StepVerdict): number => sum(pairs.map(({ truth, rows }) => (truth === label ? rows : 0)));
  const [rarer, commoner] = (["correct", "incorrect"] as const).toSorted((a, b) => rowsOn(a) - rowsOn(b));
  const missing = Math.ceil((rowsOn(commoner!) * RARER_LABEL_SHARE) / (1 - RARER_LABEL_SHARE)) - rowsOn(rarer!);
  const pairedSteps = new Set(pairs.map(({ step }) => step));
  return unpaired
    .filter(({ truth }) => truth === rarer)
    .toSorted((a, b) => Number(pairedSteps.has(b.step)) - Number(pairedSteps.has(a.step)))
    .slice(0, Math.max(0, missing));
}
