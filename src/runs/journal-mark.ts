// Recognising a run by its journal, since a path says nothing of which run lies there.

import { hash } from "node:crypto";
import { closeSync, existsSync, openSync, readSync, statSync } from "node:fs";
import type { JournalMark } from "./format/records.js";

const MARK_BYTES = 1 << 20;

/** Marks the journal's last whole lines. Undefined if it has none. */
export function markJournal(file: string): JournalMark | undefined {
  if (!existsSync(file)) return undefined;
  const start = Math.max(0, statSync(file).size - MARK_BYTES);
  const tail = readRange(file, start, start + MARK_BYTES);
  const length = tail.lastIndexOf("\n") + 1;
  return length > 0 ? { start, end: start + length, hash: hash("sha256", tail.subarray(0, length)) } : undefined;
}

export function hasMark(file: string, mark: JournalMark): boolean {
  return existsSync(file) && hash("sha256", readRange(file, mark.start, mark.end)) === mark.hash;
}

function readRange(file: string, start: number, end: number): Buffer {
  const descriptor = openSync(file, "r");
  try {
    const bytes = Buffer.allocUnsafe(end - start);
    return bytes.subarray(0, readSync(descriptor, bytes, 0, bytes.length, start));
  } finally {
    closeSync(descriptor);
  }
}
