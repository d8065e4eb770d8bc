import { closeSync, openSync, readSync, statSync } from "node:fs";
import { type Line, readLines } from "../system/files.js";
import { isFileIn } from "./safe-paths.js";

const FINGERPRINT_BYTES = 256;

export interface ByteRange {
  offset: number;
  length: number;
}

export type ReadRange = (range: ByteRange, encoding?: "utf8" | "latin1") => string;

/** Follows a growing file of a run. `onReplaced` is called when the file has been replaced or removed. */
export class FileTail {
  #end = 0;
  #fingerprint = "";

  constructor(
    private readonly folder: string,
    private readonly file: string,
    private readonly onReplaced: () => void,
  ) {}

  /** The complete lines that were appended since the last call. */
  *newLines(): Generator<Line> {
    const readable = isFileIn(this.folder, this.file);
    if (this.#end > 0 && !(readable && this.#fingerprint === this.#currentFingerprint())) {
      this.#end = 0;
      this.onReplaced();
    }
    if (!readable || statSync(this.file).size === this.#end) return;
    for (const line of readLines(this.file, this.#end)) {
      if (!line.ended) break;
      this.#end = line.offset + line.bytes.length + 1;
      yield line;
    }
    this.#fingerprint = this.#currentFingerprint();
  }

  /** The file is opened at the first read, and stays open while `work` runs. */
  withReader<T>(work: (read: ReadRange) => T): T {
    let descriptor: number | undefined;
    let buffer = Buffer.alloc(0);
    try {
      return work(({ offset, length }, encoding) => {
        descriptor ??= openSync(this.file, "r");
        if (buffer.length < length) buffer = Buffer.allocUnsafe(2 * length);
        return buffer.toString(encoding, 0, readSync(descriptor, buffer, 0, length, offset));
      });
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
    }
  }

  /** A new file can reuse an old one's inode, so the fingerprint also has the last bytes that were read. */
  #currentFingerprint(): string {
    const length = Math.min(FINGERPRINT_BYTES, this.#end);
    return `${statSync(this.file).ino} ${this.withReader((read) => read({ offset: this.#end - length, length }))}`;
  }
}
