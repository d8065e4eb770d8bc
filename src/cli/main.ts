#!/usr/bin/env node
import { errorCode } from "../system/errors.js";
import { restartIfAddressSpaceIsLimited } from "./address-space.js";
import { limitHeapGrowth } from "./heap.js";

const childsExitCode = await restartIfAddressSpaceIsLimited();
if (childsExitCode !== undefined) process.exit(childsExitCode);
// Loaded only now, since a module may set up WebAssembly as it loads.
const { reportError, runCommandLine } = await import("./command-line.js");

limitHeapGrowth();

// Every reply and game is on disk the moment that it exists, so there is nothing to wait for.
for (const signal of ["SIGINT", "SIGTERM"] as const) {
  process.on(signal, () => {
    process.stderr.write(
      `${process.stderr.isTTY ? "\n" : ""}Stopped. Finished work is saved: run the command again to resume.\n`,
    );
    process.exit(3);
  });
}
// A closed terminal ends the command, and with it the servers that it started. Under nohup there is no terminal.
const onTerminal = process.stderr.isTTY;
process.on("SIGHUP", () => onTerminal && process.exit(3));
// A reader such as `head` may leave early.
process.stdout.on("error", (error) => process.exit(errorCode(error) === "EPIPE" ? 0 : 1));
process.stderr.on("error", () => {});
process.on("uncaughtException", (error) => process.exit(reportError(error)));

process.exitCode = await runCommandLine(process.argv.slice(2));
