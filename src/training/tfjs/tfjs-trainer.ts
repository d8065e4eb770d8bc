import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { loadCheckpoint, saveCheckpoint } from "../../models/embedded/checkpoint.js";
import { Engine } from "../../models/embedded/engine.js";
import type { Gradient } from "../../models/embedded/scoring.js";
import { InputError, SpcError } from "../../system/errors.js";
import { checkMayWrite, writeJson, writeJsonLines } from "../../system/files.js";
import { mean, sum } from "../../system/lists.js";
import { checkpointFolder, type JobCompletion, readJob, readMetrics, resolveFrom, type StepMetrics } from "../job.js";
import type { Trainer } from "../trainer.js";
import { AdamW } from "./adamw.js";
import { batchGradient, prepareBatches } from "./batches.js";
import { learningRateAt, planSaves } from "./schedule.js";

/** Trains all the weights of a small Llama model, in float32, inside this process. */
export class TfjsTrainer implements Trainer {
  constructor(private readonly engine: Engine | Promise<Engine> = Engine.shared()) {}

  async train(folder: string): Promise<void> {
    const job = readJob(folder);
    const { settings } = job;
    if (settings.lora || [job.start, ...Object.values(job.policies)].some(({ adapter }) => adapter)) {
      throw new InputError(`${folder}: the TensorFlow.js trainer has no LoRA. Use --set trainer.kind=pytorch.`);
    }
    if (job.beta)
      throw new InputError(
        `${folder}: the TensorFlow.js trainer learns no preferences. Use --set trainer.kind=pytorch.`,
      );
    const engine = await this.engine;
    const model = loadCheckpoint(resolveFrom(folder, job.start.weights), { ...settings, ...job });
    const batches = await prepareBatches(folder, job, model, engine);

    const stateFile = join(folder, "state", "tfjs.safetensors");
    const metricsFile = join(folder, "metrics.jsonl");
    const optimizer = new AdamW(model.network.weights);
    optimizer.restore(stateFile);
    writeJsonLines(metricsFile, readMetrics(folder).slice(0, optimizer.steps));
    const saves = job.objective === "policy-gradient" ? planSaves(batches.steps) : [];

    while (optimizer.steps < batches.steps) {
      const batch = batches.batch(optimizer.steps);
      const { gradient, losses } = await batchGradient(engine, model.network, batch, settings.microBatchSize);
      const metrics: StepMetrics = {
        step: optimizer.steps + 1,
        steps: batches.steps,
        loss: sum(losses.map(({ loss }) => loss)),
        gradNorm: l2Norm(gradient),
        learningRate: learningRateAt(optimizer.steps, batches.steps, settings),
        tokens: sum(batch.map(({ prompt, reply }) => prompt.length + reply.length)),
        ...policyMetrics(losses),
      };
      if (!Number.isFinite(metrics.loss + metrics.gradNorm)) {
        throw new SpcError(`the loss is not finite at step ${metrics.step}. Lower training.learningRate.`);
      }
      const scale = Math.min(1, settings.maxGradNorm / (metrics.gradNorm + 1e-6));
      optimizer.step(gradient, scale, metrics.learningRate, settings.weightDecay);
      checkMayWrite(metricsFile);
      appendFileSync(metricsFile, `${JSON.stringify(metrics)}\n`);
      if (saves.includes(optimizer.steps)) saveCheckpoint(model, join(folder, checkpointFolder(optimizer.steps)));
      if (optimizer.steps % settings.saveEvery === 0) optimizer.save(stateFile);
    }

    checkMayWrite(metricsFile);
    saveCheckpoint(model, join(folder, checkpointFolder()));
    const completion: JobCompletion = {
      steps: batches.steps,
      rows: batches.rows,
      tooLong: batches.tooLong,
      moved: await batches.moved?.(),
    };
    writeJson(join(folder, "done.json"), completion);
    rmSync(join(folder, "state"), { recursive: true, force: true });
  }
}

function l2Norm(values: Float32Array): number {
  let squares = 0;
  for (let at = 0; at < values.length; at++) squares += values[at]! * values[at]!;
  return Math.sqrt(squares);
}

function policyMetrics(losses: Gradient["losses"]): Pick<StepMetrics, "ratio" | "kl" | "clipped"> {
  const rows = losses.flatMap(({ policy }) => policy ?? []);
  if (rows.length === 0) return {};
  const average = (key: "ratio" | "kl" | "clipped"): number => mean(rows.map((row) => Number(row[key])));
  return { ratio: average("ratio"), kl: average("kl"), clipped: average("clipped") };
}
