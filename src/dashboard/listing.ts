// Filtering and paging. The server and a report's page both use it, so nothing here does I/O.
import type { Listing, Query } from "./api.js";

export const PAGE_ROWS = 50;
const PREVIEW_LENGTH = 240;

/** An item may have several values of one facet. */
export type FacetValues<Facet extends string> = Record<Facet, string | string[]>;

/** How one kind of item is filtered, searched and shown in a list. */
export interface ListFormat<Item, Row, Facet extends string> {
  facets: readonly Facet[];
  toFacets(item: Item): FacetValues<Facet>;
  matches(item: Item, phrase: string): boolean;
  toRow(item: Item): Row;
}

/** The format of a JSON Lines file with an item on each line. */
export interface FileFormat<Item, Row, Facet extends string> extends ListFormat<Item, Row, Facet> {
  /** What a line should hold, for the note about unreadable lines. */
  expectedContent: string;
  toItem(saved: object, line: number): Item;
  /** The items that a report takes first, if it has no room for all. */
  isPreferred?(facets: FacetValues<Facet>): boolean;
}

/**
 * Filters and pages the entries. A filter may list several values, as in `fooled|caught`. Each facet's counts ignore
 * that facet's own filter, so `matchesSearch`, which may be slow, is called for the entries that fail at most one filter.
 * A query with an `id` and no `page` gets the page that holds that entry.
 */
export function filterAndPage<Facet extends string, Entry extends FacetValues<Facet> & { id: string }>(
  entries: readonly Entry[],
  facets: readonly Facet[],
  query: Query,
  matchesSearch: (entry: Entry) => boolean,
): Listing<Entry> {
  const filters = facets.map((facet) => {
    const wanted = query[facet] ? [query[facet], ...query[facet].split("|")] : undefined;
    return { facet, wanted, counts: new Map<string, number>() };
  });
  const active = filters.filter(({ wanted }) => wanted);
  const matching: Entry[] = [];
  for (const entry of entries) {
    const failed = active.filter(({ facet, wanted }) => !isWanted(entry[facet], wanted!));
    const found = failed.length <= 1 && matchesSearch(entry);
    for (const filter of filters) {
      const values: string | string[] = entry[filter.facet];
      const counted = found && (failed.length === 0 || failed[0] === filter);
      for (const value of Array.isArray(values) ? values : [values])
        if (counted || !filter.counts.has(value))
          filter.counts.set(value, (filter.counts.get(value) ?? 0) + Number(counted));
    }
    if (found && failed.length === 0) matching.push(entry);
  }
  const lastPage = Math.max(1, Math.ceil(matching.length / PAGE_ROWS));
  const page = query.page ?? matching.findIndex(({ id }) => id === query.id) / PAGE_ROWS + 1;
  const offset = (Math.min(lastPage, Math.max(1, Math.floor(Number(page)) || 1)) - 1) * PAGE_ROWS;
  return {
    rows: matching.slice(offset, offset + PAGE_ROWS),
    offset,
    matching: matching.length,
    total: entries.length,
    facets: Object.fromEntries(filters.map(({ facet, counts }) => [facet, [...counts]])),
  };
}

function isWanted(values: string | string[], wanted: string[]): boolean {
  return Array.isArray(values) ? values.some((value) => wanted.includes(value)) : wanted.includes(values);
}

export function searchPhrase({ search = "" }: Query): string {
  return search.trim().toLowerCase();
}

export function anyContains(texts: readonly (string | null | undefined)[], phrase: string): boolean {
  return texts.some((text) => text?.toLowerCase().includes(phrase));
}

export function preview(text: string): string {
  return text.slice(0, PREVIEW_LENGTH);
}

export function sampleEvenly<T>(items: readonly T[], count: number): T[] {
  const length = Math.min(count, items.length);
  return Array.from({ length }, (_, index) => items[Math.floor((index * items.length) / length)]!);
}
