import * as tf from "@tensorflow/tfjs-core";
import { range } from "../../math/lists.js";
import { type Objective, type RowLoss, rowLoss } from "../../math/objective.js";
import type { Span } from "./attention.js";
import { differentiable, type Layers } from "./layers.js";
import type { Network } from "./network.js";
import { Transformer } from "./transformer.js";

export interface Sequence {
  prompt: number[];
  reply: number[];
}

export interface Example extends Sequence {
  objective: Objective;
}

export interface Gradient {
  losses: RowLoss[];
  /** Of the summed losses, laid out like the weights. */
  gradient: Float32Array;
}

/** The mean log-probability of each reply's tokens. */
export function score(layers: Layers, network: Network, sequences: Sequence[]): number[] {
  return tf.tidy(() => meansOf(replyLogProbabilities(new Transformer(network, layers), layers, sequences), sequences));
}

export function differentiate(layers: Layers, network: Network, examples: Example[]): Gradient {
  const result: Gradient = { losses: [], gradient: new Float32Array(network.weights.length) };
  tf.tidy(() => {
    const transformer = new Transformer(network, layers);
    const total = (): tf.Scalar => {
      const logProbabilities = replyLogProbabilities(transformer, layers, examples);
      result.losses = meansOf(logProbabilities, examples).map((mean, index) => {
        const { objective, reply } = examples[index]!;
        return rowLoss(mean, reply.length, objective);
      });
      const slopes = examples.flatMap(({ reply }, index) =>
        reply.map(() => result.losses[index]!.slope / reply.length),
      );
      return differentiable([logProbabilities], () => ({ value: tf.scalar(0), backward: () => [tf.tensor1d(slopes)] }));
    };
    let offset = 0;
    for (const gradient of tf.grads(total)([...transformer.weights.values()])) {
      result.gradient.set(gradient.dataSync(), offset);
      offset += gradient.size;
    }
  });
  return result;
}

function replyLogProbabilities(transformer: Transformer, layers: Layers, sequences: Sequence[]): tf.Tensor1D {
  const { architecture } = transformer;
  const tokens: number[] = [];
  const spans = sequences.map(({ prompt, reply }): Span => {
    const start = tokens.length;
    tokens.push(...prompt, ...reply.slice(0, -1));
    return { start, length: tokens.length - start, firstQuery: prompt.length - 1 };
  });
  const wholeSpans = spans.map((span) => ({ ...span, firstQuery: 0 }));
  const wanted = spans.flatMap(({ start, length, firstQuery }) =>
    range(length - firstQuery).map((at) => start + firstQuery + at),
  );
  const logits = transformer.logits(Int32Array.from(tokens), Int32Array.from(wanted), (query, key, value, layer) =>
    layers.attend(query, key, value, layer === architecture.layers - 1 ? spans : wholeSpans, architecture),
  );
  return layers.logProbabilities(logits, Int32Array.from(sequences.flatMap(({ reply }) => reply)));
}

function meansOf(logProbabilities: tf.Tensor1D, sequences: Sequence[]): number[] {
  const values = logProbabilities.dataSync();
  let at = 0;
  return sequences.map(({ reply }) => reply.reduce((total) => total + values[at++]!, 0) / reply.length);
}
