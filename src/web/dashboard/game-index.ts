import type { Line } from "../../runs/files.js";
import type { RunFolder } from "../../runs/folder.js";
import type { Game } from "../../runs/records.js";
import type { Excerpt, GameRow, Listing, Query } from "./api.js";
import { GAME_FACETS, type GameFacets, type GameHead, gameFacets, gameHolds, gameRow, stepsHold } from "./game-rows.js";
import { LineIndex } from "./line-index.js";
import { phraseOf, select, spread } from "./selection.js";
import type { Place, Read } from "./tail.js";

/** Quotes inside a JSON string are escaped, so this can only be the key. Most of a line comes after it. */
const REPLY = Buffer.from(',"reply":');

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
      rounds.flatMap(({ entries }) => entries),
      GAME_FACETS,
      query,
      (entry) => found?.some((own) => own.has(entry)) ?? true,
    );
    const unreadable = rounds.reduce((total, round) => total + round.unreadable, 0);
    return {
      ...listing,
      rows: listing.rows.map((entry) => gameRow(parseHead(this.#read(entry, entry.head)))),
      note: unreadable > 0 ? `Damaged lines in games.jsonl, left out: ${unreadable}.` : undefined,
    };
  }

  find(id: string): Game | undefined {
    this.#refresh();
    const entry = this.#rounds.get(id.split("-")[0]!)?.entries.find((one) => one.id === id);
    return entry && parseGame(this.#read(entry));
  }

  excerpt(count: number): Excerpt<Game> {
    const entries = this.#refresh().flatMap((round) => round.entries);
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

  #read(entry: Entry, length = entry.length): string {
    return this.#rounds.get(entry.round)!.read({ offset: entry.offset, length });
  }
}

function entryOf({ bytes, offset }: Line, round: string): Entry {
  const reply = bytes.indexOf(REPLY);
  const head = reply === -1 ? bytes.lastIndexOf("}") : reply;
  const game = parseHead(bytes.toString("utf8", 0, head));
  if (typeof game.problem !== "string" || !Array.isArray(game.prefix)) throw new Error("This is not a game.");
  const { outcome, errorType, solver } = gameFacets(game);
  return { id: game.id, round, outcome, errorType, solver, offset, length: bytes.length, head };
}

function parseHead(text: string): GameHead {
  return JSON.parse(`${text}}`);
}

/** The index has read only the head of a line, so the rest may still be damaged. */
function parseGame(text: string): Game | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Only a line that holds the phrase as JSON spells it is parsed. */
function testFor(phrase: string, deep: boolean): (entry: Entry, read: Read) => boolean {
  const spelled = JSON.stringify(phrase).slice(1, -1);
  return ({ offset, length, head }, read) => {
    const text = read({ offset, length: deep ? length : head });
    if (!text.toLowerCase().includes(spelled)) return false;
    if (!deep) return stepsHold(parseHead(text), phrase);
    const game = parseGame(text);
    return game !== undefined && gameHolds(game, phrase);
  };
}
