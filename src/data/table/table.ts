import type { InputError } from "../../system/errors.js";
import { type BadRow, rowError } from "./bad-row.js";

export type Container = "json-lines" | "json" | "csv" | "tsv" | "parquet" | "arrow";

export interface Row {
  /** Counts from 1: the line in JSON Lines, the row of a spreadsheet, the position in a JSON array or Parquet. */
  row: number;
  value: Record<string, unknown>;
}

export interface Table {
  container: Container;
  /** Only for CSV and TSV. */
  delimiter?: string;
  batches: Batches;
}

/** Rows come many at a time, since waiting for each would cost more than reading it. */
export type Batches = AsyncIterable<(Row | BadRow)[]>;

export const MAX_ROW_LENGTH = 32_000_000;
export const MAX_ROW_LENGTH_TEXT = `${MAX_ROW_LENGTH / 1e6} million characters`;
export const MAX_NESTING = 64;
/** In one row. Each takes far more memory than its two characters. */
export const MAX_LISTS_AND_OBJECTS = 1_000_000;

/** This stops the whole file, since the end of such a row may never come. */
export function rowTooLong(file: string, row: number, advice: string): InputError {
  return rowError(file, { row, cause: `longer than the limit of ${MAX_ROW_LENGTH_TEXT}. ${advice}` });
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);
}
