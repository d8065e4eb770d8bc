// Finds a replica that accepts requests and answers none, so that they need not each wait for their timeout.
import { setTimeout as sleep } from "node:timers/promises";
import type { Result } from "../errors/request-error.js";
import type { Replica, ReplicaPool } from "./replicas.js";

const CHECK_MS = 250;
/** A server that lists its models this soon, with a request under way, does not wait for that request. */
const PROMPT_MS = 1000;
/** A replica with work is asked for its list of models after so long a silence, and has twice as long to answer. */
const FIRST_PATIENCE_SECONDS = 10;
const MAX_TRIES = 16;

/** A short request, which shows whether a replica answers at all. */
export type Probe = () => Promise<Result<unknown>>;

export class FreezeDetector {
  /** Some servers answer nothing while they generate. Until these are seen to, their silence proves nothing. */
  #answersWhileBusy = false;
  #triesToSeeThat = 0;
  /** It doubles with each finding, in case the servers are only very slow. */
  #patienceSeconds = FIRST_PATIENCE_SECONDS;
  readonly #probed = new Set<Replica>();
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(
    private readonly endpoint: { replicas: ReplicaPool; answeredAt: number | undefined; warn(message: string): void },
  ) {}

  /** Watches the replicas, until none of them has a request. */
  start(): void {
    this.#timer ??= setInterval(() => this.#checkSilent(), CHECK_MS).unref();
  }

  /** A server whose engine hangs may still list its models, so after a timeout `generate` asks it for a few tokens. */
  checkAfterTimeout(replica: Replica, startedAt: number, generate: Probe): void {
    if (replica.answeredAt > startedAt || replica.isSuspended || !this.#canDoWithout(replica)) return;
    replica.isSuspended = true;
    void this.#check(replica, generate, true);
  }

  /** Ends the probes that are under way, which would keep the process from exiting. */
  stop(): void {
    this.#isStopped = true;
    clearInterval(this.#timer);
    for (const { connection } of this.#probed) connection.abortRequests("the command has ended");
  }

  #checkSilent(): void {
    const busy = this.endpoint.replicas.all.filter((replica) => replica.busy > 0);
    if (busy.length === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
    for (const replica of busy) {
      if (this.#probed.has(replica)) continue;
      const isSilent = performance.now() - replica.heardAt >= 1000 * this.#patienceSeconds;
      const mayShowThat = !this.#answersWhileBusy && this.#triesToSeeThat < MAX_TRIES && this.#canDoWithout(replica);
      if (mayShowThat) this.#triesToSeeThat++;
      if (isSilent || mayShowThat) void this.#check(replica, () => this.#listModels(replica), false);
    }
  }

  async #listModels(replica: Replica): ReturnType<Probe> {
    const startedAt = performance.now();
    const result = await replica.connection.listModels(2 * this.#patienceSeconds);
    const wasBusyThroughout = replica.busy > 0 && replica.answeredAt < startedAt;
    this.#answersWhileBusy ||= !result.failure && wasBusyThroughout && performance.now() - startedAt < PROMPT_MS;
    return result;
  }

  async #check(replica: Replica, probe: Probe, hasTimedOut: boolean): Promise<void> {
    this.#probed.add(replica);
    try {
      const startedAt = performance.now();
      const { failure } = await probe();
      if (failure?.neverEnded && replica.answeredAt < startedAt)
        await this.#handleFrozen(replica, probe, hasTimedOut || this.#answersWhileBusy);
    } catch {
      // An error on this machine, such as too many open files, says nothing of the replica. Its requests report it.
    } finally {
      this.#probed.delete(replica);
      replica.heardAt = performance.now();
      this.endpoint.replicas.resume(replica);
    }
  }

  async #handleFrozen(replica: Replica, probe: Probe, isSure: boolean): Promise<void> {
    const { connection, replace } = replica;
    const finding = `has a server at ${connection.url} that seems frozen: it accepts requests and answers none`;
    this.#patienceSeconds *= 2;
    if (!isSure || !this.#canDoWithout(replica))
      return this.endpoint.warn(
        `${finding}. Unless it is only slow, restart it, or its requests will wait for their timeout`,
      );
    replica.isSuspended = true;
    replace?.();
    // The aborted requests get the time of an outage, even if no server has answered yet.
    this.endpoint.answeredAt = performance.now();
    connection.abortRequests("it answers nothing");
    if (replace) return;
    this.endpoint.warn(`${finding}. Its requests go to the others until it answers again`);
    // If the others go too, it is used again, so that its requests fail and stop the command.
    while (!this.#isStopped && this.#canDoWithout(replica) && (await probe()).failure?.neverEnded)
      await sleep(CHECK_MS, undefined, { ref: false });
  }

  #canDoWithout(replica: Replica): boolean {
    const isOtherWorking = this.endpoint.replicas.all.some(
      (other) => other !== replica && other.healthy && !other.isSuspended,
    );
    return replica.replace !== undefined || isOtherWorking;
  }
}
