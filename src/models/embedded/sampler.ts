import * as tf from "@tensorflow/tfjs-core";
import { type Random, seededRandom } from "../../statistics/random.js";
import { groupBy, range } from "../../system/lists.js";
import type { Sampling } from "../model.js";
import { attendToken, rotate, softmax } from "./attention.js";
import type { Layers } from "./layers.js";
import type { Architecture, Network } from "./network.js";
import { type Attend, Transformer } from "./transformer.js";

export interface GenerationRequest extends Sampling {
  prompt: number[];
  /** One for each sample. A sample depends on its own seed alone, never on the batch around it. */
  seeds: number[];
  stopTokens: number[];
  /** Asks for log-probabilities, and for this many of the likeliest first tokens. */
  logProbs?: number;
}

/** A sample. Its log-probabilities are the model's own, before the temperature and top-p. */
export interface SampledTokens {
  /** Includes the stop token. */
  tokens: number[];
  /** The sum over its tokens. */
  logProb?: number;
  firstTokens?: [token: number, logProb: number][];
}

/** The keys and values of the tokens read so far, by layer. */
interface KvCache {
  length: number;
  layers: { key: Float32Array; value: Float32Array }[];
}

interface SampleState extends SampledTokens {
  random: Random;
}

/** The samples of one prompt that have written the same tokens so far. They share one cache and one forward pass. */
interface Branch {
  generation: GenerationRequest;
  cache: KvCache;
  newTokens: number[];
  samples: SampleState[];
}

export function generate(layers: Layers, network: Network, generations: GenerationRequest[]): SampledTokens[][] {
  const roots = generations.map((generation): Branch => {
    const { prompt, maxTokens, seeds } = generation;
    const samples = seeds.map((seed) => ({ random: seededRandom(seed), tokens: [] }));
    return {
      generation,
      cache: emptyCache(prompt.length + maxTokens, network.architecture),
      newTokens: prompt,
      samples,
    };
  });
  tf.tidy(() => {
    const transformer = new Transformer(network, layers);
    let branches = roots;
    while (branches.length > 0) {
      const logits = forward(transformer, branches);
      branches = branches.flatMap((branch, index) => extendBranch(branch, logits[index]!));
    }
  });
  return roots.map(({ samples }) => samples.map(({ random: _, ...drawn }) => drawn));
}

/** Draws each sample's next token, and returns a branch for each distinct token of the unfinished samples. */
function extendBranch({ generation, cache, samples }: Branch, logits: Float32Array): Branch[] {
  const penalised = withRepetitionPenalty(logits, generation, samples[0]!.tokens);
  for (const { tokens, random } of samples) tokens.push(chooseToken(penalised, generation, random));
  if (generation.logProbs !== undefined) recordLogProbs(samples, logits, generation.logProbs);
  const unfinished = samples.filter(
    ({ tokens }) => tokens.length < generation.maxTokens && !generation.stopTokens.includes(tokens.at(-1)!),
  );
  return [...groupBy(unfinished, ({ tokens }) => tokens.at(-1)!)].map(([token, group], index) => {
    return { generation, cache: index === 0 ? cache : copyCache(cache), newTokens: [token], samples: group };
  });
}

/** Adds the log-probability of the token that each sample has just drawn from these logits. */
function recordLogProbs(samples: SampleState[], logits: Float32Array, count: number): void {
  const top = logits.reduce((best, logit) => Math.max(best, logit));
  const logTotal = top + Math.log(logits.reduce((total, logit) => total + Math.exp(logit - top), 0));
  for (const sample of samples) sample.logProb = (sample.logProb ?? 0) + logits[sample.tokens.at(-1)!]! - logTotal;
  if (count === 0 || samples[0]!.tokens.length > 1) return;
  const likeliest = range(logits.length)
    .sort((a, b) => logits[b]! - logits[a]!)
    .slice(0, count);
  for (const sample of samples) sample.firstTokens = likeliest.map((token) => [token, logits[token]! - logTotal]);
}

function copyCache({ length, layers }: KvCache): KvCache {
  return { length, layers: layers.map(({ key, value }) => ({ key: key.slice(), value: value.slice() })) };
}

/** As in vLLM, the tokens of the prompt count as repeated too. */
function withRepetitionPenalty(
  logits: Float32Array,
  { prompt, repetitionPenalty: penalty = 1 }: GenerationRequest,
  written: number[],
): Float32Array {
  if (penalty === 1) return logits;
  const seen = new Set([...prompt, ...written]);
  return logits.map((logit, token) => (seen.has(token) ? (logit > 0 ? logit / penalty : logit * penalty) : logit));
}

function chooseToken(logits: Float32Array, { temperature, topP, topK, minP }: Sampling, random: Random): number {
  if (temperature === 0) return logits.reduce((best, logit, token) => (logit > logits[best]! ? token : best), 0);
  const probs = logits.slice();
  softmax(probs, 0, probs.length, 1 / temperature);
  if (topK || minP) {
    const sorted = probs.toSorted().reverse();
    const threshold = Math.max(sorted[(topK ?? 0) - 1] ?? 0, sorted[0]! * (minP ?? 0));
    const kept = probs.reduce((total, prob) => total + (prob >= threshold ? prob : 0), 0);
    probs.set(probs.map((prob) => (prob >= threshold ? prob / kept : 0)));
  }
  let mass = 0;
  for (const token of topP < 1 ? range(probs.length).sort((a, b) => probs[b]! - probs[a]!) : probs.keys()) {
    if (topP < 1 && mass >= topP) probs[token] = 0;
    mass += probs[token]!;
  }
  let remaining = random() * mass;
  for (let token = 0; token < probs.length; token++) {
    remaining -= probs[token]!;
    if (remaining < 0) return token;
  }
  return probs.findLastIndex((prob) => prob > 0);
}

function emptyCache(capacity: number, { layers, kvHeads, headDim }: Architecture): KvCache {
  const allocate = (): Float32Array => new Float32Array(capacity * kvHeads * headDim);
  return { length: 0, layers: range(layers).map(() => ({ key: allocate(), value: allocate() })) };
}

/** A forward pass over each branch's new tokens, which extends its cache. Returns the logits after its last token. */
function forward(transformer: Transformer, branches: Branch[]): Float32Array[] {
  const { architecture } = transformer;
  const { kvHeads, headDim, vocabSize } = architecture;
  const keyWidth = kvHeads * headDim;
  const tokens = Int32Array.from(branches.flatMap(({ newTokens }) => newTokens));
  const positions = Int32Array.from(
    branches.flatMap(({ cache, newTokens }) => newTokens.map((_, at) => cache.length + at)),
  );
  const probs = new Float32Array(architecture.contextLength);

  const attend: Attend = (queries, keys, values, layer) => {
    const [query, key, value] = [queries, keys, values].map((tensor) => tensor.dataSync<"float32">());
    rotate(query!, positions, architecture);
    rotate(key!, positions, architecture);
    const output = new Float32Array(query!.length);
    let row = 0;
    for (const { cache, newTokens } of branches) {
      const { length } = newTokens;
      const seen = { query: query!, ...cache.layers[layer]! };
      seen.key.set(key!.subarray(row * keyWidth, (row + length) * keyWidth), cache.length * keyWidth);
      seen.value.set(value!.subarray(row * keyWidth, (row + length) * keyWidth), cache.length * keyWidth);
      for (let at = layer === architecture.layers - 1 ? length - 1 : 0; at < length; at++) {
        attendToken(seen, row + at, 0, cache.length + at + 1, output, probs, 0, 0, architecture);
      }
      row += length;
    }
    return tf.tensor2d(output, queries.shape);
  };

  let end = 0;
  const last = Int32Array.from(branches, ({ newTokens }) => {
    end += newTokens.length;
    return end - 1;
  });
  // Return a tensor from `tidy`: it would search any other result for tensors, number by number.
  const tensor = tf.tidy(() => transformer.logits(tokens, last, attend));
  const logits = tensor.dataSync<"float32">();
  tensor.dispose();
  for (const { cache, newTokens } of branches) cache.length += newTokens.length;
  return branches.map((_, index) => logits.subarray(index * vocabSize, (index + 1) * vocabSize));
}
