import { setImmediate } from "node:timers/promises";
import type { Call } from "../calls/journal.js";
import type { Sample } from "../models/model.js";
import { GAME, type RunFolder } from "../runs/format/folder.js";
import { FileTail } from "./tail.js";

const KEY_OFFSET = '{"key":"'.length;
/** To save memory, only this many hex digits of each key are indexed, which a JavaScript number holds exactly. */
const KEY_DIGITS = 12;
const LINES_PER_YIELD = 5000;

/** Finds a prompt's samples in the journal of a run that another process may be writing. */
export class JournalIndex {
  readonly #tail: FileTail;
  #keys: number[] = [];
  /** The byte offset of each line, followed by that of the next line to be written. */
  #offsets = [0];
  #reading: Promise<void> | undefined;

  constructor(folder: RunFolder) {
    this.#tail = new FileTail(folder.path, folder.journalFile(GAME), () => {
      this.#keys = [];
      this.#offsets = [0];
    });
  }

  /** Indexes the new lines. A journal can hold gigabytes, so this yields to other requests as it reads. */
  refresh(): Promise<void> {
    this.#reading ??= this.#indexNewLines().finally(() => {
      this.#reading = undefined;
    });
    return this.#reading;
  }

  /** The samples of a key, by sample index. */
  readSamples(key: string): Map<number, Sample> {
    const samples = new Map<number, Sample>();
    const keyPrefix = Number.parseInt(key.slice(0, KEY_DIGITS), 16);
    this.#tail.withReader((read) => {
      for (let at = this.#keys.indexOf(keyPrefix); at !== -1; at = this.#keys.indexOf(keyPrefix, at + 1)) {
        const offset = this.#offsets[at]!;
        const call: Call & { samples: Sample[] } = JSON.parse(
          read({ offset, length: this.#offsets[at + 1]! - offset }),
        );
        if (call.key === key)
          for (const [index, sample] of call.samples.entries()) samples.set(call.first + index, sample);
      }
    });
    return samples;
  }

  async #indexNewLines(): Promise<void> {
    for (const { bytes, offset } of this.#tail.newLines()) {
      this.#keys.push(Number.parseInt(bytes.toString("latin1", KEY_OFFSET, KEY_OFFSET + KEY_DIGITS), 16));
      this.#offsets.push(offset + bytes.length + 1);
      if (this.#offsets.length % LINES_PER_YIELD === 0) await setImmediate();
    }
  }
}
