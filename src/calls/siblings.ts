// The other processes of a command in one run folder, such as its shards. They all spend from one budget.

import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { RunFolder } from "../runs/format/folder.js";
import { errorCode } from "../system/errors.js";
import { Lock } from "../system/lock.js";
import { type Call, readCalls } from "./journal.js";

/** How much is set aside for calls that wait in batches. */
export interface Reservation {
  tokens: number;
  dollars: number;
}

export class Siblings {
  /** For each journal, how many of its bytes have been read. */
  readonly #offsets = new Map<string, number>();

  constructor(
    private readonly folder: RunFolder,
    private readonly command: string,
    private readonly ownJournal: string,
  ) {}

  listJournals(): string[] {
    return this.folder.journalFiles(this.command).filter((file) => file !== this.ownJournal);
  }

  /** The calls that they have journalled since this was last called. */
  *readNewCalls(): Generator<Call> {
    for (const file of this.listJournals()) {
      for (const { call, offset, length } of readCalls(file, this.#offsets.get(file))) {
        this.#offsets.set(file, offset + length + 1);
        yield call;
      }
    }
  }

  /** Those of the processes that are running. */
  readReservations(): Reservation[] {
    return this.listJournals().flatMap((journal) => {
      try {
        const reservation: Reservation = JSON.parse(readFileSync(this.#reservationFile(journal), "utf8"));
        return Lock.isHeld(this.folder.path, basename(journal, ".jsonl")) ? reservation : [];
      } catch (error) {
        if (errorCode(error) === "ENOENT" || error instanceof SyntaxError) return [];
        throw error;
      }
    });
  }

  /** It changes with every call and ends with this process, so it is not forced onto the disk. */
  publishReservation(reservation: Reservation | undefined): void {
    const file = this.#reservationFile(this.ownJournal);
    if (reservation) {
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(`${file}.partial`, JSON.stringify(reservation));
      renameSync(`${file}.partial`, file);
    } else rmSync(file, { force: true });
  }

  #reservationFile(journal: string): string {
    return join(this.folder.batches(this.command), `${basename(journal, ".jsonl")}.reserved`);
  }
}
