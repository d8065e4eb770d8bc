// A job that is trained outside the game, once, under a name that the user gives.

import { rmSync } from "node:fs";
import type { RunContext } from "../context/context.js";
import { trainJob } from "../context/train.js";
import { readPrompts } from "../runs/inputs.js";
import { Run } from "../runs/run.js";
import { digest } from "../statistics/random.js";
import { InputError } from "../system/errors.js";
import { Lock } from "../system/lock.js";
import { type Job, type JobCompletion, readCompletion, readMetrics } from "../training/job.js";
import { isRunning } from "../training/run-job.js";
import { cardFile } from "../training/scorer-card.js";
import { hashJob, holdsJob, type JobData } from "../training/write-job.js";

/** `id` differs between any two sets of weights. */
export async function trainNamedJob(
  context: RunContext,
  job: Job,
  data: JobData,
): Promise<JobCompletion & { id: string }> {
  const { config, folder } = context;
  // The run saves the config, which later commands need to find the model.
  if (!folder.exists) (await Run.open(folder, config, await readPrompts(config), context.reporter)).close();
  const path = folder.job(job.name);
  // Earlier releases take a lock of this name for every such job.
  const lock = await Lock.take(path, "prm");
  try {
    const isFinished = readCompletion(path) !== undefined;
    if ((isFinished || (await isRunning(path))) && !holdsJob(path, job, data)) {
      const wayOut = isFinished ? "delete that folder" : `stop it with spc train ${path} --cancel`;
      throw new InputError(
        `${path} ${isFinished ? "was" : "is being"} trained on other labels or with other settings. Choose another --name, or ${wayOut}.`,
      );
    }
    // A card would make a half-trained checkpoint look like a finished scorer.
    if (!isFinished) rmSync(cardFile(folder.checkpoint(job.name)), { force: true });
    const completion = await trainJob(context, job, data, { section: job.scoring ? "prm" : "distill" });
    return { ...completion, id: digest(hashJob(job, data.rows()), readMetrics(path)).slice(0, 8) };
  } finally {
    lock.release();
  }
}
