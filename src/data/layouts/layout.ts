import type { Solution } from "../record.js";
import type { Field } from "../source.js";
import type { Columns } from "../table/columns.js";

/** The column schema of one family of data sets. Fields that it leaves out are read from the common column names. */
export interface DatasetLayout {
  name: string;
  matches(row: Columns): boolean;
  /** The columns of its fields, where the common names would be wrong. */
  columns?: Partial<Record<Field, readonly string[]>>;
  /** The row that it wraps, which is then recognised and read in its place. */
  unwrap?(row: Columns): Record<string, unknown>;
  /** Fields that are only part of a column. */
  derive?(row: Columns): Partial<Record<Field, unknown>>;
  /** The columns that `derive` and `modelSolutions` read, for `spc data` to show. */
  reads?: Partial<Record<Field, readonly string[]>>;
  /** The row's solutions to judge, as opposed to its reference solution. */
  modelSolutions?(row: Columns, firstErrorFrom: 0 | 1): Solution[];
  /** The published files have rows with no answer or no solution, so such rows are skipped with a warning. */
  hasIncompleteRows?: boolean;
}
