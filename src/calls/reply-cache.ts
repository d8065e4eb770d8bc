// The cached replies of a command: those in its own journal, and in others that it may read.

import { existsSync } from "node:fs";
import type { Sample, Usage } from "../models/model.js";
import { type Call, type IsStale, Journal, JournalReader } from "./journal.js";
import { deriveKeys } from "./keys.js";
import type { PlayerSpec, SampleQuery } from "./player.js";

/** Whether a sample is to be drawn again. */
export type ShouldResample = (sample: Sample, ask: SampleQuery) => boolean;

/** It applies to the samples in a journal's first `upTo` bytes. */
export interface ResampleRule {
  upTo: number;
  shouldResample: ShouldResample;
}

/** Another run's journal. What is taken from it is copied, so that this run stands alone. */
export interface SourceJournal {
  file: string;
  /** Whether the model of this name is the same one there. */
  hasModel(name: string): boolean;
  resampleRules: ResampleRule[];
}

export interface JournalFiles {
  own: string;
  /** Those of other processes of the same command. */
  siblings?: string[];
  sources?: SourceJournal[];
  /** Games rest on its own journal, so a reply in it stands even if its prefix was not aligned. */
  keepsUnaligned?: boolean;
}

/** An ask. Replies whose prefix was not aligned answer it only once it is known that aligning changes nothing. */
export type Lookup = SampleQuery & { takesUnaligned?: boolean };

type OpenSource = SourceJournal & { reader?: JournalReader };
type Found = (Sample | undefined)[];

export class ReplyCache {
  readonly journal: Journal;
  readonly resampleRules: ResampleRule[] = [];
  readonly #keepsUnaligned: boolean;
  readonly #siblings: JournalReader[];
  /** Each is opened when it is first needed. */
  readonly #sources: OpenSource[];

  /** `onCall` is told of each call that was made or copied, and `usageWithCached` gains the tokens of each sample that is found. */
  constructor(
    { own, siblings = [], sources = [], keepsUnaligned = false }: JournalFiles,
    private readonly seed: number,
    private readonly usageWithCached: Usage,
    private readonly onCall: (call: Call) => void,
  ) {
    this.#keepsUnaligned = keepsUnaligned;
    this.journal = new Journal(own, onCall);
    this.#siblings = siblings.map((file) => new JournalReader(file, onCall));
    this.#sources = sources.filter(({ file }) => existsSync(file)).map((source) => ({ ...source }));
  }

  /** Whether an ask lacks samples, and some journal has ones whose prefix was not aligned. */
  wouldUseUnaligned(spec: PlayerSpec, ask: SampleQuery, key: string): boolean {
    if (!ask.prefix) return false;
    const { first = 0, count = 1 } = ask;
    const uncounted = { promptTokens: 0, completionTokens: 0 };
    const search = (journal: JournalReader, isStale: IsStale): Found =>
      journal.find(key, first, count, uncounted, isStale);
    const sources = this.#sources.filter((source) => source.hasModel(spec.modelName));
    if (this.#keepsUnaligned && sources.length === 0) return false;
    if (search(this.journal, this.#staleHere(ask)).every(Boolean)) return false;
    const own = this.#keepsUnaligned ? [] : [this.journal, ...this.#siblings];
    return (
      own.some((journal) => search(journal, (_, __, call) => !predatesAlignment(ask, call)).some(Boolean)) ||
      sources.some((source) => search(openReader(source), (_, __, call) => !isUnaligned(ask, call)).some(Boolean))
    );
  }

  /** An ask's samples, with a gap for each that this command's journals lack. */
  find(spec: PlayerSpec, ask: Lookup, key: string): Found {
    const { first = 0, count = 1 } = ask;
    const isStale = this.#staleHere(ask);
    const isOutdated: IsStale = (sample, offset, call) =>
      (sample.status !== "finished" && !ask.reusesTruncated) || isStale(sample, offset, call);
    const samples = this.journal.find(key, first, count, this.usageWithCached, isStale);
    const fill = (journal: JournalReader, under: string, stale: IsStale): void => {
      for (const [at, length] of findGaps(samples))
        samples.splice(at, length, ...journal.find(under, first + at, length, this.usageWithCached, stale));
    };
    for (const former of spec.former?.(ask) ?? []) {
      const before = deriveKeys(this.seed, { ...spec, ...former }, ask).key;
      if (before !== key) fill(this.journal, before, isOutdated);
    }
    const isUnusable: IsStale = (sample, _, call) => sample.status === "failed" || predatesAlignment(ask, call);
    for (const sibling of this.#siblings) fill(sibling, key, isUnusable);
    return samples;
  }

  /** Fills the gaps from other runs. A call that failed there, or would be drawn again here or there, is not taken. */
  copyFromSources(spec: PlayerSpec, ask: Lookup, key: string, samples: Found): void {
    const { first = 0, purpose } = ask;
    const isAligned = Boolean(ask.prefix) && !ask.takesUnaligned;
    for (const source of this.#sources) {
      if (!source.hasModel(spec.modelName)) continue;
      const [there, here] = [staleUnder(source.resampleRules, ask), staleUnder(this.resampleRules, ask)];
      const isStale: IsStale = (sample, offset, call) =>
        sample.status === "failed" || isUnaligned(ask, call) || there(sample, offset, call) || here(sample, 0, call);
      for (const [start, length] of findGaps(samples)) {
        const usage = { promptTokens: 0, completionTokens: 0 };
        const found = openReader(source).find(key, first + start, length, usage, isStale);
        const total = found.filter(Boolean).length;
        for (const [at, count] of findGaps(found.map((sample) => !sample))) {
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

  #staleHere(ask: Lookup): IsStale {
    const isRedrawn = staleUnder(this.resampleRules, ask);
    return (sample, offset, call) =>
      isRedrawn(sample, offset, call) || (!this.#keepsUnaligned && predatesAlignment(ask, call));
  }

  #copy(call: Call, samples: Sample[]): void {
    this.journal.add(call, samples);
    this.onCall(call);
    this.usageWithCached.promptTokens += call.promptTokens;
    this.usageWithCached.completionTokens += call.completionTokens;
  }

  close(): void {
    for (const reader of [...this.#siblings, ...this.#sources.map(({ reader }) => reader), this.journal])
      reader?.close();
  }
}

/** The start and length of each run of missing items. */
export function findGaps(items: readonly unknown[]): [at: number, length: number][] {
  const gaps: [number, number][] = [];
  for (const [at, item] of items.entries()) {
    if (item) continue;
    if (at > 0 && !items[at - 1]) gaps.at(-1)![1]++;
    else gaps.push([at, 1]);
  }
  return gaps;
}

function openReader(source: OpenSource): JournalReader {
  source.reader ??= new JournalReader(source.file);
  return source.reader;
}

function staleUnder(resampleRules: ResampleRule[], ask: SampleQuery): IsStale {
  return (sample, offset) =>
    resampleRules.some(({ upTo, shouldResample }) => offset < upTo && shouldResample(sample, ask));
}

/** Whether a call's prefix was not aligned, and that may matter to the ask. */
function isUnaligned({ prefix, takesUnaligned }: Lookup, { aligned }: Call): boolean {
  return Boolean(prefix) && !aligned && !takesUnaligned;
}

/** Leaves out the replies through chat, which stand in their own command: the same server would give them again. */
function predatesAlignment(ask: Lookup, call: Call): boolean {
  return isUnaligned(ask, call) && call.aligned === undefined;
}
