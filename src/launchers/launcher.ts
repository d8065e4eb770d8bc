// Starts and watches a process on this machine, under Slurm or under Ray. Queueing is left to the scheduler.
import type { ProcessId } from "../system/processes.js";

export interface JobSpec {
  /** The job's folder, which every machine must see at the same path. */
  folder: string;
  command: string[];
  /** Never put a secret here: a scheduler shows a job's environment to its other users. */
  env: Record<string, string>;
  log: string;
  /** The config key to name in the error if the command cannot be started. */
  configKey: string;
  /** The command is torchrun, to be started once on each of the job's nodes. */
  isMultiNode?: boolean;
  /** How long a local process may take to end after SIGTERM. A scheduler has its own limit. */
  graceSeconds?: number;
  /** A local process is stopped this long after spc was killed. Without it, it runs to its end. */
  orphanSeconds?: number;
}

/**
 * Identifies a job to a later command. A scheduler's job is named before it is submitted, so that it can be found even
 * if spc crashes during the submission.
 */
export interface JobRef {
  process?: ProcessId;
  graceSeconds?: number | undefined;
  slurm?: { name: string; id?: string; clusters?: string | undefined };
  ray?: { name: string; address: string };
}

/** `interrupted`: ended by the scheduler or from outside. `unknown`: no record of its exit is left. */
export type EndCause = "completed" | "failed" | "interrupted" | "unknown";

/** `title` names the job for the user. An ended job's `reason` completes a sentence that starts with the title. */
export type JobStatus = { title: string } & (
  | { state: "waiting"; reason: string }
  | {
      state: "running";
      startedAt?: number | undefined;
      /** Its command has ended, and left processes behind. */
      leaderHasExited?: boolean;
    }
  | { state: "ended"; cause: EndCause; reason: string; startedAt?: number | undefined }
);

export interface Launcher {
  readonly pollSeconds: number;
  /** How many GPUs each of its jobs holds, as far as the config says. */
  readonly gpus: number;
  /** Throws if the scheduler is not usable. Otherwise describes it, for the user. */
  check(): Promise<string>;
  /** `name` must be unique among the scheduler's jobs. */
  newJobRef(name: string): JobRef;
  submit(spec: JobSpec, ref: JobRef): Promise<JobRef>;
  statuses(refs: JobRef[]): Promise<JobStatus[]>;
  /** May return before the job has ended, since it gets time to save its state. */
  cancel(ref: JobRef): Promise<void>;
  /** Takes over a job that an earlier command started. */
  adopt?(ref: JobRef, folder: string): void;
}
