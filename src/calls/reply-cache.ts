// The cached replies of a command such as `spc verify`: those in its own journal, and in others that it may read.
//
// A prefix is "aligned" when it is tokenized as the model would have written it (see models/prefix-tokens.ts). A reply to an
// unaligned prefix may have started from tokens that the model never writes, so it is reused only where that cannot matter.

import { existsSync } from "node:fs";
import { differWithoutIdentity, haveDifferentIdentities, type Writer } from "../config/writer.js";
import type { Sample, Usage } from "../models/model.js";
import { SpcError } from "../system/errors.js";
import { type Call, type IsStale, Journal, JournalReader } from "./journal.js";
import { deriveKeys } from "./keys.js";
import type { PlayerSpec, SampleQuery } from "./player.js";
import type { Siblings } from "./siblings.js";

/** Whether a sample is to be drawn again. */
export type ShouldResample = (sample: Sample, query: SampleQuery) => boolean;

/** It applies only to samples that are older than itself: those in the journal's first `journalSize` bytes. */
export interface ResampleRule {
  journalSize: number;
  shouldResample: ShouldResample;
}

/** Another run's journal. What is taken from it is copied, so that this run stands alone. */
export interface SourceJournal {
  file: string;
  /** Whether the model that wrote a call there is this run's model of that name. */
  isSameModel(call: Call): boolean;
  /** The identity that a model has there. It stays with its replies. */
  findIdentity(model: string): string | undefined;
  resampleRules: ResampleRule[];
  /** Nothing more is taken from it after this. */
  onDamaged(error: unknown): void;
}

export interface JournalFiles {
  own: string;
  siblings?: Siblings;
  sources?: SourceJournal[];
  /**
   * Games rest on the replies in `own`, and resampling would change them. So they are reused even if they are unaligned,
   * or if their model was served in another way.
   */
  holdsGames?: boolean;
  /** By model, who wrote the lines in `own` that name no writer. */
  firstWriters?: Record<string, Writer> | undefined;
}

/** `alignmentIsNoOp`: the server has shown that aligning leaves this prefix's tokens as they are. */
export type Lookup = SampleQuery & { alignmentIsNoOp?: boolean };

type OpenSource = SourceJournal & { reader?: JournalReader };
type Found = (Sample | undefined)[];

export class ReplyCache {
  readonly journal: Journal;
  readonly resampleRules: ResampleRule[] = [];
  readonly #holdsGames: boolean;
  readonly #firstWriters: Record<string, Writer>;
  readonly #siblings: JournalReader[];
  /** Each is opened when it is first needed. */
  readonly #sources: Set<OpenSource>;

  /** `onCall` is told of each call that was made or copied, and `usageWithCached` gains the tokens of each sample that is found. */
  constructor(
    { own, siblings, sources = [], holdsGames = false, firstWriters = {} }: JournalFiles,
    private readonly seed: number,
    private readonly usageWithCached: Usage,
    private readonly onCall: (call: Call) => void,
  ) {
    this.#holdsGames = holdsGames;
    this.#firstWriters = firstWriters;
    this.journal = new Journal(own, onCall);
    this.#siblings = siblings?.listJournals().map((file) => new JournalReader(file)) ?? [];
    this.#sources = new Set(sources.filter(({ file }) => existsSync(file)).map((source) => ({ ...source })));
  }

  /** Whether a query lacks samples and unaligned ones are cached, so that the server has to be asked if those will do. */
  dependsOnAlignment(spec: PlayerSpec, query: SampleQuery, key: string): boolean {
    const { first = 0, count = 1 } = query;
    if (!query.prefix || (this.#holdsGames && this.#sources.size === 0)) return false;
    const lookUp = (skip: IsStale): Parameters<JournalReader["find"]> => [
      key,
      first,
      count,
      { promptTokens: 0, completionTokens: 0 },
      skip,
    ];
    if (this.journal.find(...lookUp(this.#isStaleInOwn(spec, query))).every(Boolean)) return false;
    const isInOwn = (journal: JournalReader): boolean =>
      journal.find(...lookUp((_sample, _offset, call) => !predatesAlignment(query, call))).some(Boolean);
    const isInSource = (source: OpenSource): boolean =>
      this.#findInSource(
        source,
        ...lookUp((_sample, _offset, call) => !(source.isSameModel(call) && isUnaligned(query, call))),
      ).some(Boolean);
    return (
      (!this.#holdsGames && [this.journal, ...this.#siblings].some(isInOwn)) || [...this.#sources].some(isInSource)
    );
  }

  /** A query's samples, with a gap for each that this command's journals lack. */
  find(spec: PlayerSpec, query: Lookup, key: string): Found {
    const { first = 0, count = 1 } = query;
    const isStale = this.#isStaleInOwn(spec, query);
    const samples = this.journal.find(key, first, count, this.usageWithCached, isStale);
    const fillGaps = (journal: JournalReader, cacheKey: string, skip: IsStale): void => {
      for (const [at, length] of findGaps(samples))
        samples.splice(at, length, ...journal.find(cacheKey, first + at, length, this.usageWithCached, skip));
    };
    // The previous settings may have had a lower maxTokens, so what was cut off under them may finish now.
    const skipUnderPreviousKey: IsStale = (sample, offset, call) =>
      (sample.status !== "finished" && !query.reusesUnfinished) || isStale(sample, offset, call);
    for (const settings of spec.previousSettings?.(query) ?? []) {
      const previousKey = deriveKeys(this.seed, { ...spec, ...settings }, query).key;
      if (previousKey !== key) fillGaps(this.journal, previousKey, skipUnderPreviousKey);
    }
    for (const sibling of this.#siblings)
      fillGaps(sibling, key, (sample, _, call) => sample.status === "failed" || this.#isOutdated(spec, query, call));
    return samples;
  }

  /** Fills the gaps from other runs. A sample that failed there, or would be drawn again here or there, is not taken. */
  copyFromSources(spec: PlayerSpec, query: Lookup, key: string, samples: Found): void {
    const { first = 0, purpose } = query;
    // Unless alignment is a no-op, unaligned replies are skipped, so whatever is copied is aligned.
    const alignment = query.prefix && !query.alignmentIsNoOp ? { aligned: true } : {};
    for (const source of this.#sources) {
      const skip: IsStale = (sample, offset, call) =>
        sample.status === "failed" ||
        !source.isSameModel(call) ||
        isUnaligned(query, call) ||
        matchesRule(source.resampleRules, query, sample, offset) ||
        this.resampleRules.some((rule) => rule.journalSize > 0 && rule.shouldResample(sample, query));
      for (const [start, length] of findGaps(samples)) {
        const usage = { promptTokens: 0, completionTokens: 0 };
        const found = this.#findInSource(source, key, first + start, length, usage, skip);
        for (const [at, count] of findRanges(found, Boolean)) {
          const taken = found.slice(at, at + count) as Sample[];
          // The usage is that of all that was found, so each range gets its share.
          const prorate = (tokens: number): number => Math.round((tokens * count) / found.filter(Boolean).length);
          const call = {
            key,
            first: first + start + at,
            count,
            ...alignment,
            role: spec.role,
            purpose,
            model: spec.modelName,
            writer: spec.writer && { identity: source.findIdentity(spec.modelName), ...spec.writer },
          };
          const tokens = {
            promptTokens: prorate(usage.promptTokens),
            completionTokens: prorate(usage.completionTokens),
          };
          this.#copy({ ...call, reused: true, ...tokens }, taken);
          samples.splice(start + at, count, ...taken);
        }
      }
    }
  }

  /** A source that cannot be read is dropped, since a run must not depend on another. */
  #findInSource(source: OpenSource, ...query: Parameters<JournalReader["find"]>): Found {
    try {
      if (!this.#sources.has(source)) return [];
      source.reader ??= new JournalReader(source.file);
      return source.reader.find(...query);
    } catch (error) {
      if (!(error instanceof SpcError)) throw error;
      this.#sources.delete(source);
      source.reader?.close();
      source.onDamaged(error);
      return [];
    }
  }

  #isStaleInOwn(spec: PlayerSpec, query: Lookup): IsStale {
    return (sample, offset, call) =>
      matchesRule(this.resampleRules, query, sample, offset) || this.#isOutdated(spec, query, call);
  }

  /** For a call in one of this command's journals. */
  #isOutdated({ writer }: PlayerSpec, query: Lookup, call: Call): boolean {
    if (this.#holdsGames) return haveDifferentIdentities(writer, call.writer ?? this.#firstWriters[call.model]);
    return (
      haveDifferentIdentities(writer, call.writer) ||
      differWithoutIdentity(writer, call.writer) ||
      (call.writer?.unloaded === true && !writer?.unloaded) ||
      predatesAlignment(query, call)
    );
  }

  #copy(call: Call, samples: Sample[]): void {
    this.journal.add(call, samples);
    this.onCall(call);
    this.usageWithCached.promptTokens += call.promptTokens;
    this.usageWithCached.completionTokens += call.completionTokens;
  }

  close(): void {
    for (const reader of [...this.#siblings, ...[...this.#sources].map(({ reader }) => reader), this.journal])
      reader?.close();
  }
}

export function findGaps(samples: Found): [at: number, length: number][] {
  return findRanges(samples, (sample) => !sample);
}

/** The start and length of each run of consecutive items that pass the test. */
function findRanges<T>(items: readonly T[], test: (item: T) => boolean): [at: number, length: number][] {
  const ranges: [number, number][] = [];
  for (const [at, item] of items.entries()) {
    if (!test(item)) continue;
    if (at > 0 && test(items[at - 1]!)) ranges.at(-1)![1]++;
    else ranges.push([at, 1]);
  }
  return ranges;
}

function matchesRule(rules: ResampleRule[], query: SampleQuery, sample: Sample, offset: number): boolean {
  return rules.some(({ journalSize, shouldResample }) => offset < journalSize && shouldResample(sample, query));
}

/** Whether a call's prefix was not aligned, and that may matter to the query. */
function isUnaligned({ prefix, alignmentIsNoOp }: Lookup, { aligned }: Call): boolean {
  return Boolean(prefix) && !aligned && !alignmentIsNoOp;
}

/**
 * Only a call that an earlier release made lacks `aligned`. With `aligned: false` it went through the chat route, where no
 * prefix can be aligned, so asking the same server again would gain nothing.
 */
function predatesAlignment(query: Lookup, call: Call): boolean {
  return isUnaligned(query, call) && call.aligned === undefined;
}
