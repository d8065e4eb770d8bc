// Building a job, and writing its inputs into its folder.

import { createHash } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { baseWeights, templateArguments } from "../config/models.js";
import { locate } from "../config/paths.js";
import type { Config } from "../config/schema.js";
import { IMAGES_FOLDER, ImageStore } from "../data/images/store.js";
import { readText } from "../data/text.js";
import { imagesIn } from "../models/model.js";
import { digest } from "../statistics/random.js";
import { checkMayWrite, readJson, readJsonLines, writeJson, writeJsonLines } from "../system/files.js";
import {
  type AnyRow,
  JOB_VERSION,
  type Job,
  type JobSettings,
  type PreferenceRow,
  SAVES_FOLDER,
  type ScoreRow,
} from "./job.js";

export interface JobData {
  /** They may be read more than once. */
  rows(): Iterable<AnyRow | PreferenceRow | ScoreRow>;
  supervised?: AnyRow[] | undefined;
}

/** `start` is by default the model's untrained weights, and `settings` override the config's `training`. */
export interface JobOptions
  extends Pick<Job, "name" | "objective" | "trial" | "scoring" | "beta">,
    Partial<Pick<Job, "start" | "policies">> {
  settings?: Partial<JobSettings> | undefined;
}

/** The order of the keys is hashed, so another would make existing runs train again. */
export async function buildJob(config: Config, modelName: string, options: JobOptions): Promise<Job> {
  const model = config.models[modelName]!;
  const { name, objective, trial, scoring, beta, start = { weights: baseWeights(model) }, policies = {} } = options;
  const given = templateArguments(model);
  return {
    version: JOB_VERSION,
    name,
    objective,
    trial,
    scoring,
    beta,
    start,
    templateArguments: Object.keys(given).length > 0 ? given : undefined,
    policies,
    settings: { ...(await loadJobSettings(config)), ...options.settings },
  };
}

export async function loadJobSettings({ seed, training }: Config): Promise<JobSettings> {
  const { supervisedRows: _, criticEpochs: __, chatTemplate, ...shared } = training;
  return { seed, ...shared, chatTemplate: chatTemplate && (await readText(locate(chatTemplate))) };
}

/** Covers whatever decides a job's result, apart from its rows. Settings that only trade memory for time are left out. */
export function hashSettings({ settings, start, scoring, beta, templateArguments }: Job): string {
  const memory = { microBatchSize: 0, microBatchTokens: undefined, gradientCheckpointing: 0, saveEvery: 0 };
  return digest(start, scoring ?? beta, { ...settings, ...memory }, ...(templateArguments ? [templateArguments] : []));
}

export function hashJob(job: Job, rows: Iterable<unknown>): string {
  const hash = createHash("sha256").update(hashSettings(job));
  for (const row of rows) hash.update(JSON.stringify(row));
  return hash.digest("hex");
}

/** Whether the job that is written in the folder would give the same result as this one. */
export function holdsJob(folder: string, job: Job, { rows, supervised = [] }: JobData): boolean {
  const file = join(folder, "job.json");
  if (!existsSync(file)) return false;
  const written = readJson<Job>(file);
  return (
    hashJob(job, rows()) === hashJob(written, readJsonLines(join(folder, "rows.jsonl"))) &&
    hashJob(job, supervised) === hashJob(written, readJsonLines(join(folder, "supervised.jsonl")))
  );
}

/** An unfinished job keeps its saved state, unless its rows or a setting that decides its result have changed. */
export function writeJob(folder: string, job: Job, data: JobData, images: ImageStore): void {
  const file = join(folder, "job.json");
  checkMayWrite(file);
  const progress = holdsJob(folder, job, data) ? [] : ["state", "metrics.jsonl", SAVES_FOLDER];
  for (const name of [...progress, "done.json", "supervised.jsonl"])
    rmSync(join(folder, name), { recursive: true, force: true });
  const imageNames = new Set<string>();
  function* collectingImages(rows: ReturnType<JobData["rows"]>): Iterable<unknown> {
    for (const row of rows) {
      for (const name of imagesIn(row.messages)) imageNames.add(name);
      yield row;
    }
  }
  writeJsonLines(join(folder, "rows.jsonl"), collectingImages(data.rows()));
  if (data.supervised) writeJsonLines(join(folder, "supervised.jsonl"), collectingImages(data.supervised));
  new ImageStore(join(folder, IMAGES_FOLDER)).copy(imageNames, images);
  writeJson(file, job);
}
