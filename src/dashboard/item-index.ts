import type { Listing, Query } from "./api.js";
import { LineIndex } from "./line-index.js";
import { filterAndPage, searchPhrase } from "./listing.js";
import type { ByteRange } from "./tail.js";

type Entry<Facet extends string> = ByteRange & Record<Facet, string> & { line: number };

/** How a file's lines are read, filtered, searched and shown. */
interface ItemFormat<Saved, Item, Row, Facet extends string> {
  facets: readonly Facet[];
  /** What a line should hold, for the note about unreadable lines. */
  expectedContent: string;
  toItem(saved: Saved, line: number): Item;
  toFacets(item: Item): Record<Facet, string>;
  matches(item: Item, phrase: string): boolean;
  toRow(item: Item): Row;
}

/** Lists and searches a JSON Lines file. An item's id is its line number. */
export class ItemIndex<Saved, Item, Row, Facet extends string> {
  protected readonly lines: LineIndex<Entry<Facet>>;

  constructor(
    run: string,
    file: string,
    private readonly format: ItemFormat<Saved, Item, Row, Facet>,
  ) {
    this.lines = new LineIndex(run, file, ({ bytes, offset }, line) => ({
      ...format.toFacets(format.toItem(JSON.parse(bytes.toString()), line)),
      line,
      offset,
      length: bytes.length,
    }));
  }

  list(query: Query): Listing<Row> {
    const { facets, expectedContent, toItem, matches, toRow } = this.format;
    const { entries, unreadable } = this.lines.refresh();
    const phrase = searchPhrase(query);
    const found = phrase
      ? this.lines.search(phrase, (entry, read) => matches(toItem(JSON.parse(read(entry)), entry.line), phrase))
      : undefined;
    const listing = filterAndPage(entries, facets, query, (entry) => found?.has(entry) ?? true);
    return {
      ...listing,
      rows: listing.rows.map((entry) => toRow(this.read(entry))),
      note: unreadable > 0 ? `Lines without ${expectedContent}, left out: ${unreadable}.` : undefined,
    };
  }

  find(id: string): Item | undefined {
    const entry = this.lines.refresh().entries.find(({ line }) => String(line) === id);
    return entry && this.read(entry);
  }

  protected read(entry: Entry<Facet>): Item {
    return this.format.toItem(JSON.parse(this.lines.read(entry)), entry.line);
  }
}
