import type { Config } from "../config/schema.js";
import { estimatePromptTokens } from "../models/endpoint/replies/usage.js";
import type { Reply, Sample, Usage } from "../models/model.js";
import { Monitor } from "../monitor/monitor.js";
import { deriveSeed } from "../statistics/random.js";
import { escapeChatTokens } from "../steps/chat-tokens.js";
import { mapBetweenThinkingTags } from "../steps/thinking.js";
import { StoppedError } from "../system/errors.js";
import { range } from "../system/lists.js";
import type { Reporter } from "../system/reporter.js";
import { currentSignal } from "./cancellation.js";
import type { Call } from "./journal.js";
import { deriveKeys } from "./keys.js";
import { Ledger } from "./ledger.js";
import { observeSamples } from "./observations.js";
import { PendingSamples } from "./pending-samples.js";
import type { JournalledPlayer, PlayerSpec, SampleQuery } from "./player.js";
import { findGaps, type JournalFiles, type Lookup, ReplyCache, type ShouldResample } from "./reply-cache.js";

/** A query with its journal key, and the seed of its sample number 0. */
interface KeyedQuery {
  spec: PlayerSpec;
  query: SampleQuery;
  key: string;
  seed: number;
}

/** The one way to a model: through the journal and the budget. After the first failure no new call starts. */
export class Calls {
  readonly ledger: Ledger;

  /** The tokens of all the samples handed out, whether they were drawn now or came from the journal. */
  readonly usageWithCached: Usage = { promptTokens: 0, completionTokens: 0 };
  readonly #replies: ReplyCache | undefined;
  readonly #inFlight = new Set<Promise<unknown>>();
  readonly #pending = new PendingSamples();
  #firstError: unknown;

  constructor(
    private readonly config: Pick<Config, "seed" | "budget" | "models">,
    private readonly reporter: Reporter,
    journals?: JournalFiles,
  ) {
    this.ledger = new Ledger(config, journals?.siblings);
    this.#replies =
      journals && new ReplyCache(journals, config.seed, this.usageWithCached, (call) => this.ledger.record(call));
  }

  player(spec: PlayerSpec): JournalledPlayer {
    this.ledger.checkPrice(spec.modelName, this.reporter);
    const monitor = new Monitor(this.reporter);
    let hasSucceeded = false;
    let earlierCalls: Promise<unknown> = Promise.resolve();
    const sample = async (query: SampleQuery): Promise<Sample[]> => {
      const before = earlierCalls;
      const drawing = this.#sample(spec, query);
      if (!hasSucceeded) earlierCalls = Promise.allSettled([before, drawing]).then(() => {});
      const samples = await drawing;
      hasSucceeded ||= samples.some(({ status }) => status !== "failed");
      // A refusal arrives sooner than a reply, so a few bad prompts among many would look as if every call failed.
      if (!hasSucceeded) await before;
      for (const observation of observeSamples(spec, samples)) monitor.observe(observation);
      return samples;
    };
    const recall = (query: SampleQuery): Sample[] =>
      this.#replies?.find(spec, query, deriveKeys(this.config.seed, spec, query).key).flatMap((one) => one ?? []) ?? [];
    const { name, modelName, slots, batch, hasIdleSlot, areCallsFree } = spec;
    return { name, modelName, slots, batch, hasIdleSlot, areCallsFree, sample, recall };
  }

  /** Lets calls that failed under an earlier command be made again. Safe only while no result rests on them. */
  retryFailures(): void {
    this.resampleBefore(this.journalSize, ({ status }) => status === "failed");
  }

  /** Those samples in the journal's first `journalSize` bytes that the test picks are treated as missing, and drawn again. */
  resampleBefore(journalSize: number, shouldResample: ShouldResample): void {
    this.#replies?.resampleRules.push({ journalSize, shouldResample: shouldResample });
  }

  /** Returns a function that gives the tokens used since this call, cached ones included. */
  startUsageMeter(): () => Usage {
    const before = { ...this.usageWithCached };
    return () => ({
      promptTokens: Math.round(this.usageWithCached.promptTokens - before.promptTokens),
      completionTokens: Math.round(this.usageWithCached.completionTokens - before.completionTokens),
    });
  }

  get journalSize(): number {
    return this.#replies?.journal.size ?? 0;
  }

  /** Waits until the calls that are under way have been written down. */
  async waitForCalls(): Promise<void> {
    while (this.#inFlight.size > 0) await Promise.allSettled(this.#inFlight);
    this.#replies?.journal.flush();
  }

  async close(): Promise<void> {
    this.#firstError ??= new StoppedError("The command has ended.");
    while (this.#inFlight.size > 0) await Promise.allSettled(this.#inFlight);
    this.#replies?.close();
  }

  async #sample(spec: PlayerSpec, query: SampleQuery): Promise<Sample[]> {
    const { first = 0, count = 1 } = query;
    const { prompt, key } = deriveKeys(this.config.seed, spec, query);
    let lookup: Lookup = query;
    for (;;) {
      const overlapping = this.#replies && this.#pending.findOverlapping(key, { first, count });
      if (overlapping) await overlapping;
      else if (lookup.alignmentIsNoOp !== undefined || !this.#replies?.dependsOnAlignment(spec, query, key)) break;
      else lookup = { ...query, alignmentIsNoOp: !(await spec.needsAlignment?.(query)) };
    }
    if (this.#firstError) throw this.#firstError;

    const samples = this.#replies?.find(spec, lookup, key) ?? new Array<undefined>(count).fill(undefined);
    this.#replies?.copyFromSources(spec, lookup, key, samples);
    const gaps = findGaps(samples);

    if (gaps.length === 0) return samples as Sample[];

    const keyed = { spec, query, key, seed: deriveSeed(prompt) };
    const drawn = allAfterSettling(
      gaps.map(async ([at, n]) => samples.splice(at, n, ...(await this.#draw(keyed, first + at, n)))),
    );
    this.#pending.add(key, { first, count }, drawn);
    await drawn;

    return samples as Sample[];
  }

  /** A server that gives fewer samples than it was asked for is asked for the rest, in pieces of the size it gave. */
  async #draw(keyed: KeyedQuery, first: number, n: number): Promise<Sample[]> {
    const make = (): Promise<Sample[]> => this.#call(keyed, first, n);
    const hasFailed = (): boolean => this.#firstError !== undefined;
    const call = keyed.spec.batch ? this.ledger.withReservation(maxUsage(keyed, n), hasFailed, make) : make();
    this.#inFlight.add(call);
    const samples = await call.finally(() => this.#inFlight.delete(call));
    const size = samples.length;
    const starts = range(Math.ceil(n / size) - 1).map((piece) => (piece + 1) * size);
    const rest = await allAfterSettling(starts.map((at) => this.#draw(keyed, first + at, Math.min(size, n - at))));
    return samples.concat(...rest);
  }

  async #call({ spec, query, key, seed }: KeyedQuery, first: number, n: number): Promise<Sample[]> {
    const signal = query.signal ?? currentSignal();
    let abortReason: unknown;
    const throwIfAborted = (): void => {
      try {
        signal?.throwIfAborted();
      } catch (reason) {
        abortReason = reason;
        throw reason;
      }
      if (this.#firstError) throw this.#firstError;
      this.ledger.throwIfSpent();
    };
    const { messages, prefix, verbatim, stop, logProbs, head, keepTokens, purpose } = query;
    const record = ({ samples, usage, aligned }: Reply): void => {
      const call: Call = {
        key,
        first,
        count: samples.length,
        role: spec.role,
        purpose,
        model: spec.modelName,
        writer: spec.writer,
        ...(spec.batch && { batch: true }),
        ...(prefix && { aligned: aligned ?? false }),
        ...usage,
      };
      this.#replies?.journal.add(call, samples);
      this.ledger.record(call);
    };
    try {
      throwIfAborted();
      const request = {
        messages,
        prefix: prefix && mapBetweenThinkingTags(prefix, escapeChatTokens),
        verbatim,
        stop,
        logProbs,
        head,
        keepTokens,
        ...spec.sampling,
        n,
        seed: seed + first,
        signal: { throwIfAborted },
        onUnusableReply: (usage: Usage) => record({ samples: [], usage }),
      };
      const reply = await spec.model.sample(request);
      record(reply);
      reply.acknowledge?.();
      this.usageWithCached.promptTokens += reply.usage.promptTokens;
      this.usageWithCached.completionTokens += reply.usage.completionTokens;
      return reply.samples;
    } catch (error) {
      // A command without a journal may be spc serve, which has to keep answering after a failed request.
      if (error !== abortReason && this.#replies) this.#firstError ??= error;
      throw error;
    }
  }
}

function maxUsage(
  { spec: { modelName, sampling }, query }: KeyedQuery,
  n: number,
): Usage & { model: string; batch: true } {
  return {
    model: modelName,
    batch: true,
    promptTokens: estimatePromptTokens(query),
    completionTokens: n * sampling.maxTokens,
  };
}

/** Like `Promise.all`, but a failure waits for the others, so that nobody asks again for what is still on its way. */
async function allAfterSettling<T>(promises: Promise<T>[]): Promise<T[]> {
  if (promises.length > 1) await Promise.allSettled(promises);
  return Promise.all(promises);
}
