// The shell script that a scheduler runs.
import { shellQuote } from "../system/shell.js";
import type { JobSpec } from "./launcher.js";

/** `setup` is the user's own shell lines. The environment and the command are quoted, so nothing in them expands. */
export function buildJobScript(
  { env, command }: Pick<JobSpec, "env" | "command">,
  setup: string[],
  commandPrefix: string[] = [],
): string {
  const exported = Object.entries(env).map(([name, value]) => `export ${name}=${shellQuote(value)}`);
  return [
    "#!/bin/bash",
    "set -e",
    ...setup,
    ...exported,
    `${["exec", ...commandPrefix, ...command.map(shellQuote)].join(" ")}\n`,
  ].join("\n");
}
