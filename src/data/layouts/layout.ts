import type { Solution } from "../record.js";
import type { Field } from "../source.js";
import type { Columns } from "../table/columns.js";

/** How one family of files keeps its records. Whatever a layout leaves out is read from the common column names. */
export interface Layout {
  name: string;
  matches(row: Columns): boolean;
  /** The columns of its fields, where the common names would be wrong. */
  columns?: Partial<Record<Field, readonly string[]>>;
  /** The row that it wraps, which is then recognised and read in its place. */
  unwrap?(row: Columns): Record<string, unknown>;
  /** Fields that are only part of a column. */
  derive?(row: Columns): Partial<Record<Field, unknown>>;
  /** The columns that `derive` and `attempts` read, for `spc data` to show. */
  reads?: Partial<Record<Field, readonly string[]>>;
  /** The solutions that are there to be judged. */
  attempts?(row: Columns): Solution[];
  /** The published files have records with no answer or no solution, so such a row is no fault of the user's. */
  hasGaps?: boolean;
}
