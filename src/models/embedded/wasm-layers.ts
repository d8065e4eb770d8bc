// The layers, optimised for the WASM backend. Only its plain 2-D product and a few element-wise kernels use SIMD, so
// products transpose first, and the rest is fused into single passes over the backend's own memory.
import type { BackendWasm } from "@tensorflow/tfjs-backend-wasm";
import * as tf from "@tensorflow/tfjs-core";
import { attendSpan, attendSpanBackward, type Projections, rotate, type Span, softmax } from "./attention.js";
import { differentiable, type Layers, type Matrix } from "./layers.js";
import type { Architecture } from "./network.js";

export const wasmLayers: Layers = { gatherRows, add, rmsNorm, linear, swiglu, attend, logProbabilities };

function allocate(shape: number[]): Matrix {
  return tf.engine().makeTensorFromTensorInfo((tf.backend() as BackendWasm).makeOutput(shape, "float32")) as Matrix;
}

/** A tensor's memory. The next allocation may move the heap, so take views after all tensors are made. */
function view(tensor: tf.Tensor): Float32Array {
  return (tf.backend() as BackendWasm).typedArrayFromHeap(tensor) as Float32Array;
}

function gatherRows(table: Matrix, indexes: Int32Array): Matrix {
  const width = table.shape[1];
  return differentiable([table], () => {
    const value = allocate([indexes.length, width]);
    const [from, to] = [view(table), view(value)];
    for (let row = 0; row < indexes.length; row++) {
      const source = indexes[row]! * width;
      for (let at = 0; at < width; at++) to[row * width + at] = from[source + at]!;
    }
    const backward = (upstream: Matrix): tf.Tensor[] => {
      const gradient = allocate(table.shape);
      const [outputGrad, totals] = [view(upstream), view(gradient).fill(0)];
      for (let row = 0; row < indexes.length; row++) {
        const target = indexes[row]! * width;
        for (let at = 0; at < width; at++) totals[target + at]! += outputGrad[row * width + at]!;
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

function rmsNorm(input: Matrix, scale: tf.Tensor, epsilon: number): Matrix {
  return differentiable([input, scale], () => {
    const value = allocate(input.shape);
    const inverseRms = normForward(view(input), view(scale), epsilon, view(value));
    const backward = (upstream: Matrix, [kept]: tf.Tensor[]): tf.Tensor[] => {
      const [inputGrad, scaleGrad] = [allocate(input.shape), allocate(scale.shape)];
      normBackward(view(kept!), view(scale), inverseRms, view(upstream), view(inputGrad), view(scaleGrad).fill(0));
      return [inputGrad, scaleGrad];
    };
    return { value, keep: [input], backward };
  });
}

/** Returns each row's inverse root mean square. */
function normForward(input: Float32Array, scale: Float32Array, epsilon: number, output: Float32Array): Float64Array {
  const width = scale.length;
  const inverseRms = new Float64Array(input.length / width);
  for (let row = 0, start = 0; row < inverseRms.length; row++, start += width) {
    let squares = 0;
    for (let at = start; at < start + width; at++) squares += input[at]! * input[at]!;
    const inverse = 1 / Math.sqrt(squares / width + epsilon);
    for (let at = 0; at < width; at++) output[start + at] = input[start + at]! * inverse * scale[at]!;
    inverseRms[row] = inverse;
  }
  return inverseRms;
}

function normBackward(
  input: Float32Array,
  scale: Float32Array,
  inverseRms: Float64Array,
  upstream: Float32Array,
  inputGrad: Float32Array,
  scaleGrad: Float32Array,
): void {
  const width = scale.length;
  for (let row = 0, start = 0; row < inverseRms.length; row++, start += width) {
    const inverse = inverseRms[row]!;
    let dot = 0;
    for (let at = 0; at < width; at++) {
      const product = upstream[start + at]! * input[start + at]!;
      scaleGrad[at]! += product * inverse;
      dot += product * scale[at]!;
    }
    const shrink = (dot * inverse * inverse) / width;
    for (let at = 0; at < width; at++) {
      inputGrad[start + at] = inverse * (upstream[start + at]! * scale[at]! - input[start + at]! * shrink);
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

function swiglu(gateInput: Matrix, input: Matrix): Matrix {
  return differentiable<Matrix>([gateInput, input], () => {
    const sigmoid = tf.sigmoid(gateInput);
    const silu = tf.mul(gateInput, sigmoid);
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
    const attended = allocate(query.shape);
    const input: Projections = { query: view(query).slice(), key: view(key).slice(), value: view(value).slice() };
    rotate(input.query, positions, architecture);
    rotate(input.key, positions, architecture);
    const output = view(attended).fill(0);
    const probs = spans.map((span) => attendSpan(input, span, output, architecture));
    const backward = (upstream: Matrix): tf.Tensor[] => {
      const gradients = [allocate(query.shape), allocate(key.shape), allocate(value.shape)];
      const [queryGrad, keyGrad, valueGrad] = gradients.map((gradient) => view(gradient).fill(0));
      const gradient: Projections = { query: queryGrad!, key: keyGrad!, value: valueGrad! };
      for (const [index, span] of spans.entries()) {
        attendSpanBackward(input, span, probs[index]!, view(upstream), gradient, architecture);
      }
      rotate(gradient.query, positions, architecture, -1);
      rotate(gradient.key, positions, architecture, -1);
      return gradients;
    };
    return { value: attended, backward };
  });
}

function logProbabilities(logits: Matrix, targets: Int32Array): tf.Tensor1D {
  const width = logits.shape[1];
  return differentiable([logits], () => {
    const probs = view(logits).slice();
    const scores = view(logits);
    const chosen = Float32Array.from(targets, (target, row) => {
      softmax(probs, row * width, width, 1);
      // Measured from the likeliest token, whose probability cannot underflow.
      let best = row * width;
      for (let at = best; at < (row + 1) * width; at++) if (probs[at]! > probs[best]!) best = at;
      return scores[row * width + target]! - scores[best]! + Math.log(probs[best]!);
    });
    const backward = (upstream: tf.Tensor1D): tf.Tensor[] => {
      const gradient = allocate(logits.shape);
      const [outputGrad, logitsGrad] = [view(upstream), view(gradient)];
      for (let row = 0; row < targets.length; row++) {
        for (let at = row * width; at < (row + 1) * width; at++) logitsGrad[at] = -outputGrad[row]! * probs[at]!;
        logitsGrad[row * width + targets[row]!]! += outputGrad[row]!;
      }
      return [gradient];
    };
    return { value: tf.tensor1d(chosen), backward };
  });
}
