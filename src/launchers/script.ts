// The shell script that a scheduler runs.
import type { Work } from "./launcher.js";

/** `setup` is the user's own lines. All else is quoted, and so stays text. */
export function scriptOf(
  { env, command }: Pick<Work, "env" | "command">,
  setup: string[],
  starter: string[] = [],
): string {
  const exported = Object.entries(env).map(([name, value]) => `export ${name}=${quote(value)}`);
  return [
    "#!/bin/bash",
    "set -e",
    ...setup,
    ...exported,
    `${["exec", ...starter, ...command.map(quote)].join(" ")}\n`,
  ].join("\n");
}

export function quote(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}
