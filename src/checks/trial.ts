// One step of the real trainer, and its result on the real server, before anything is paid for.

import { randomBytes } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { baseWeights, isEndpoint } from "../config/models.js";
import { modelOf } from "../config/roles.js";
import type { Config } from "../config/schema.js";
import type { Models } from "../models/models.js";
import type { RunFolder } from "../runs/format/folder.js";
import type { RunState } from "../runs/format/records.js";
import { digest } from "../statistics/random.js";
import { SpcError } from "../system/errors.js";
import { writeJson } from "../system/files.js";
import { range } from "../system/lists.js";
import type { Reporter } from "../system/reporter.js";
import { holdsAdapter, JOB_VERSION, type Job, type TrainingRow } from "../training/job.js";
import { learnersOf } from "../training/obstacles.js";
import { isRunning, runJob } from "../training/run-job.js";
import { jobSettingsOf, templateOptionsOf, writeJob } from "../training/write-job.js";
import { checkDisk, resourcesOf } from "./resources.js";

/** Large enough for one step to change what a server replies. */
const LEARNING_RATE = 1e-3;
const MESSAGES: TrainingRow["messages"] = [{ role: "user", content: "Start with 12, add 7." }];
/** For a trainer that does not stretch rows itself: some of these shares of `maxTokens`, in words, will fit. */
const LENGTHS = [0, 0.25, 0.45, 0.9];

export interface TrialSetup {
  config: Config;
  folder: RunFolder;
  models: Models;
  reporter: Reporter;
  /** Those of one problem, for the trial's rows. */
  images?: string[] | undefined;
}

/** Checks the disk up to round `last`, and tries each model that is to be trained, unless the run has seen the same set-up pass. */
export async function runTrials(setup: TrialSetup, last: number, state: RunState | undefined): Promise<void> {
  const { config, folder } = setup;
  const known = resourcesOf(config, last, state);
  checkDisk(folder.path, known);
  for (const name of new Set(learnersOf(config).map((role) => modelOf(config, role)))) {
    // Loading the checkpoint, which the trainer's check does, is all that can fail inside this process.
    if (config.trainer.kind === "tfjs" && !isEndpoint(config.models[name]!)) continue;
    try {
      await runTrial(setup, name);
    } catch (error) {
      if (!(error instanceof SpcError) || error.exitCode === 3) throw error;
      throw new SpcError(
        `The trial of ${name} failed, before any game was paid for: ${error.message}\nMend that and run the command again, or skip the trial with --no-trial.`,
      );
    }
  }
  // A model from a hub is in the cache by now.
  if (!known) checkDisk(folder.path, resourcesOf(config, last, state));
}

async function runTrial({ config, folder, models, reporter, images }: TrialSetup, name: string): Promise<void> {
  const model = config.models[name]!;
  const job = await jobOf(config, name);
  const id = digest(job, config.trainer, model.url, model.server, model.update, model.command, ...(images ?? [])).slice(
    0,
    8,
  );
  const path = folder.trial(id);
  const [checkpoint, passed] = [join(path, "checkpoint"), join(path, "passed.json")];
  if (existsSync(passed)) return;

  if (!(await isRunning(path))) writeJob(path, job, { rows: rowsOf(job, images) }, folder.images);
  const host = models.host(name);
  await models.rest();
  await host?.checkVacant();
  reporter.info(`Trying one training step of ${name}`);
  await runJob(path, config.trainer, reporter);
  if (!host || model.update) {
    const trained = {
      servedName: `trial-${randomBytes(4).toString("hex")}`,
      path: checkpoint,
      adapter: holdsAdapter(checkpoint),
    };
    try {
      await host?.serve(trained);
      await models
        .get(name, trained)
        .sample({ messages: MESSAGES, n: 1, seed: 0, temperature: 0, topP: 1, maxTokens: 4 });
    } finally {
      // A server that others started must not be left with the trial's weights.
      if (model.update === "weights" && !model.command) await host!.serve();
      host?.discard(trained);
    }
  }
  rmSync(checkpoint, { recursive: true });
  writeJson(passed, { model: name });
}

/** Its one step has two full passes on each process, so that gradients and activations are in memory together. */
async function jobOf(config: Config, name: string): Promise<Job> {
  const { processes, slurm } = config.trainer;
  const settings = await jobSettingsOf(config);
  const { microBatchSize, microBatchTokens, maxTokens } = settings;
  const rowsInPass = microBatchTokens ? Math.ceil(microBatchTokens / maxTokens) : microBatchSize;
  const batchSize = Math.min(settings.batchSize, 2 * rowsInPass * processes * (slurm?.nodes ?? 1));
  return {
    version: JOB_VERSION,
    name: "trial",
    objective: "supervised",
    trial: true,
    start: { weights: baseWeights(config.models[name]!) },
    ...templateOptionsOf(config.models[name]!),
    policies: {},
    settings: { ...settings, batchSize, epochs: 1, warmupSteps: 0, learningRate: LEARNING_RATE },
  };
}

function rowsOf({ settings: { batchSize, maxTokens } }: Job, images: string[] | undefined): TrainingRow[] {
  return range(batchSize).map((index) => {
    const words = Math.floor(LENGTHS[index % LENGTHS.length]! * maxTokens);
    return {
      messages: MESSAGES.map((message) => ({ ...message, images })),
      response: `12 + 7 = 19${" so".repeat(words)}`,
    };
  });
}
