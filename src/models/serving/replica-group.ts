// The replicas that serve one set of weights. One that ends or freezes is replaced, until the group is stopped.

import { setTimeout as sleep } from "node:timers/promises";
import { JobHandle } from "../../launchers/job-handle.js";
import type { JobStatus } from "../../launchers/launcher.js";
import { SpcError, StoppedError } from "../../system/errors.js";
import { count } from "../../system/lists.js";
import { logTail } from "../../system/managed-process.js";
import type { Reporter } from "../../system/reporter.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import type { Connection } from "../endpoint/http/connection.js";
import { RESTARTED } from "./loaded-weights.js";
import { ORPHAN_SECONDS } from "./proxied-replica.js";
import type { ReplicaJob } from "./replica-job.js";
import type { RunningServers, ServerCommand } from "./server-command.js";

const TICK_MS = 250;
const LONGEST_RENEWAL_SECONDS = 10;
/** A replica that ends this often without a reply in between is not started again. */
const MAX_EXITS_WITHOUT_REPLY = 5;

export class ReplicaGroup {
  /** Resolves when the first replica answers. */
  readonly firstConnection: Promise<Connection>;
  /** The error that has ended the group. */
  failure: unknown;
  #notAbandoned: ReplicaJob[];
  #isStopping = false;
  #anyWasReady = false;
  #lastQueueReasons = "";
  #supervising: Promise<void> | undefined;
  readonly #renewal: NodeJS.Timeout;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly command: ServerCommand,
    private readonly jobs: ReplicaJob[],
    private readonly reporter: Reporter,
  ) {
    this.#notAbandoned = jobs;
    endpoint.replicas.reopen();
    const { orphanSeconds = ORPHAN_SECONDS } = endpoint.config;
    // A replica exits by itself if its lease file is not renewed for `orphanSeconds`, as after spc was killed.
    this.#renewal = setInterval(this.#renewLeases, 1000 * Math.min(LONGEST_RENEWAL_SECONDS, orphanSeconds / 4));
    // Only the holder of the run's locks is allowed to delete a lease, so this runs before the listeners that release them.
    process.prependOnceListener("exit", this.#endLeases);
    this.firstConnection = new Promise((resolve, reject) => {
      this.#supervising = this.#supervise(resolve).then(
        // This does nothing if a replica has answered.
        () => reject(new StoppedError(`The servers of ${endpoint.name} were stopped before they answered.`)),
        (error) => {
          this.failure = error;
          reject(error);
          endpoint.replicas.close(error);
        },
      );
    });
  }

  /** Makes the call, and gives `RESTARTED` in place of its result if the server ended before or during it. */
  readonly callIfSameServer: RunningServers["callIfSameServer"] = async (connection, call) => {
    const job = this.jobs.find((one) => one.serves(connection));
    if (!job) return { failure: RESTARTED };
    const result = await call();
    if (result.failure && !job.serves(connection)) return { failure: RESTARTED };
    if (!(await job.isStillRunning(result.failure !== undefined))) {
      if (job.serves(connection)) job.leavePool();
      return { failure: RESTARTED };
    }
    if (!result.failure) job.exitsSinceLastReply = 0;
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
      for (const job of this.#notAbandoned) job.renewLease();
    } catch {
      // A lease survives many missed renewals, so a failed write need not end the run.
    }
  };

  async #supervise(onReady: (connection: Connection) => void): Promise<void> {
    let adopted = 0;
    for (const job of this.#notAbandoned) {
      if (await job.reattach()) adopted++;
      else await job.submit();
    }
    if (adopted > 0) this.reporter.info(`Reattached to ${adopted} of the servers of ${this.endpoint.name}`);
    for (let polledAt = Number.NEGATIVE_INFINITY; !this.#isStopping; await sleep(TICK_MS)) {
      if (performance.now() - polledAt > 1000 * this.jobs[0]!.handle.pollSeconds) {
        await this.#pollLauncher();
        polledAt = performance.now();
      }
      const starting = this.#notAbandoned.filter(({ isInPool, isFrozen }) => !isInPool && !isFrozen);
      await Promise.all(starting.map((job) => this.#addIfReady(job, onReady)));
    }
  }

  async #addIfReady(job: ReplicaJob, onReady: (connection: Connection) => void): Promise<void> {
    const connections = await job.connect();
    if (!connections) return;
    job.joinPool(connections);
    this.#anyWasReady = true;
    const ready = count(this.jobs, ({ isInPool }) => isInPool);
    if (this.endpoint.config.replicas)
      this.reporter.info(
        `${ready} of ${this.jobs.length} servers of ${this.endpoint.name} ready, the latest at ${connections[0]!.url}`,
      );
    onReady(connections[0]!);
  }

  async #pollLauncher(): Promise<void> {
    const jobs = this.#notAbandoned;
    for (const job of jobs) job.recordBusySeconds();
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
      const failedToStart = !job.wasReady && status.cause !== "interrupted";
      const advice = failedToStart ? ` before it answered. ${this.command.advise(logTail(job.spec.log))}` : "";
      return this.#restartOrAbandon(job, `${job.describe(status)} ${status.reason}${advice}.`, failedToStart);
    }
    if (job.isFrozen)
      return this.#restartOrAbandon(
        job,
        `${job.describe(status)} is frozen: it accepts requests and answers none.`,
        false,
      );
    if (status.state === "running") job.runningSince ??= performance.now();
    const isOverdue =
      job.runningSince !== undefined && performance.now() - job.runningSince >= 1000 * config.startSeconds;
    if (job.wasReady || !isOverdue) return;
    const cause = `${job.describe(status)} did not answer in ${config.startSeconds} s${job.adviseOnTimeout()}, or raise models.${name}.startSeconds.`;
    return this.#restartOrAbandon(job, cause, true);
  }

  /** A failed start is retried only if some replica has been ready. Otherwise the command itself is taken to be broken. */
  async #restartOrAbandon(job: ReplicaJob, cause: string, failedToStart: boolean): Promise<void> {
    const { log } = job.spec;
    job.leavePool();
    await job.handle.stop();
    if (job.handle.isCancelled)
      throw new StoppedError(`The servers of ${this.endpoint.name} were cancelled. Run the command again to resume.`);
    let lastCause = cause;
    job.exitsSinceLastReply++;
    if ((this.#anyWasReady || !failedToStart) && job.exitsSinceLastReply < MAX_EXITS_WITHOUT_REPLY) {
      this.reporter.warn(`${cause} Another takes its place. Its output is in ${log}.`);
      try {
        return await job.submit();
      } catch (error) {
        if (!(error instanceof SpcError)) throw error;
        lastCause = error.message;
      }
    }
    this.#notAbandoned = this.#notAbandoned.filter((other) => other !== job);
    // Until one has served, those that still wait in the queue would only fail in the same way.
    const viable = this.#notAbandoned.filter(({ runningSince }) => this.#anyWasReady || runningSince !== undefined);
    if (viable.length > 0) return this.reporter.warn(`${lastCause} It is not replaced. Its output is in ${log}.`);
    if (!this.#anyWasReady) throw new SpcError(`${lastCause}${logTail(log)}`);
    throw new StoppedError(`${lastCause} None is left. Fix that, and run the command again.${logTail(log)}`);
  }
}
