import { setImmediate } from "node:timers/promises";
import { range, sum } from "../../system/lists.js";
import { type Reporter, silentReporter } from "../../system/reporter.js";
import { failedReply, type Model, type Prompt, type Reply, type Sample, type SampleRequest } from "../model.js";
import { withoutRepeatedSpaces } from "../prefix-tokens.js";
import { type LoadedCheckpoint, loadCheckpoint } from "./checkpoint.js";
import { Engine } from "./engine.js";
import type { GenerationRequest, SampledTokens } from "./sampler.js";

/** The key-value caches of one batch hold about this many bytes at most. */
const KV_CACHE_BYTES = 24e6;

interface QueuedRequest {
  generation: GenerationRequest;
  resolve(samples: SampledTokens[]): void;
  reject(error: unknown): void;
}

/** A checkpoint run inside this process. Requests that wait at the same time are sampled as one batch. */
export class EmbeddedModel implements Model {
  readonly #checkpoint: LoadedCheckpoint;
  readonly #queue: QueuedRequest[] = [];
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
    const { tokens: prompt, opening, trailingSpaces } = await tokenizer.encodeWithPrefix(request);
    const freeTokens = network.architecture.contextLength - prompt.length;
    if (freeTokens < 1)
      return failedReply(
        request.n,
        "the prompt is longer than the embedded model's context, so it needs a larger model",
      );
    const stop = request.stop === undefined ? [] : tokenizer.encode(request.stop);
    const generation: GenerationRequest = {
      prompt,
      seeds: range(request.n).map((index) => request.seed + index),
      stopTokens: stop.length === 1 ? [tokenizer.endOfTurn, ...stop] : [tokenizer.endOfTurn],
      temperature: request.temperature,
      topP: request.topP,
      topK: request.topK,
      minP: request.minP,
      repetitionPenalty: request.repetitionPenalty,
      maxTokens: Math.min(request.maxTokens, freeTokens),
      logProbs: request.logProbs,
    };
    const replies = await new Promise<SampledTokens[]>((resolve, reject) => {
      this.#queue.push({ generation, resolve, reject });
      void this.#sampleBatch();
    });
    const samples = replies.map(({ tokens, logProb, firstTokens }): Sample => {
      const finished = generation.stopTokens.includes(tokens.at(-1)!);
      return {
        status: finished ? "finished" : "truncated",
        text:
          opening + withoutRepeatedSpaces(tokenizer.decode(finished ? tokens.slice(0, -1) : tokens), trailingSpaces),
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
    if (this.#batchForming || this.#queue.length === 0) return;
    this.#batchForming = true;
    let batch = this.#queue;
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

  #takeBatch(): QueuedRequest[] {
    const { layers, kvHeads, headDim } = this.#checkpoint.network.architecture;
    let bytes = 0;
    const full = this.#queue.findIndex(({ generation: { prompt, seeds, maxTokens } }) => {
      bytes += seeds.length * (prompt.length + maxTokens) * layers * kvHeads * headDim * 8;
      return bytes > KV_CACHE_BYTES;
    });
    return this.#queue.splice(0, full === -1 ? this.#queue.length : full + 1);
  }
}
