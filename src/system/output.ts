// Writing to a place that the user has named, which may be a link, a pipe or standard output.
import { createWriteStream, existsSync, lstatSync, readlinkSync, realpathSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { writeWhole } from "./files.js";

export const STANDARD_OUTPUT = "/dev/stdout";

export function isStandardOutput(path: unknown): boolean {
  return path === STANDARD_OUTPUT || path === "/dev/fd/1";
}

/** Whether a path is a pipe or a device, which has no folder to put anything beside it in. */
export function isStream(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  return (
    /^\/dev\/(?:std(?:out|err)$|fd\/)/.test(path) || (stats !== undefined && !stats.isFile() && !stats.isDirectory())
  );
}

/** The path at the end of any links, whether a file is there or not. */
export function followed(path: string): string {
  if (existsSync(path)) return realpathSync(path);
  const isLink = lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink();
  // A loop of links makes statSync throw.
  return isLink && !statSync(path, { throwIfNoEntry: false })
    ? followed(resolve(dirname(path), readlinkSync(path)))
    : resolve(path);
}

/** A file is replaced whole, and a link to it stays a link. */
export async function writeOutput(path: string, pieces: Iterable<string | Uint8Array>): Promise<void> {
  if (isStandardOutput(path)) await pipeline(pieces, process.stdout, { end: false });
  else if (isStream(path)) await pipeline(pieces, createWriteStream(path, { flags: "a" }));
  else writeWhole(followed(path), pieces);
}
