// What can fail is tried before the games are paid for.

import { existsSync } from "node:fs";
import { baseWeights } from "../config/models.js";
import { modelOf, solversOf, supervisedRoles } from "../config/roles.js";
import { type Config, SIDES } from "../config/schema.js";
import { checkpointName } from "../runs/format/records.js";
import type { SelfPlayContext } from "../selfplay/context.js";
import { checkRows, isInitialised } from "../selfplay/supervised/start.js";
import { findCheckpoint, supervisedRows } from "../selfplay/update.js";
import { InputError } from "../system/errors.js";
import { checkTrainer } from "../training/check.js";
import { learnersOf, obstacleToStart, obstacleToUpdates, refuseTextTrainer } from "../training/obstacles.js";
import { checkImages, withMostImages } from "./images.js";
import { runTrials } from "./trial.js";

/** Before `spc round`. */
export async function checkRounds(context: SelfPlayContext, last: number, trial = true): Promise<void> {
  await checkTraining(context, last, trial);
  await checkImages(context);
}

/** Before `spc play`. */
export async function checkPlay(context: SelfPlayContext): Promise<void> {
  if (!isInitialised(context)) {
    throw new InputError(
      "This config has a supervised start, and spc play trains nothing. Run spc init first, or play the models as they are with --set init=null.",
    );
  }
  await checkImages(context);
}

/** Finds what would stop the updates up to round `last`. */
async function checkTraining(context: SelfPlayContext, last: number, trial: boolean): Promise<void> {
  const { config } = context;
  if (findCheckpoint(context, checkpointName("critic", last))) return;
  solversOf(config);
  const obstacle = obstacleToUpdates(config);
  if (obstacle) throw new InputError(obstacle);
  if (withMostImages(await context.problems())) refuseTextTrainer(config.trainer, "problems");
  await checkTrainer(config, startingWeights(config));
  await checkRows(context);
  for (const side of SIDES) await supervisedRows(context, side);
  if (trial) await tryTraining(context, last);
}

/** Before `spc init`. */
export async function checkStart(context: SelfPlayContext, trial: boolean): Promise<void> {
  if (isInitialised(context)) return;
  const obstacle = obstacleToStart(context.config);
  if (obstacle) throw new InputError(obstacle);
  await checkRows(context);
  await checkTrainer(context.config, startingWeights(context.config));
  if (trial) await tryTraining(context, 0);
}

/** When a job is what comes next, it is its own trial. It may be running already, and hold the GPU and the disk. */
async function tryTraining(context: SelfPlayContext, last: number): Promise<void> {
  const { config, folder, run } = context;
  const { rounds, checkpoints } = run.state;
  const started = supervisedRoles(config);
  const isTrained =
    rounds.length === 0
      ? isInitialised(context)
      : checkpoints.some(({ name }) => name === checkpointName("critic", rounds.length));
  const hasRows = rounds.at(-1)?.finished ?? started.every((role) => existsSync(folder.initFile(role)));
  if (hasRows && !isTrained) return;
  const images = last > 0 ? withMostImages(await context.problems())?.images : undefined;
  await runTrials(context, last, images);
}

export function startingWeights(config: Config): string[] {
  return learnersOf(config).map((role) => baseWeights(config.models[modelOf(config, role)]!));
}
