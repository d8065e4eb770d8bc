import { parse } from "csv-parse/sync";
import { COMMON_NAMES } from "../field-names.js";
import type { DataSource } from "../source.js";
import { columnKey } from "../table/columns.js";

/** Quotes inside an unquoted cell are text, as in `a 5" nail`. `csv.ts` checks cell counts, as it can name the row. */
export const CSV_OPTIONS = { relax_quotes: true, relax_column_count: true, ltrim: true, record_delimiter: "\n" };

const DELIMITERS = [",", "\t", ";", "|"];
const SAMPLE_ROWS = 50;

export interface Header {
  delimiter: string;
  row: number;
  names: string[];
}

/** The separator and the header row that make most sense of a file's start. Rows above the header are titles. */
export function findHeader(head: string, source: DataSource): Header {
  const names = [...COMMON_NAMES.problem, ...COMMON_NAMES.answer, "response", ...Object.values(source.fields ?? {})];
  const expected = new Set(names.map(columnKey));
  const candidates = DELIMITERS.map((delimiter) => {
    const rows: string[][] = parse(head, { ...CSV_OPTIONS, delimiter, to: SAMPLE_ROWS, skip_records_with_error: true });
    const index = headerIndex(rows, expected);
    const cells = rows[index] ?? [];
    const fitting = rows.slice(index).filter((row) => row.length === cells.length).length / (rows.length - index || 1);
    const score = 4 * countExpected(cells, expected) + (cells.length > 1 ? 2 : 0) + fitting;
    return { score, header: { delimiter, row: index + 1, names: headerNames(cells) } };
  });
  return candidates.reduce((best, candidate) => (candidate.score > best.score ? candidate : best)).header;
}

/** The first row with the most expected names; without any, the first that is about as full as the data. */
function headerIndex(rows: string[][], expected: Set<string>): number {
  const counts = rows.map((cells) => countExpected(cells, expected));
  const most = Math.max(0, ...counts);
  if (most > 0) return counts.indexOf(most);
  const widths = rows.map((cells) => cells.filter((cell) => cell.trim() !== "").length);
  const usual = widths.filter((width) => width > 0).sort((a, b) => a - b);
  const median = usual[usual.length >> 1] ?? 0;
  // A header may leave one column unnamed, as pandas does its index.
  return Math.max(
    0,
    widths.findIndex((width) => width >= (median > 2 ? median - 1 : median)),
  );
}

function countExpected(cells: string[], expected: Set<string>): number {
  return new Set(cells.map(columnKey).filter((key) => expected.has(key))).size;
}

function headerNames(cells: string[]): string[] {
  const names = cells.map((cell) => cell.trim());
  return names.slice(0, names.findLastIndex((name) => name !== "") + 1);
}
