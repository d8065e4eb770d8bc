import * as tf from "@tensorflow/tfjs-core";
import { range } from "../../system/lists.js";
import { rotaryTable, type Span } from "./attention.js";
import type { Architecture } from "./network.js";

/** A row for each token. A batch's sequences are packed end to end, so no work is spent on padding. */
export type Matrix = tf.Tensor2D;

/** The differentiable parts of the transformer. */
export interface Layers {
  gatherRows(table: Matrix, indexes: Int32Array): Matrix;
  add(left: Matrix, right: Matrix): Matrix;
  rmsNorm(input: Matrix, scale: tf.Tensor, epsilon: number): Matrix;
  /** `input · weightᵀ` */
  linear(input: Matrix, weight: Matrix): Matrix;
  /** `silu(gate) * value` */
  swiglu(gate: Matrix, value: Matrix): Matrix;
  /** Causal self-attention with rotary positions, within each span. */
  attend(query: Matrix, key: Matrix, value: Matrix, spans: Span[], architecture: Architecture): Matrix;
  /** The log-probability of each row's target. */
  logProbabilities(logits: Matrix, targets: Int32Array): tf.Tensor1D;
}

/** An operation with a custom gradient. `forward` returns the value, the tensors to save, and the backward function. */
export function differentiable<T extends tf.Tensor>(
  inputs: tf.Tensor[],
  forward: () => { value: T; keep?: tf.Tensor[]; backward: (upstream: T, kept: tf.Tensor[]) => tf.Tensor[] },
): T {
  return tf.customGrad<T>((...args) => {
    const { value, keep = [], backward } = forward();
    (args.at(-1) as tf.GradSaveFunc)(keep);
    return { value, gradFunc: backward };
  })(...inputs);
}

/** Built from standard operations and their built-in gradients, which suits the native backends. */
export const standardLayers: Layers = {
  gatherRows,
  add: (left, right) => tf.add(left, right),
  rmsNorm: (input, scale, epsilon) =>
    tf.mul(tf.mul(input, tf.rsqrt(tf.add(tf.mean(tf.square(input), 1, true), epsilon))), scale),
  linear: (input, weight) => tf.matMul(input, weight, false, true),
  swiglu: (gate, value) => tf.mul(tf.mul(gate, tf.sigmoid(gate)), value),
  attend,
  logProbabilities: (logits, targets) => {
    const chosen = tf.cast(tf.oneHot(tf.tensor1d(targets, "int32"), logits.shape[1]), "float32");
    return tf.sum(tf.mul(tf.logSoftmax(logits), chosen), 1);
  },
};

/** The built-in gradient of `gather` needs a kernel that not every backend has. */
function gatherRows(table: Matrix, indexes: Int32Array): Matrix {
  return differentiable([table], () => ({
    value: tf.gather(table, tf.tensor1d(indexes, "int32")),
    backward: (upstream) => [tf.scatterND(tf.tensor2d(indexes, [indexes.length, 1], "int32"), upstream, table.shape)],
  }));
}

function attend(query: Matrix, key: Matrix, value: Matrix, spans: Span[], architecture: Architecture): Matrix {
  const { heads, kvHeads, headDim } = architecture;
  const length = Math.max(...spans.map((span) => span.length));
  // Padding repeats a sequence's first token at its end, where the causal mask hides it.
  const padding = spans.flatMap((span) => range(length).map((at) => span.start + (at < span.length ? at : 0)));
  const unpadding = spans.flatMap((span, index) => range(span.length).map((at) => index * length + at));

  const byHead = (input: Matrix, inputHeads: number): tf.Tensor => {
    const padded = tf.reshape(gatherRows(input, Int32Array.from(padding)), [spans.length, length, inputHeads, headDim]);
    const split = tf.reshape(tf.transpose(padded, [0, 2, 1, 3]), [-1, 1, length, headDim]);
    const shared = inputHeads === heads ? split : tf.concat(Array(heads / inputHeads).fill(split), 1);
    return tf.reshape(shared, [-1, length, headDim]);
  };
  const { cos, sin } = rotaryTable(architecture);
  const angles = (table: Float32Array): Matrix =>
    tf.tensor2d(table.slice(0, (length * headDim) / 2), [length, headDim / 2]);
  const rotate = (input: tf.Tensor): tf.Tensor => {
    const [low, high] = tf.split(input, 2, 2) as [tf.Tensor, tf.Tensor];
    const rotatedLow = tf.sub(tf.mul(low, angles(cos)), tf.mul(high, angles(sin)));
    return tf.concat([rotatedLow, tf.add(tf.mul(high, angles(cos)), tf.mul(low, angles(sin)))], 2);
  };

  const mask = tf.tensor2d(range(length).map((row) => range(length).map((column) => (column > row ? -1e9 : 0))));
  const scores = tf.matMul(rotate(byHead(query, heads)), rotate(byHead(key, kvHeads)), false, true);
  const attended = tf.matMul(tf.softmax(tf.add(tf.mul(scores, headDim ** -0.5), mask)), byHead(value, kvHeads));
  const byToken = tf.transpose(tf.reshape(attended, [spans.length, heads, length, headDim]), [0, 2, 1, 3]);
  return gatherRows(tf.reshape(byToken, [-1, heads * headDim]), Int32Array.from(unpadding));
}
