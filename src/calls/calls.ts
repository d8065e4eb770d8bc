import type { Config } from "../config/schema.js";
import { estimatePrompt } from "../models/endpoint/replies/completion.js";
import type { Sample, Usage } from "../models/model.js";
import { Monitor } from "../monitor/monitor.js";
import { seedOf } from "../statistics/random.js";
import { defused } from "../steps/chat-tokens.js";
import { betweenTags } from "../steps/thinking.js";
import { Stopped } from "../system/errors.js";
import { range } from "../system/lists.js";
import type { Reporter } from "../system/reporter.js";
import type { Call } from "./journal.js";
import { keysOf } from "./keys.js";
import { Ledger } from "./ledger.js";
import { observeSamples } from "./observations.js";
import type { Ask, JournalledPlayer, PlayerSpec } from "./player.js";
import { gapsOf, type JournalFiles, type Lookup, Replies, type Spoiled } from "./replies.js";

/** The one way to a model: through the journal and the budget. After the first failure no new call starts. */
export class Calls {
  readonly ledger: Ledger;

  /** The tokens of all the samples handed out, whether they were drawn now or came from the journal. */
  readonly worth: Usage = { promptTokens: 0, completionTokens: 0 };
  readonly #replies: Replies | undefined;
  readonly #inFlight = new Set<Promise<unknown>>();
  readonly #drawing = new Map<string, Promise<unknown>>();
  #halted: unknown;

  constructor(
    private readonly config: Pick<Config, "seed" | "budget" | "models">,
    private readonly reporter: Reporter,
    journals?: JournalFiles,
  ) {
    this.ledger = new Ledger(config);
    this.#replies = journals && new Replies(journals, config.seed, this.worth, (call) => this.ledger.record(call));
  }

  player(spec: PlayerSpec): JournalledPlayer {
    const monitor = new Monitor(this.reporter);
    const sample = async (ask: Ask): Promise<Sample[]> => {
      const samples = await this.#sample(spec, ask);
      for (const observation of observeSamples(spec, samples)) monitor.observe(observation);
      return samples;
    };
    const recall = (ask: Ask): Sample[] =>
      this.#replies?.find(spec, ask, keysOf(this.config.seed, spec, ask).key).flatMap((one) => one ?? []) ?? [];
    return { name: spec.name, modelName: spec.modelName, slots: spec.slots, batch: spec.batch, sample, recall };
  }

  /** Lets calls that failed under an earlier command be made again. Safe only while no result rests on them. */
  retryFailures(): void {
    this.redraw(this.journalSize, ({ status }) => status === "failed");
  }

  /** The spoiled samples among the journal's first `upTo` bytes count as never drawn. */
  redraw(upTo: number, test: Spoiled): void {
    this.#replies?.redraws.push({ upTo, test });
  }

  /** Gives a function that tells the worth of the samples handed out since. */
  meter(): () => Usage {
    const before = { ...this.worth };
    return () => ({
      promptTokens: Math.round(this.worth.promptTokens - before.promptTokens),
      completionTokens: Math.round(this.worth.completionTokens - before.completionTokens),
    });
  }

  get journalSize(): number {
    return this.#replies?.journal.size ?? 0;
  }

  /** Waits until the calls that are under way have been written down. */
  async settle(): Promise<void> {
    while (this.#inFlight.size > 0) await Promise.allSettled(this.#inFlight);
    this.#replies?.journal.flush();
  }

  async close(): Promise<void> {
    this.#halted ??= new Stopped("The command has ended.");
    while (this.#inFlight.size > 0) await Promise.allSettled(this.#inFlight);
    this.#replies?.close();
  }

  async #sample(spec: PlayerSpec, ask: Ask): Promise<Sample[]> {
    const { first = 0, count = 1 } = ask;
    const { prompt, key } = keysOf(this.config.seed, spec, ask);
    let lookup: Lookup = ask;
    for (;;) {
      // Two games may want the same samples. The second waits, and then finds them in the journal.
      while (this.#replies && this.#drawing.has(key)) await this.#drawing.get(key);
      if (lookup.takesUnaligned !== undefined || !this.#replies?.wouldUseUnaligned(spec, ask, key)) break;
      lookup = { ...ask, takesUnaligned: !(await spec.needsAlignment?.(ask)) };
    }
    if (this.#halted) throw this.#halted;

    const samples = this.#replies?.find(spec, lookup, key) ?? new Array<undefined>(count).fill(undefined);
    this.#replies?.borrow(spec, lookup, key, samples);
    const gaps = gapsOf(samples);

    if (gaps.length === 0) return samples as Sample[];

    const seed = seedOf(prompt);
    const drawn = all(
      gaps.map(async ([at, n]) => samples.splice(at, n, ...(await this.#draw(spec, ask, key, seed, first + at, n)))),
    );
    const done = drawn.catch(() => {}).then(() => this.#drawing.delete(key));
    this.#drawing.set(key, done);
    await drawn;

    return samples as Sample[];
  }

  /** A server that gives fewer samples than it was asked for is asked for the rest, in pieces of the size it gave. */
  async #draw(spec: PlayerSpec, ask: Ask, key: string, seed: number, first: number, n: number): Promise<Sample[]> {
    const make = (): Promise<Sample[]> => this.#call(spec, ask, key, seed, first, n);
    const call = spec.batch ? this.ledger.within(mostOf(spec, ask, n), make) : make();
    this.#inFlight.add(call);
    const samples = await call.finally(() => this.#inFlight.delete(call));
    const size = samples.length;
    const starts = range(Math.ceil(n / size) - 1).map((piece) => (piece + 1) * size);
    const rest = await all(starts.map((at) => this.#draw(spec, ask, key, seed, first + at, Math.min(size, n - at))));
    return samples.concat(...rest);
  }

  async #call(spec: PlayerSpec, ask: Ask, key: string, seed: number, first: number, n: number): Promise<Sample[]> {
    let calledOff: unknown;
    const throwIfAborted = (): void => {
      try {
        ask.signal?.throwIfAborted();
      } catch (reason) {
        calledOff = reason;
        throw reason;
      }
      if (this.#halted) throw this.#halted;
      this.ledger.throwIfSpent();
    };
    try {
      throwIfAborted();
      const { messages, prefix, verbatim, stop, logProbs, head, keepTokens, purpose } = ask;
      const request = {
        messages,
        prefix: prefix && betweenTags(prefix, defused),
        verbatim,
        stop,
        logProbs,
        head,
        keepTokens,
        ...spec.sampling,
        n,
        seed: seed + first,
        signal: { throwIfAborted },
      };
      const { samples, usage, aligned } = await spec.model.sample(request);
      const call: Call = {
        key,
        first,
        count: samples.length,
        role: spec.role,
        purpose,
        model: spec.modelName,
        ...(spec.batch && { batch: true }),
        ...(prefix && { aligned: aligned ?? false }),
        ...usage,
      };
      this.#replies?.journal.add(call, samples);
      this.ledger.record(call);
      this.worth.promptTokens += usage.promptTokens;
      this.worth.completionTokens += usage.completionTokens;
      return samples;
    } catch (error) {
      // Without a journal this is a service, which outlives a failure.
      if (error !== calledOff && this.#replies) this.#halted ??= error;
      throw error;
    }
  }
}

function mostOf({ modelName, sampling }: PlayerSpec, ask: Ask, n: number): Usage & { model: string; batch: true } {
  return { model: modelName, batch: true, promptTokens: estimatePrompt(ask), completionTokens: n * sampling.maxTokens };
}

/** Like `Promise.all`, but a failure waits for the others, so that nobody asks again for what is still on its way. */
async function all<T>(promises: Promise<T>[]): Promise<T[]> {
  if (promises.length > 1) await Promise.allSettled(promises);
  return Promise.all(promises);
}
