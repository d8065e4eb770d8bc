// Reading and writing the files that spc itself keeps. A crash at any moment leaves each of them usable.
import {
  closeSync,
  constants,
  copyFileSync,
  existsSync,
  fdatasync,
  fdatasyncSync,
  fstatSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, sep } from "node:path";
import { errorMessage, InputError, SpcError } from "./errors.js";

const BLOCK_BYTES = 1 << 20;
const NEWLINE = 10;
const RECHECK_MS = 50;

/** Each locked folder with this process's lock file. Writes into the folder are refused once that file is gone. */
const guards = new Set<{ folder: string; lockFile: string }>();

/** Returns a function that removes the guard. */
export function guardWrites(folder: string, lockFile: string): () => void {
  const guard = { folder: join(folder, sep), lockFile };
  guards.add(guard);
  return () => void guards.delete(guard);
}

export function mayWrite(path: string): boolean {
  return [...guards].every(({ folder, lockFile }) => !path.startsWith(folder) || existsSync(lockFile));
}

/** The writers in this file call this themselves. Any other code that changes a run's files must call it first. */
export function checkMayWrite(path: string): void {
  if (mayWrite(path)) return;
  throw new SpcError(
    `This process has lost its lock, most likely to another while it was stalled, so it writes neither ${path} nor anything else. Let the other one finish.`,
  );
}

/** Replaces a file by a copy of itself, so that a process which still has it open can no longer change it. */
export function replaceWithCopy(file: string): void {
  if (!existsSync(file)) return;
  copyFileSync(file, `${file}.partial`, constants.COPYFILE_FICLONE);
  const descriptor = openSync(`${file}.partial`, "r+");
  fdatasyncSync(descriptor);
  closeSync(descriptor);
  renameSync(`${file}.partial`, file);
}

export function readJson<T = unknown>(file: string): T {
  const text = readFileSync(file, "utf8").replace(/^\uFEFF/, "");
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InputError(`${file} is not valid JSON: ${errorMessage(error)}`);
  }
}

/** Writes a temporary file and renames it, so that the file is either complete or absent. */
export function writeAtomically(file: string, pieces: Iterable<string | Uint8Array>): void {
  checkMayWrite(file);
  mkdirSync(dirname(file), { recursive: true });
  const draft = `${file}.partial`;
  // Remove the old draft instead of truncating it: a stalled process may still have it open.
  rmSync(draft, { force: true });
  const descriptor = openSync(draft, "w");
  try {
    for (const piece of pieces) writeFileSync(descriptor, piece);
    fdatasyncSync(descriptor);
    checkMayWrite(file);
    renameSync(draft, file);
  } catch (error) {
    // If the lock was lost, the draft now belongs to the new holder and must not be removed.
    checkMayWrite(file);
    rmSync(draft, { force: true });
    throw error;
  } finally {
    closeSync(descriptor);
  }
}

export function writeJson(file: string, value: unknown): void {
  writeAtomically(file, [`${JSON.stringify(value, null, 2)}\n`]);
}

export function writeJsonLines(file: string, values: Iterable<unknown>): void {
  writeAtomically(file, toJsonLines(values));
}

export function* toJsonLines(values: Iterable<unknown>): Generator<string> {
  for (const value of values) yield `${JSON.stringify(value)}\n`;
}

export interface Line {
  /** Valid until the next line is read. */
  bytes: Buffer;
  offset: number;
  /** False for a last line without its newline: one that is being written, or was torn by a crash. */
  ended: boolean;
}

/** A file's lines from byte `from` on, in constant memory. A missing file has none. */
export function* readLines(file: string, from = 0): Generator<Line> {
  if (!existsSync(file)) return;
  const descriptor = openSync(file, "r");
  try {
    let block = Buffer.allocUnsafe(BLOCK_BYTES);
    for (let offset = from; ; ) {
      const filled = block.subarray(0, readSync(descriptor, block, 0, block.length, offset));
      let start = 0;
      for (let end = filled.indexOf(NEWLINE); end !== -1; end = filled.indexOf(NEWLINE, start)) {
        yield { bytes: filled.subarray(start, end), offset: offset + start, ended: true };
        start = end + 1;
      }
      if (filled.length < block.length) {
        if (start < filled.length) yield { bytes: filled.subarray(start), offset: offset + start, ended: false };
        return;
      }
      if (start === 0) block = Buffer.allocUnsafe(2 * block.length);
      offset += start;
    }
  } finally {
    closeSync(descriptor);
  }
}

/** A `growing` file's unfinished last line is skipped. A `whole` file may simply lack its last newline. */
export function* readJsonLines<T = unknown>(file: string, state: "growing" | "whole" = "growing"): Generator<T> {
  let number = 0;
  for (const { bytes, ended } of readLines(file)) {
    number++;
    const text = bytes.toString().trim();
    if (text === "" || (!ended && state === "growing")) continue;
    let value: T;
    try {
      value = JSON.parse(text);
    } catch (error) {
      throw new InputError(`${file}, line ${number} is not valid JSON: ${errorMessage(error)}`);
    }
    yield value;
  }
}

/** An append-only JSON Lines file. Opening it drops a torn last line, and a failed write leaves no part of itself. */
export class AppendOnlyFile {
  readonly #descriptor: number;
  #size: number;
  #checkedAt = 0;

  constructor(readonly path: string) {
    checkMayWrite(path);
    mkdirSync(dirname(path), { recursive: true });
    this.#descriptor = openSync(path, "a+");
    this.#size = this.#endOfLastLine();
    ftruncateSync(this.#descriptor, this.#size);
  }

  get size(): number {
    return this.#size;
  }

  append(value: unknown): { offset: number; length: number } {
    const line = Buffer.from(`${JSON.stringify(value)}\n`);
    const offset = this.#size;
    // A lock is lost only after a long stall, so it need not be checked on every append.
    if (Math.abs(Date.now() - this.#checkedAt) > RECHECK_MS) {
      const now = Date.now();
      checkMayWrite(this.path);
      this.#checkedAt = now;
    }
    try {
      writeFileSync(this.#descriptor, line);
    } catch (error) {
      ftruncateSync(this.#descriptor, offset);
      throw error;
    }
    this.#size += line.length;
    return { offset, length: line.length - 1 };
  }

  #read(offset: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(this.#descriptor, bytes, 0, length, offset));
  }

  /** Forces what was appended onto the disk. Until then it survives the process, but not a power cut. */
  flush(): void {
    fdatasyncSync(this.#descriptor);
  }

  /** Like `flush`, but in the background. Errors are ignored here: the next write or flush reports them. */
  flushSoon(): void {
    fdatasync(this.#descriptor, () => {});
  }

  close(): void {
    closeSync(this.#descriptor);
  }

  #endOfLastLine(): number {
    for (let end = fstatSync(this.#descriptor).size; end > 0; end -= BLOCK_BYTES) {
      const start = Math.max(0, end - BLOCK_BYTES);
      const last = this.#read(start, end - start).lastIndexOf(NEWLINE);
      if (last !== -1) return start + last + 1;
    }
    return 0;
  }
}
