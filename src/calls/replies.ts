// Every reply that a command can have without paying: those of its own journal, and of others that it may read.

import { existsSync } from "node:fs";
import type { Sample, Usage } from "../models/model.js";
import { type Call, Journal, JournalReader, type Stale } from "./journal.js";
import { keysOf } from "./keys.js";
import type { Ask, PlayerSpec } from "./player.js";

/** Whether a sample is to be drawn again. */
export type Spoiled = (sample: Sample, ask: Ask) => boolean;

/** The spoiled samples among a journal's first `upTo` bytes count as never drawn. */
export interface Redraw {
  upTo: number;
  test: Spoiled;
}

/** Another run's journal. What is taken from it is copied, so that this run stands alone. */
export interface Lender {
  file: string;
  /** Whether the model of this name is the same one there. */
  hasModel(name: string): boolean;
  redraws: Redraw[];
}

export interface JournalFiles {
  own: string;
  /** Those of other processes of the same command. */
  siblings?: string[];
  lenders?: Lender[];
  /** Games rest on its own journal, so a reply in it stands even if its prefix was not aligned. */
  keepsUnaligned?: boolean;
}

/** An ask. Replies whose prefix was not aligned answer it only once it is known that aligning changes nothing. */
export type Lookup = Ask & { takesUnaligned?: boolean };

type OpenLender = Lender & { reader?: JournalReader };
type Found = (Sample | undefined)[];

export class Replies {
  readonly journal: Journal;
  readonly redraws: Redraw[] = [];
  readonly #keepsUnaligned: boolean;
  readonly #siblings: JournalReader[];
  /** Each is opened when it is first needed. */
  readonly #lenders: OpenLender[];

  /** `seen` is told of each call that was paid for or copied, and `worth` gains the tokens of each sample that is found. */
  constructor(
    { own, siblings = [], lenders = [], keepsUnaligned = false }: JournalFiles,
    private readonly seed: number,
    private readonly worth: Usage,
    private readonly seen: (call: Call) => void,
  ) {
    this.#keepsUnaligned = keepsUnaligned;
    this.journal = new Journal(own, seen);
    this.#siblings = siblings.map((file) => new JournalReader(file, seen));
    this.#lenders = lenders.filter(({ file }) => existsSync(file)).map((lender) => ({ ...lender }));
  }

  /** Whether an ask lacks samples, and some journal has ones whose prefix was not aligned. */
  wouldUseUnaligned(spec: PlayerSpec, ask: Ask, key: string): boolean {
    if (!ask.prefix) return false;
    const { first = 0, count = 1 } = ask;
    const uncounted = { promptTokens: 0, completionTokens: 0 };
    const search = (journal: JournalReader, isStale: Stale): Found =>
      journal.find(key, first, count, uncounted, isStale);
    const lenders = this.#lenders.filter((lender) => lender.hasModel(spec.modelName));
    if (this.#keepsUnaligned && lenders.length === 0) return false;
    if (search(this.journal, this.#staleHere(ask)).every(Boolean)) return false;
    const own = this.#keepsUnaligned ? [] : [this.journal, ...this.#siblings];
    return (
      own.some((journal) => search(journal, (_, __, call) => !predatesAlignment(ask, call)).some(Boolean)) ||
      lenders.some((lender) => search(readerOf(lender), (_, __, call) => !isUnaligned(ask, call)).some(Boolean))
    );
  }

  /** An ask's samples, with a gap for each that this command's journals lack. */
  find(spec: PlayerSpec, ask: Lookup, key: string): Found {
    const { first = 0, count = 1 } = ask;
    const isStale = this.#staleHere(ask);
    const isOutdated: Stale = (sample, offset, call) =>
      (sample.status !== "finished" && !ask.reusesTruncated) || isStale(sample, offset, call);
    const samples = this.journal.find(key, first, count, this.worth, isStale);
    const fill = (journal: JournalReader, under: string, stale: Stale): void => {
      for (const [at, length] of gapsOf(samples))
        samples.splice(at, length, ...journal.find(under, first + at, length, this.worth, stale));
    };
    for (const former of spec.former?.(ask) ?? []) {
      const before = keysOf(this.seed, { ...spec, ...former }, ask).key;
      if (before !== key) fill(this.journal, before, isOutdated);
    }
    const isUnusable: Stale = (sample, _, call) => sample.status === "failed" || predatesAlignment(ask, call);
    for (const sibling of this.#siblings) fill(sibling, key, isUnusable);
    return samples;
  }

  /** Fills the gaps from other runs. A call that failed there, or would be drawn again here or there, is not taken. */
  borrow(spec: PlayerSpec, ask: Lookup, key: string, samples: Found): void {
    const { first = 0, purpose } = ask;
    const isAligned = Boolean(ask.prefix) && !ask.takesUnaligned;
    for (const lender of this.#lenders) {
      if (!lender.hasModel(spec.modelName)) continue;
      const [there, here] = [staleBy(lender.redraws, ask), staleBy(this.redraws, ask)];
      const isStale: Stale = (sample, offset, call) =>
        sample.status === "failed" || isUnaligned(ask, call) || there(sample, offset, call) || here(sample, 0, call);
      for (const [start, length] of gapsOf(samples)) {
        const usage = { promptTokens: 0, completionTokens: 0 };
        const found = readerOf(lender).find(key, first + start, length, usage, isStale);
        const total = found.filter(Boolean).length;
        for (const [at, count] of gapsOf(found.map((sample) => !sample))) {
          const taken = found.slice(at, at + count) as Sample[];
          const [promptTokens, completionTokens] = [usage.promptTokens, usage.completionTokens].map((tokens) =>
            Math.round((tokens * count) / total),
          ) as [number, number];
          const place = { key, first: first + start + at, count, ...(isAligned && { aligned: true as const }) };
          this.#copy(
            { ...place, role: spec.role, purpose, model: spec.modelName, reused: true, promptTokens, completionTokens },
            taken,
          );
          samples.splice(start + at, count, ...taken);
        }
      }
    }
  }

  #staleHere(ask: Lookup): Stale {
    const isRedrawn = staleBy(this.redraws, ask);
    return (sample, offset, call) =>
      isRedrawn(sample, offset, call) || (!this.#keepsUnaligned && predatesAlignment(ask, call));
  }

  #copy(call: Call, samples: Sample[]): void {
    this.journal.add(call, samples);
    this.seen(call);
    this.worth.promptTokens += call.promptTokens;
    this.worth.completionTokens += call.completionTokens;
  }

  close(): void {
    for (const reader of [...this.#siblings, ...this.#lenders.map(({ reader }) => reader), this.journal])
      reader?.close();
  }
}

/** The start and length of each run of missing items. */
export function gapsOf(items: readonly unknown[]): [at: number, length: number][] {
  const gaps: [number, number][] = [];
  for (const [at, item] of items.entries()) {
    if (item) continue;
    if (at > 0 && !items[at - 1]) gaps.at(-1)![1]++;
    else gaps.push([at, 1]);
  }
  return gaps;
}

function readerOf(lender: OpenLender): JournalReader {
  lender.reader ??= new JournalReader(lender.file);
  return lender.reader;
}

function staleBy(redraws: Redraw[], ask: Ask): Stale {
  return (sample, offset) => redraws.some(({ upTo, test }) => offset < upTo && test(sample, ask));
}

/** Whether a call's prefix was not aligned, and that may matter to the ask. */
function isUnaligned({ prefix, takesUnaligned }: Lookup, { aligned }: Call): boolean {
  return Boolean(prefix) && !aligned && !takesUnaligned;
}

/** Leaves out the replies through chat, which stand in their own command: the same server would give them again. */
function predatesAlignment(ask: Lookup, call: Call): boolean {
  return isUnaligned(ask, call) && call.aligned === undefined;
}
