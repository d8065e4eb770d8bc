// The weights that a run has trained: self-play checkpoints, step scorers and distilled verifiers.

import { existsSync } from "node:fs";
import type { TrainedWeights } from "../models/serving/trained.js";
import { checkpointFolder, holdsAdapter, type JobWeights } from "../training/job.js";
import { cardFile } from "../training/scorer-card.js";
import { type RunFolder, subfolders } from "./format/folder.js";
import { type CheckpointRecord, type RunState, toServedName } from "./format/records.js";

/** What all three formats say of their weights. `id` tells them from any others that a job of this name has had. */
export interface WeightsRef {
  job: string;
  id: string;
  /** For an earlier save of the job. */
  step?: number | undefined;
  /** By default the checkpoint's folder tells. */
  adapter?: boolean;
}

export interface TrainedModel {
  name: string;
  /** It is recorded in the run's state.json, in its checkpoint's scorer.json, or in its verifier.json. */
  kind: "checkpoint" | "scorer" | "distilled";
}

export function listTrained(folder: RunFolder, state: Readonly<RunState> | undefined): TrainedModel[] {
  const scorers = subfolders(folder.job("")).filter((name) => existsSync(cardFile(folder.checkpoint(name))));
  const distilled = subfolders(folder.distilled("")).filter((name) => existsSync(folder.distilledCard(name)));
  return [
    ...scorers.map((name): TrainedModel => ({ name, kind: "scorer" })),
    ...distilled.map((name): TrainedModel => ({ name, kind: "distilled" })),
    ...(state?.checkpoints ?? []).map(({ name }): TrainedModel => ({ name, kind: "checkpoint" })),
  ];
}

/** The weights as a server is given them. */
export function locateWeights(folder: RunFolder, { job, id, step, adapter }: WeightsRef): TrainedWeights {
  const path = folder.checkpoint(job, step);
  return { servedName: toServedName({ job, id, step }), path, adapter: adapter ?? holdsAdapter(path) };
}

/** The weights as another job names them. The path is relative, so that the run can be moved. */
export function asJobWeights(folder: RunFolder, base: string, trained: WeightsRef | undefined): JobWeights {
  if (!trained) return { weights: base };
  const path = `../${trained.job}/${checkpointFolder(trained.step)}`;
  return locateWeights(folder, trained).adapter ? { weights: base, adapter: path } : { weights: path };
}

/** Undefined for a checkpoint that is still the untrained model. */
export function checkpointWeights(record: CheckpointRecord | undefined): WeightsRef | undefined {
  return record?.job ? { job: record.job, id: record.id, step: record.step, adapter: record.adapter } : undefined;
}
