// Words and paths as they are typed in a shell.

import { relative } from "node:path";

export function shellQuote(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** A command for the user to copy. Only the words that need them get quotes. */
export function commandLine(words: string[]): string {
  return words.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : shellQuote(word))).join(" ");
}

/** Relative to the working directory, if it lies under it. */
export function shortPath(path: string): string {
  const near = relative(".", path);
  return near.startsWith("..") ? path : near || ".";
}
