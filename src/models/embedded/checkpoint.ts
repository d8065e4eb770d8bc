import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { errorMessage, InputError } from "../../system/errors.js";
import type { TemplateOptions } from "../chat-template.js";
import { type Architecture, emptyNetwork, type Network, tensorViews, weightCount } from "./network.js";
import { decodeSafetensors, encodeSafetensors } from "./safetensors.js";
import { ChatTokenizer } from "./tokenizer.js";

/** Training holds several copies of the weights inside WebAssembly's 4 GB. */
const MAX_WEIGHTS = 50_000_000;

const FILES_BESIDE_WEIGHTS = ["config.json", "generation_config.json", "tokenizer.json", "tokenizer_config.json"];

const configSchema = z.object({
  model_type: z.literal("llama"),
  hidden_act: z.literal("silu").optional(),
  attention_bias: z.literal(false).optional(),
  mlp_bias: z.literal(false).optional(),
  rope_scaling: z.null().optional(),
  rope_parameters: z.object({ rope_theta: z.number(), rope_type: z.literal("default").optional() }).optional(),
  rope_theta: z.number().default(10_000),
  vocab_size: z.int(),
  hidden_size: z.int(),
  intermediate_size: z.int(),
  num_hidden_layers: z.int(),
  num_attention_heads: z.int(),
  num_key_value_heads: z.int().nullish(),
  head_dim: z.int().nullish(),
  max_position_embeddings: z.int(),
  rms_norm_eps: z.number(),
  tie_word_embeddings: z.boolean().default(false),
});

/** A Hugging Face model folder, in memory. */
export interface LoadedCheckpoint {
  folder: string;
  network: Network;
  tokenizer: ChatTokenizer;
}

export function loadCheckpoint(folder: string, options?: TemplateOptions): LoadedCheckpoint {
  try {
    return { folder, network: readNetwork(folder), tokenizer: new ChatTokenizer(folder, options) };
  } catch (error) {
    throw new InputError(
      `${folder}: the embedded engine cannot load this checkpoint: ${errorMessage(error)}.\n` +
        "It takes a folder with a small Llama model. Any other model needs a server (url) and trainer.kind: pytorch.",
    );
  }
}

export function saveCheckpoint({ folder, network, tokenizer }: LoadedCheckpoint, target: string): void {
  mkdirSync(target, { recursive: true });
  for (const name of FILES_BESIDE_WEIGHTS) {
    if (existsSync(join(folder, name))) copyFileSync(join(folder, name), join(target, name));
  }
  const config = JSON.parse(readFileSync(join(target, "config.json"), "utf8"));
  const saved = { ...config, torch_dtype: undefined, dtype: "float32" };
  writeFileSync(join(target, "config.json"), `${JSON.stringify(saved, null, 2)}\n`);
  writeFileSync(join(target, "chat_template.jinja"), tokenizer.template.source);
  writeFileSync(join(target, "model.safetensors"), encodeSafetensors(tensorViews(network)));
}

export function readArchitecture(folder: string): Architecture {
  if (!existsSync(join(folder, "config.json"))) throw new Error("there is no config.json");
  const parsed = configSchema.safeParse(JSON.parse(readFileSync(join(folder, "config.json"), "utf8")));
  if (!parsed.success) throw new Error(`config.json has an unsupported ${parsed.error.issues[0]!.path.join(".")}`);
  const config = parsed.data;
  return {
    vocabSize: config.vocab_size,
    hiddenSize: config.hidden_size,
    intermediateSize: config.intermediate_size,
    layers: config.num_hidden_layers,
    heads: config.num_attention_heads,
    kvHeads: config.num_key_value_heads ?? config.num_attention_heads,
    headDim: config.head_dim ?? config.hidden_size / config.num_attention_heads,
    contextLength: config.max_position_embeddings,
    normEpsilon: config.rms_norm_eps,
    ropeTheta: config.rope_parameters?.rope_theta ?? config.rope_theta,
    tiedEmbeddings: config.tie_word_embeddings,
  };
}

function readNetwork(folder: string): Network {
  const architecture = readArchitecture(folder);
  if (weightCount(architecture) > MAX_WEIGHTS) throw new Error(`it has over ${MAX_WEIGHTS / 1e6} million weights`);
  if (architecture.headDim % 4 !== 0) throw new Error("its head size is not a multiple of 4");
  const network = emptyNetwork(architecture);
  const stored = decodeSafetensors(readFileSync(join(folder, "model.safetensors")));
  for (const [name, { shape, values }] of tensorViews(network)) {
    const tensor = stored.get(name);
    if (tensor?.shape.join() !== shape.join()) throw new Error(`${name} is missing or does not fit config.json`);
    values.set(tensor.values);
  }
  return network;
}
