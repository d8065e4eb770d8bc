#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import type { Argv } from "yargs";
// The plain entry point wraps help in the middle of words.
import yargs from "yargs/yargs";
import { PACKAGE_ROOT } from "../config/paths.js";
import { STANDARD_INPUT } from "../data/bytes.js";
import { codeOf, explained, InputError, SpcError } from "../system/errors.js";
import { plain } from "../system/format.js";
import { STANDARD_OUTPUT } from "../system/output.js";
import { type Common, text, texts } from "./command.js";
import { check } from "./commands/check.js";
import { data } from "./commands/data.js";
import { distill } from "./commands/distill.js";
import { doctor } from "./commands/doctor.js";
import { evaluation } from "./commands/eval.js";
import { exporting } from "./commands/export.js";
import { filter } from "./commands/filter.js";
import { jobs } from "./commands/jobs.js";
import { log } from "./commands/log.js";
import { plan } from "./commands/plan.js";
import { prm } from "./commands/prm.js";
import { init, play, round } from "./commands/round.js";
import { sample } from "./commands/sample.js";
import { serve } from "./commands/serve.js";
import { solve } from "./commands/solve.js";
import { train } from "./commands/train.js";
import { ui } from "./commands/ui.js";
import { verify } from "./commands/verify.js";

const EXIT_CODES = "Exit codes: 0 done, 1 failed, 2 bad usage or input, 3 stopped (run the command again to go on).";

// On a machine with much memory, V8 lets the heap grow to four times what is alive before it collects again.
setFlagsFromString("--heap-growing-percent=100");

// Every reply and game is on disk the moment that it exists, so there is nothing to wait for.
for (const signal of ["SIGINT", "SIGTERM"] as const) {
  process.once(signal, () => {
    process.stderr.write(
      `${process.stderr.isTTY ? "\n" : ""}Stopped. Finished work is saved: run the command again to go on.\n`,
    );
    process.exit(3);
  });
}
// A closed terminal ends the command, and with it the servers that it started. Under nohup there is no terminal.
const onTerminal = process.stderr.isTTY;
process.on("SIGHUP", () => onTerminal && process.exit(3));
// A reader such as `head` may leave early.
process.stdout.on("error", (error) => process.exit(codeOf(error) === "EPIPE" ? 0 : 1));
process.stderr.on("error", () => {});
process.on("uncaughtException", (error) => process.exit(report(error)));

try {
  await parser().parseAsync();
} catch (error) {
  process.exitCode = report(error);
}

function parser(): Argv<unknown> {
  const common: Argv<Common> = yargs(process.argv.slice(2).map(withoutDash))
    .option("config", text("config", "A YAML or JSON config. Without one, the run's own, or else the sandbox"))
    .option("run", texts("The run folder. By default runs/<the config's name>"))
    .option("set", texts("Change a config key, as key.path=value. May be repeated"))
    .option("json", { type: "boolean", describe: "Print the result as JSON" })
    .group(["config", "run", "set", "json", "help", "version"], "Common options:");
  return common
    .scriptName("spc")
    .locale("en")
    .parserConfiguration({ "dot-notation": false, "parse-positional-numbers": false })
    .usage("spc <command>\n\nTrains a critic of reasoning steps by self-play. To see it work: spc round --n 2")
    .command(round)
    .command(play)
    .command(log)
    .command(ui)
    .command(init)
    .command(train)
    .command(jobs)
    .command(prm)
    .command(exporting)
    .command(plan)
    .command(doctor)
    .command(data)
    .command(check)
    .command(filter)
    .command(sample)
    .command(verify)
    .command(distill)
    .command(evaluation)
    .command(solve)
    .command(serve)
    .demandCommand(1, "Name a command, such as: spc round --n 2")
    .recommendCommands()
    .strict()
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

function report(cause: unknown): number {
  const error = explained(cause);
  const known = error instanceof SpcError;
  const message = known
    ? error.message
    : `spc has a fault; please report it.\n${error instanceof Error ? error.stack : String(error)}`;
  process.stderr.write(`${process.stderr.isTTY ? "\r\u001b[2K" : ""}${plain(message)}\n`);
  return known ? error.exitCode : 1;
}
