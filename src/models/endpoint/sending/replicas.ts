import type { EndpointConfig } from "../../../config/models.js";
import type { Signal } from "../../model.js";
import type { RequestFailure } from "../errors/request-error.js";
import { Connection } from "../http/connection.js";
import { RateLimit } from "./rate-limit.js";

/** A replica that holds a prompt in its prefix cache is preferred while its load is within this share of the least. */
const AFFINITY_SLACK = 0.25;
const FIRST_REST_MS = 250;
const LONGEST_REST_MS = 10_000;
/** This many failures in a row mean that the replica is at failure, not the requests. */
const FAULTS_BEFORE_REST = 8;

/** One server's load and health. Its limit halves on overload and creeps back, as TCP's window does. */
export class Replica {
  busy = 0;
  limit: number;
  restUntil = 0;
  #failures = 0;
  #rests = 0;
  #slowedAt = 0;
  #busyMs = 0;
  #busySince = 0;

  constructor(
    readonly connection: Connection,
    private readonly concurrency: number,
  ) {
    this.limit = concurrency;
  }

  /** How long it has had a request to work on. */
  get busySeconds(): number {
    return (this.#busyMs + (this.busy > 0 ? performance.now() - this.#busySince : 0)) / 1000;
  }

  begin(now: number): void {
    if (this.busy++ === 0) this.#busySince = now;
  }

  end(): void {
    if (--this.busy === 0) this.#busyMs += performance.now() - this.#busySince;
  }

  get healthy(): boolean {
    return this.#failures < FAULTS_BEFORE_REST;
  }

  /** A replica that has been failing gets one request at a time, until one succeeds. */
  hasRoom(now: number): boolean {
    return now >= this.restUntil && this.busy < (this.healthy ? Math.floor(this.limit) : 1);
  }

  succeeded(): void {
    this.#failures = 0;
    this.#rests = 0;
    this.limit = Math.min(this.concurrency, this.limit + 1 / Math.sqrt(this.limit));
  }

  /** `alone`: there is no other replica to turn to, so only a refused connection is a reason to rest. */
  failed({ kind, waitMs }: RequestFailure, startedAt: number, alone: boolean): void {
    const now = performance.now();
    // Requests that left before the last slowdown say nothing about the present limit.
    const current = startedAt >= this.#slowedAt;
    if (kind === "overloaded") {
      if (current) this.limit = Math.max(1, Math.min(this.limit, this.busy) / 2);
      if (current) this.#slowedAt = now;
      this.restUntil = Math.max(this.restUntil, now + (waitMs ?? 0));
    } else if (kind === "unreachable" || (kind === "transient" && !alone)) {
      this.#failures += kind === "unreachable" ? FAULTS_BEFORE_REST : 1;
      if (this.healthy || !current) return;
      this.#slowedAt = now;
      this.restUntil = now + Math.min(LONGEST_REST_MS, FIRST_REST_MS * 2 ** this.#rests++);
    }
  }
}

export interface Wish {
  tokens: number;
  /** Requests with the same number share a prompt. */
  affinity: number;
  /** The replica on which this request has just failed. */
  avoid?: Replica | undefined;
  signal?: Signal | undefined;
}

interface Waiter {
  wish: Wish;
  resolve(replica: Replica): void;
  reject(reason: unknown): void;
}

/** Hands out places on a model's replicas, first come first served, within its rate limits. */
export class ReplicaPool {
  /** Those that spc starts come and go. While there is none, requests wait. */
  all: Replica[];
  readonly #requests: RateLimit | undefined;
  readonly #tokens: RateLimit | undefined;
  #waiting: Waiter[] = [];
  #timer: NodeJS.Timeout | undefined;
  #wakesAt = Number.POSITIVE_INFINITY;

  constructor(name: string, config: EndpointConfig) {
    this.all = (config.url ?? []).map((url) => new Replica(new Connection(url, name, config), config.concurrency));
    this.#requests = config.requestsPerMinute ? new RateLimit(config.requestsPerMinute) : undefined;
    this.#tokens = config.tokensPerMinute ? new RateLimit(config.tokensPerMinute) : undefined;
  }

  add(replica: Replica): void {
    this.all = [...this.all, replica];
    this.#dispatch();
  }

  remove(replica: Replica): void {
    this.all = this.all.filter((other) => other !== replica);
  }

  /** No replica will come for the requests that wait. */
  rejectWaiting(reason: unknown): void {
    for (const waiter of this.#waiting.splice(0)) waiter.reject(reason);
    this.#stopTimer();
  }

  acquire(wish: Wish): Promise<Replica> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ wish, resolve, reject });
      this.#dispatch();
    });
  }

  /** `refund` is the tokens that were reserved and not used. */
  release(replica: Replica, refund: number): void {
    replica.end();
    this.#tokens?.spend(-refund);
    this.#dispatch();
  }

  #dispatch(): void {
    const now = performance.now();
    for (let waiter = this.#waiting[0]; waiter; waiter = this.#waiting[0]) {
      try {
        waiter.wish.signal?.throwIfAborted();
      } catch (reason) {
        this.#waiting.shift()!.reject(reason);
        continue;
      }
      const wait = Math.max(this.#requests?.wait() ?? 0, this.#tokens?.wait() ?? 0);
      const replica = wait > 0 ? undefined : this.#choose(waiter.wish, now);
      if (!replica) {
        const rests = this.all.map(({ restUntil }) => restUntil - now).filter((rest) => rest > 0);
        // At least once a second, so that a waiter whose work was called off leaves soon.
        this.#wakeWithin(Math.min(1000, wait || Math.min(...rests)), now);
        return;
      }
      replica.begin(now);
      this.#requests?.spend(1);
      this.#tokens?.spend(waiter.wish.tokens);
      this.#waiting.shift()!.resolve(replica);
    }
    this.#stopTimer();
  }

  /** A timer that will fire soon enough is kept, since a full server comes here twice for each request. */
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

  #choose({ affinity, avoid }: Wish, now: number): Replica | undefined {
    const open = this.all.filter((replica) => replica.hasRoom(now));
    const candidates = open.length > 1 ? open.filter((replica) => replica !== avoid) : open;
    const load = (replica: Replica): number => replica.busy / replica.limit;
    const least = candidates.toSorted((a, b) => load(a) - load(b))[0];
    const home = this.all[affinity % this.all.length]!;
    return least && candidates.includes(home) && load(home) <= load(least) + AFFINITY_SLACK ? home : least;
  }
}
