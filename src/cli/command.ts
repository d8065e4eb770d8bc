import type { ArgumentsCamelCase, CommandModule, InferredOptionTypes, Options, PositionalOptions } from "yargs";
import type { RunChoice } from "../runs/resolve.js";
import { InputError } from "../system/errors.js";
import { escapeControls } from "../system/format.js";
import { isStandardOutput } from "../system/output.js";
import type { Reporter } from "../system/reporter.js";
import { withNameInErrors } from "./flags.js";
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

type FlagDefinitions = Record<string, Options>;

/** What `--help` and docs/reference/commands.md say of a command. */
export interface CommandHelp<Flags extends FlagDefinitions = FlagDefinitions> {
  usage: string;
  summary: string;
  details?: string;
  examples: [command: string, meaning: string][];
  /** Those that `usage` names, as in `<files..>`, are positional. */
  flags: Flags;
  conflicts?: Record<string, string[]>;
}

interface CommandDefinition<Flags extends FlagDefinitions> extends CommandHelp<Flags> {
  run(flags: ParsedFlags<Flags>, reporter: Reporter): Promise<CommandResult | undefined>;
}

type ParsedFlags<Flags extends FlagDefinitions> = ArgumentsCamelCase<CommonFlags & InferredOptionTypes<Flags>>;

export interface Command {
  help: CommandHelp;
  /** `onFailure` is called when the command prints a result that counts as failed. */
  createModule(onFailure: () => void): CommandModule<CommonFlags>;
}

/** A command parses, calls and returns. Printing its result is the same for all. */
export function command<const Flags extends FlagDefinitions>(definition: CommandDefinition<Flags>): Command {
  const { usage, summary, details, examples, flags, conflicts = {}, run } = definition;
  const createModule = (onFailure: () => void): CommandModule<CommonFlags> => ({
    command: usage,
    describe: summary,
    builder(yargs) {
      yargs.usage([`spc ${usage}`, summary, details].filter(Boolean).join("\n\n")).example(examples);
      for (const [name, flag] of Object.entries(flags)) {
        if (isPositional(name, usage)) yargs.positional(name, flag as PositionalOptions);
        else yargs.option(name, withNameInErrors(name, flag));
      }
      return yargs.conflicts(conflicts);
    },
    async handler(args) {
      const parsed = args as ParsedFlags<Flags>;
      const result = await run(parsed, terminalReporter());
      if (result) print(result, parsed);
      if (result?.failed) onFailure();
    },
  });
  return { help: definition, createModule };
}

export function isPositional(flag: string, usage: string): boolean {
  return usage.includes(`<${flag}`);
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

/** For a service, an interrupt is the normal end. */
export function untilInterrupted(): Promise<never> {
  for (const signal of ["SIGINT", "SIGTERM"] as const)
    process.removeAllListeners(signal).once(signal, () => process.exit(0));
  return new Promise(() => {});
}
