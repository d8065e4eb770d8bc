import * as tf from "@tensorflow/tfjs-core";
import type { Layers, Matrix } from "./layers.js";
import { type Architecture, type Network, tensorsOf } from "./network.js";

/** Training attends within the batch, and sampling attends to its cache. */
export type Attend = (query: Matrix, key: Matrix, value: Matrix, layer: number) => Matrix;

/** A Llama decoder on TensorFlow.js. Make and use it inside `tf.tidy`. */
export class Transformer {
  readonly architecture: Architecture;
  readonly weights = new Map<string, tf.Tensor>();
  readonly #layers: Layers;

  constructor(network: Network, layers: Layers) {
    this.architecture = network.architecture;
    this.#layers = layers;
    for (const [name, { shape, values }] of tensorsOf(network))
      this.weights.set(name, tf.tensor(values.slice(), shape));
  }

  /** The next-token logits after each of the tokens whose index is in `wanted`. */
  logits(tokens: Int32Array, wanted: Int32Array, attend: Attend): Matrix {
    const { rows, add, norm, linear, gate } = this.#layers;
    const { layers, normEpsilon, tiedEmbeddings } = this.architecture;
    const weight = (name: string): Matrix => this.weights.get(`${name}.weight`) as Matrix;

    let stream = rows(weight("model.embed_tokens"), tokens);
    for (let layer = 0; layer < layers; layer++) {
      const own = (name: string): Matrix => weight(`model.layers.${layer}.${name}`);
      const input = norm(stream, own("input_layernorm"), normEpsilon);
      const project = (name: string): Matrix => linear(input, own(`self_attn.${name}_proj`));
      let mixed = attend(project("q"), project("k"), project("v"), layer);
      // Past the last attention, no token affects another.
      if (layer === layers - 1) [stream, mixed] = [rows(stream, wanted), rows(mixed, wanted)];
      stream = add(stream, linear(mixed, own("self_attn.o_proj")));

      const normed = norm(stream, own("post_attention_layernorm"), normEpsilon);
      const hidden = gate(linear(normed, own("mlp.gate_proj")), linear(normed, own("mlp.up_proj")));
      stream = add(stream, linear(hidden, own("mlp.down_proj")));
    }
    const output = norm(stream, weight("model.norm"), normEpsilon);
    return linear(output, weight(tiedEmbeddings ? "model.embed_tokens" : "lm_head"));
  }
}
