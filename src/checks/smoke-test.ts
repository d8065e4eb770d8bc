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
import { groupBy, range } from "../system/lists.js";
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
const PASSED = "passed.json";

interface SmokeTest {
  /** The model's name in the config. */
  name: string;
  job: Job;
  path: string;
}

/**
 * Checks the disk up to round `last`, and tests each model that is to be trained, unless the run has seen the same set-up
 * pass. `images` are those of one problem, for the test's rows.
 */
export async function runSmokeTests(context: RunContext, last: number, images?: string[]): Promise<void> {
  const { config, folder, state } = context;
  const known = estimateResources(config, last, state);
  checkDisk(folder.path, known);
  const names = [...new Set(trainedRoles(config).map((role) => requireModel(config, role)))]
    // Loading the checkpoint, which the trainer's check does, is all that can fail inside this process.
    .filter((name) => config.trainer.kind !== "tfjs" || isEndpoint(config.models[name]!));
  const tests = await Promise.all(names.map((name) => describeTest(context, name, images)));
  const pending = tests.filter(({ path }) => !existsSync(join(path, PASSED)));
  // Models with the same base weights have the same job, so it is trained once and served on each one's server.
  for (const group of groupBy(pending, ({ job }) => digest(job)).values()) {
    await context.players.models.stopServers();
    for (const test of group)
      await explainingFailure(test, async () => context.players.models.host(test.name)?.checkAddressIsFree());
    const checkpoint = await explainingFailure(group[0]!, () => trainOneStep(context, group, images));
    try {
      for (const test of group) await explainingFailure(test, () => serveCheckpoint(context, test.name, checkpoint));
    } finally {
      rmSync(checkpoint, { recursive: true });
    }
    for (const { name, path } of group) writeJson(join(path, PASSED), { model: name });
  }
  // A model from a hub is in the cache by now.
  if (!known) checkDisk(folder.path, estimateResources(config, last, state));
}

async function describeTest({ config, folder }: RunContext, name: string, images: string[] = []): Promise<SmokeTest> {
  const { url, server, update, command } = config.models[name]!;
  const job = await buildJob(config, name, describeJob(config));
  const id = digest(job, config.trainer, url, server, update, command, ...images).slice(0, 8);
  return { name, job, path: folder.smokeTest(id) };
}

async function explainingFailure<T>({ name }: SmokeTest, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof SpcError) || error.exitCode === 3) throw error;
    throw new SpcError(
      `The smoke test of ${name} failed, before any game was played: ${error.message}\nFix that and run the command again, or skip the test with --no-trial.`,
    );
  }
}

/** Returns the checkpoint's folder. */
async function trainOneStep(context: RunContext, group: SmokeTest[], images: string[] | undefined): Promise<string> {
  const { job, path } = group[0]!;
  // A checkpoint that could not be served may have come from a broken trainer, so it is trained again.
  if (!(await isRunning(path))) rmSync(join(path, "done.json"), { force: true });
  context.reporter.info(`Trying one training step of ${group.map(({ name }) => name).join(", ")}`);
  await trainJob(context, job, { rows: () => buildRows(job, images) }, { folder: path });
  return join(path, "checkpoint");
}

async function serveCheckpoint({ config, players: { models } }: RunContext, name: string, path: string): Promise<void> {
  const { update, command } = config.models[name]!;
  const host = models.host(name);
  if (host && !update) return;
  // The server of the group's last model may hold the GPU.
  await models.stopServers();
  const trained = { servedName: `trial-${randomBytes(4).toString("hex")}`, path, adapter: holdsAdapter(path) };
  try {
    await host?.serve(trained);
    await models
      .get(name, trained)
      .sample({ messages: MESSAGES, n: 1, seed: 0, temperature: 0, topP: 1, maxTokens: 4 });
  } finally {
    // A server that others started must not be left with the test's weights.
    if (update === "weights" && !command) await host!.serve();
    host?.discard(trained);
  }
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
