import { statSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { TrainerConfig } from "../config/training.js";
import { JobHandle } from "../launchers/job-handle.js";
import { SpcError } from "../system/errors.js";
import { readJson, readLines, writeJson } from "../system/files.js";
import { counted, percent } from "../system/format.js";
import { Lock } from "../system/lock.js";
import { logTail } from "../system/managed-process.js";
import type { Reporter, Task } from "../system/reporter.js";
import { type JobCompletion, readCompletion, readJob, type StepMetrics } from "./job.js";
import { LaunchedTrainer, trainerLogFile } from "./launched-trainer.js";
import type { Trainer } from "./trainer.js";

const PROGRESS_MS = 500;
/** Relative changes of the rows' log-probabilities. After a clear one, what rounding has lost does not matter. */
const LEAST_MOVE = 0.02;
const CLEAR_MOVE = 0.1;
const MOST_LOST = 0.5;

/** The section of the config that gave a job its learning rate and epochs. */
export type RateSection = "init" | "training" | "prm" | "distill";

/** Trains a job unless it is finished, and makes sure that a checkpoint came of it. Without a `section`, job.json alone sets it. */
export async function runJob(
  folder: string,
  config: TrainerConfig,
  reporter: Reporter,
  section?: RateSection,
): Promise<JobCompletion> {
  const job = readJob(folder);
  const { name } = job;
  const finished = readCompletion(folder);
  if (finished) return finished;

  const lock = await Lock.take(folder, "train");
  const task = reporter.task(`Training ${name}`, "steps");
  const progress = setInterval(followProgress(folder, task), PROGRESS_MS);
  try {
    // Trainers have no defaults of their own, so that there is one set of them.
    if (!isDeepStrictEqual(readJson(join(folder, "job.json")), job)) writeJson(join(folder, "job.json"), job);
    await (await createTrainer(config, reporter)).train(folder);
    const completion = readCompletion(folder);
    if (!completion)
      throw new SpcError(
        "the trainer ended without an error, but left no whole checkpoint (done.json, and weights in checkpoint/).",
      );
    task.finish(`${counted(completion.steps, "step")} on ${counted(completion.rows, "row")}`);
    for (const warning of job.trial ? [] : completionWarnings(completion, section))
      reporter.warn(`${name}: ${warning}`);
    return completion;
  } catch (error) {
    task.finish();
    if (!(error instanceof SpcError) || error.exitCode !== 1) throw error;
    if (job.trial) throw new SpcError(`${error.message}${logTail(trainerLogFile(folder))}`);
    const wayOut = "The earlier checkpoints stay in use. Run the command again to resume from the trainer's last save.";
    throw new SpcError(`Training ${name} failed: ${error.message}${logTail(trainerLogFile(folder))}\n${wayOut}`);
  } finally {
    clearInterval(progress);
    lock.release();
  }
}

function completionWarnings(
  { tooLong, moved = 1, lostInSaving = 0 }: JobCompletion,
  section: RateSection | undefined,
): string[] {
  const keys = section
    ? `${section}.learningRate or ${section}.epochs`
    : "learningRate or epochs in the settings of job.json";
  return [
    tooLong > 0 && `${tooLong} rows were left out as longer than training.maxTokens or the model's context.`,
    moved < LEAST_MOVE &&
      `the update hardly moved the model: its rows' log-probabilities changed by ${percent(moved)}. Raise ${keys}.`,
    lostInSaving > MOST_LOST &&
      moved < CLEAR_MOVE &&
      `the update was mostly lost in saving: ${percent(lostInSaving)} of the changed weights round back to where they began in bf16. Raise ${keys}, or use training.lora, which is saved in fp32.`,
  ].filter((warning) => warning !== false);
}

/** Whether a trainer that an earlier command started is still running. */
export async function isRunning(folder: string): Promise<boolean> {
  return (await new JobHandle(folder).activeStatus()) !== undefined;
}

/** False if nothing was running. */
export async function cancelJob(folder: string): Promise<boolean> {
  readJob(folder);
  return new JobHandle(folder).cancel();
}

async function createTrainer(config: TrainerConfig, reporter: Reporter): Promise<Trainer> {
  if (config.kind !== "tfjs") return new LaunchedTrainer(config, reporter);
  const [{ TfjsTrainer }, { Engine }] = await Promise.all([
    import("./tfjs/tfjs-trainer.js"),
    import("../models/embedded/engine.js"),
  ]);
  return new TfjsTrainer(Engine.shared(reporter));
}

function followProgress(folder: string, task: Task): () => void {
  const file = join(folder, "metrics.jsonl");
  let from = 0;
  return () => {
    try {
      // A trainer that resumes shortens the file.
      if (statSync(file).size < from) from = 0;
      for (const { bytes, offset, ended } of readLines(file, from)) {
        if (!ended) return;
        from = offset + bytes.length + 1;
        const { step, steps, loss }: StepMetrics = JSON.parse(bytes.toString());
        task.update(step, steps, `loss ${loss.toFixed(4)}`);
      }
    } catch {
      // Progress is optional: a trainer that writes no metrics, or other ones, still trains.
    }
  };
}
