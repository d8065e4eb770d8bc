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
import type { CommandFactory, CommonFlags } from "./command.js";
import { booleanFlag, repeatedFlag, stringFlag, withNameInErrors } from "./flags.js";

const EXIT_CODES = "Exit codes: 0 done, 1 failed, 2 bad usage or input, 3 stopped (run the command again to resume).";

/** In the order of `spc --help`. Each is imported on demand, because importing them all takes half a second. */
const COMMANDS: Record<string, () => Promise<CommandFactory>> = {
  round: async () => (await import("./commands/round.js")).round,
  play: async () => (await import("./commands/round.js")).play,
  log: async () => (await import("./commands/log.js")).log,
  ui: async () => (await import("./commands/ui.js")).ui,
  init: async () => (await import("./commands/round.js")).init,
  train: async () => (await import("./commands/train.js")).train,
  jobs: async () => (await import("./commands/jobs.js")).jobs,
  prm: async () => (await import("./commands/prm.js")).prm,
  export: async () => (await import("./commands/export.js")).exporting,
  plan: async () => (await import("./commands/plan.js")).plan,
  doctor: async () => (await import("./commands/doctor.js")).doctor,
  data: async () => (await import("./commands/data.js")).data,
  check: async () => (await import("./commands/check.js")).check,
  filter: async () => (await import("./commands/filter.js")).filter,
  sample: async () => (await import("./commands/sample.js")).sample,
  verify: async () => (await import("./commands/verify.js")).verify,
  distill: async () => (await import("./commands/distill.js")).distill,
  eval: async () => (await import("./commands/eval.js")).evaluation,
  solve: async () => (await import("./commands/solve.js")).solve,
  serve: async () => (await import("./commands/serve.js")).serve,
};

/** Runs the arguments that follow `spc`, prints the result or the error, and returns the exit code. */
export async function runCommandLine(args: string[]): Promise<number> {
  let exitCode = 0;
  const onFailure = (): void => {
    exitCode = 1;
  };
  try {
    const commands = (await importCommands(args)).map((create) => create(onFailure));
    await createParser(args, commands).parseAsync();
    return exitCode;
  } catch (error) {
    return reportError(error);
  }
}

/** A line that does not begin with a command needs them all, to list them or to suggest one. */
function importCommands([first = ""]: string[]): Promise<CommandFactory[]> {
  if (first === "--version") return Promise.resolve([]);
  const names = Object.hasOwn(COMMANDS, first) ? [first] : Object.keys(COMMANDS);
  return Promise.all(names.map((name) => COMMANDS[name]!()));
}

function createParser(args: string[], commands: CommandModule<CommonFlags>[]): Argv<unknown> {
  const config = stringFlag("A YAML or JSON config. Without one, the run's own, or else the sandbox");
  const common: Argv<CommonFlags> = yargs(args.map(withoutDash))
    .option("config", withNameInErrors("config", config))
    .option("run", repeatedFlag("The run folder. By default runs/<the config's name>"))
    .option("set", repeatedFlag("Change a config key, as key.path=value. May be repeated"))
    .option("json", booleanFlag("Print the result as JSON"))
    .group(["config", "run", "set", "json", "help", "version"], "Common options:");
  return common
    .scriptName("spc")
    .locale("en")
    .parserConfiguration({ "dot-notation": false, "parse-positional-numbers": false })
    .usage("spc <command>\n\nTrains a critic of reasoning steps by self-play. To see it work: spc round --n 2")
    .command(commands)
    .demandCommand(1, "Name a command, such as: spc round --n 2")
    .recommendCommands()
    .strict()
    .exitProcess(false)
    .version(JSON.parse(readFileSync(join(PACKAGE_ROOT, "package.json"), "utf8")).version)
    .alias("help", "h")
    .epilogue(EXIT_CODES)
    .wrap(Math.min(110, process.stdout.columns || 110))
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
