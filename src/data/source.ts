import { FIELDS } from "../config/schema.js";
import { splitSteps } from "../steps/split.js";
import { type ImageSink, scratch } from "./images/store.js";
import { type DataLocation, resolveFiles } from "./sets/files.js";

export { FIELDS };

export type Field = (typeof FIELDS)[number];

export interface DataSource {
  /** A file, a folder, a glob, `-`, a set on the Hub, or a list of these. */
  file: DataLocation;
  /** The column that holds each field, where the guess would be wrong. A dotted path reaches a nested column. */
  fields?: Partial<Record<Field, string>>;
  encoding?: string;
  /** The number of the first step, in a column of first wrong steps. By default the first rows decide. */
  firstErrorFrom?: 0 | 1;
  skipBadRows?: boolean;
  /** False reads the text alone. */
  images?: boolean;
  /** A folder, besides the file's own, that image paths are relative to and may point into. */
  imageFolder?: string;
}

export interface ReadOptions {
  /** The config key of this source, for the `--set` hints in messages. Defaults to "data". */
  setting?: string;
  /** What a record must have to be of use. */
  need?: "answer" | "solutions";
  /** Records get `grading`, need no answer, and keep the instructions in their prompts, on which a grader may rely. */
  forOwnGrader?: boolean;
  /** Defaults to stderr, so that nothing is skipped or guessed in silence. */
  warn?: (message: string) => void;
  /** Where the images go. By default, to a temporary folder that lasts until the process ends. */
  store?: ImageSink;
  /** Cuts a solution that comes as text, unless its row labels or scores its steps. Defaults to `splitSteps`. */
  split?: (text: string) => string[];
}

/** One file of a source and its options, with the defaults filled in. */
export interface SourceFile extends DataSource, Required<Omit<ReadOptions, "need">> {
  file: string;
  need: ReadOptions["need"];
}

export async function resolveSourceFiles(source: DataSource, options: ReadOptions): Promise<SourceFile[]> {
  const {
    setting = "data",
    need,
    warn = console.warn,
    store = scratch,
    split = splitSteps,
    forOwnGrader = false,
  } = options;
  const files = await resolveFiles(source.file, warn);
  return files.map((file) => ({ ...source, file, setting, need, warn, store, split, forOwnGrader }));
}

/** For one of a source's several files. */
export function warnOfEmptyFile({ file, warn }: SourceFile): void {
  warn(`${file} has no rows, so the data may be incomplete. If it should have some, download or write it again.`);
}
