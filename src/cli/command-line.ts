import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Argv, CommandModule } from "yargs";
// The plain entry point wraps help in the middle of words.
import yargs from "yargs/yargs";
import { PACKAGE_ROOT } from "../config/paths.js";
import { STANDARD_INPUT } from "../data/bytes.js";
import { explainSystemError, InputError, SpcError } from "../system/errors.js";
import { escapeControls } from "../system/format.js";
import { STANDARD_OUTPUT } from "../system/output.js";
import type { Command, CommonFlags } from "./command.js";
import { COMMAND_GROUPS, importCommandGroups } from "./command-groups.js";
import { COMMON_FLAGS, withNameInErrors } from "./flags.js";

const USAGE =
  "spc <command>\n\nspc trains a critic of reasoning steps by self-play. To see it work, run: spc round --n 2";
const EXIT_CODES = "Exit codes: 0 done, 1 failed, 2 bad usage or input, 3 stopped (run the command again to resume).";
const HELP_WORDS = ["--help", "-h", "help"];

const COMMANDS = new Map(COMMAND_GROUPS.flatMap(({ commands }) => Object.entries(commands)));

/** Runs the arguments that follow `spc`, prints the result or the error, and returns the exit code. */
export async function runCommandLine(args: string[]): Promise<number> {
  let exitCode = 0;
  const onFailure = (): void => {
    exitCode = 1;
  };
  try {
    if (asksForOverview(args)) {
      process.stdout.write(await formatOverview());
      return 0;
    }
    const commands = (await importCommands(args)).map(({ createModule }) => createModule(onFailure));
    await createParser(args, commands).parseAsync();
    return exitCode;
  } catch (error) {
    return reportError(error);
  }
}

function asksForOverview(args: string[]): boolean {
  return args.some((word) => HELP_WORDS.includes(word)) && !args.some((word) => COMMANDS.has(word));
}

/** yargs cannot group commands. It does lay out an epilogue in columns, which tabs separate. */
async function formatOverview(): Promise<string> {
  const groups = (await importCommandGroups()).map(({ title, commands }) =>
    [`${title}:`, ...commands.map(({ help }) => `  spc ${help.usage}  \t${help.summary}`)].join("\n"),
  );
  const list = yargs([]).help(false).version(false).usage(USAGE).epilogue(groups.join("\n\n")).wrap(helpWidth());
  const options = createCommonParser([]).epilogue(
    `Run spc COMMAND --help for a command's flags and examples.\n${EXIT_CODES}`,
  );
  return `${await list.getHelp()}\n\n${await options.getHelp()}\n`;
}

/** A line that does not begin with a command needs them all, to find one or to suggest one. */
function importCommands([first = ""]: string[]): Promise<Command[]> {
  if (first === "--version") return Promise.resolve([]);
  const names = COMMANDS.has(first) ? [first] : [...COMMANDS.keys()];
  return Promise.all(names.map((name) => COMMANDS.get(name)!()));
}

function helpWidth(): number {
  return Math.min(110, process.stdout.columns || 110);
}

function createCommonParser(args: string[]): Argv<CommonFlags> {
  return yargs(args.map(withoutDash))
    .option("config", withNameInErrors("config", COMMON_FLAGS.config))
    .option("run", COMMON_FLAGS.run)
    .option("set", COMMON_FLAGS.set)
    .option("json", COMMON_FLAGS.json)
    .group(["config", "run", "set", "json", "help", "version"], "Common options:")
    .scriptName("spc")
    .locale("en")
    .version(JSON.parse(readFileSync(join(PACKAGE_ROOT, "package.json"), "utf8")).version)
    .alias("help", "h")
    .wrap(helpWidth());
}

function createParser(args: string[], commands: CommandModule<CommonFlags>[]): Argv<unknown> {
  return createCommonParser(args)
    .parserConfiguration({ "dot-notation": false, "parse-positional-numbers": false })
    .usage(USAGE)
    .command(commands)
    .demandCommand(1, "Name a command, such as: spc round --n 2")
    .recommendCommands()
    .strict()
    .exitProcess(false)
    .epilogue(EXIT_CODES)
    .fail((message, error) => {
      if (error && error.name !== "YError") throw error;
      throw new InputError(`${(message ?? error.message).replace(/([^.?])$/, "$1.")} See spc --help.`);
    });
}

/** yargs takes a lone dash for a flag. */
function withoutDash(argument: string, at: number, all: string[]): string {
  if (argument === "--out=-") return `--out=${STANDARD_OUTPUT}`;
  return argument !== "-" ? argument : all[at - 1] === "--out" ? STANDARD_OUTPUT : STANDARD_INPUT;
}

/** Prints an error, and returns the exit code that it calls for. */
export function reportError(cause: unknown): number {
  const error = explainSystemError(cause);
  const known = error instanceof SpcError;
  const message = known
    ? error.message
    : `spc has a bug; please report it.\n${error instanceof Error ? error.stack : String(error)}`;
  process.stderr.write(`${process.stderr.isTTY ? "\r\u001b[2K" : ""}${escapeControls(message)}\n`);
  return known ? error.exitCode : 1;
}
