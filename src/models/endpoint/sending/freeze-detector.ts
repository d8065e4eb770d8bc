// Finds a replica that accepts requests and answers none, so that they need not each wait for their timeout.
import { setTimeout as sleep } from "node:timers/promises";
import type { Result } from "../errors/request-error.js";
import type { Replica, ReplicaPool } from "./replicas.js";

const CHECK_MS = 1000;
/** A replica with work is asked for its list of models after so long a silence, and has twice as long to answer. */
const FIRST_PATIENCE_SECONDS = 10;

/** A short request, which shows whether a replica answers at all. */
export type Probe = () => Promise<Result<unknown>>;

export class FreezeDetector {
  /** It doubles with each finding, since some servers answer nothing else while they generate. */
  #patienceSeconds = FIRST_PATIENCE_SECONDS;
  readonly #probed = new Set<Replica>();
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(
    private readonly pool: ReplicaPool,
    private readonly warn: (message: string) => void,
  ) {}

  /** Watches the replicas, until none of them has a request. */
  start(): void {
    this.#timer ??= setInterval(() => this.#checkSilent(), CHECK_MS).unref();
  }

  /** A server whose engine hangs may still list its models, so after a timeout `generate` asks it for a few tokens. */
  checkAfterTimeout(replica: Replica, startedAt: number, generate: Probe): void {
    if (replica.answeredAt > startedAt || replica.isSuspended || !this.#canDoWithout(replica)) return;
    replica.isSuspended = true;
    void this.#check(replica, generate);
  }

  /** Ends the probes that are under way, which would keep the process from exiting. */
  stop(): void {
    this.#isStopped = true;
    clearInterval(this.#timer);
    for (const { connection } of this.#probed) connection.abortRequests("the command has ended");
  }

  #checkSilent(): void {
    const busy = this.pool.all.filter((replica) => replica.busy > 0);
    if (busy.length === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
    for (const replica of busy) {
      if (this.#probed.has(replica) || performance.now() - replica.heardAt < 1000 * this.#patienceSeconds) continue;
      void this.#check(replica, () => replica.connection.listModels(2 * this.#patienceSeconds));
    }
  }

  async #check(replica: Replica, probe: Probe): Promise<void> {
    this.#probed.add(replica);
    try {
      const startedAt = performance.now();
      const { failure } = await probe();
      if (failure?.neverEnded && replica.answeredAt < startedAt) await this.#handleFrozen(replica, probe);
    } catch {
      // An error on this machine, such as too many open files, says nothing of the replica. Its requests report it.
    } finally {
      this.#probed.delete(replica);
      replica.heardAt = performance.now();
      this.pool.resume(replica);
    }
  }

  async #handleFrozen(replica: Replica, probe: Probe): Promise<void> {
    const { connection, replace } = replica;
    const finding = `has a server at ${connection.url} that seems frozen: it accepts requests and answers none`;
    this.#patienceSeconds *= 2;
    if (!this.#canDoWithout(replica))
      return this.warn(`${finding}. Its requests wait for their timeout, unless you restart it`);
    replica.isSuspended = true;
    replace?.();
    connection.abortRequests("it answers nothing");
    if (replace) return;
    this.warn(`${finding}. Its requests go to the others until it answers again`);
    // If the others go too, it is used again, so that its requests fail and stop the command.
    while (!this.#isStopped && this.#canDoWithout(replica) && (await probe()).failure?.neverEnded)
      await sleep(CHECK_MS, undefined, { ref: false });
  }

  #canDoWithout(replica: Replica): boolean {
    const isOtherWorking = this.pool.all.some((other) => other !== replica && other.healthy && !other.isSuspended);
    return replica.replace !== undefined || isOtherWorking;
  }
}
