import { randomBytes } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { digest } from "../statistics/random.js";
import { messageOf, Stopped } from "../system/errors.js";
import { checkMayWrite, readJsonLines, writeJson, writeJsonLines, writeWhole } from "../system/files.js";
import { groupBy } from "../system/lists.js";
import { launcherForJob } from "./create-launcher.js";
import { FILES, type LaunchRecord, measureGpuUsage, readLaunchRecord } from "./launch-record.js";
import type { JobSpec, JobStatus, Launcher } from "./launcher.js";

/** A busy scheduler often misses a question or two. */
const MAX_MISSED_POLLS = 10;
const SAVE_SECONDS = 10;
const ENDING_POLL_MS = 500;
const ENDING_MS = 300_000;

/** A folder for which one job at a time is launched: a trainer's, or one replica's. */
export class JobHandle {
  #launch: LaunchRecord | undefined;
  #watcher: Launcher;
  #savedAt = 0;
  #missed = 0;

  /** Without a launcher, it can only look at a job that is there, and cancel it. */
  constructor(
    readonly folder: string,
    private readonly launcher?: Launcher,
  ) {
    this.#launch = readLaunchRecord(folder);
    const earlier = launcherForJob(this.#launch ?? {});
    this.#watcher = launcher?.constructor === earlier.constructor ? launcher : earlier;
  }

  /** How its jobs are doing, with one question to each scheduler. Undefined for all if one did not answer. */
  static async poll(posts: JobHandle[]): Promise<JobStatus[] | undefined> {
    const found = new Map<JobHandle, JobStatus>();
    for (const [launcher, own] of groupBy(posts, (post) => post.#watcher)) {
      try {
        const statuses = await launcher.statuses(own.map((post) => post.#launch!));
        for (const [at, post] of own.entries()) found.set(post, post.#unlessCancelled(statuses[at]!));
      } catch (error) {
        if (++own[0]!.#missed < MAX_MISSED_POLLS) return undefined;
        throw new Stopped(`${messageOf(error)}\nIts jobs may still be running. Run the command again to reattach.`);
      }
    }
    return posts.map((post) => post.#note(found.get(post)!));
  }

  get pollSeconds(): number {
    return this.#watcher.pollSeconds;
  }

  /** Somebody has cancelled its job through spc, and so does not want another. */
  get isCancelled(): boolean {
    return existsSync(join(this.folder, FILES.cancelled));
  }

  /** Its job, if that is waiting or running. Nothing is written. */
  async activeStatus(): Promise<JobStatus | undefined> {
    const [status] = this.#launch ? await this.#watcher.statuses([this.#launch]) : [];
    return status && this.#unlessCancelled(status).state !== "ended" ? status : undefined;
  }

  /** Takes up the job that an earlier command left, if it is active and, where `work` is given, doing that. */
  async reattach(work?: JobSpec): Promise<JobStatus | undefined> {
    const status = await this.activeStatus();
    if (!status || this.isCancelled || (work && this.#launch!.work !== digest(work.command, work.env))) {
      await this.stop();
      return undefined;
    }
    this.#watcher.adopt?.(this.#launch!, this.folder);
    return status;
  }

  /** `label` becomes part of the job's name. */
  async submit(work: JobSpec, label: string): Promise<void> {
    const launcher = this.launcher!;
    this.#watcher = launcher;
    const ticket = launcher.newJobRef(`spc-${label.replace(/[^\w-]/g, "_")}-${randomBytes(4).toString("hex")}`);
    const about = { work: digest(work.command, work.env), gpus: launcher.gpus };
    this.#save({ ...ticket, ...about });
    rmSync(join(this.folder, FILES.cancelled), { force: true });
    try {
      this.#save({ ...(await launcher.submit(work, ticket)), ...about });
    } catch (error) {
      // A scheduler may take a job and fail to say so. If it cannot be asked, the record stays for the next command.
      if (await this.activeStatus().catch(() => Promise.reject(error))) return;
      this.#forget();
      throw error;
    }
  }

  addBusySeconds(seconds: number): void {
    if (this.#launch) this.#launch.busySeconds = (this.#launch.busySeconds ?? 0) + seconds;
  }

  /** For the user. The command that launched the job, if it is at work, then stops too. False if there was none. */
  async cancel(): Promise<boolean> {
    if (!(await this.activeStatus())) return false;
    writeWhole(join(this.folder, FILES.cancelled), []);
    await this.#end();
    return true;
  }

  /** Ends its job, if it has one, and books what that has used. */
  async stop(): Promise<void> {
    const status = await this.activeStatus();
    if (status) await this.#end();
    if (status?.state === "running") this.#note(status);
    this.recordEnd();
  }

  /** For a job that has ended. */
  recordEnd(): void {
    if (!this.#launch) return;
    const [file, use] = [join(this.folder, FILES.uses), measureGpuUsage(this.folder, this.#launch)];
    if (use.gpus > 0) writeJsonLines(file, [...readJsonLines(file), use]);
    this.#forget();
  }

  async #end(): Promise<void> {
    await this.#watcher.cancel(this.#launch!);
    for (const deadline = performance.now() + ENDING_MS; ; await sleep(ENDING_POLL_MS)) {
      const status = await this.activeStatus();
      if (status?.state !== "running") return;
      if (performance.now() > deadline)
        throw new Stopped(`${status.title} was cancelled, and has not ended. Run the command again when it has.`);
    }
  }

  /** Ray goes on calling such a job pending. */
  #unlessCancelled(status: JobStatus): JobStatus {
    if (status.state !== "waiting" || !this.isCancelled) return status;
    return { title: status.title, state: "ended", cause: "interrupted", reason: "was cancelled while it waited" };
  }

  #note(status: JobStatus): JobStatus {
    const [launch, now] = [this.#launch!, Date.now() / 1000];
    this.#missed = 0;
    if (status.state === "waiting") return status;
    const isNews = launch.startedAt === undefined;
    launch.startedAt ??= status.startedAt ?? (status.state === "running" ? now : undefined);
    if (status.state === "ended") return status;
    launch.seenAt = now;
    if (launch.gpus && (isNews || now - this.#savedAt > SAVE_SECONDS)) this.#save(launch);
    return status;
  }

  #save(launch: LaunchRecord): void {
    writeJson(join(this.folder, FILES.launch), launch);
    [this.#launch, this.#savedAt] = [launch, Date.now() / 1000];
  }

  #forget(): void {
    checkMayWrite(join(this.folder, FILES.launch));
    rmSync(join(this.folder, FILES.launch), { force: true });
    this.#launch = undefined;
  }
}
