import type { EndpointConfig } from "../../../config/models.js";
import type { Signal } from "../../model.js";
import type { RequestFailure } from "../errors/request-error.js";
import { Connection } from "../http/connection.js";
import { backoffMs } from "./backoff.js";
import { RateLimit } from "./rate-limit.js";

/** A replica that holds a prompt in its prefix cache is preferred while its load is within this share of the least. */
const AFFINITY_SLACK = 0.25;
const FIRST_COOLDOWN_MS = 250;
const LONGEST_COOLDOWN_MS = 10_000;
/** This many failures in a row mean that the replica is the cause, not the requests. */
const FAILURES_BEFORE_COOLDOWN = 8;

/** One server's load and health. Its concurrency limit halves on overload and grows back slowly, like TCP's window. */
export class Replica {
  /** Requests in flight. */
  busy = 0;
  limit: number;
  cooldownUntil = 0;
  /** It is frozen, or suspected of it, and gets no requests. */
  isSuspended = false;
  answeredAt = 0;
  /** When it last answered a request or a probe, or was last idle. */
  heardAt = 0;
  #failures = 0;
  #cooldowns = 0;
  #slowedAt = 0;
  #busyMs = 0;
  #busySince = 0;

  constructor(
    readonly connection: Connection,
    private readonly concurrency: number,
    /** For a server that spc has started: takes it out of the pool, and has another started. */
    readonly replace?: () => void,
  ) {
    this.limit = concurrency;
  }

  /** How long it has had a request to work on. */
  get busySeconds(): number {
    return (this.#busyMs + (this.busy > 0 ? performance.now() - this.#busySince : 0)) / 1000;
  }

  begin(now: number): void {
    if (this.busy++ > 0) return;
    this.#busySince = now;
    this.heardAt = now;
  }

  end(): void {
    if (--this.busy === 0) this.#busyMs += performance.now() - this.#busySince;
  }

  get healthy(): boolean {
    return this.#failures < FAILURES_BEFORE_COOLDOWN;
  }

  /** A replica that has been failing gets one request at a time, until one succeeds. */
  hasRoom(now: number): boolean {
    return !this.isSuspended && now >= this.cooldownUntil && this.busy < (this.healthy ? Math.floor(this.limit) : 1);
  }

  succeeded(): void {
    this.answeredAt = performance.now();
    this.heardAt = this.answeredAt;
    this.#failures = 0;
    this.#cooldowns = 0;
    this.limit = Math.min(this.concurrency, this.limit + 1 / Math.sqrt(this.limit));
  }

  /** `isOnlyReplica`: there is no other to use meanwhile, so transient errors cause no cooldown. */
  failed({ kind, waitMs }: RequestFailure, startedAt: number, isOnlyReplica: boolean): void {
    const now = performance.now();
    // A request that was sent before the last slowdown says nothing about the current limit.
    const isRecent = startedAt >= this.#slowedAt;
    if (kind === "overloaded") {
      if (isRecent) {
        this.limit = Math.max(1, Math.min(this.limit, this.busy) / 2);
        this.#slowedAt = now;
      }
      this.cooldownUntil = Math.max(this.cooldownUntil, now + (waitMs ?? 0));
    } else if (kind === "unreachable" || (kind === "transient" && !isOnlyReplica)) {
      this.#failures += kind === "unreachable" ? FAILURES_BEFORE_COOLDOWN : 1;
      if (this.healthy || !isRecent) return;
      this.#slowedAt = now;
      this.cooldownUntil = now + backoffMs(this.#cooldowns++, FIRST_COOLDOWN_MS, LONGEST_COOLDOWN_MS);
    }
  }
}

interface SlotRequest {
  /** Reserved against `tokensPerMinute`. */
  tokens: number;
  /** A hash of the prompt, which picks the replica whose prefix cache is likely to hold it. */
  affinity: number;
  /** The replica on which this request has just failed. */
  avoid?: Replica | undefined;
  signal?: Signal | undefined;
}

interface Waiter {
  request: SlotRequest;
  resolve(replica: Replica): void;
  reject(reason: unknown): void;
}

/** Hands out request slots on a model's replicas, first come first served, within its rate limits. */
export class ReplicaPool {
  /** Replicas that spc starts are added and removed as they run. While there is none, requests wait. */
  all: Replica[];
  readonly #requestLimit: RateLimit | undefined;
  readonly #tokenLimit: RateLimit | undefined;
  #waiting: Waiter[] = [];
  #closedBy: unknown;
  #timer: NodeJS.Timeout | undefined;
  #wakesAt = Number.POSITIVE_INFINITY;

  constructor(name: string, config: EndpointConfig) {
    const urls = config.command ? [] : (config.url ?? []);
    this.all = urls.map((url) => new Replica(new Connection(url, name, config), config.concurrency));
    this.#requestLimit = config.requestsPerMinute ? new RateLimit(config.requestsPerMinute) : undefined;
    this.#tokenLimit = config.tokensPerMinute ? new RateLimit(config.tokensPerMinute) : undefined;
  }

  /** Whether a request would be sent at once. */
  get hasIdleSlot(): boolean {
    const now = performance.now();
    return this.#waiting.length === 0 && this.all.some((replica) => replica.hasRoom(now));
  }

  add(replica: Replica): void {
    this.all = [...this.all, replica];
    this.#dispatch();
  }

  remove(replica: Replica): void {
    this.all = this.all.filter((other) => other !== replica);
  }

  resume(replica: Replica): void {
    replica.isSuspended = false;
    this.#dispatch();
  }

  /** No replica will come, so the requests that wait and those that follow are rejected, until `reopen`. */
  close(reason: unknown): void {
    this.#closedBy = reason;
    for (const waiter of this.#waiting.splice(0)) waiter.reject(reason);
    this.#stopTimer();
  }

  reopen(): void {
    this.#closedBy = undefined;
  }

  acquire(request: SlotRequest): Promise<Replica> {
    if (this.#closedBy) return Promise.reject(this.#closedBy);
    return new Promise((resolve, reject) => {
      this.#waiting.push({ request, resolve, reject });
      this.#dispatch();
    });
  }

  /** `refund` is the tokens that were reserved and not used. */
  release(replica: Replica, refund: number): void {
    replica.end();
    this.#tokenLimit?.spend(-refund);
    this.#dispatch();
  }

  #dispatch(): void {
    const now = performance.now();
    for (let waiter = this.#waiting[0]; waiter; waiter = this.#waiting[0]) {
      try {
        waiter.request.signal?.throwIfAborted();
      } catch (reason) {
        this.#waiting.shift()!.reject(reason);
        continue;
      }
      const wait = Math.max(this.#requestLimit?.wait() ?? 0, this.#tokenLimit?.wait() ?? 0);
      const replica = wait > 0 ? undefined : this.#choose(waiter.request, now);
      if (!replica) {
        const cooldowns = this.all.map(({ cooldownUntil }) => cooldownUntil - now).filter((ms) => ms > 0);
        // At least once a second, so that an aborted request is soon rejected.
        this.#wakeWithin(Math.min(1000, wait || Math.min(...cooldowns)), now);
        return;
      }
      replica.begin(now);
      this.#requestLimit?.spend(1);
      this.#tokenLimit?.spend(waiter.request.tokens);
      this.#waiting.shift()!.resolve(replica);
    }
    this.#stopTimer();
  }

  /** Keeps a timer that will fire soon enough, since under full load this runs twice for each request. */
  #wakeWithin(ms: number, now: number): void {
    if (this.#wakesAt <= now + ms) return;
    this.#stopTimer();
    this.#wakesAt = now + ms;
    this.#timer = setTimeout(() => {
      this.#stopTimer();
      this.#dispatch();
    }, ms);
  }

  #stopTimer(): void {
    clearTimeout(this.#timer);
    this.#wakesAt = Number.POSITIVE_INFINITY;
  }

  #choose({ affinity, avoid }: SlotRequest, now: number): Replica | undefined {
    const load = (replica: Replica): number => replica.busy / replica.limit;
    // One pass that allocates nothing, since it runs over all the replicas several times for each request.
    let leastLoaded: Replica | undefined;
    for (const replica of this.all) {
      if (replica !== avoid && replica.hasRoom(now) && (!leastLoaded || load(replica) < load(leastLoaded)))
        leastLoaded = replica;
    }
    if (!leastLoaded) return avoid && this.all.includes(avoid) && avoid.hasRoom(now) ? avoid : undefined;
    const preferred = this.all[affinity % this.all.length]!;
    if (preferred === avoid || !preferred.hasRoom(now)) return leastLoaded;
    return load(preferred) <= load(leastLoaded) + AFFINITY_SLACK ? preferred : leastLoaded;
  }
}
