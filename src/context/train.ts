import type { Completion, Job } from "../training/job.js";
import { completionOf } from "../training/job.js";
import type { RateSection } from "../training/run-job.js";
import { isRunning, runJob } from "../training/run-job.js";
import type { JobData } from "../training/write-job.js";
import { writeJob } from "../training/write-job.js";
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
): Promise<Completion> {
  const { folder = context.folder.job(job.name), section, copyFinished } = options;
  if (!completionOf(folder) && !(await isRunning(folder))) {
    writeJob(folder, job, data, context.folder.images);
    await copyFinished?.();
  }
  // The trainer may need the servers' GPUs.
  if (!completionOf(folder)) await context.players.models.stopServers();
  return runJob(folder, context.config.trainer, context.reporter, section);
}
