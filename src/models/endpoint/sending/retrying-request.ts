// One request, retried until it has a reply. It becomes a failed sample only if the request itself is the cause. An
// outage is waited out or stops the command, so that it never ends up in the data.
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { EndpointConfig } from "../../../config/models.js";
import { digest } from "../../../statistics/random.js";
import type { SpcError } from "../../../system/errors.js";
import { failedReply, type Reply, type SampleRequest } from "../../model.js";
import type { RequestFailure, Result } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";
import { checkImageSupport } from "../probes/image-support.js";
import type { Prober } from "../probes/prober.js";
import { type Completion, cutOffReply } from "../replies/completion.js";
import type { ReplyReader } from "../replies/reply-reader.js";
import { computeUnusableUsage } from "../replies/usage.js";
import type { ChatBody } from "../requests/body.js";
import type { Dialect } from "../requests/dialect.js";
import { type ExactText, MISSING_ROUTE_FAILURES } from "../tokens/exact-text.js";
import { backoffMs } from "./backoff.js";
import type { Replica } from "./replicas.js";

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 10_000;
const LONG_WAIT_MS = 30_000;
/** How often a request may find the wrong weights on a replica, while no other request gets a reply. */
const MAX_WEIGHT_LOSSES = 12;

/** The part of `Endpoint` that a request uses. */
export interface EndpointState {
  name: string;
  config: EndpointConfig;
  dialect: Dialect;
  exact: ExactText | undefined;
  prober: Prober;
  reader: ReplyReader;
  answeredAt: number | undefined;
  timeouts: {
    /** Some request has timed out and then succeeded on a retry. */
    hasRetryHelped: boolean;
    /** Hashes of the prompts that failed because their replies never ended. */
    stuckPrompts: Set<string>;
  };
  /** Each topic is warned of once. */
  warn(message: string, topic?: string): void;
  shouldGiveUp(began: number, failure: RequestFailure): boolean;
  explainFailure(failure: RequestFailure, connection: Connection, servedName: string): Promise<SpcError>;
}

/** One try of a request, and its result. */
export interface SentRequest {
  replica: Replica;
  body: ChatBody;
  exact?: ExactText | undefined;
  result: Result<Completion>;
  /** spc loads this replica's weights, so it can load them again if they are gone. */
  canReload?: boolean;
  /** Set for a request sent through the Batch API. If others in its batch succeeded, the server needs no probe. */
  batch?: { othersSucceeded: boolean };
}

/** Sends the request once, without these parameters, and if possible not to the replica `avoid`. */
export type Send = (without: readonly string[], avoid: Replica | undefined) => Promise<SentRequest>;

export class RetryingRequest {
  #began = performance.now();
  #avoid: Replica | undefined;
  #transientFailures = 0;
  #pauses = 0;
  #hasTimedOut = false;
  #hadSuccessfulBatch = false;
  #hasFallenBackToChat = false;
  #weightLosses = { count: 0, at: 0 };
  /** Parameters that errors have blamed. They are dropped for later requests only if this one then succeeds. */
  readonly #without: string[] = [];
  /** For each distinct error, the last parameter that was left out because of it. */
  readonly #blamedByError = new Map<string, string>();

  constructor(
    private readonly endpoint: EndpointState,
    private readonly request: SampleRequest,
    private readonly servedName: string,
  ) {}

  async run(send: Send): Promise<Reply> {
    for (;;) {
      const sent = await send(this.#without, this.#avoid);
      if (sent.batch) this.#began = performance.now();
      this.#hadSuccessfulBatch ||= sent.batch?.othersSucceeded === true;
      const { result } = sent;
      // A reply that thinking has cut off is booked with its samples.
      if (result.failure && result.failure.kind !== "cut-off") this.#bookUnusable(result.failure.reply, sent.body);
      const reply = result.failure ? await this.#recover(sent, result.failure) : this.#accept(sent, result.value);
      if (reply) return reply;
      if (!result.failure) this.#bookUnusable(result.value, sent.body);
    }
  }

  #bookUnusable(reply: unknown, body: ChatBody): void {
    const usage = computeUnusableUsage(reply, body);
    if (usage) this.request.onUnusableReply?.(usage);
  }

  #accept({ body, replica }: SentRequest, completion: Completion): Reply | undefined {
    this.#dropBlamedParameters();
    if (this.#hasTimedOut) this.endpoint.timeouts.hasRetryHelped = true;
    return this.endpoint.reader.read(completion, this.request, body, replica.connection);
  }

  /** Undefined if the request should be sent again. */
  async #recover(sent: SentRequest, reported: RequestFailure): Promise<Reply | undefined> {
    const { endpoint, request, servedName } = this;
    const { connection } = sent.replica;
    if (hasLostWeights(sent, reported) && this.#mayReload()) return undefined;
    if (["refused", "not-found", "cut-off"].includes(reported.kind) && this.#omitBlamedParameter(sent, reported))
      return undefined;
    if (MISSING_ROUTE_FAILURES.includes(reported.kind) && this.#fallBackToChat(sent)) return undefined;

    const isOutOfRetries = reported.kind === "transient" && ++this.#transientFailures > this.#allowedRetries(reported);
    this.#hasTimedOut ||= reported.neverEnded === true;
    const failure =
      reported.kind === "transient" && !isOutOfRetries
        ? reported
        : await checkImageSupport(endpoint.prober, connection, servedName, request, reported);
    if (["no-quota", "unauthorised", "not-found", "restarted"].includes(failure.kind)) {
      this.#undoChatFallback();
      throw await endpoint.explainFailure(failure, connection, servedName);
    }
    if (failure.kind === "too-long") return this.#fail(failure);
    if (failure.kind === "cut-off") {
      this.#dropBlamedParameters();
      endpoint.warn(
        `used up its length limit on thinking (${failure.detail}). Such replies count as cut off`,
        failure.kind,
      );
      return cutOffReply(request, sent.body);
    }
    if (failure.kind === "refused" || (failure.kind === "transient" && isOutOfRetries))
      return this.#diagnose(sent, failure);
    await this.#backOff(sent, failure, failure.kind !== "transient");
    return undefined;
  }

  /** Probes the server to tell a bad request from an outage. Undefined if the request should be sent again. */
  async #diagnose(sent: SentRequest, failure: RequestFailure): Promise<Reply | undefined> {
    const { endpoint, request, servedName } = this;
    const { connection } = sent.replica;
    const refusal = failure.kind === "refused" ? { failure, connection } : undefined;
    const outage = this.#hadSuccessfulBatch
      ? undefined
      : await endpoint.prober.findOutage(request, servedName, refusal);
    this.#transientFailures = 0;
    if (outage && ["refused", "no-quota", "unauthorised"].includes(outage.kind))
      throw await endpoint.explainFailure(outage, connection, servedName);
    if (outage) {
      await this.#backOff(sent, outage, true);
      return undefined;
    }
    // Some servers refuse a parameter or a route with HTTP 500, so another form is tried after transient errors too.
    const hasNewForm =
      this.#hasBodyChanged(sent) ||
      (!refusal && (this.#omitBlamedParameter(sent, failure) || this.#fallBackToChat(sent)));
    return hasNewForm ? undefined : this.#fail(failure);
  }

  async #backOff({ replica, batch }: SentRequest, failure: RequestFailure, isOutage: boolean): Promise<void> {
    const { endpoint } = this;
    const { waitMs = 0 } = failure;
    if ((isOutage || waitMs > LONG_WAIT_MS) && endpoint.shouldGiveUp(this.#began, failure))
      throw await endpoint.explainFailure(failure, replica.connection, this.servedName);
    if (failure.kind === "unreachable" && endpoint.answeredAt !== undefined)
      endpoint.warn(`is not answering at ${replica.connection.url}. It will be tried again`);
    if (waitMs > LONG_WAIT_MS)
      endpoint.warn(`asks for a wait of about ${Math.ceil(waitMs / 60_000)} min, so spc waits`);
    // No pause, so that the failed requests of a batch all join the next one.
    if (batch && !isOutage) return;
    this.#avoid = replica;
    const pause = backoffMs(this.#pauses++, FIRST_PAUSE_MS, LONGEST_PAUSE_MS) * (0.5 + Math.random());
    // The pool already delays requests to a replica in cooldown, and another replica may take this one sooner.
    if (replica.cooldownUntil <= performance.now() || batch) await sleep(waitMs || pause);
  }

  /** Each retry of a reply that never ends costs the whole timeout, so there are few until one is seen to help. */
  #allowedRetries({ neverEnded }: RequestFailure): number {
    const { config, timeouts } = this.endpoint;
    if (!neverEnded) return config.retries;
    if (timeouts.stuckPrompts.has(this.#promptHash)) return 0;
    return timeouts.hasRetryHelped ? config.retries : Math.min(1, config.retries);
  }

  get #promptHash(): string {
    return digest(this.request.messages, this.request.prefix);
  }

  /** Counts a loss of weights, starting again at 1 if any request has had a reply since the last loss. */
  #mayReload(): boolean {
    const { count, at } = this.#weightLosses;
    this.#weightLosses = { count: (this.endpoint.answeredAt ?? 0) > at ? 1 : count + 1, at: performance.now() };
    return this.#weightLosses.count <= MAX_WEIGHT_LOSSES;
  }

  /** Leaves the parameter that an error blames out of the next try. False if it blames no new one. */
  #omitBlamedParameter({ body }: SentRequest, failure: RequestFailure): boolean {
    const key = this.endpoint.dialect.findBlamedParameter(body, failure, this.request, this.#without);
    if (key === undefined || this.#without.includes(key)) return false;
    this.#without.push(key);
    // Ids and counts are stripped, since they differ between repeats of the same error.
    this.#blamedByError.set(`${failure.parameter} ${failure.detail.replace(/\w*\d\w*/g, "")}`, key);
    return true;
  }

  #dropBlamedParameters(): void {
    for (const key of this.#blamedByError.values()) this.endpoint.dialect.dropParameter(key, this.request);
  }

  /** Marks the token routes as absent, unless they have worked before. True if the next try goes through chat. */
  #fallBackToChat({ exact }: SentRequest): boolean {
    if (exact && exact.status !== "working") exact.status = "absent";
    if (exact?.status !== "absent") return false;
    // The missing routes explain the errors so far, so the parameters that those blamed are sent again.
    this.#without.length = 0;
    this.#blamedByError.clear();
    this.#hasFallenBackToChat = true;
    return true;
  }

  /** Chat has failed too, so missing token routes were not the cause, and later requests try them again. */
  #undoChatFallback(): void {
    const { exact } = this.endpoint;
    if (this.#hasFallenBackToChat && exact?.status === "absent") exact.status = "untried";
  }

  /** Whether the request would now have another body, because a probe has dropped a parameter since it was sent. */
  #hasBodyChanged({ body, exact }: SentRequest): boolean {
    const options = { routes: exact?.routes, without: this.#without };
    return !isDeepStrictEqual(this.endpoint.dialect.body(this.request, this.servedName, options), body);
  }

  #fail({ kind, detail, neverEnded }: RequestFailure): Reply {
    const { endpoint } = this;
    if (neverEnded) endpoint.timeouts.stuckPrompts.add(this.#promptHash);
    this.#undoChatFallback();
    const causes: Partial<Record<RequestFailure["kind"], string>> = {
      "too-long": "was sent a prompt that, with its reply's maxTokens, does not fit its context",
      refused: "refuses one prompt, and answers others",
    };
    const cause = neverEnded
      ? `gave a reply that did not end: its server ignores the length limit, or needs more than models.${endpoint.name}.timeoutSeconds`
      : (causes[kind] ?? "keeps failing on one request");
    endpoint.warn(`${cause} (${detail}). Such calls count as failed, never as wrong`, cause);
    return failedReply(this.request.n, detail);
  }
}

/**
 * A 404 may mean a lost adapter. But until the token routes have worked once, it may also mean that they are absent.
 */
function hasLostWeights({ exact, canReload }: SentRequest, { kind, detail }: RequestFailure): boolean {
  if (kind !== "not-found" || !canReload) return kind === "restarted";
  return !exact || exact.status === "working" || /model|lora|adapter/i.test(detail);
}
