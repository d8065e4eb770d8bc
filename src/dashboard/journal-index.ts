import { setImmediate as breathe } from "node:timers/promises";
import type { Call } from "../calls/journal.js";
import type { Sample } from "../models/model.js";
import { GAME, type RunFolder } from "../runs/format/folder.js";
import { Tail } from "./tail.js";

/** A line starts with its key, of which a number holds this many digits exactly. */
const KEY_AT = '{"key":"'.length;
const KEY_DIGITS = 12;
const LINES_A_BREATH = 5000;

/** Finds a prompt's samples in the journal of a run that another process may be writing. */
export class JournalIndex {
  readonly #tail: Tail;
  #keys: number[] = [];
  /** Where each line starts, and at last where the next will. */
  #offsets = [0];
  #reading: Promise<void> | undefined;

  constructor(folder: RunFolder) {
    this.#tail = new Tail(folder.path, folder.journalFile(GAME), () => {
      this.#keys = [];
      this.#offsets = [0];
    });
  }

  /** A journal can hold gigabytes, so other requests are answered meanwhile. */
  refresh(): Promise<void> {
    this.#reading ??= this.#readOn().finally(() => {
      this.#reading = undefined;
    });
    return this.#reading;
  }

  /** Each sample under its number. */
  samplesOf(key: string): Map<number, Sample> {
    const samples = new Map<number, Sample>();
    const short = Number.parseInt(key.slice(0, KEY_DIGITS), 16);
    this.#tail.reading((read) => {
      for (let at = this.#keys.indexOf(short); at !== -1; at = this.#keys.indexOf(short, at + 1)) {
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

  async #readOn(): Promise<void> {
    for (const { bytes, offset } of this.#tail.newLines()) {
      this.#keys.push(Number.parseInt(bytes.toString("latin1", KEY_AT, KEY_AT + KEY_DIGITS), 16));
      if (this.#offsets.push(offset + bytes.length + 1) % LINES_A_BREATH === 0) await breathe();
    }
  }
}
