// What can fail is tried before the games are paid for.

import { existsSync } from "node:fs";
import { baseWeights } from "../config/models.js";
import { requireModel, requireSolvers, supervisedRoles } from "../config/roles.js";
import { type Config, SIDES } from "../config/schema.js";
import { checkpointName } from "../runs/format/records.js";
import type { SelfPlayContext } from "../selfplay/context.js";
import { checkRows, isInitialised } from "../selfplay/supervised/start.js";
import { findCheckpoint, supervisedRows } from "../selfplay/update.js";
import { InputError } from "../system/errors.js";
import { checkTrainer } from "../training/check.js";
import { obstacleToInit, obstacleToUpdates, refuseTextTrainer, trainedRoles } from "../training/obstacles.js";
import { checkImages, withMostImages } from "./images.js";
import { runSmokeTests } from "./smoke-test.js";

/** Before `spc round`. */
export async function checkRounds(context: SelfPlayContext, last: number, smokeTest = true): Promise<void> {
  await checkTraining(context, last, smokeTest);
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
async function checkTraining(context: SelfPlayContext, last: number, smokeTest: boolean): Promise<void> {
  const { config } = context;
  if (findCheckpoint(context, checkpointName("critic", last))) return;
  requireSolvers(config);
  const obstacle = obstacleToUpdates(config);
  if (obstacle) throw new InputError(obstacle);
  if (withMostImages(await context.problems())) refuseTextTrainer(config.trainer, "problems");
  await checkTrainer(config, startingWeights(config));
  await checkRows(context);
  for (const side of SIDES) await supervisedRows(context, side);
  if (smokeTest) await smokeTestTraining(context, last);
}

/** Before `spc init`. */
export async function checkInit(context: SelfPlayContext, smokeTest: boolean): Promise<void> {
  if (isInitialised(context)) return;
  const obstacle = obstacleToInit(context.config);
  if (obstacle) throw new InputError(obstacle);
  await checkRows(context);
  await checkTrainer(context.config, startingWeights(context.config));
  if (smokeTest) await smokeTestTraining(context, 0);
}

/** When training is the next thing to do, a smoke test would save nothing, so none is run. The job may even be running, and hold the GPU. */
async function smokeTestTraining(context: SelfPlayContext, last: number): Promise<void> {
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
  await runSmokeTests(context, last, images);
}

export function startingWeights(config: Config): string[] {
  return trainedRoles(config).map((role) => baseWeights(config.models[requireModel(config, role)]!));
}
