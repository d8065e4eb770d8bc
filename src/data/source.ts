import { FIELDS } from "../config/schema.js";

export { FIELDS };

export type Field = (typeof FIELDS)[number];

export interface DataSource {
  file: string;
  /** The column that holds each field, where the guess would be wrong. A dotted path reaches a nested column. */
  fields?: Partial<Record<Field, string>>;
  encoding?: string;
  skipBadRows?: boolean;
}

export interface ReadOptions {
  /** The config key of this source, which hints name. Defaults to "data". */
  setting?: string;
  /** What a record must have to be of use. */
  need?: "answer" | "solutions";
  /** Defaults to stderr, so that nothing is skipped or guessed in silence. */
  warn?: (message: string) => void;
}

/** A source and its options, with the defaults filled in. */
export interface Reading extends DataSource {
  setting: string;
  need: ReadOptions["need"];
  warn: (message: string) => void;
}

export function readingOf(source: DataSource, options: ReadOptions): Reading {
  return { ...source, setting: options.setting ?? "data", need: options.need, warn: options.warn ?? console.warn };
}
