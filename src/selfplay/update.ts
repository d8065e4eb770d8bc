// From rows to a checkpoint: write the job, run it, and record what came of it.

import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { baseWeights } from "../config/models.js";
import { locate } from "../config/paths.js";
import { requireModel } from "../config/roles.js";
import type { Learner, Side } from "../config/schema.js";
import { trainJob } from "../context/train.js";
import { ImageStore } from "../data/images/store.js";
import { readRows } from "../data/rows.js";
import { imagesIn } from "../models/model.js";
import { type CheckpointRecord, checkpointName } from "../runs/format/records.js";
import { asJobWeights, checkpointWeights } from "../runs/trained.js";
import { InputError } from "../system/errors.js";
import { readJsonLines } from "../system/files.js";
import { holdsAdapter, type JobWeights, parseRow, type TrainingRow } from "../training/job.js";
import { refuseTextTrainer } from "../training/obstacles.js";
import { buildJob, type JobData, type JobOptions } from "../training/write-job.js";
import type { SelfPlayContext } from "./context.js";
import { copyMatchingCheckpoint, hashTrainer } from "./shared-checkpoints.js";

interface CheckpointJob extends Pick<JobOptions, "name" | "objective" | "settings">, JobData {
  role: Learner;
  /** The checkpoints that wrote the rows. */
  policies: string[];
}

export function findCheckpoint({ run }: Pick<SelfPlayContext, "run">, name: string): CheckpointRecord | undefined {
  return run.state.checkpoints.find((checkpoint) => checkpoint.name === name);
}

/** As in the paper, the merged rows of all rounds so far train the initial model, not the last one. */
export async function update(context: SelfPlayContext, side: Side, round: number): Promise<void> {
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
    for (const record of rounds) yield* context.folder.rows(record, side);
  }
  const redrawers = side === "critic" ? rounds.flatMap(({ redrawn }) => (redrawn?.rows ? redrawn.critic : [])) : [];
  const policies = [...new Set([...rounds.map((record) => record[side]), ...redrawers])];
  const { criticEpochs } = context.config.training;
  await trainCheckpoint(context, {
    role: side,
    name,
    objective: "policy-gradient",
    policies,
    settings: side === "critic" && criticEpochs ? { epochs: criticEpochs } : undefined,
    rows,
    supervised: await supervisedRows(context, side),
  });
}

/** Trains from the role's checkpoint 0, and records the result. */
export async function trainCheckpoint(context: SelfPlayContext, request: CheckpointJob): Promise<void> {
  const { config, folder, reporter, run } = context;
  const { role, name, objective, policies, settings } = request;
  const model = requireModel(config, role);
  const first = findCheckpoint(context, checkpointName(role, 0));
  if (first?.job && first.adapter !== (config.training.lora !== null)) {
    throw new InputError(
      `${first.name} was trained ${first.adapter ? "with" : "without"} LoRA, and its descendants must be too. Change training.lora back, or ${folder.wayToNewRun}.`,
    );
  }
  const jobWeights = (record: CheckpointRecord | undefined): JobWeights =>
    asJobWeights(folder, baseWeights(config.models[model]!), checkpointWeights(record));
  const job = await buildJob(config, model, {
    name,
    objective,
    start: jobWeights(first),
    policies: Object.fromEntries(policies.map((policy) => [policy, jobWeights(findCheckpoint(context, policy))])),
    settings,
  });

  let copied: CheckpointRecord | undefined;
  await trainJob(context, job, request, {
    section: objective === "supervised" ? "init" : "training",
    async copyFinished() {
      copied = await copyMatchingCheckpoint(run, context.sources, name, model);
      if (copied)
        reporter.info(`Training ${name}: the same job is finished in ${copied.from}, so its checkpoint is copied`);
    },
  });
  const record = copied ?? {
    name,
    id: randomBytes(4).toString("hex"),
    job: name,
    adapter: holdsAdapter(folder.checkpoint(name)),
    trainer: hashTrainer(config),
    ...(role === "solver" && { model }),
  };
  run.update((state) => state.checkpoints.push(record));
}

/** The rows of the supervised term: the config's, else those that `spc init` made. */
export async function supervisedRows(
  { config, folder, reporter }: SelfPlayContext,
  side: Side,
): Promise<TrainingRow[] | undefined> {
  const named = config.training.supervisedRows[side];
  if (named === undefined)
    return existsSync(folder.initFile(side)) ? [...readJsonLines<TrainingRow>(folder.initFile(side))] : undefined;
  const file = locate(named);
  const rows: TrainingRow[] = [];
  for await (const { row, value } of readRows({ file }, { warn: reporter.warn })) {
    const { reward: _, policy: __, ...reply } = parseRow(value, `${file}, row ${row}`);
    rows.push(reply);
  }
  const images = rows.flatMap(({ messages }) => imagesIn(messages));
  if (images.length > 0) refuseTextTrainer(config.trainer, `training.supervisedRows.${side}`);
  folder.images.copy(images, ImageStore.forDataFile(file));
  return rows;
}
