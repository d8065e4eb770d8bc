// From rows to a checkpoint: write the job, run it, and record what came of it.

import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { baseWeights } from "../config/models.js";
import { locate } from "../config/paths.js";
import { modelOf } from "../config/roles.js";
import type { Learner, Side } from "../config/schema.js";
import { ImageStore } from "../data/images/store.js";
import { readRows } from "../data/rows.js";
import { imagesIn } from "../models/model.js";
import type { CheckpointRecord } from "../runs/format/records.js";
import { checkpointName } from "../runs/format/records.js";
import { InputError } from "../system/errors.js";
import { readJsonLines } from "../system/files.js";
import { range } from "../system/lists.js";
import {
  completionOf,
  holdsAdapter,
  JOB_VERSION,
  type Job,
  type JobSettings,
  parseRow,
  type TrainingRow,
  type Weights,
} from "../training/job.js";
import { refuseTextTrainer } from "../training/obstacles.js";
import { isRunning, runJob } from "../training/run-job.js";
import { jobSettingsOf, templateOptionsOf, writeJob } from "../training/write-job.js";
import type { RunContext, RunOptions } from "./context.js";
import { borrowCheckpoint, trainerIdOf } from "./sharing.js";

interface Order {
  role: Learner;
  name: string;
  objective: Job["objective"];
  policies: string[];
  rows: Iterable<TrainingRow>;
  supervised?: Iterable<TrainingRow> | undefined;
  settings?: Partial<JobSettings>;
}

export function findCheckpoint({ run }: Pick<RunContext, "run">, name: string): CheckpointRecord | undefined {
  return run.state.checkpoints.find((checkpoint) => checkpoint.name === name);
}

/** As in the paper, the merged rows of all rounds so far train the initial model, not the last one. */
export async function update(context: RunContext, side: Side, round: number): Promise<void> {
  const name = checkpointName(side, round);
  if (findCheckpoint(context, name)) return;
  const rounds = context.run.state.rounds.slice(0, round);
  if (rounds.at(-1)!.rows[side] === 0) {
    const before = checkpointName(side, round - 1);
    if (context.config.game[`${side}Rows`] > 0)
      context.reporter.warn(`Round ${round} gave the ${side} no rows, so ${name} is ${before} unchanged.`);
    const record = findCheckpoint(context, before) ?? { id: "base", job: null, adapter: false };
    context.run.update((state) => state.checkpoints.push({ ...record, name }));
    return;
  }
  function* rows(): Generator<TrainingRow> {
    for (const index of range(round)) yield* context.folder.rows(index + 1, side);
  }
  const policies = [...new Set(rounds.map((record) => record[side]))];
  await train(context, {
    role: side,
    name,
    objective: "policy-gradient",
    policies,
    rows: rows(),
    supervised: await supervisedRows(context, side),
  });
}

export async function train(context: RunContext, order: Order): Promise<void> {
  const { config, reporter } = context;
  const folder = context.folder.job(order.name);
  const model = modelOf(config, order.role);
  if (!completionOf(folder) && !(await isRunning(folder))) {
    writeJob(folder, await jobOf(context, order), order, context.folder.images);
    const borrowed = await borrowCheckpoint(context.run, context.sources, order.name, model);
    if (borrowed) {
      reporter.info(
        `Training ${order.name}: the same job is finished in ${borrowed.from}, so its checkpoint is copied`,
      );
      return context.run.update((state) => state.checkpoints.push(borrowed));
    }
  }
  await context.players.models.rest();
  await runJob(folder, config.trainer, reporter, order.objective === "supervised" ? "init" : "training");
  const adapter = holdsAdapter(context.folder.checkpoint(order.name));
  context.run.update((state) =>
    state.checkpoints.push({
      name: order.name,
      id: randomBytes(4).toString("hex"),
      job: order.name,
      adapter,
      trainer: trainerIdOf(config),
      ...(order.role === "solver" && { model }),
    }),
  );
}

async function jobOf(
  context: Pick<RunContext, "config" | "run" | "folder">,
  { role, name, objective, policies, settings }: Order,
): Promise<Job> {
  const { training } = context.config;
  const first = findCheckpoint(context, checkpointName(role, 0));
  if (first?.job && first.adapter !== (training.lora !== null)) {
    throw new InputError(
      `${first.name} was trained ${first.adapter ? "with" : "without"} LoRA, and its descendants must be too. Change training.lora back, or ${context.folder.wayToNewRun}.`,
    );
  }
  return {
    version: JOB_VERSION,
    name,
    objective,
    start: weightsOf(context, role, checkpointName(role, 0)),
    ...templateOptionsOf(context.config.models[modelOf(context.config, role)]!),
    policies: Object.fromEntries(policies.map((policy) => [policy, weightsOf(context, role, policy)])),
    settings: { ...(await jobSettingsOf(context.config)), ...settings },
  };
}

/** Paths inside the run are relative, so that it can be moved. */
function weightsOf(context: Pick<RunContext, "config" | "run">, role: Learner, name: string): Weights {
  const base = baseWeights(context.config.models[modelOf(context.config, role)]!);
  const record = findCheckpoint(context, name);
  if (!record?.job) return { weights: base };
  const path = `../${record.job}/checkpoint`;
  return record.adapter ? { weights: base, adapter: path } : { weights: path };
}

/** The rows of the supervised term: the config's, else those that `spc init` made. */
export async function supervisedRows(
  { config, folder, reporter }: RunOptions,
  side: Side,
): Promise<Iterable<TrainingRow> | undefined> {
  const named = config.training.supervisedRows[side];
  if (named === undefined)
    return existsSync(folder.initFile(side)) ? readJsonLines<TrainingRow>(folder.initFile(side)) : undefined;
  const [file, rows] = [locate(named), [] as TrainingRow[]];
  for await (const { row, value } of readRows({ file }, { warn: reporter.warn })) {
    const { reward: _, policy: __, ...reply } = parseRow(value, `${file}, row ${row}`);
    rows.push(reply);
  }
  const images = rows.flatMap(({ messages }) => imagesIn(messages));
  if (images.length > 0) refuseTextTrainer(config.trainer, `training.supervisedRows.${side}`);
  folder.images.copy(images, ImageStore.of(file));
  return rows;
}
