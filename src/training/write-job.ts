// Writing a job folder's inputs.

import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { ModelConfig } from "../config/models.js";
import { templateArguments } from "../config/models.js";
import { locate } from "../config/paths.js";
import type { Config } from "../config/schema.js";
import { IMAGES, ImageStore } from "../data/images/store.js";
import { readText } from "../data/text.js";
import { imagesIn } from "../models/model.js";
import { digest } from "../statistics/random.js";
import { checkMayWrite, readJson, writeJson, writeJsonLines } from "../system/files.js";
import type { AnyRow, Job, JobSettings, PreferenceRow, ScoreRow } from "./job.js";

export interface JobRows {
  rows: Iterable<AnyRow | PreferenceRow | ScoreRow>;
  supervised?: Iterable<AnyRow> | undefined;
}

export async function jobSettingsOf({ seed, training }: Config): Promise<JobSettings> {
  const { supervisedRows: _, chatTemplate, ...shared } = training;
  return { seed, ...shared, chatTemplate: chatTemplate && (await readText(locate(chatTemplate))) };
}

/** The key of a job that has its template given what the model's server gives it. It is left out if that is nothing. */
export function templateOptionsOf(model: ModelConfig): Pick<Job, "templateArguments"> {
  const given = templateArguments(model);
  return Object.keys(given).length > 0 ? { templateArguments: given } : {};
}

/** Whatever decides a job's result, apart from its rows. */
export function essenceOf({ settings, start, scoring, beta, templateArguments }: Job): string {
  const memory = { microBatchSize: 0, microBatchTokens: undefined, gradientCheckpointing: 0, saveEvery: 0 };
  return digest(start, scoring ?? beta, { ...settings, ...memory }, ...(templateArguments ? [templateArguments] : []));
}

/** An unfinished job keeps its saved state, unless a setting has changed that would change the result. */
export function writeJob(folder: string, job: Job, { rows, supervised }: JobRows, images: ImageStore): void {
  const file = join(folder, "job.json");
  checkMayWrite(file);
  if (existsSync(file) && essenceOf(readJson<Job>(file)) !== essenceOf(job)) forgetProgress(folder);
  for (const name of ["done.json", "supervised.jsonl"]) rmSync(join(folder, name), { force: true });
  const names = new Set<string>();
  function* noted(all: JobRows["rows"]): JobRows["rows"] {
    for (const row of all) {
      for (const name of imagesIn(row.messages)) names.add(name);
      yield row;
    }
  }
  writeJsonLines(join(folder, "rows.jsonl"), noted(rows));
  if (supervised) writeJsonLines(join(folder, "supervised.jsonl"), noted(supervised));
  new ImageStore(join(folder, IMAGES)).copy(names, images);
  writeJson(file, job);
}

export function forgetProgress(folder: string): void {
  for (const name of ["state", "metrics.jsonl"]) rmSync(join(folder, name), { recursive: true, force: true });
}
