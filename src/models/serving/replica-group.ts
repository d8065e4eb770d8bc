// The replicas that serve one set of weights. One that ends is replaced, until the group is stopped.

import { setTimeout as sleep } from "node:timers/promises";
import { JobHandle } from "../../launchers/job-handle.js";
import type { JobStatus } from "../../launchers/launcher.js";
import { SpcError, StoppedError } from "../../system/errors.js";
import { count } from "../../system/lists.js";
import { logTail } from "../../system/managed-process.js";
import type { Reporter } from "../../system/reporter.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import type { Connection } from "../endpoint/http/connection.js";
import { ORPHAN_SECONDS } from "./gated-replica.js";
import { RESTARTED } from "./loaded-weights.js";
import type { ReplicaJob } from "./replica-job.js";
import type { RunningServers, ServerCommand } from "./server-command.js";

const TICK_MS = 250;
const LONGEST_RENEWAL_SECONDS = 10;
/** A replica that ends this often without a reply in between is not started again. */
const MAX_FAILED_STARTS = 5;

export class ReplicaGroup {
  /** Resolves when the first replica answers. */
  readonly firstConnection: Promise<Connection>;
  /** Why the group has given up. */
  failure: unknown;
  /** The jobs that have not been given up. */
  #active: ReplicaJob[];
  #isStopping = false;
  #hasServed = false;
  #lastQueueReasons = "";
  #supervising: Promise<void> | undefined;
  readonly #renewal: NodeJS.Timeout;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly command: ServerCommand,
    private readonly jobs: ReplicaJob[],
    private readonly reporter: Reporter,
  ) {
    this.#active = jobs;
    const { orphanSeconds = ORPHAN_SECONDS } = endpoint.config;
    this.#renewal = setInterval(this.#renewLeases, 1000 * Math.min(LONGEST_RENEWAL_SECONDS, orphanSeconds / 4));
    // This has to run before the exit listeners that release the locks: without its lock, a process may remove no lease.
    process.prependOnceListener("exit", this.#endLeases);
    this.firstConnection = new Promise((resolve, reject) => {
      this.#supervising = this.#supervise(resolve).then(
        () => reject(new StoppedError(`The servers of ${endpoint.name} were stopped before they answered.`)),
        (error) => {
          this.failure = error;
          reject(error);
          endpoint.replicas.rejectWaiting(error);
        },
      );
    });
  }

  readonly callIfSameServer: RunningServers["callIfSameServer"] = async (connection, call) => {
    const job = this.jobs.find((one) => one.serves(connection));
    if (!job) return { failure: RESTARTED };
    const result = await call();
    if (result.failure && !job.serves(connection)) return { failure: RESTARTED };
    if (!(await job.isStillRunning(result.failure !== undefined))) {
      if (job.serves(connection)) job.leavePool();
      return { failure: RESTARTED };
    }
    if (!result.failure) job.failedStarts = 0;
    return result;
  };

  /** Resolves when all its jobs have ended, and their GPUs are free. */
  async stop(): Promise<void> {
    this.#isStopping = true;
    await this.#supervising;
    clearInterval(this.#renewal);
    process.off("exit", this.#endLeases);
    for (const job of this.jobs) job.leavePool();
    this.#endLeases();
    await Promise.all(this.jobs.map(({ handle }) => handle.stop()));
  }

  readonly #endLeases = (): void => {
    for (const job of this.jobs) job.endLease();
  };

  readonly #renewLeases = (): void => {
    try {
      for (const job of this.#active) job.renewLease();
    } catch {
      // A lease survives many missed renewals, so a failed write need not end the run.
    }
  };

  async #supervise(onReady: (connection: Connection) => void): Promise<void> {
    let adopted = 0;
    for (const job of this.#active) {
      if (await job.reattach()) adopted++;
      else await job.submit();
    }
    if (adopted > 0) this.reporter.info(`Reattached to ${adopted} of the servers of ${this.endpoint.name}`);
    for (let polledAt = Number.NEGATIVE_INFINITY; !this.#isStopping; await sleep(TICK_MS)) {
      if (performance.now() - polledAt > 1000 * this.jobs[0]!.handle.pollSeconds) {
        await this.#pollLauncher();
        polledAt = performance.now();
      }
      const starting = this.#active.filter(({ isInPool }) => !isInPool);
      await Promise.all(starting.map((job) => this.#addIfReady(job, onReady)));
    }
  }

  async #addIfReady(job: ReplicaJob, onReady: (connection: Connection) => void): Promise<void> {
    const connections = await job.connect();
    if (!connections) return;
    job.joinPool(connections);
    this.#hasServed = true;
    const ready = count(this.jobs, ({ isInPool }) => isInPool);
    this.reporter.info(
      `${ready} of ${this.jobs.length} servers of ${this.endpoint.name} ready, the latest at ${connections[0]!.url}`,
    );
    onReady(connections[0]!);
  }

  async #pollLauncher(): Promise<void> {
    const jobs = this.#active;
    for (const job of jobs) job.bookBusySeconds();
    const statuses = await JobHandle.poll(jobs.map(({ handle }) => handle));
    for (const [index, status] of statuses?.entries() ?? []) await this.#handleStatus(jobs[index]!, status);
    const waiting = statuses?.filter((status) => status.state === "waiting") ?? [];
    const reasons = [...new Set(waiting.map(({ reason }) => reason))].join("; ");
    if (reasons !== this.#lastQueueReasons && reasons !== "")
      this.reporter.info(
        `${waiting.length} of the servers of ${this.endpoint.name} wait in the queue, such as ${waiting[0]!.title}: ${reasons}`,
      );
    this.#lastQueueReasons = reasons;
  }

  async #handleStatus(job: ReplicaJob, status: JobStatus): Promise<void> {
    const { name, config } = this.endpoint;
    if (status.state === "ended") {
      const failedToStart = !job.hasAnswered && status.cause !== "interrupted";
      const advice = failedToStart ? ` before it answered. ${this.command.advise(logTail(job.spec.log))}` : "";
      return this.#replace(job, `${job.describe(status)} ${status.reason}${advice}.`, failedToStart);
    }
    if (status.state === "running") job.runningSince ??= performance.now();
    const isOverdue =
      job.runningSince !== undefined && performance.now() - job.runningSince >= 1000 * config.startSeconds;
    if (job.hasAnswered || !isOverdue) return;
    const cause = `${job.describe(status)} did not answer in ${config.startSeconds} s${job.adviseOnTimeout()}, or raise models.${name}.startSeconds.`;
    return this.#replace(job, cause, true);
  }

  /** A command that has never worked is not tried again. One bad node among others that work is. */
  async #replace(job: ReplicaJob, cause: string, failedToStart: boolean): Promise<void> {
    const { log } = job.spec;
    job.leavePool();
    await job.handle.stop();
    if (job.handle.isCancelled)
      throw new StoppedError(`The servers of ${this.endpoint.name} were cancelled. Run the command again to resume.`);
    let lastCause = cause;
    job.failedStarts++;
    if ((this.#hasServed || !failedToStart) && job.failedStarts < MAX_FAILED_STARTS) {
      this.reporter.warn(`${cause} Another takes its place. Its output is in ${log}.`);
      try {
        return await job.submit();
      } catch (error) {
        if (!(error instanceof SpcError)) throw error;
        lastCause = error.message;
      }
    }
    this.#active = this.#active.filter((other) => other !== job);
    // Until one has served, those that still wait in the queue would only fail in the same way.
    const others = this.#active.filter(({ runningSince }) => this.#hasServed || runningSince !== undefined);
    if (others.length > 0) return this.reporter.warn(`${lastCause} It is not replaced. Its output is in ${log}.`);
    if (!this.#hasServed) throw new SpcError(`${lastCause}${logTail(log)}`);
    throw new StoppedError(`${lastCause} None is left. Fix that, and run the command again.${logTail(log)}`);
  }
}
