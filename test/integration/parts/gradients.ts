// What the two trainers make of a job's first batch.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { loadCheckpoint } from "../../../src/models/embedded/checkpoint.js";
import { Engine } from "../../../src/models/embedded/engine.js";
import { tensorViews } from "../../../src/models/embedded/network.js";
import { decodeSafetensors, type NamedTensor } from "../../../src/models/embedded/safetensors.js";
import { sum } from "../../../src/system/lists.js";
import { readJob } from "../../../src/training/job.js";
import { batchGradient, prepareBatches } from "../../../src/training/tfjs/batches.js";
import { run } from "./process.js";
import { trainerPython } from "./python.js";
import { OFFLINE } from "./venv.js";

export type Tensors = Map<string, NamedTensor>;

export async function python(...args: string[]): Promise<void> {
  await run({ args: [await trainerPython(), ...args], env: { ...OFFLINE, OMP_NUM_THREADS: "1" } });
}

export function readTensors(...path: string[]): Tensors {
  return decodeSafetensors(readFileSync(join(...path)));
}

export async function tfjsGradient(folder: string): Promise<{ loss: number; gradients: Tensors }> {
  const [job, engine] = [readJob(folder), await Engine.shared()];
  const start = loadCheckpoint(job.start.weights);
  const batch = (await prepareBatches(folder, job, start, engine)).batch(0);
  const { gradient, losses } = await batchGradient(engine, start.network, batch, job.settings.microBatchSize);
  return {
    loss: sum(losses.map(({ loss }) => loss)),
    gradients: tensorViews({ architecture: start.network.architecture, weights: gradient }),
  };
}

export function distance(a: Float32Array, b: Float32Array = new Float32Array(a.length)): number {
  return Math.sqrt(a.reduce((squares, value, at) => squares + (value - b[at]!) ** 2, 0));
}
