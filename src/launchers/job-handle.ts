import { randomBytes } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { digest } from "../statistics/random.js";
import { errorMessage, StoppedError } from "../system/errors.js";
import { checkMayWrite, readJsonLines, writeAtomically, writeJson, writeJsonLines } from "../system/files.js";
import { groupBy } from "../system/lists.js";
import { launcherForJob } from "./create-launcher.js";
import { FILES, type LaunchRecord, measureGpuUsage, readLaunchRecord } from "./launch-record.js";
import type { JobSpec, JobStatus, Launcher } from "./launcher.js";

/** A busy scheduler often fails to answer a poll or two. */
const MAX_MISSED_POLLS = 10;
const SAVE_EVERY_SECONDS = 10;
const CANCEL_POLL_MS = 500;
const CANCEL_TIMEOUT_MS = 300_000;

/** The job of one folder: a trainer's, or one replica's. A folder has at most one job at a time. */
export class JobHandle {
  #launch: LaunchRecord | undefined;
  /** Polls and cancels the current job, which an earlier command may have submitted to another scheduler. */
  #monitor: Launcher;
  #savedAt = 0;
  #missedPolls = 0;

  /** Without a launcher, it can poll and cancel an existing job, but not submit one. */
  constructor(
    readonly folder: string,
    private readonly launcher?: Launcher,
  ) {
    this.#launch = readLaunchRecord(folder);
    const earlier = launcherForJob(this.#launch ?? {});
    this.#monitor = launcher?.constructor === earlier.constructor ? launcher : earlier;
  }

  /** The jobs' statuses, with one query to each scheduler. Undefined if any scheduler did not answer. */
  static async poll(jobs: JobHandle[]): Promise<JobStatus[] | undefined> {
    const byJob = new Map<JobHandle, JobStatus>();
    for (const [launcher, group] of groupBy(jobs, (job) => job.#monitor)) {
      try {
        const statuses = await launcher.statuses(group.map((job) => job.#launch!));
        for (const [at, job] of group.entries()) byJob.set(job, job.#endedIfCancelled(statuses[at]!));
      } catch (error) {
        if (++group[0]!.#missedPolls < MAX_MISSED_POLLS) return undefined;
        throw new StoppedError(
          `${errorMessage(error)}\nIts jobs may still be running. Run the command again to reattach.`,
        );
      }
    }
    return jobs.map((job) => job.#recordStatus(byJob.get(job)!));
  }

  get pollSeconds(): number {
    return this.#monitor.pollSeconds;
  }

  /** The user has cancelled the job through spc, so it must not be submitted again. */
  get isCancelled(): boolean {
    return existsSync(join(this.folder, FILES.cancelled));
  }

  /** Undefined unless the job is waiting or running. Writes nothing. */
  async activeStatus(): Promise<JobStatus | undefined> {
    const [status] = this.#launch ? await this.#monitor.statuses([this.#launch]) : [];
    return status && this.#endedIfCancelled(status).state !== "ended" ? status : undefined;
  }

  /** Takes over the active job of an earlier command. One that was cancelled or differs from `spec` is stopped. */
  async reattach(spec?: JobSpec): Promise<JobStatus | undefined> {
    const status = await this.activeStatus();
    const isOfUse = status && !(status.state === "running" && status.leaderHasExited) && !this.isCancelled;
    if (!isOfUse || (spec && this.#launch!.work !== digest(spec.command, spec.env))) {
      await this.stop();
      return undefined;
    }
    this.#monitor.adopt?.(this.#launch!, this.folder);
    return status;
  }

  /** `label` becomes part of the job's name. */
  async submit(spec: JobSpec, label: string): Promise<void> {
    const launcher = this.launcher!;
    this.#monitor = launcher;
    const ref = launcher.newJobRef(`spc-${label.replace(/[^\w-]/g, "_")}-${randomBytes(4).toString("hex")}`);
    const details = { work: digest(spec.command, spec.env), gpus: launcher.gpus };
    this.#save({ ...ref, ...details });
    rmSync(join(this.folder, FILES.cancelled), { force: true });
    try {
      this.#save({ ...(await launcher.submit(spec, ref)), ...details });
    } catch (error) {
      // A scheduler may accept a job and still report an error. If it cannot be polled either, launch.json stays, so
      // that the next command can look for the job.
      if (await this.activeStatus().catch(() => Promise.reject(error))) return;
      this.#removeRecord();
      throw error;
    }
  }

  addBusySeconds(seconds: number): void {
    if (this.#launch) this.#launch.busySeconds = (this.#launch.busySeconds ?? 0) + seconds;
  }

  /**
   * Cancels the job on the user's behalf, which also stops a command that is waiting for it. False if there is none.
   */
  async cancel(): Promise<boolean> {
    if (!(await this.activeStatus())) return false;
    writeAtomically(join(this.folder, FILES.cancelled), []);
    await this.#cancelAndWait();
    return true;
  }

  /** Ends the job, if there is one, and records its GPU usage. */
  async stop(): Promise<void> {
    const status = await this.activeStatus();
    if (status) await this.#cancelAndWait();
    if (status?.state === "running") this.#recordStatus(status);
    this.recordEnd();
  }

  /** Moves an ended job from launch.json to the record of GPU usage. */
  recordEnd(): void {
    if (!this.#launch) return;
    const file = join(this.folder, FILES.uses);
    const usage = measureGpuUsage(this.folder, this.#launch);
    if (usage.gpus > 0) writeJsonLines(file, [...readJsonLines(file), usage]);
    this.#removeRecord();
  }

  async #cancelAndWait(): Promise<void> {
    await this.#monitor.cancel(this.#launch!);
    for (const deadline = performance.now() + CANCEL_TIMEOUT_MS; ; await sleep(CANCEL_POLL_MS)) {
      const status = await this.activeStatus();
      if (status?.state !== "running") return;
      if (performance.now() > deadline)
        throw new StoppedError(`${status.title} was cancelled, and has not ended. Run the command again when it has.`);
    }
  }

  /** Ray keeps reporting a job as pending after it was cancelled in the queue. */
  #endedIfCancelled(status: JobStatus): JobStatus {
    if (status.state !== "waiting" || !this.isCancelled) return status;
    return { title: status.title, state: "ended", cause: "interrupted", reason: "was cancelled while it waited" };
  }

  #recordStatus(status: JobStatus): JobStatus {
    const launch = this.#launch!;
    const now = Date.now() / 1000;
    this.#missedPolls = 0;
    if (status.state === "waiting") return status;
    const isFirstSighting = launch.startedAt === undefined;
    launch.startedAt ??= status.startedAt ?? (status.state === "running" ? now : undefined);
    if (status.state === "ended") return status;
    launch.seenAt = now;
    if (launch.gpus && (isFirstSighting || now - this.#savedAt > SAVE_EVERY_SECONDS)) this.#save(launch);
    return status;
  }

  #save(launch: LaunchRecord): void {
    writeJson(join(this.folder, FILES.launch), launch);
    this.#launch = launch;
    this.#savedAt = Date.now() / 1000;
  }

  #removeRecord(): void {
    checkMayWrite(join(this.folder, FILES.launch));
    rmSync(join(this.folder, FILES.launch), { force: true });
    this.#launch = undefined;
  }
}
