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
  return { describe: `${describe} The choices are ${choices.join(", ")}.`, requiresArg: true, coerce };
}

/** A flag that may be given several times. */
export function repeatedFlag(describe: string): CheckedFlag<string[]> {
  return { describe, type: "string", requiresArg: true, coerce: (value: unknown) => [value].flat() as string[] };
}

export function booleanFlag(describe: string): { type: "boolean"; describe: string } {
  return { type: "boolean", describe };
}

/** Every command takes these. */
export const COMMON_FLAGS = {
  config: stringFlag(
    "Use this YAML or JSON config. The default is the run's saved config, or for a new run the sandbox.",
  ),
  run: repeatedFlag(
    "Use this run folder. The default is runs/NAME, after the config's name. Without a config, a command that only reads a run takes the sole one in runs.",
  ),
  set: repeatedFlag("Change a config key, as key.path=value with the value in YAML. Repeat the flag for several keys."),
  json: booleanFlag("Print the result as JSON."),
};

export const WITH =
  "Name the verifier: a verifier or model of the config, one that the run has trained (critic-2, best, prm), a kind such as rollout, or FILE:FUNCTION.";
export const TRIAL = {
  type: "boolean",
  default: true,
  describe:
    "Run the smoke test first, which checks the disk, trains one step and serves the result. --no-trial skips it.",
} as const;
export const FRESH = booleanFlag("Neither read cached replies nor cache new ones.");

export const FILES = {
  type: "string",
  array: true,
  demandOption: true,
  describe:
    "Read these JSON Lines, JSON, CSV, TSV, Parquet or Arrow files. A folder, a glob, hf:OWNER/NAME:SPLIT, or - for standard input also works.",
} as const;
export const OUT_FILE = {
  ...stringFlag("Write the result to this JSON Lines file, or with - to standard output."),
  demandOption: "Name the file to write.",
};
export const SOLVERS = repeatedFlag(
  "Solve with this model of the config. Repeat the flag for several. The default is roles.solvers.",
);
export const LIMIT = integerFlag("Read only this many records, from the start.");
