// The supervised start: checkpoint 0 of each role that has rows to learn from.

import { existsSync } from "node:fs";
import { supervisedRoles } from "../../config/roles.js";
import { type Config, LEARNERS, type Learner, SIDES, type Side } from "../../config/schema.js";
import type { RunFolder } from "../../runs/format/folder.js";
import { checkpointName } from "../../runs/format/records.js";
import { InputError } from "../../system/errors.js";
import { readJsonLines } from "../../system/files.js";
import type { TrainingRow } from "../../training/job.js";
import type { SelfPlayContext } from "../context.js";
import { findCheckpoint, trainCheckpoint } from "../update.js";
import { loadOwnRows, warnOfChangedRows, writeOwnRows } from "./own-rows.js";
import { writeTeacherRows } from "./teacher-rows.js";

/** The paper's is for all weights, and would leave an adapter nearly as it began. */
const LEARNING_RATES = { full: 5e-6, lora: 1e-4 };

/** True too for a config without a supervised start. */
export function isInitialised(context: Pick<SelfPlayContext, "config" | "run">): boolean {
  return untrainedRoles(context).length === 0;
}

/** Writes every role's rows first, so that the teachers' servers are done before a GPU is needed. */
export async function initialise(context: SelfPlayContext, { rowsOnly = false } = {}): Promise<void> {
  const { config, folder } = context;
  const roles = untrainedRoles(context);
  refuseLateStart(context);
  for (const role of LEARNERS.filter((one) => config.init.rows?.[one]))
    await (roles.includes(role) ? writeOwnRows : warnOfChangedRows)(context, role);
  const taught = sidesToTeach(config, folder).filter((side) => roles.includes(side));
  if (taught.length > 0) await writeTeacherRows(context, taught, rowsOnly);
  if (rowsOnly) return;

  const { epochs, batchSize = config.training.batchSize } = config.init;
  const learningRate = config.init.learningRate ?? LEARNING_RATES[config.training.lora ? "lora" : "full"];
  for (const role of roles) {
    await trainCheckpoint(context, {
      role,
      name: checkpointName(role, 0),
      objective: "supervised",
      policies: [],
      rows: () => readJsonLines<TrainingRow>(folder.initFile(role)),
      settings: { epochs, batchSize, learningRate },
    });
  }
}

/** The sides whose supervised rows the teachers have yet to write. */
export function sidesToTeach({ init }: Config, folder: RunFolder): Side[] {
  return SIDES.filter((side) => init.data && !init.rows?.[side] && !existsSync(folder.initFile(side)));
}

/** Throws if it is too late for the start, or a file of `init.rows` is bad. It writes nothing. */
export async function checkRows(context: SelfPlayContext): Promise<void> {
  refuseLateStart(context);
  for (const role of untrainedRoles(context)) if (context.config.init.rows?.[role]) await loadOwnRows(context, role);
}

function refuseLateStart(context: SelfPlayContext): void {
  const { folder, run } = context;
  const names = untrainedRoles(context).map((role) => checkpointName(role, 0));
  if (names.length === 0 || run.state.rounds.every(({ games }) => games === 0)) return;
  throw new InputError(
    `${folder.path} has played with untrained models as ${names.join(" and ")}. For the supervised start, ${folder.wayToNewRun}.`,
  );
}

function untrainedRoles(context: Pick<SelfPlayContext, "config" | "run">): Learner[] {
  return supervisedRoles(context.config).filter((role) => !findCheckpoint(context, checkpointName(role, 0)));
}
