import { groupBy } from "../system/lists.js";
import type { Excerpt, Listing, Query } from "./api.js";
import { LineIndex } from "./line-index.js";
import { type FacetValues, type FileFormat, filterAndPage, sampleEvenly, searchPhrase } from "./listing.js";
import type { ByteRange } from "./tail.js";

type Entry<Facet extends string> = ByteRange & FacetValues<Facet> & { id: string; line: number };

/** Lists and searches a JSON Lines file. An item's id is its line number. */
export class ItemIndex<Item, Row, Facet extends string> {
  private readonly lines: LineIndex<Entry<Facet>>;

  constructor(
    run: string,
    file: string,
    private readonly format: FileFormat<Item, Row, Facet>,
  ) {
    this.lines = new LineIndex(run, file, ({ bytes, offset }, line) => ({
      ...format.toFacets(format.toItem(JSON.parse(bytes.toString()), line)),
      id: String(line),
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

  get size(): number {
    return this.lines.refresh().entries.length;
  }

  find(id: string): Item | undefined {
    const entry = this.lines.refresh().entries.find((one) => one.id === id);
    return entry && this.read(entry);
  }

  excerpt(count: number): Excerpt<Item> {
    const { entries } = this.lines.refresh();
    const groups = groupBy(entries, (entry) => this.format.isPreferred?.(entry) ?? false);
    const preferred = sampleEvenly(groups.get(true) ?? [], count);
    const others = sampleEvenly(groups.get(false) ?? [], count - preferred.length);
    const kept = [...preferred, ...others].sort((a, b) => a.line - b.line);
    return { items: kept.map((entry) => this.read(entry)), total: entries.length };
  }

  private read(entry: Entry<Facet>): Item {
    return this.format.toItem(JSON.parse(this.lines.read(entry)), entry.line);
  }
}
