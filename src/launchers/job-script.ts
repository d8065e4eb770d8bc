// The shell script that a scheduler runs.
import type { JobSpec } from "./launcher.js";

/** `setup` is the user's own lines. All else is quoted, and so stays text. */
export function buildJobScript(
  { env, command }: Pick<JobSpec, "env" | "command">,
  setup: string[],
  starter: string[] = [],
): string {
  const exported = Object.entries(env).map(([name, value]) => `export ${name}=${shellQuote(value)}`);
  return [
    "#!/bin/bash",
    "set -e",
    ...setup,
    ...exported,
    `${["exec", ...starter, ...command.map(shellQuote)].join(" ")}\n`,
  ].join("\n");
}

export function shellQuote(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}
