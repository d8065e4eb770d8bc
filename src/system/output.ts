// Writing to a path that the user has named, which may be a symlink, a pipe or standard output.

import { randomBytes } from "node:crypto";
import {
  accessSync,
  constants,
  createWriteStream,
  existsSync,
  lstatSync,
  readlinkSync,
  realpathSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { errorMessage, InputError } from "./errors.js";
import { writeAtomically } from "./files.js";

export const STANDARD_OUTPUT = "/dev/stdout";

export function isStandardOutput(path: unknown): boolean {
  return path === STANDARD_OUTPUT || path === "/dev/fd/1";
}

/** Whether a path is a pipe or a device, so that no other file can be written beside it. */
export function isStream(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  return (
    /^\/dev\/(?:std(?:out|err)$|fd\/)/.test(path) || (stats !== undefined && !stats.isFile() && !stats.isDirectory())
  );
}

/** Like `realpath`, but the target need not exist. */
export function resolveSymlinks(path: string): string {
  if (existsSync(path)) return realpathSync(path);
  const isLink = lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink();
  // A loop of links makes statSync throw.
  return isLink && !statSync(path, { throwIfNoEntry: false })
    ? resolveSymlinks(resolve(dirname(path), readlinkSync(path)))
    : resolve(path);
}

/** Throws if `writeOutput` would fail. */
export function checkWritable(path: string): void {
  try {
    if (!isStream(path)) tryWritingBeside(resolveSymlinks(path));
    else if (!isStandardOutput(path)) accessSync(path, constants.W_OK);
  } catch (error) {
    throw new InputError(
      `${path} cannot be written (${errorMessage(error)}). Name another path, or correct its permissions.`,
    );
  }
}

/** Permissions show neither a read-only mount nor a quota, so a file is really written, with a name as long as a draft's. */
function tryWritingBeside(file: string): void {
  let folder = dirname(file);
  while (!existsSync(folder)) folder = dirname(folder);
  const draft = join(folder, `${basename(file)}.${randomBytes(4).toString("hex").slice(1)}`);
  try {
    writeFileSync(draft, "\n");
  } finally {
    if (existsSync(draft)) rmSync(draft);
  }
}

/** A regular file is replaced atomically, and a symlink to it stays a symlink. */
export async function writeOutput(path: string, pieces: Iterable<string | Uint8Array>): Promise<void> {
  if (isStandardOutput(path)) await pipeline(pieces, process.stdout, { end: false });
  else if (isStream(path)) await pipeline(pieces, createWriteStream(path, { flags: "a" }));
  else writeAtomically(resolveSymlinks(path), pieces);
}
