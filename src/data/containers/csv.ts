import { CsvError, Parser } from "csv-parse";
import { counted } from "../../system/format.js";
import type { SourceFile } from "../source.js";
import { excerpt, rowError } from "../table/bad-row.js";
import { columnKey } from "../table/columns.js";
import { type Batches, MAX_ROW_LENGTH, rowTooLong, type Table } from "../table/table.js";
import { CSV_OPTIONS, findHeader, type Header } from "./csv-header.js";

/** The rest of a row is read as one cell, since each takes memory even when it is empty. A spreadsheet has 16,384. */
const MAX_CELLS = 100_000;

interface Line {
  row: number;
  cells: string[];
  raw: string;
}

export function csvTable(source: SourceFile, head: string, text: AsyncIterable<string>): Table {
  const header = findHeader(head, source);
  const keys = header.names.map(columnKey);
  const duplicate = header.names.find((name, index) => keys[index] !== "" && keys.indexOf(columnKey(name)) !== index);
  if (duplicate)
    throw rowError(source.file, { row: header.row, cause: `two columns are named ${excerpt(duplicate)}. Rename one.` });
  const { delimiter } = header;
  return { container: delimiter === "\t" ? "tsv" : "csv", delimiter, batches: rowsBelow(header, source.file, text) };
}

async function* rowsBelow(header: Header, file: string, text: AsyncIterable<string>): Batches {
  for await (const batch of parseLines(file, header.delimiter, text)) {
    yield batch.flatMap((line) => {
      if (line.row <= header.row || isFiller(line.cells, header)) return [];
      const cause = findRowError(line, header);
      return cause ? { row: line.row, cause } : { row: line.row, value: toObject(line.cells, header.names) };
    });
  }
}

/** The parser is fed by hand: as a stream, it would discard the good rows that it holds when it meets an error. */
async function* parseLines(file: string, delimiter: string, text: AsyncIterable<string>): AsyncIterable<Line[]> {
  const parsed: Line[] = [];
  let row = 1;
  const parser = new Parser({
    ...CSV_OPTIONS,
    delimiter,
    raw: true,
    max_record_size: MAX_ROW_LENGTH,
    ignore_last_delimiters: MAX_CELLS,
    on_record: (line) => {
      const { record, raw } = line as unknown as { record: string[]; raw: string };
      parsed.push({ row: row++, cells: record, raw });
      return null;
    },
  });
  parser.on("error", () => {});
  let error: unknown;
  // The parser's own limit counts neither delimiters nor the spaces that it trims.
  let rowLength = 0;
  for await (const chunk of text) {
    error = await new Promise((resolve) => parser.write(chunk, resolve));
    rowLength = parsed.length > 0 ? 0 : rowLength + chunk.length;
    if (rowLength > MAX_ROW_LENGTH) throw rowTooLong(file, row, TOO_LONG_ADVICE);
    yield parsed.splice(0);
    if (error) break;
  }
  error ??= await new Promise((resolve) => parser.end(resolve));
  yield parsed;
  if (!(error instanceof CsvError)) return;
  if (error.code === "CSV_MAX_RECORD_SIZE") throw rowTooLong(file, row, TOO_LONG_ADVICE);
  throw rowError(file, { row, cause: error.code === "CSV_QUOTE_NOT_CLOSED" ? UNCLOSED_QUOTE : error.message });
}

const TOO_LONG_ADVICE = "Is a closing quote missing?";
const UNCLOSED_QUOTE = 'a quote is not closed, so the lines after it are swallowed. Inside quotes, write " as "".';

/** An empty row, the end of a code fence, or the header again where files were joined. */
function isFiller(cells: string[], { names }: Header): boolean {
  if (cells.length === 1 && cells[0]?.trim() === "```") return true;
  return cells.every((cell) => cell.trim() === "") || names.every((name, index) => cells[index]?.trim() === name);
}

function findRowError({ cells, raw }: Line, { names, delimiter }: Header): string | undefined {
  const swallows = (cell: string): boolean => cell.includes("\n") && !raw.includes(`"${cell.replaceAll('"', '""')}"`);
  if (cells.some(swallows)) return UNCLOSED_QUOTE;
  const hasExtra = cells.slice(names.length).some((cell) => cell.trim() !== "");
  if (!hasExtra && (cells.length > 1 || names.length === 1)) return undefined;
  const advice = `Put quotes around a cell that holds ${JSON.stringify(delimiter)} or a line break.`;
  return `${counted(cells.length, "cell")}${cells.length === MAX_CELLS ? " or more" : ""}, but the header has ${names.length}. ${advice}`;
}

function toObject(cells: string[], names: string[]): Record<string, string> {
  return Object.fromEntries(names.map((name, index) => [name || `column ${index + 1}`, cells[index] ?? ""]));
}
