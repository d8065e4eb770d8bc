// One step of the real trainer, and its result on the real server, before anything is paid for.

import { randomBytes } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { isEndpoint } from "../config/models.js";
import { requireModel } from "../config/roles.js";
import type { Config } from "../config/schema.js";
import type { RunContext } from "../context/context.js";
import { trainJob } from "../context/train.js";
import { digest } from "../statistics/random.js";
import { SpcError } from "../system/errors.js";
import { writeJson } from "../system/files.js";
import { range } from "../system/lists.js";
import { holdsAdapter, type Job, type TrainingRow } from "../training/job.js";
import { trainedRoles } from "../training/obstacles.js";
import { isRunning } from "../training/run-job.js";
import { buildJob, type JobOptions } from "../training/write-job.js";
import { checkDisk, estimateResources } from "./resources.js";

/** Large enough for one step to change what a server replies. */
const LEARNING_RATE = 1e-3;
const MESSAGES: TrainingRow["messages"] = [{ role: "user", content: "Start with 12, add 7." }];
/** For a trainer that does not stretch rows itself: some of these shares of `maxTokens`, in words, will fit. */
const LENGTHS = [0, 0.25, 0.45, 0.9];

/**
 * Checks the disk up to round `last`, and tests each model that is to be trained, unless the run has seen the same set-up
 * pass. `images` are those of one problem, for the test's rows.
 */
export async function runSmokeTests(context: RunContext, last: number, images?: string[]): Promise<void> {
  const { config, folder, state } = context;
  const known = estimateResources(config, last, state);
  checkDisk(folder.path, known);
  for (const name of new Set(trainedRoles(config).map((role) => requireModel(config, role)))) {
    // Loading the checkpoint, which the trainer's check does, is all that can fail inside this process.
    if (config.trainer.kind === "tfjs" && !isEndpoint(config.models[name]!)) continue;
    try {
      await runSmokeTest(context, name, images);
    } catch (error) {
      if (!(error instanceof SpcError) || error.exitCode === 3) throw error;
      throw new SpcError(
        `The smoke test of ${name} failed, before any game was played: ${error.message}\nFix that and run the command again, or skip the test with --no-trial.`,
      );
    }
  }
  // A model from a hub is in the cache by now.
  if (!known) checkDisk(folder.path, estimateResources(config, last, state));
}

async function runSmokeTest(context: RunContext, name: string, images: string[] | undefined): Promise<void> {
  const { config, folder, reporter } = context;
  const { models } = context.players;
  const model = config.models[name]!;
  const job = await buildJob(config, name, describeJob(config));
  const id = digest(job, config.trainer, model.url, model.server, model.update, model.command, ...(images ?? [])).slice(
    0,
    8,
  );
  const path = folder.smokeTest(id);
  const [checkpoint, passed] = [join(path, "checkpoint"), join(path, "passed.json")];
  if (existsSync(passed)) return;

  // A checkpoint that could not be served may have come from a broken trainer, so it is trained again.
  if (!(await isRunning(path))) rmSync(join(path, "done.json"), { force: true });
  const host = models.host(name);
  await models.stopServers();
  await host?.checkAddressIsFree();
  reporter.info(`Trying one training step of ${name}`);
  await trainJob(context, job, { rows: () => buildRows(job, images) }, { folder: path });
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
      // A server that others started must not be left with the test's weights.
      if (model.update === "weights" && !model.command) await host!.serve();
      host?.discard(trained);
    }
  }
  rmSync(checkpoint, { recursive: true });
  writeJson(passed, { model: name });
}

/** Its one step has two full passes on each process, so that gradients and activations are in memory together. */
function describeJob({ trainer, training }: Config): JobOptions {
  const { microBatchSize, microBatchTokens, maxTokens } = training;
  const rowsInPass = microBatchTokens ? Math.ceil(microBatchTokens / maxTokens) : microBatchSize;
  const batchSize = Math.min(training.batchSize, 2 * rowsInPass * trainer.processes * (trainer.slurm?.nodes ?? 1));
  const settings = { batchSize, epochs: 1, warmupSteps: 0, learningRate: LEARNING_RATE };
  return { name: "trial", objective: "supervised", trial: true, settings };
}

function buildRows({ settings: { batchSize, maxTokens } }: Job, images: string[] | undefined): TrainingRow[] {
  return range(batchSize).map((index) => {
    const words = Math.floor(LENGTHS[index % LENGTHS.length]! * maxTokens);
    return {
      messages: MESSAGES.map((message) => ({ ...message, images })),
      response: `12 + 7 = 19${" so".repeat(words)}`,
    };
  });
}
