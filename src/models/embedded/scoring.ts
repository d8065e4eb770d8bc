import * as tf from "@tensorflow/tfjs-core";
import { mean, range } from "../../system/lists.js";
import type { Span } from "./attention.js";
import { differentiable, type Layers } from "./layers.js";
import type { Network } from "./network.js";
import { type Objective, type RowLoss, rowLoss, type ScoreObjective, scoreLoss } from "./objective.js";
import { Transformer } from "./transformer.js";

export interface Sequence {
  prompt: number[];
  reply: number[];
  /** The reply's tokens are alternatives for its first token, not a sequence. */
  areAlternatives?: boolean;
}

export interface Example extends Sequence {
  /** With a `ScoreObjective`, the reply is the good token and the bad one, as alternatives. */
  objective: Objective | ScoreObjective;
}

export interface Gradient {
  losses: Omit<RowLoss, "slope">[];
  /** The gradient of the summed losses, laid out like the weights. */
  gradient: Float32Array;
}

/** The mean log-probability of each reply's tokens. */
export function score(layers: Layers, network: Network, sequences: Sequence[]): number[] {
  return tf.tidy(() =>
    splitByReply(replyLogProbabilities(new Transformer(network, layers), layers, sequences), sequences).map(mean),
  );
}

export function differentiate(layers: Layers, network: Network, examples: Example[]): Gradient {
  const result: Gradient = { losses: [], gradient: new Float32Array(network.weights.length) };
  tf.tidy(() => {
    const transformer = new Transformer(network, layers);
    const total = (): tf.Scalar => {
      const logProbabilities = replyLogProbabilities(transformer, layers, examples);
      const losses = splitByReply(logProbabilities, examples).map((reply, index) =>
        computeLoss(reply, examples[index]!),
      );
      result.losses = losses.map(({ slopes: _, ...loss }) => loss);
      const slopes = losses.flatMap((loss) => loss.slopes);
      // The losses' derivatives are known already, so a dummy scalar feeds them into backpropagation.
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

/** `slopes` is the loss's derivative with respect to each reply token's log-probability. */
function computeLoss(reply: number[], { objective }: Example): Gradient["losses"][number] & { slopes: number[] } {
  if ("target" in objective) return scoreLoss(reply[0]!, reply[1]!, objective);
  const { slope, ...loss } = rowLoss(mean(reply), reply.length, objective);
  return { ...loss, slopes: reply.map(() => slope / reply.length) };
}

function replyLogProbabilities(transformer: Transformer, layers: Layers, sequences: Sequence[]): tf.Tensor1D {
  const { architecture } = transformer;
  const tokens: number[] = [];
  const spans = sequences.map(({ prompt, reply, areAlternatives }): Span => {
    const start = tokens.length;
    tokens.push(...prompt, ...(areAlternatives ? [] : reply.slice(0, -1)));
    return { start, length: tokens.length - start, firstQuery: prompt.length - 1 };
  });
  const wholeSpans = spans.map((span) => ({ ...span, firstQuery: 0 }));
  const wanted = spans.flatMap(({ start, firstQuery }, index) => {
    const { reply, areAlternatives } = sequences[index]!;
    return range(reply.length).map((at) => start + firstQuery + (areAlternatives ? 0 : at));
  });
  const logits = transformer.logits(Int32Array.from(tokens), Int32Array.from(wanted), (query, key, value, layer) =>
    layers.attend(query, key, value, layer === architecture.layers - 1 ? spans : wholeSpans, architecture),
  );
  return layers.logProbabilities(logits, Int32Array.from(sequences.flatMap(({ reply }) => reply)));
}

function splitByReply(logProbabilities: tf.Tensor1D, sequences: Sequence[]): number[][] {
  const values = logProbabilities.dataSync();
  let at = 0;
  return sequences.map(({ reply }) => reply.map(() => values[at++]!));
}
