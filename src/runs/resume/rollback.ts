// Opening a run rewrites its settings, and discards a round that had stopped early. A refused command takes that back.

import { closeSync, existsSync, fstatSync, openSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { PROMPT_NAMES } from "../../config/schema.js";
import { writeAtomically } from "../../system/files.js";
import { GAME, type RunFolder, subfolders } from "../format/folder.js";

/** The files that opening a run may replace or delete. Each is held open, which keeps its content without a copy. */
export class Rollback {
  readonly #descriptors = new Map<string, number | undefined>();

  constructor(private readonly folder: RunFolder) {
    const lastRound = folder.findState()?.rounds.length;
    const files = [
      ...(lastRound ? [folder.gamesFile(lastRound)] : []),
      ...PROMPT_NAMES.map((name) => folder.promptFile(name)),
      folder.heldOutFile,
      folder.configFile,
      folder.stateFile,
    ];
    for (const file of files) this.#descriptors.set(file, existsSync(file) ? openSync(file, "r") : undefined);
  }

  restore(): void {
    for (const [file, descriptor] of this.#descriptors) {
      if (descriptor === undefined) rmSync(file, { force: true });
      else if (statSync(file, { throwIfNoEntry: false })?.ino !== fstatSync(descriptor).ino)
        writeAtomically(file, [readFileSync(descriptor)]);
    }
    const prompts = dirname(this.folder.promptFile("solver"));
    if (existsSync(prompts) && readdirSync(prompts).length === 0) rmSync(prompts, { recursive: true });
  }

  close(): void {
    for (const descriptor of this.#descriptors.values()) if (descriptor !== undefined) closeSync(descriptor);
    this.#descriptors.clear();
  }
}

/** Gives a function that tells whether a reply has been paid for since now, or anything played, measured or trained. */
export function watchForWork(folder: RunFolder): () => boolean {
  const journalSize = (): number => statSync(folder.journalFile(GAME), { throwIfNoEntry: false })?.size ?? 0;
  const [size, fingerprint] = [journalSize(), fingerprintResults(folder)];
  // A journal shrinks when a line that a kill has torn is dropped.
  return () => journalSize() > size || fingerprintResults(folder) !== fingerprint;
}

function fingerprintResults(folder: RunFolder): string {
  const { rounds, critics, checkpoints } = folder.readState();
  const listings = ["init", "rounds"].map((name) => join(folder.path, name)).filter(existsSync);
  const jobs = subfolders(folder.job("")).map(
    (job) => statSync(join(folder.job(job), "job.json"), { throwIfNoEntry: false })?.mtimeMs,
  );
  return JSON.stringify([rounds, critics, checkpoints, jobs, listings.map((path) => readdirSync(path))]);
}
