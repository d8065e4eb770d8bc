import type { RunFolder } from "../runs/format/folder.js";
import type { Game } from "../runs/format/records.js";
import type { Line } from "../system/files.js";
import type { Excerpt, GameRow, Listing, Query } from "./api.js";
import { headLength, readGameKeys } from "./game-line.js";
import { GAME_FACETS, type GameFacets, gameMatches, gameRow, gameStepsMatch } from "./game-rows.js";
import { LineIndex } from "./line-index.js";
import { filterAndPage, sampleEvenly, searchPhrase } from "./listing.js";
import type { ByteRange, ReadRange } from "./tail.js";

interface Entry extends ByteRange, GameFacets {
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
    const phrase = searchPhrase(query);
    const deep = query.deep !== undefined;
    const found = phrase
      ? rounds.map((round) => round.search(`${deep} ${phrase}`, buildSearchTest(phrase, deep)))
      : undefined;
    const matchesSearch = (entry: Entry): boolean => found?.some((matches) => matches.has(entry)) ?? true;
    const listing = filterAndPage(allEntries(rounds), GAME_FACETS, query, matchesSearch);
    const unreadable = rounds.reduce((total, round) => total + round.unreadable, 0);
    return {
      ...listing,
      rows: this.#read(listing.rows).map(gameRow),
      note: unreadable > 0 ? `Damaged lines in games.jsonl, left out: ${unreadable}.` : undefined,
    };
  }

  get size(): number {
    return this.folder.exists ? allEntries(this.#refresh()).length : 0;
  }

  find(id: string): Game | undefined {
    this.#refresh();
    const entry = this.#rounds.get(id.split("-")[0]!)?.entries.find((one) => one.id === id);
    return entry && this.#read([entry])[0];
  }

  excerpt(count: number): Excerpt<Game> {
    const entries = allEntries(this.#refresh());
    return { items: this.#read(sampleEvenly(entries, count)), total: entries.length };
  }

  #refresh(): LineIndex<Entry>[] {
    return this.folder.readState().rounds.map((_, index) => {
      const round = String(index + 1);
      const lines =
        this.#rounds.get(round) ??
        new LineIndex(this.folder.path, this.folder.gamesFile(index + 1), (line) => indexLine(line, round));
      this.#rounds.set(round, lines);
      return lines.refresh();
    });
  }

  #read(entries: Entry[]): Game[] {
    return entries.flatMap((entry) => parseGame(this.#rounds.get(entry.round)!.read(entry)) ?? []);
  }
}

function allEntries(rounds: LineIndex<Entry>[]): Entry[] {
  return ([] as Entry[]).concat(...rounds.map(({ entries }) => entries));
}

function indexLine({ bytes, offset }: Line, round: string): Entry {
  const head = headLength(bytes);
  const { id, outcome, errorType, solver, topUp } = readGameKeys(bytes, head);
  return { id, round, outcome, errorType, solver, topUp, offset, length: bytes.length, head };
}

/** Indexing reads only the head of each line, so an indexed line may still be invalid JSON. */
function parseGame(text: string): Game | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/**
 * For speed, a line is parsed only if its raw text contains the JSON-escaped phrase. For an ASCII phrase the line is
 * read as Latin-1, which is faster and safe because no byte of a multi-byte UTF-8 character is ASCII.
 */
function buildSearchTest(phrase: string, deep: boolean): (entry: Entry, read: ReadRange) => boolean {
  const asInJson = JSON.stringify(phrase).slice(1, -1);
  const escapedPhrase = new RegExp(asInJson.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"), "i");
  const encoding = /^[ -~]*$/.test(phrase) ? "latin1" : "utf8";
  return ({ offset, length, head }, read) => {
    const text = read({ offset, length: deep ? length : head }, encoding);
    if (!escapedPhrase.test(text)) return false;
    const game = parseGame(deep ? text : `${text}}`);
    return game !== undefined && (deep ? gameMatches : gameStepsMatch)(game, phrase);
  };
}
