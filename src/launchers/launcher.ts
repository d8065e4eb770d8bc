// Where a process runs: on this machine, under Slurm or under Ray. A launcher schedules nothing itself.
import type { ProcessId } from "../system/processes.js";

export interface JobSpec {
  /** Its folder, which every machine sees at the same path. */
  folder: string;
  command: string[];
  /** A scheduler shows these to its other users, so they hold no secret. */
  env: Record<string, string>;
  log: string;
  /** The config key that gave the command. */
  configKey: string;
  /** It is torchrun, to be started on each of the job's nodes. */
  isMultiNode?: boolean;
  /** How long it may take to end after SIGTERM, on this machine. A scheduler has its own limit. */
  graceSeconds?: number;
}

/** What finds a job again. A scheduler's job has its name before it is submitted, so that a crash cannot lose it. */
export interface JobRef {
  process?: ProcessId;
  graceSeconds?: number | undefined;
  slurm?: { name: string; id?: string; clusters?: string | undefined };
  ray?: { name: string; address: string };
}

/** `interrupted`: by the scheduler or from outside, through no fault of the command. `unknown`: nobody remembers. */
export type EndCause = "completed" | "failed" | "interrupted" | "unknown";

/** `title` names the job for the user. `reason` is the scheduler's, and for an ended job goes on from its title. */
export type JobStatus = { title: string } & (
  | { state: "waiting"; reason: string }
  | { state: "running"; startedAt?: number | undefined }
  | { state: "ended"; cause: EndCause; reason: string; startedAt?: number | undefined }
);

export interface Launcher {
  readonly pollSeconds: number;
  /** How many GPUs each of its jobs holds, as far as the config says. */
  readonly gpus: number;
  /** Throws if nothing could be launched. Returns what was found. */
  check(): Promise<string>;
  /** `name` is unique. */
  newJobRef(name: string): JobRef;
  submit(work: JobSpec, ticket: JobRef): Promise<JobRef>;
  statuses(tickets: JobRef[]): Promise<JobStatus[]>;
  /** The job may go on for a while, to save its state. */
  cancel(ticket: JobRef): Promise<void>;
  /** Treats a job that an earlier command started as one of its own. */
  adopt?(ticket: JobRef, folder: string): void;
}
