import { type Job, type JobCompletion, readCompletion } from "../training/job.js";
import { isRunning, type RateSection, runJob } from "../training/run-job.js";
import { type JobData, writeJob } from "../training/write-job.js";
import type { RunContext } from "./context.js";

export interface TrainOptions {
  /** By default the run's folder for a job of this name. */
  folder?: string;
  /** The config's section that a warning about the learning rate names. */
  section?: RateSection;
  /** Called once the job is written. It may finish the job by copying the same one's checkpoint from elsewhere. */
  copyFinished?(): Promise<void>;
}

/** Trains a job. One that is finished is left as it is, and one that an earlier command left running is waited for. */
export async function trainJob(
  context: RunContext,
  job: Job,
  data: JobData,
  options: TrainOptions,
): Promise<JobCompletion> {
  const { folder = context.folder.job(job.name), section, copyFinished } = options;
  if (!readCompletion(folder) && !(await isRunning(folder))) {
    writeJob(folder, job, data, context.folder.images);
    await copyFinished?.();
  }
  // The trainer may need the servers' GPUs.
  if (!readCompletion(folder)) await context.players.models.stopServers();
  return runJob(folder, context.config.trainer, context.reporter, section);
}
