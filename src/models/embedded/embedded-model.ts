import { setImmediate } from "node:timers/promises";
import { range, sum } from "../../system/lists.js";
import { type Reporter, silentReporter } from "../../system/reporter.js";
import { failedReply, type Model, type Prompt, type Reply, type Sample, type SampleRequest } from "../model.js";
import { withoutHeldBack } from "../prefix-tokens.js";
import { type LoadedCheckpoint, loadCheckpoint } from "./checkpoint.js";
import { Engine } from "./engine.js";
import type { Drawn, Generation } from "./sampler.js";

/** The key-value caches of one batch hold about this many bytes at most. */
const CACHE_BYTES = 24e6;

interface Waiting {
  generation: Generation;
  resolve(samples: Drawn[]): void;
  reject(error: unknown): void;
}

/** A checkpoint run inside this process. Requests that wait at the same time are sampled as one batch. */
export class EmbeddedModel implements Model {
  readonly #checkpoint: LoadedCheckpoint;
  readonly #waiting: Waiting[] = [];
  #batchForming = false;

  constructor(
    folder: string,
    private readonly reporter: Reporter = silentReporter,
    templateArguments: object = {},
  ) {
    this.#checkpoint = loadCheckpoint(folder, { templateArguments });
  }

  async sample(request: SampleRequest): Promise<Reply> {
    request.signal?.throwIfAborted();
    const { tokenizer, network } = this.#checkpoint;
    const { tokens: prompt, opening, heldBack } = await tokenizer.withPrefix(request);
    const room = network.architecture.context - prompt.length;
    if (room < 1)
      return failedReply(
        request.n,
        "the prompt is longer than the embedded model's context, so it needs a larger model",
      );
    const stop = request.stop === undefined ? [] : tokenizer.encode(request.stop);
    const generation: Generation = {
      prompt,
      seeds: range(request.n).map((index) => request.seed + index),
      stopTokens: stop.length === 1 ? [tokenizer.endOfTurn, ...stop] : [tokenizer.endOfTurn],
      temperature: request.temperature,
      topP: request.topP,
      topK: request.topK,
      minP: request.minP,
      repetitionPenalty: request.repetitionPenalty,
      maxTokens: Math.min(request.maxTokens, room),
      logProbs: request.logProbs,
    };
    const replies = await new Promise<Drawn[]>((resolve, reject) => {
      this.#waiting.push({ generation, resolve, reject });
      void this.#sampleBatch();
    });
    const samples = replies.map(({ tokens, logProb, firstTokens }): Sample => {
      const finished = generation.stopTokens.includes(tokens.at(-1)!);
      return {
        status: finished ? "finished" : "truncated",
        text: opening + withoutHeldBack(tokenizer.decode(finished ? tokens.slice(0, -1) : tokens), heldBack),
        ...(request.keepTokens && { tokens: { prompt, reply: tokens } }),
        ...(logProb !== undefined && { meanLogProb: logProb / tokens.length }),
        ...(firstTokens && { firstTokens: firstTokens.map(([token, value]) => [tokenizer.decode([token]), value]) }),
      };
    });
    const completionTokens = sum(replies.map(({ tokens }) => tokens.length));
    return {
      samples,
      usage: { promptTokens: prompt.length, completionTokens },
      ...(request.prefix && { aligned: true }),
    };
  }

  needsAlignment(prompt: Prompt): Promise<boolean> {
    return this.#checkpoint.tokenizer.needsAlignment(prompt);
  }

  async #sampleBatch(): Promise<void> {
    if (this.#batchForming || this.#waiting.length === 0) return;
    this.#batchForming = true;
    let batch = this.#waiting;
    try {
      const [engine] = await Promise.all([Engine.shared(this.reporter), setImmediate()]);
      const samples = await engine.runLater("generate", () => {
        batch = this.#takeBatch();
        this.#batchForming = false;
        void this.#sampleBatch();
        return [this.#checkpoint.network, batch.map(({ generation }) => generation)];
      });
      for (const [index, { resolve }] of batch.entries()) resolve(samples[index]!);
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
  }

  #takeBatch(): Waiting[] {
    const { layers, keyHeads, headSize } = this.#checkpoint.network.architecture;
    let bytes = 0;
    const full = this.#waiting.findIndex(({ generation: { prompt, seeds, maxTokens } }) => {
      bytes += seeds.length * (prompt.length + maxTokens) * layers * keyHeads * headSize * 8;
      return bytes > CACHE_BYTES;
    });
    return this.#waiting.splice(0, full === -1 ? this.#waiting.length : full + 1);
  }
}
