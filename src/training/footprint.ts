// Estimates the memory and disk space that a training job needs, from the model's shape.
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { basename, join } from "node:path";
import { z } from "zod";
import type { Config } from "../config/schema.js";

/** The values that a layer's activations hold, per token and unit of hidden size. */
const ACTIVATIONS = 34;
/** The logits, their gradient and that gradient's chunks are in memory at the same time. */
const LOGIT_COPIES = 3;
/** What the driver, the libraries and fragmentation take, in bytes. */
const GPU_OVERHEAD = 1.5e9;
const PROCESS_OVERHEAD = 2e9;

const size = z.number().positive();
const shapeSchema = z.object({
  hidden_size: size,
  num_hidden_layers: size,
  vocab_size: size,
  intermediate_size: size.optional().catch(undefined),
  num_attention_heads: size.default(1),
  num_key_value_heads: size.nullish(),
  head_dim: size.nullish(),
  num_experts: size.optional().catch(undefined),
  num_local_experts: size.optional().catch(undefined),
  n_routed_experts: size.optional().catch(undefined),
  moe_intermediate_size: size.nullish(),
  tie_word_embeddings: z.boolean().default(false),
});

interface ModelShape {
  hiddenSize: number;
  layers: number;
  vocabSize: number;
  weights: number;
  /** The embedding weights, which stay in 16 bits when the base model is quantized to 4. */
  embeddings: number;
}

/** `weights` is a count of parameters. The rest is in bytes. */
interface Footprint {
  weights: number;
  /** Of each GPU. */
  gpuMemory: number;
  /** Of the first node. */
  mainMemory: number;
  checkpoint: number;
  /** Two copies of the trainer's saved state, since the old one is deleted only when the new one is complete. */
  state: number;
}

/** Undefined if neither a config.json at hand nor the model's name tells its size. */
export function estimateFootprint(weights: string, { training, trainer }: Config): Footprint | undefined {
  const shape = readShape(weights) ?? guessShapeFromName(weights);
  if (!shape) return undefined;
  const { lora, precision, maxTokens, microBatchSize, microBatchTokens, gradientCheckpointing } = training;
  const bytesPerValue = precision === "bf16" ? 2 : 4;
  // The input and output sizes of a layer's seven matrices add up to about 20 times the hidden size.
  const trainedParameters = lora ? lora.rank * 20 * shape.hiddenSize * shape.layers : shape.weights;
  const frozenBytes = lora?.baseBits
    ? 0.52 * (shape.weights - shape.embeddings) + bytesPerValue * shape.embeddings
    : bytesPerValue * shape.weights;
  // A trained parameter takes 4 bytes each for its value, its gradient and Adam's two moments.
  const parameterBytes = 16 * trainedParameters + (lora ? frozenBytes : 0);
  const tokens = microBatchTokens ? Math.max(microBatchTokens, maxTokens) : microBatchSize * maxTokens;
  const activationsPerUnit = gradientCheckpointing ? shape.layers + ACTIVATIONS : shape.layers * ACTIVATIONS;
  const activationBytes =
    tokens * bytesPerValue * (activationsPerUnit * shape.hiddenSize + LOGIT_COPIES * shape.vocabSize);
  return {
    weights: shape.weights,
    gpuMemory: parameterBytes / (trainer.processes * (trainer.slurm?.nodes ?? 1)) + activationBytes + GPU_OVERHEAD,
    mainMemory: (lora ? frozenBytes : 4 * shape.weights) + PROCESS_OVERHEAD * trainer.processes,
    checkpoint: (lora ? 4 : bytesPerValue) * trainedParameters,
    state: 2 * 12 * trainedParameters,
  };
}

function readShape(weights: string): ModelShape | undefined {
  try {
    const config = JSON.parse(readFileSync(join(findModelFolder(weights), "config.json"), "utf8"));
    const text = shapeSchema.parse({ ...config, ...config.text_config });
    const { hidden_size: hiddenSize, num_hidden_layers: layers, vocab_size: vocabSize } = text;
    const heads = text.num_attention_heads;
    const attention =
      2 * hiddenSize * (text.head_dim ?? hiddenSize / heads) * (heads + (text.num_key_value_heads ?? heads));
    const experts = text.num_experts ?? text.num_local_experts ?? text.n_routed_experts ?? 1;
    const inner = experts * (text.moe_intermediate_size ?? text.intermediate_size ?? 4 * hiddenSize);
    const embeddings = (text.tie_word_embeddings ? 1 : 2) * vocabSize * hiddenSize;
    const total = layers * (attention + 3 * hiddenSize * inner) + embeddings;
    return { hiddenSize, layers, vocabSize, embeddings, weights: total };
  } catch {
    return undefined;
  }
}

/** A local folder, or a hub model's folder in the Hugging Face cache. */
function findModelFolder(weights: string): string {
  if (existsSync(weights)) return weights;
  const { HF_HUB_CACHE, HF_HOME = join(homedir(), ".cache", "huggingface") } = process.env;
  const model = join(HF_HUB_CACHE ?? join(HF_HOME, "hub"), `models--${weights.replace("/", "--")}`);
  return join(model, "snapshots", readFileSync(join(model, "refs", "main"), "utf8").trim());
}

/** Guesses from a name such as Qwen2.5-7B-Instruct, with the usual proportions of such models. */
function guessShapeFromName(weights: string): ModelShape | undefined {
  const [, number, unit] = /(?:^|[-_])(\d+(?:\.\d+)?)([bm])(?:$|[-_])/i.exec(basename(weights)) ?? [];
  if (!number) return undefined;
  // The name tends to round down.
  const total = 1.1 * Number(number) * (unit!.toLowerCase() === "b" ? 1e9 : 1e6);
  const hiddenSize = Math.cbrt(8 * total);
  const vocabSize = 150_000;
  return {
    hiddenSize,
    layers: hiddenSize / 128,
    vocabSize,
    weights: total,
    embeddings: Math.min(total / 2, 2 * vocabSize * hiddenSize),
  };
}
