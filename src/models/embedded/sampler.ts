import * as tf from "@tensorflow/tfjs-core";
import { range } from "../../math/lists.js";
import { type Random, randomFrom } from "../../math/random.js";
import type { Sampling } from "../model.js";
import { attendToken, rotate, softmax } from "./attention.js";
import type { Layers } from "./layers.js";
import type { Architecture, Network } from "./network.js";
import { type Attend, Transformer } from "./transformer.js";

export interface Generation extends Sampling {
  prompt: number[];
  /** One for each sample. A sample depends on its own seed alone, never on the batch around it. */
  seeds: number[];
  stopTokens: number[];
}

/** The keys and values of the tokens read so far, by layer. */
interface Cache {
  length: number;
  layers: { key: Float32Array; value: Float32Array }[];
}

interface Stream {
  generation: Generation;
  cache: Cache;
  random: Random;
  logits: Float32Array;
  tokens: number[];
}

/** Samples a batch. Each prompt is read once for all its samples. A sample includes the token that stopped it. */
export function generate(layers: Layers, network: Network, generations: Generation[]): number[][][] {
  const samples: number[][][] = [];
  tf.tidy(() => {
    const transformer = new Transformer(network, layers);
    const caches = generations.map(({ prompt, maxTokens }) =>
      emptyCache(prompt.length + maxTokens, network.architecture),
    );
    const first = advance(
      transformer,
      caches,
      generations.map(({ prompt }) => prompt),
    );
    const streams = generations.map((generation, index) =>
      generation.seeds.map((seed, sample): Stream => {
        const cache = sample === 0 ? caches[index]! : structuredClone(caches[index]!);
        return { generation, cache, random: randomFrom(seed), logits: first[index]!, tokens: [] };
      }),
    );
    for (let active = streams.flat().filter(draw); active.length > 0; active = active.filter(draw)) {
      const next = advance(
        transformer,
        active.map(({ cache }) => cache),
        active.map(({ tokens }) => tokens.slice(-1)),
      );
      for (const [index, stream] of active.entries()) stream.logits = next[index]!;
    }
    samples.push(...streams.map((group) => group.map(({ tokens }) => tokens)));
  });
  return samples;
}

/** Appends a token to the stream, and says whether the stream goes on. */
function draw({ generation, logits, random, tokens }: Stream): boolean {
  const token = chooseToken(logits, generation, random);
  tokens.push(token);
  return tokens.length < generation.maxTokens && !generation.stopTokens.includes(token);
}

function chooseToken(logits: Float32Array, { temperature, topP }: Sampling, random: Random): number {
  if (temperature === 0) return logits.reduce((best, logit, token) => (logit > logits[best]! ? token : best), 0);
  const odds = logits.slice();
  softmax(odds, 0, odds.length, 1 / temperature);
  let mass = 0;
  for (const token of topP < 1 ? range(odds.length).sort((a, b) => odds[b]! - odds[a]!) : odds.keys()) {
    if (topP < 1 && mass >= topP) odds[token] = 0;
    mass += odds[token]!;
  }
  let remaining = random() * mass;
  for (let token = 0; token < odds.length; token++) {
    remaining -= odds[token]!;
    if (remaining < 0) return token;
  }
  return odds.findLastIndex((share) => share > 0);
}

function emptyCache(capacity: number, { layers, keyHeads, headSize }: Architecture): Cache {
  const room = (): Float32Array => new Float32Array(capacity * keyHeads * headSize);
  return { length: 0, layers: range(layers).map(() => ({ key: room(), value: room() })) };
}

/** Reads each cache's new tokens into it, and returns the logits after the last of them. */
function advance(transformer: Transformer, caches: Cache[], inputs: number[][]): Float32Array[] {
  const { architecture } = transformer;
  const keyWidth = architecture.keyHeads * architecture.headSize;
  const positions = Int32Array.from(inputs.flatMap((input, index) => input.map((_, at) => caches[index]!.length + at)));
  const odds = new Float32Array(architecture.context);

  const attend: Attend = (queries, keys, values, layer) => {
    const [query, key, value] = [queries, keys, values].map((tensor) => tensor.dataSync<"float32">());
    rotate(query!, positions, architecture);
    rotate(key!, positions, architecture);
    const output = new Float32Array(query!.length);
    let row = 0;
    for (const [index, cache] of caches.entries()) {
      const { length } = inputs[index]!;
      const seen = { query: query!, ...cache.layers[layer]! };
      seen.key.set(key!.subarray(row * keyWidth, (row + length) * keyWidth), cache.length * keyWidth);
      seen.value.set(value!.subarray(row * keyWidth, (row + length) * keyWidth), cache.length * keyWidth);
      for (let at = layer === architecture.layers - 1 ? length - 1 : 0; at < length; at++) {
        attendToken(seen, row + at, 0, cache.length + at + 1, output, odds, 0, 0, architecture);
      }
      row += length;
    }
    return tf.tensor2d(output, queries.shape);
  };

  let end = 0;
  const last = Int32Array.from(inputs, (input) => {
    end += input.length;
    return end - 1;
  });
  const logits = tf.tidy(() => transformer.logits(Int32Array.from(inputs.flat()), last, attend).dataSync<"float32">());
  for (const [index, cache] of caches.entries()) cache.length += inputs[index]!.length;
  return caches.map((_, index) =>
    logits.subarray(index * architecture.vocabulary, (index + 1) * architecture.vocabulary),
  );
}
