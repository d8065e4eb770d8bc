import { hash } from "node:crypto";
import { chunks, range } from "../../system/lists.js";
import type { JobSettings, ScoreRow } from "../job.js";

/** The indexes of the rows, and of the supervised rows, that one step learns from. */
interface PlannedBatch {
  rows: number[];
  supervised: number[];
}

/** The steps of a job, in the order that the job folder's contract fixes for every trainer. */
export function planBatches(
  rows: Pick<ScoreRow, "messages" | "group">[],
  supervisedRows: number,
  settings: JobSettings,
): PlannedBatch[] {
  const groups: number[][] = [];
  const keys = rows.map((row) => JSON.stringify(row.group ?? row.messages));
  for (const [index, key] of keys.entries()) {
    if (key === keys[index - 1]) groups.at(-1)!.push(index);
    else groups.push([index]);
  }
  const batches = range(Math.ceil(settings.epochs)).flatMap((epoch) => {
    const ranked = groups.map((group) => ({ group, rank: hash("sha256", `${settings.seed}:${epoch}:${group[0]}`) }));
    const order = ranked.sort((a, b) => (a.rank < b.rank ? -1 : 1)).flatMap(({ group }) => group);
    return chunks(order.slice(0, Math.ceil((settings.epochs - epoch) * order.length)), settings.batchSize);
  });
  const mix = supervisedRows > 0 && settings.supervisedWeight > 0 ? settings.supervisedMix : 0;
  let next = 0;
  return batches.map((batch) => ({
    rows: batch,
    supervised: range(Math.ceil(batch.length * mix)).map(() => next++ % supervisedRows),
  }));
}

/** The steps after which a policy-gradient job keeps its weights: each quarter of the way. */
export function planSaves(steps: number): number[] {
  return steps < 4 ? [] : [1, 2, 3].map((quarter) => Math.floor((steps * quarter) / 4));
}

export function learningRateAt(step: number, steps: number, settings: JobSettings): number {
  const { learningRate, warmupSteps, schedule } = settings;
  if (step < warmupSteps) return (learningRate * (step + 1)) / warmupSteps;
  const progress = (step - warmupSteps) / (steps - warmupSteps);
  return learningRate * { constant: 1, linear: 1 - progress, cosine: (1 + Math.cos(Math.PI * progress)) / 2 }[schedule];
}
