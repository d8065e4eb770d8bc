import { existsSync, readFileSync } from "node:fs";
import { decodeSafetensors, encodeSafetensors, type NamedTensor } from "../../models/embedded/safetensors.js";
import { writeAtomically } from "../../system/files.js";

const BETA_1 = 0.9;
const BETA_2 = 0.999;
const EPSILON = 1e-8;

/** AdamW on the flat array of weights that the engine's threads share. */
export class AdamW {
  steps = 0;
  /** The weights and their two moments, under their names in the saved file. */
  readonly #arrays: Record<"weights" | "first" | "second", Float32Array>;

  constructor(weights: Float32Array) {
    this.#arrays = { weights, first: new Float32Array(weights.length), second: new Float32Array(weights.length) };
  }

  /** Takes a step along `gradient · scale`. */
  step(gradient: Float32Array, scale: number, learningRate: number, weightDecay: number): void {
    this.steps++;
    const { weights, first, second } = this.#arrays;
    const stepSize = learningRate / (1 - BETA_1 ** this.steps);
    const biasCorrection = 1 / (1 - BETA_2 ** this.steps);
    const decay = 1 - learningRate * weightDecay;
    for (let at = 0; at < weights.length; at++) {
      const grad = gradient[at]! * scale;
      first[at] = BETA_1 * first[at]! + (1 - BETA_1) * grad;
      second[at] = BETA_2 * second[at]! + (1 - BETA_2) * grad * grad;
      weights[at] =
        weights[at]! * decay - (stepSize * first[at]!) / (Math.sqrt(second[at]! * biasCorrection) + EPSILON);
    }
  }

  save(file: string): void {
    const arrays = { ...this.#arrays, steps: Float32Array.of(this.steps) };
    const tensors = new Map<string, NamedTensor>();
    for (const [name, values] of Object.entries(arrays)) tensors.set(name, { shape: [values.length], values });
    writeAtomically(file, [encodeSafetensors(tensors)]);
  }

  /** Loads the weights and moments that `save` wrote, if the file exists. */
  restore(file: string): void {
    if (!existsSync(file)) return;
    const tensors = decodeSafetensors(readFileSync(file));
    for (const [name, values] of Object.entries(this.#arrays)) values.set(tensors.get(name)!.values);
    this.steps = tensors.get("steps")!.values[0]!;
  }
}
