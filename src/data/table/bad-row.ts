import { InputError } from "../../system/errors.js";

/** A row that cannot be read, in a file whose other rows still can. */
export interface BadRow {
  row: number;
  /** Whole sentences, without the file and the row. */
  cause: string;
}

/** Thrown by code that sees one row and knows neither its number nor its file. */
export class InvalidRowError extends Error {}

export function isBadRow(item: object): item is BadRow {
  return "cause" in item;
}

/** Runs `read`, and returns a `BadRow` if it throws an `InvalidRowError`. */
export function orBadRow<T>(row: number, read: () => T): T | BadRow {
  try {
    return read();
  } catch (error) {
    if (error instanceof InvalidRowError) return { row, cause: error.message };
    throw error;
  }
}

export function rowError(file: string, { row, cause }: BadRow): InputError {
  return new InputError(`${file}, row ${row}: ${cause}`);
}

/** Stops at a bad row, or warns of it when the source skips them. */
export function reportBadRow(
  source: { file: string; setting: string; skipBadRows?: boolean; warn(message: string): void },
  { row, cause }: BadRow,
): void {
  const { file, setting, skipBadRows, warn } = source;
  const advice = `Fix the row, or skip bad rows with --set ${setting}.skipBadRows=true`;
  if (!skipBadRows) throw rowError(file, { row, cause: `${cause}\n${advice}` });
  warn(`${file}, row ${row} skipped: ${cause.split("\n", 1)[0]}`);
}

/** The start of a value, short enough for a message. */
export function excerpt(value: unknown): string {
  const text = JSON.stringify(value) ?? "nothing";
  return text.length > 60 ? `${text.slice(0, 60)}…` : text;
}
