// The kinds of flag, and the flags that several commands share.
import type { Options } from "yargs";
import { errorMessage, InputError } from "../system/errors.js";

const NO_MAXIMUM = 1_000_000_000;

/** A flag that checks its value. An error's message continues a sentence that starts with the flag's name. */
type CheckedFlag<Value> = Options & { coerce(value: unknown): Value };

export function withNameInErrors<Flag extends Options>(name: string, flag: Flag): Flag {
  if (!flag.coerce) return flag;
  const coerce = (value: unknown): unknown => {
    try {
      return flag.coerce!(value);
    } catch (error) {
      throw new InputError(`--${name} ${errorMessage(error)}`);
    }
  };
  return { ...flag, coerce };
}

export function integerFlag(describe: string, least = 1, most = NO_MAXIMUM): CheckedFlag<number> {
  const coerce = (value: unknown): number => {
    const number = /^\d+$/.test(String(value)) ? Number(value) : Number.NaN;
    if (number >= least && number <= most) return number;
    const bounds = most < NO_MAXIMUM ? `from ${least} to ${most}` : `of at least ${least}`;
    throw new InputError(`takes one whole number ${bounds}.`);
  };
  return { describe, requiresArg: true, coerce };
}

export function stringFlag(describe: string): CheckedFlag<string> {
  const coerce = (value: unknown): string => {
    if (typeof value === "string" && value !== "") return value;
    throw new InputError("takes one value.");
  };
  return { describe, type: "string", requiresArg: true, coerce };
}

export function choiceFlag<Word extends string>(describe: string, choices: readonly Word[]): CheckedFlag<Word> {
  const coerce = (value: unknown): Word => {
    if (choices.includes(value as Word)) return value as Word;
    throw new InputError(`takes one of: ${choices.join(", ")}.`);
  };
  return { describe: `${describe}: ${choices.join(", ")}`, requiresArg: true, coerce };
}

/** A flag that may be given several times. */
export function repeatedFlag(describe: string): CheckedFlag<string[]> {
  return { describe, type: "string", requiresArg: true, coerce: (value: unknown) => [value].flat() as string[] };
}

export function booleanFlag(describe: string): { type: "boolean"; describe: string } {
  return { type: "boolean", describe };
}

export const WITH =
  "A verifier or model of the config, one that the run has trained (critic-2, best, prm), a kind, such as rollout, or FILE:FUNCTION";
export const TRIAL = {
  type: "boolean",
  default: true,
  describe: "First check the disk, train one step and serve the result. --no-trial skips that",
} as const;
export const FRESH = booleanFlag("Neither read nor write the journal");

export const FILES = {
  type: "string",
  array: true,
  demandOption: true,
  describe:
    "JSON Lines, JSON, CSV, TSV, Parquet or Arrow; a folder or a glob; - for standard input; hf:OWNER/NAME:SPLIT",
} as const;
export const OUT_FILE = { ...stringFlag("The JSON Lines file to write"), demandOption: "Name the file to write." };
export const SOLVERS = repeatedFlag("A model of the config. May be repeated. By default roles.solvers");
export const LIMIT = integerFlag("Read only the first so many records");
