// Attention on plain arrays. The WASM backend's batched product is some twenty times slower than its plain one, and
// these loops also skip the masked half and the padding.
import type { Architecture } from "./network.js";

/** One sequence's rows in a batch. Attention's output is needed only from its token `firstQuery` on. */
export interface Span {
  start: number;
  length: number;
  firstQuery: number;
}

export interface Projections {
  query: Float32Array;
  key: Float32Array;
  value: Float32Array;
}

type RotaryTable = Record<"cos" | "sin", Float32Array>;

const rotaryTables = new Map<string, RotaryTable>();

/** For each position, the cosine and sine of each of a head's `headSize / 2` angles. */
export function rotaryTable({ contextLength, headDim, ropeTheta }: Architecture): RotaryTable {
  const name = `${contextLength} ${headDim} ${ropeTheta}`;
  if (!rotaryTables.has(name)) {
    const half = headDim / 2;
    const angles = Float64Array.from(
      { length: contextLength * half },
      (_, at) => Math.floor(at / half) * ropeTheta ** (-(at % half) / half),
    );
    rotaryTables.set(name, { cos: Float32Array.from(angles, Math.cos), sin: Float32Array.from(angles, Math.sin) });
  }
  return rotaryTables.get(name)!;
}

/** Applies rotary position embeddings to every head of every row, in place. A direction of -1 undoes them. */
export function rotate(rows: Float32Array, positions: Int32Array, architecture: Architecture, direction = 1): void {
  const { cos, sin } = rotaryTable(architecture);
  const half = architecture.headDim >> 1;
  const width = (rows.length / positions.length) | 0;
  for (let row = 0; row < positions.length; row++) {
    const angle = positions[row]! * half;
    for (let head = row * width; head < (row + 1) * width; head += 2 * half) {
      for (let at = 0; at < half; at++) {
        const low = rows[head + at]!;
        const high = rows[head + half + at]!;
        const c = cos[angle + at]!;
        const s = direction * sin[angle + at]!;
        rows[head + at] = low * c - high * s;
        rows[head + half + at] = high * c + low * s;
      }
    }
  }
}

/**
 * One token attends to `keyCount` tokens, whose keys and values start at row `firstKey`. The result is added to row
 * `row` of `output`. Head h leaves its probabilities at `probs[probsAt + h * probsPerHead]`.
 */
export function attendToken(
  { query, key, value }: Projections,
  row: number,
  firstKey: number,
  keyCount: number,
  output: Float32Array,
  probs: Float32Array,
  probsAt: number,
  probsPerHead: number,
  { heads, kvHeads, headDim }: Architecture,
): void {
  const stride = kvHeads * headDim;
  for (let head = 0; head < heads; head++) {
    const queryAt = (row * heads + head) * headDim;
    const keyAt = firstKey * stride + (((head * kvHeads) / heads) | 0) * headDim;
    const at = probsAt + head * probsPerHead;
    dotRows(probs, at, query, queryAt, key, keyAt, stride, keyCount, headDim);
    softmax(probs, at, keyCount, 1 / Math.sqrt(headDim));
    addRows(output, queryAt, probs, at, 1, value, keyAt, stride, keyCount, headDim);
  }
}

/** Attends within one span, and returns the probabilities as `[head, query, key]` for the backward pass. */
export function attendSpan(
  input: Projections,
  span: Span,
  output: Float32Array,
  architecture: Architecture,
): Float32Array {
  const { start, length, firstQuery } = span;
  const probs = new Float32Array(architecture.heads * length * length);
  for (let token = firstQuery; token < length; token++) {
    attendToken(input, start + token, start, token + 1, output, probs, token * length, length * length, architecture);
  }
  return probs;
}

/** Adds one span's gradients to `gradient`. */
export function attendSpanBackward(
  { query, key, value }: Projections,
  { start, length, firstQuery }: Span,
  probs: Float32Array,
  upstream: Float32Array,
  gradient: Projections,
  { heads, kvHeads, headDim }: Architecture,
): void {
  const queryStride = heads * headDim;
  const keyStride = kvHeads * headDim;
  const scale = 1 / Math.sqrt(headDim);
  const scoreGrads = new Float32Array(length * length);
  for (let head = 0; head < heads; head++) {
    const queries = start * queryStride + head * headDim;
    const keys = start * keyStride + (((head * kvHeads) / heads) | 0) * headDim;
    const table = head * length * length;
    for (let token = firstQuery; token < length; token++) {
      const line = token * length;
      const queryAt = queries + token * queryStride;
      dotRows(scoreGrads, line, upstream, queryAt, value, keys, keyStride, token + 1, headDim);
      let expected = 0;
      for (let at = line; at <= line + token; at++) expected += scoreGrads[at]! * probs[table + at]!;
      for (let at = line; at <= line + token; at++)
        scoreGrads[at] = scale * probs[table + at]! * (scoreGrads[at]! - expected);
      addRows(gradient.query, queryAt, scoreGrads, line, 1, key, keys, keyStride, token + 1, headDim);
    }
    for (let token = 0; token < length; token++) {
      const first = Math.max(token, firstQuery);
      const column = first * length + token;
      const queryAt = queries + first * queryStride;
      const keyAt = keys + token * keyStride;
      addRows(gradient.key, keyAt, scoreGrads, column, length, query, queryAt, queryStride, length - first, headDim);
      addRows(
        gradient.value,
        keyAt,
        probs,
        table + column,
        length,
        upstream,
        queryAt,
        queryStride,
        length - first,
        headDim,
      );
    }
  }
}

/** Replaces `values[at .. at + count]` by their softmax after scaling. */
export function softmax(values: Float32Array, at: number, count: number, scale: number): void {
  let largest = values[at]!;
  for (let index = at + 1; index < at + count; index++) if (values[index]! > largest) largest = values[index]!;
  let total = 0;
  for (let index = at; index < at + count; index++) {
    const power = Math.exp((values[index]! - largest) * scale);
    values[index] = power;
    total += power;
  }
  const share = 1 / total;
  for (let index = at; index < at + count; index++) values[index] = values[index]! * share;
}

/** `target[i] = vector · rows[i]`. Four rows at a time, so that each load of the vector serves four sums. */
function dotRows(
  target: Float32Array,
  targetAt: number,
  vector: Float32Array,
  vectorAt: number,
  rows: Float32Array,
  rowsAt: number,
  stride: number,
  count: number,
  size: number,
): void {
  let row = 0;
  for (; row + 4 <= count; row += 4) {
    const first = rowsAt + row * stride;
    const second = first + stride;
    const third = second + stride;
    const fourth = third + stride;
    let a = 0;
    let b = 0;
    let c = 0;
    let d = 0;
    for (let at = 0; at < size; at++) {
      const factor = vector[(vectorAt + at) | 0]!;
      a += factor * rows[(first + at) | 0]!;
      b += factor * rows[(second + at) | 0]!;
      c += factor * rows[(third + at) | 0]!;
      d += factor * rows[(fourth + at) | 0]!;
    }
    target[targetAt + row] = a;
    target[targetAt + row + 1] = b;
    target[targetAt + row + 2] = c;
    target[targetAt + row + 3] = d;
  }
  for (; row < count; row++) {
    const first = rowsAt + row * stride;
    let total = 0;
    for (let at = 0; at < size; at++) total += vector[vectorAt + at]! * rows[first + at]!;
    target[targetAt + row] = total;
  }
}

/** `target += Σ factors[i] · rows[i]`, four columns at a time. `size` is a multiple of 4. */
function addRows(
  target: Float32Array,
  targetAt: number,
  factors: Float32Array,
  factorsAt: number,
  factorStride: number,
  rows: Float32Array,
  rowsAt: number,
  stride: number,
  count: number,
  size: number,
): void {
  for (let column = 0; column < size; column += 4) {
    let a = 0;
    let b = 0;
    let c = 0;
    let d = 0;
    let at = rowsAt + column;
    let factorAt = factorsAt;
    for (let row = 0; row < count; row++) {
      const factor = factors[factorAt]!;
      a += factor * rows[at]!;
      b += factor * rows[(at + 1) | 0]!;
      c += factor * rows[(at + 2) | 0]!;
      d += factor * rows[(at + 3) | 0]!;
      at = (at + stride) | 0;
      factorAt = (factorAt + factorStride) | 0;
    }
    target[targetAt + column]! += a;
    target[targetAt + column + 1]! += b;
    target[targetAt + column + 2]! += c;
    target[targetAt + column + 3]! += d;
  }
}
