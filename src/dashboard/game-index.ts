import type { RunFolder } from "../runs/format/folder.js";
import type { Game } from "../runs/format/records.js";
import type { Line } from "../system/files.js";
import type { Excerpt, GameRow, Listing, Query } from "./api.js";
import { headLength, keysOfLine } from "./game-line.js";
import { GAME_FACETS, type GameFacets, gameHolds, gameRow, stepsHold } from "./game-rows.js";
import { LineIndex } from "./line-index.js";
import { phraseOf, select, spread } from "./selection.js";
import type { Place, Read } from "./tail.js";

interface Entry extends Place, GameFacets {
  id: string;
  /** How many bytes come before the reply. */
  head: number;
}

/** A run's games, to filter and search without holding them in memory. */
export class GameIndex {
  readonly #rounds = new Map<string, LineIndex<Entry>>();

  constructor(private readonly folder: RunFolder) {}

  list(query: Query): Listing<GameRow> {
    const rounds = this.#refresh();
    const [phrase, deep] = [phraseOf(query), query.deep !== undefined];
    const found = phrase ? rounds.map((round) => round.search(`${deep} ${phrase}`, testFor(phrase, deep))) : undefined;
    const listing = select(
      entriesOf(rounds),
      GAME_FACETS,
      query,
      (entry) => found?.some((own) => own.has(entry)) ?? true,
    );
    const unreadable = rounds.reduce((total, round) => total + round.unreadable, 0);
    return {
      ...listing,
      rows: listing.rows.flatMap((entry) => parseGame(this.#read(entry)) ?? []).map(gameRow),
      note: unreadable > 0 ? `Damaged lines in games.jsonl, left out: ${unreadable}.` : undefined,
    };
  }

  find(id: string): Game | undefined {
    this.#refresh();
    const entry = this.#rounds.get(id.split("-")[0]!)?.entries.find((one) => one.id === id);
    return entry && parseGame(this.#read(entry));
  }

  excerpt(count: number): Excerpt<Game> {
    const entries = entriesOf(this.#refresh());
    return {
      items: spread(entries, count).flatMap((entry) => parseGame(this.#read(entry)) ?? []),
      total: entries.length,
    };
  }

  #refresh(): LineIndex<Entry>[] {
    return this.folder.readState().rounds.map((_, index) => {
      const round = String(index + 1);
      const lines =
        this.#rounds.get(round) ??
        new LineIndex(this.folder.path, this.folder.gamesFile(index + 1), (line) => entryOf(line, round));
      this.#rounds.set(round, lines);
      return lines.refresh();
    });
  }

  #read(entry: Entry): string {
    return this.#rounds.get(entry.round)!.read(entry);
  }
}

function entriesOf(rounds: LineIndex<Entry>[]): Entry[] {
  return ([] as Entry[]).concat(...rounds.map(({ entries }) => entries));
}

function entryOf({ bytes, offset }: Line, round: string): Entry {
  const head = headLength(bytes);
  const { id, outcome, errorType, solver } = keysOfLine(bytes, head);
  return { id, round, outcome, errorType, solver, offset, length: bytes.length, head };
}

/** The index has looked at only a part of each line, so the rest may still be damaged. */
function parseGame(text: string): Game | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/**
 * Only a line that holds the phrase as JSON spells it is parsed. For a phrase in ASCII the bytes need no decoding,
 * since no byte of a longer character looks like ASCII.
 */
function testFor(phrase: string, deep: boolean): (entry: Entry, read: Read) => boolean {
  const spelled = new RegExp(
    JSON.stringify(phrase)
      .slice(1, -1)
      .replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"),
    "i",
  );
  const encoding = /^[ -~]*$/.test(phrase) ? "latin1" : "utf8";
  return ({ offset, length, head }, read) => {
    const text = read({ offset, length: deep ? length : head }, encoding);
    if (!spelled.test(text)) return false;
    const game = parseGame(deep ? text : `${text}}`);
    return game !== undefined && (deep ? gameHolds : stepsHold)(game, phrase);
  };
}
