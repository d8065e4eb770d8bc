import * as tf from "@tensorflow/tfjs-core";
import type { Layers, Matrix } from "./layers.js";
import { type Architecture, type Network, tensorViews } from "./network.js";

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
    for (const [name, { shape, values }] of tensorViews(network))
      this.weights.set(name, tf.tensor(values.slice(), shape));
  }

  /** The next-token logits after each of the tokens whose index is in `wanted`. */
  logits(tokens: Int32Array, wanted: Int32Array, attend: Attend): Matrix {
    const { gatherRows, add, rmsNorm, linear, swiglu } = this.#layers;
    const { layers, normEpsilon, tiedEmbeddings } = this.architecture;
    const weight = (name: string): Matrix => this.weights.get(`${name}.weight`) as Matrix;

    let residual = gatherRows(weight("model.embed_tokens"), tokens);
    for (let layer = 0; layer < layers; layer++) {
      const layerWeight = (name: string): Matrix => weight(`model.layers.${layer}.${name}`);
      const input = rmsNorm(residual, layerWeight("input_layernorm"), normEpsilon);
      const project = (name: string): Matrix => linear(input, layerWeight(`self_attn.${name}_proj`));
      let attended = attend(project("q"), project("k"), project("v"), layer);
      // After the last attention no token affects another, so only the wanted rows are computed.
      if (layer === layers - 1) {
        residual = gatherRows(residual, wanted);
        attended = gatherRows(attended, wanted);
      }
      residual = add(residual, linear(attended, layerWeight("self_attn.o_proj")));

      const normed = rmsNorm(residual, layerWeight("post_attention_layernorm"), normEpsilon);
      const hidden = swiglu(linear(normed, layerWeight("mlp.gate_proj")), linear(normed, layerWeight("mlp.up_proj")));
      residual = add(residual, linear(hidden, layerWeight("mlp.down_proj")));
    }
    const output = rmsNorm(residual, weight("model.norm"), normEpsilon);
    return linear(output, weight(tiedEmbeddings ? "model.embed_tokens" : "lm_head"));
  }
}
