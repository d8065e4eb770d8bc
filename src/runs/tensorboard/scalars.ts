// Which of a run's metrics go to TensorBoard, and under which tags.

import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { errorMessage } from "../../system/errors.js";
import type { Reporter } from "../../system/reporter.js";
import { readMetrics } from "../../training/job.js";
import type { RunFolder } from "../format/folder.js";
import type { CriticRecord, RoundRecord, RunState, StepScores } from "../format/records.js";
import { type Point, writeEvents } from "./event-file.js";

/** Gives a function that brings RUN/tensorboard up to date. A failure there is a warning, and never stops the run. */
export function createTensorboardWriter(folder: RunFolder, reporter: Reporter): (state: Readonly<RunState>) => void {
  const versions = new Map<string, unknown>();
  const keep = (name: string, version: unknown, points: () => Point[]): void => {
    if (versions.get(name) === version) return;
    versions.set(name, version);
    try {
      writeEvents(join(folder.path, "tensorboard", name), points());
    } catch (error) {
      reporter.warn(`TensorBoard's files for ${name} were not written: ${errorMessage(error)}`);
    }
  };
  return ({ rounds, critics }) => {
    const finished = rounds.filter((round) => round.finished);
    keep("rounds", finished.length, () => finished.map(roundPoint));
    keep("critics", critics.length, () => critics.map(criticPoint));
    for (const job of existsSync(folder.job("")) ? readdirSync(folder.job("")) : []) {
      const metrics = join(folder.job(job), "metrics.jsonl");
      keep(`jobs/${job}`, readFileVersion(metrics), () => trainerPoints(folder.job(job)));
    }
  };
}

/** Undefined for a file that is not there. */
function readFileVersion(file: string): string | undefined {
  const stats = existsSync(file) ? statSync(file) : undefined;
  return stats && `${stats.size} ${stats.mtimeMs}`;
}

function roundPoint(record: RoundRecord): Point {
  const { round, games, valid, attackSuccessRate, sneakyWinRate, validationPrecision, labelPrecision, outcomes, rows } =
    record;
  const fooled = Object.entries(record.errorTypes).map(([type, own]) => [type, own.fooled / own.valid]);
  const scalars = {
    ...under("round", { games, valid, attackSuccessRate, sneakyWinRate, validationPrecision, labelPrecision }),
    ...under("outcomes", outcomes),
    ...under("fooledBy", Object.fromEntries(fooled)),
    ...under("rows", rows),
  };
  return { step: round, scalars };
}

function criticPoint(record: CriticRecord, round: number): Point {
  const scores = (group: string, own: StepScores): Point["scalars"] => {
    const { recallCorrect, recallError, average, harmonicMean, unparsable } = own;
    return under(group, { recallCorrect, recallError, average, harmonicMean, unparsable });
  };
  const files = record.files.length > 1 ? record.files.map((file) => scores(`critic.${file.name}`, file)) : [];
  return { step: round, scalars: Object.assign(scores("critic", record), ...files) };
}

function trainerPoints(job: string): Point[] {
  return readMetrics(job).map(({ step, steps: _, ...scalars }) => ({ step, scalars: under("train", scalars) }));
}

function under(group: string, scalars: object): Point["scalars"] {
  return Object.fromEntries(Object.entries(scalars).map(([name, value]) => [`${group}/${name}`, value]));
}
