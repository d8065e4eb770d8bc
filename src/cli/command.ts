import { statSync } from "node:fs";
import type { ArgumentsCamelCase, Argv, CommandModule, Options } from "yargs";
import type { RunChoice } from "../runs/resolve.js";
import { InputError } from "../system/errors.js";
import { escapeControls } from "../system/format.js";
import { isStandardOutput, isStream, resolveSymlinks } from "../system/output.js";
import type { Reporter } from "../system/reporter.js";
import { terminalReporter } from "./terminal.js";

export interface CommonFlags {
  config: string | undefined;
  run: string[] | undefined;
  set: string[] | undefined;
  json: boolean | undefined;
}

export interface CommandResult {
  json: unknown;
  text: string;
  failed?: boolean;
}

export interface Command<Flags> {
  usage: string;
  summary: string;
  details?: string;
  examples: [command: string, meaning: string][];
  flags(yargs: Argv<CommonFlags>): Argv<Flags>;
  run(flags: ArgumentsCamelCase<Flags>, reporter: Reporter): Promise<CommandResult | undefined>;
}

/** `onFailure` is called when the command prints a result that counts as failed. */
export type CommandFactory = (onFailure: () => void) => CommandModule<CommonFlags>;

/** A command parses, calls and returns. Printing its result is the same for all. */
export function command<Flags extends CommonFlags>({
  usage,
  summary,
  details,
  examples,
  flags,
  run,
}: Command<Flags>): CommandFactory {
  return (onFailure) => ({
    command: usage,
    describe: summary,
    builder: (yargs) =>
      flags(yargs.usage([`spc ${usage}`, `${summary}.`, details].filter(Boolean).join("\n\n")).example(examples)),
    async handler(args) {
      const parsed = args as ArgumentsCamelCase<Flags>;
      const result = await run(parsed, terminalReporter());
      if (result) print(result, parsed);
      if (result?.failed) onFailure();
    },
  });
}

/** Where --out is standard output, that holds the rows alone. */
export function print({ json, text }: CommandResult, flags: Pick<CommonFlags, "json"> & { out?: unknown }): void {
  (isStandardOutput(flags.out) ? process.stderr : process.stdout).write(
    `${escapeControls(flags.json ? JSON.stringify(json, null, 2) : text)}\n`,
  );
}

export function readRunChoice({ config, run = [], set }: CommonFlags): RunChoice {
  if (run.length > 1) throw new InputError("This command takes one --run.");
  return { config, run: run[0], set };
}

/** A flag that takes a whole number. */
export function integerFlag(
  flag: string,
  describe: string,
  least = 1,
  most = 1_000_000_000,
): Options & { coerce(value: unknown): number } {
  const coerce = (value: unknown): number => {
    const number = /^\d+$/.test(String(value)) ? Number(value) : Number.NaN;
    if (number >= least && number <= most) return number;
    throw new InputError(
      `--${flag} takes one whole number${most < 1_000_000_000 ? ` from ${least} to ${most}` : ` of at least ${least}`}.`,
    );
  };
  return { describe, requiresArg: true, coerce };
}

/** A flag that takes one text. */
export function stringFlag(
  flag: string,
  describe: string,
): Options & { type: "string"; coerce(value: unknown): string } {
  const coerce = (value: unknown): string => {
    if (typeof value === "string" && value !== "") return value;
    throw new InputError(`--${flag} takes one value.`);
  };
  return { describe, type: "string", requiresArg: true, coerce };
}

/** A flag that may be given several times. */
export function repeatedFlag(
  describe: string,
): Options & { type: "string"; coerce(value: string | string[]): string[] } {
  return { describe, type: "string", requiresArg: true, coerce: (value) => [value].flat() };
}

export const WITH =
  "A verifier or model of the config, one that the run has trained (critic-2, best, prm), or a kind, such as rollout";
export const TRIAL = {
  type: "boolean",
  default: true,
  describe: "First check the disk, train one step and serve the result. --no-trial skips that",
} as const;
export const FRESH = { type: "boolean", describe: "Neither read nor write the journal" } as const;

/** A flag that takes one of some words. */
export function choiceFlag<Word extends string>(
  flag: string,
  describe: string,
  choices: readonly Word[],
): Options & { coerce(value: unknown): Word } {
  const coerce = (value: unknown): Word => {
    if (choices.includes(value as Word)) return value as Word;
    throw new InputError(`--${flag} takes one of: ${choices.join(", ")}.`);
  };
  return { describe: `${describe}: ${choices.join(", ")}`, requiresArg: true, coerce };
}

export const FILES = {
  type: "string",
  array: true,
  demandOption: true,
  describe:
    "JSON Lines, JSON, CSV, TSV, Parquet or Arrow; a folder or a glob; - for standard input; hf:OWNER/NAME:SPLIT",
} as const;
export const LIMIT = integerFlag("limit", "Read only the first so many records");

/** Refuses before any call is paid for. */
export function checkOutput(out: string | undefined, inputs: string[]): void {
  if (out === undefined) return;
  const input = isStream(out) ? undefined : inputs.find((file) => resolveSymlinks(file) === resolveSymlinks(out));
  if (input) throw new InputError(`--out would overwrite ${input}. Name another file.`);
  if (statSync(out, { throwIfNoEntry: false })?.isDirectory())
    throw new InputError(`${out} is a folder. --out takes a file.`);
}

/** For a service, an interrupt is the normal end. */
export function untilInterrupted(): Promise<never> {
  for (const signal of ["SIGINT", "SIGTERM"] as const)
    process.removeAllListeners(signal).once(signal, () => process.exit(0));
  return new Promise(() => {});
}
