import { join } from "node:path";
import type { RunFolder } from "../runs/format/folder.js";
import type { RoundRecord } from "../runs/format/records.js";
import { readRunLog } from "../runs/log/log.js";
import { runWarnings } from "../selfplay/results/warnings.js";
import { wilson } from "../statistics/intervals.js";
import { chunks, mean } from "../system/lists.js";
import { readMetrics, type StepMetrics } from "../training/job.js";
import type { Curve, Overview } from "./api.js";
import { isFileIn, listFolder } from "./safe-paths.js";

const CURVE_POINTS = 200;
const CURVE_KEYS = ["step", "loss", "gradNorm", "learningRate", "ratio", "kl", "clipped"] as const;

/** Leaves out the log's local paths, since a report may be sent to others. Only a run that is not finished names any. */
export function readOverview(folder: RunFolder): Overview {
  const { run: _, checkpoints: __, ...log } = readRunLog(folder);
  return {
    ...log,
    warnings: runWarnings(log),
    fooling: log.rounds.map(foolingByErrorType),
    curves: listFolder(folder.path, folder.job("")).flatMap((job) => readCurve(folder, job) ?? []),
  };
}

function foolingByErrorType({ errorTypes }: RoundRecord): Overview["fooling"][number] {
  const types = Object.entries(errorTypes).filter(([, { valid }]) => valid > 0);
  return types.map(([type, { valid, fooled }]) => ({ type, valid, fooled, interval: wilson(fooled, valid) }));
}

function readCurve(folder: RunFolder, job: string): Curve | undefined {
  if (!isFileIn(folder.path, join(folder.job(job), "metrics.jsonl"))) return undefined;
  try {
    const steps = readMetrics(folder.job(job));
    return { job, points: chunks(steps, Math.ceil(steps.length / CURVE_POINTS) || 1).map(meanMetrics) };
  } catch {
    // Any program can be the trainer, so metrics in another format hide that job's curve and nothing else.
    return undefined;
  }
}

function meanMetrics(steps: StepMetrics[]): Partial<StepMetrics> {
  const means = CURVE_KEYS.map((key) => [key, mean(steps.map((step) => step[key] ?? Number.NaN))] as const);
  return Object.fromEntries(means.filter(([, value]) => Number.isFinite(value)));
}
