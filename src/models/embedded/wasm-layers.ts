// The layers again, shaped for the WASM backend. Only its plain 2-D product and a few element-wise kernels use SIMD,
// so products transpose first, and the rest is fused into single passes over the backend's own memory.
import type { BackendWasm } from "@tensorflow/tfjs-backend-wasm";
import * as tf from "@tensorflow/tfjs-core";
import { attendSpan, attendSpanBackward, type Projections, rotate, type Span, softmax } from "./attention.js";
import { differentiable, type Layers, type Matrix } from "./layers.js";
import type { Architecture } from "./network.js";

export const wasmLayers: Layers = { rows, add, norm, linear, gate, attend, logProbabilities };

function blank(shape: number[]): Matrix {
  return tf.engine().makeTensorFromTensorInfo((tf.backend() as BackendWasm).makeOutput(shape, "float32")) as Matrix;
}

/** A tensor's memory. The next allocation may move the heap, so take views after all tensors are made. */
function view(tensor: tf.Tensor): Float32Array {
  return (tf.backend() as BackendWasm).typedArrayFromHeap(tensor) as Float32Array;
}

function rows(table: Matrix, indexes: Int32Array): Matrix {
  const width = table.shape[1];
  return differentiable([table], () => {
    const value = blank([indexes.length, width]);
    const [from, to] = [view(table), view(value)];
    for (let row = 0; row < indexes.length; row++) {
      const source = indexes[row]! * width;
      for (let at = 0; at < width; at++) to[row * width + at] = from[source + at]!;
    }
    const backward = (upstream: Matrix): tf.Tensor[] => {
      const gradient = blank(table.shape);
      const [slopes, totals] = [view(upstream), view(gradient).fill(0)];
      for (let row = 0; row < indexes.length; row++) {
        const target = indexes[row]! * width;
        for (let at = 0; at < width; at++) totals[target + at]! += slopes[row * width + at]!;
      }
      return [gradient];
    };
    return { value, backward };
  });
}

function add(left: Matrix, right: Matrix): Matrix {
  return differentiable<Matrix>([left, right], () => ({
    value: tf.add(left, right),
    backward: (upstream) => [tf.clone(upstream), tf.clone(upstream)],
  }));
}

function norm(input: Matrix, scale: tf.Tensor, epsilon: number): Matrix {
  return differentiable([input, scale], () => {
    const value = blank(input.shape);
    const inverses = normForward(view(input), view(scale), epsilon, view(value));
    const backward = (upstream: Matrix, [kept]: tf.Tensor[]): tf.Tensor[] => {
      const [toInput, toScale] = [blank(input.shape), blank(scale.shape)];
      normBackward(view(kept!), view(scale), inverses, view(upstream), view(toInput), view(toScale).fill(0));
      return [toInput, toScale];
    };
    return { value, keep: [input], backward };
  });
}

/** Returns each row's inverse root mean square. */
function normForward(input: Float32Array, scale: Float32Array, epsilon: number, output: Float32Array): Float64Array {
  const width = scale.length;
  const inverses = new Float64Array(input.length / width);
  for (let row = 0, start = 0; row < inverses.length; row++, start += width) {
    let squares = 0;
    for (let at = start; at < start + width; at++) squares += input[at]! * input[at]!;
    const inverse = 1 / Math.sqrt(squares / width + epsilon);
    for (let at = 0; at < width; at++) output[start + at] = input[start + at]! * inverse * scale[at]!;
    inverses[row] = inverse;
  }
  return inverses;
}

function normBackward(
  input: Float32Array,
  scale: Float32Array,
  inverses: Float64Array,
  upstream: Float32Array,
  toInput: Float32Array,
  toScale: Float32Array,
): void {
  const width = scale.length;
  for (let row = 0, start = 0; row < inverses.length; row++, start += width) {
    const inverse = inverses[row]!;
    let along = 0;
    for (let at = 0; at < width; at++) {
      const product = upstream[start + at]! * input[start + at]!;
      toScale[at]! += product * inverse;
      along += product * scale[at]!;
    }
    const shrink = (along * inverse * inverse) / width;
    for (let at = 0; at < width; at++) {
      toInput[start + at] = inverse * (upstream[start + at]! * scale[at]! - input[start + at]! * shrink);
    }
  }
}

function linear(input: Matrix, weight: Matrix): Matrix {
  return differentiable<Matrix>([input, weight], () => ({
    value: tf.matMul(input, tf.transpose(weight)),
    keep: [input],
    backward: (upstream, [kept]) => [
      tf.matMul(upstream, weight),
      kept!.size < upstream.size
        ? tf.transpose(tf.matMul(tf.transpose(kept!), upstream))
        : tf.matMul(tf.transpose(upstream), kept!),
    ],
  }));
}

function gate(opening: Matrix, input: Matrix): Matrix {
  return differentiable<Matrix>([opening, input], () => {
    const sigmoid = tf.sigmoid(opening);
    const silu = tf.mul(opening, sigmoid);
    return {
      value: tf.mul(silu, input),
      keep: [sigmoid, silu, input],
      backward: (upstream, [sigmoid, silu, input]) => [
        tf.mul(tf.mul(upstream, input!), tf.add(sigmoid!, tf.sub(silu!, tf.mul(silu!, sigmoid!)))),
        tf.mul(upstream, silu!),
      ],
    };
  });
}

function attend(query: Matrix, key: Matrix, value: Matrix, spans: Span[], architecture: Architecture): Matrix {
  const positions = new Int32Array(query.shape[0]);
  for (const { start, length } of spans) for (let at = 0; at < length; at++) positions[start + at] = at;
  return differentiable([query, key, value], () => {
    const mixed = blank(query.shape);
    const input: Projections = { query: view(query).slice(), key: view(key).slice(), value: view(value).slice() };
    rotate(input.query, positions, architecture);
    rotate(input.key, positions, architecture);
    const output = view(mixed).fill(0);
    const odds = spans.map((span) => attendSpan(input, span, output, architecture));
    const backward = (upstream: Matrix): tf.Tensor[] => {
      const gradients = [blank(query.shape), blank(key.shape), blank(value.shape)];
      const [toQuery, toKey, toValue] = gradients.map((gradient) => view(gradient).fill(0));
      const gradient: Projections = { query: toQuery!, key: toKey!, value: toValue! };
      for (const [index, span] of spans.entries()) {
        attendSpanBackward(input, span, odds[index]!, view(upstream), gradient, architecture);
      }
      rotate(gradient.query, positions, architecture, -1);
      rotate(gradient.key, positions, architecture, -1);
      return gradients;
    };
    return { value: mixed, backward };
  });
}

function logProbabilities(logits: Matrix, targets: Int32Array): tf.Tensor1D {
  const width = logits.shape[1];
  return differentiable([logits], () => {
    const odds = view(logits).slice();
    const scores = view(logits);
    const chosen = Float32Array.from(targets, (target, row) => {
      softmax(odds, row * width, width, 1);
      // Measured from the likeliest token, whose probability cannot underflow.
      let best = row * width;
      for (let at = best; at < (row + 1) * width; at++) if (odds[at]! > odds[best]!) best = at;
      return scores[row * width + target]! - scores[best]! + Math.log(odds[best]!);
    });
    const backward = (upstream: tf.Tensor1D): tf.Tensor[] => {
      const gradient = blank(logits.shape);
      const [slopes, toLogits] = [view(upstream), view(gradient)];
      for (let row = 0; row < targets.length; row++) {
        for (let at = row * width; at < (row + 1) * width; at++) toLogits[at] = -slopes[row]! * odds[at]!;
        toLogits[row * width + targets[row]!]! += slopes[row]!;
      }
      return [gradient];
    };
    return { value: tf.tensor1d(chosen), backward };
  });
}
