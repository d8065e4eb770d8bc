import { range, sum } from "../../system/lists.js";
import type { NamedTensor } from "./safetensors.js";

/** The sizes of a Llama model. */
export interface Architecture {
  vocabSize: number;
  hiddenSize: number;
  intermediateSize: number;
  layers: number;
  heads: number;
  kvHeads: number;
  headDim: number;
  contextLength: number;
  normEpsilon: number;
  ropeTheta: number;
  tiedEmbeddings: boolean;
}

/** All weights lie in one array that the worker threads share, in the order of `weightShapes`. */
export interface Network {
  architecture: Architecture;
  weights: Float32Array;
}

/** Each weight's shape, under its Hugging Face name. */
function weightShapes(architecture: Architecture): [string, number[]][] {
  const { vocabSize, hiddenSize, intermediateSize, heads, kvHeads, headDim } = architecture;
  const layer = {
    input_layernorm: [hiddenSize],
    "self_attn.q_proj": [heads * headDim, hiddenSize],
    "self_attn.k_proj": [kvHeads * headDim, hiddenSize],
    "self_attn.v_proj": [kvHeads * headDim, hiddenSize],
    "self_attn.o_proj": [hiddenSize, heads * headDim],
    post_attention_layernorm: [hiddenSize],
    "mlp.gate_proj": [intermediateSize, hiddenSize],
    "mlp.up_proj": [intermediateSize, hiddenSize],
    "mlp.down_proj": [hiddenSize, intermediateSize],
  };
  const shapes: [string, number[]][] = [["model.embed_tokens.weight", [vocabSize, hiddenSize]]];
  for (const index of range(architecture.layers)) {
    for (const [name, shape] of Object.entries(layer)) shapes.push([`model.layers.${index}.${name}.weight`, shape]);
  }
  shapes.push(["model.norm.weight", [hiddenSize]]);
  if (!architecture.tiedEmbeddings) shapes.push(["lm_head.weight", [vocabSize, hiddenSize]]);
  return shapes;
}

export function weightCount(architecture: Architecture): number {
  return sum(weightShapes(architecture).map(([, shape]) => countElements(shape)));
}

export function emptyNetwork(architecture: Architecture): Network {
  return { architecture, weights: new Float32Array(new SharedArrayBuffer(4 * weightCount(architecture))) };
}

/** Views into the network's array, not copies. */
export function tensorViews({ architecture, weights }: Network): Map<string, NamedTensor> {
  const tensors = new Map<string, NamedTensor>();
  let offset = 0;
  for (const [name, shape] of weightShapes(architecture)) {
    tensors.set(name, { shape, values: weights.subarray(offset, offset + countElements(shape)) });
    offset += countElements(shape);
  }
  return tensors;
}

function countElements(shape: number[]): number {
  return shape.reduce((size, length) => size * length, 1);
}
