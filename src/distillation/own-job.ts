// A job that is trained outside the game, once, under a name that the user gives.
import { createHash } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { RunFolder } from "../runs/format/folder.js";
import { readPrompts } from "../runs/inputs.js";
import { Run } from "../runs/run.js";
import { digest } from "../statistics/random.js";
import { InputError } from "../system/errors.js";
import { readJson, readJsonLines } from "../system/files.js";
import { Lock } from "../system/lock.js";
import { type Completion, completionOf, type Job, readMetrics } from "../training/job.js";
import { isRunning, runJob } from "../training/run-job.js";
import { cardFile } from "../training/scorer-card.js";
import { essenceOf, forgetProgress, type JobRows, writeJob } from "../training/write-job.js";
import type { VerifierContext } from "../verifiers/context.js";

/** `id` differs between any two sets of weights. */
export async function trainOwnJob(
  { config, folder, players, reporter }: VerifierContext,
  job: Job,
  rows: () => JobRows,
): Promise<Completion & { id: string }> {
  // The run saves the config, which later commands need to find the model.
  if (!folder.exists) (await Run.open(folder, config, await readPrompts(config))).close();
  const path = folder.job(job.name);
  const lock = await Lock.take(path, "prm");
  try {
    const identity = await settle(folder, job, rows);
    if (!completionOf(path)) await players.models.rest();
    const completion = await runJob(path, config.trainer, reporter, job.scoring ? "prm" : "distill");
    return { ...completion, id: digest(identity, readMetrics(path)).slice(0, 8) };
  } finally {
    lock.release();
  }
}

/** Puts this job in the folder, and returns its hash. Another that is finished or running there is never replaced. */
async function settle(run: RunFolder, job: Job, rows: () => JobRows): Promise<string> {
  const folder = run.job(job.name);
  const [jobFile, identity] = [join(folder, "job.json"), hashOf(job, rows().rows)];
  const isSame =
    existsSync(jobFile) && identity === hashOf(readJson<Job>(jobFile), readJsonLines(join(folder, "rows.jsonl")));
  const finished = completionOf(folder) !== undefined;
  if (finished || (await isRunning(folder))) {
    if (isSame) return identity;
    const wayOut = finished ? "delete that folder" : `stop it with spc train ${folder} --cancel`;
    throw new InputError(
      `${folder} ${finished ? "was" : "is being"} trained on other labels or with other settings. Choose another --name, or ${wayOut}.`,
    );
  }
  if (!isSame) forgetProgress(folder);
  rmSync(cardFile(join(folder, "checkpoint")), { force: true });
  writeJob(folder, job, rows(), run.images);
  return identity;
}

function hashOf(job: Job, rows: Iterable<unknown>): string {
  const hash = createHash("sha256").update(essenceOf(job));
  for (const row of rows) hash.update(JSON.stringify(row));
  return hash.digest("hex");
}
