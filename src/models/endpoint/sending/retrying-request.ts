// One request, tried until it has a reply. Only trouble with the request itself may become a failed sample: an outage
// must never be data.
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { EndpointConfig } from "../../../config/models.js";
import { digest } from "../../../statistics/random.js";
import type { SpcError } from "../../../system/errors.js";
import { failedReply, type Reply, type SampleRequest } from "../../model.js";
import type { RequestFailure, Result } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";
import { unlessImagesRefused } from "../probes/image-support.js";
import type { Prober } from "../probes/prober.js";
import { type Completion, cutOffReply } from "../replies/completion.js";
import type { ReplyReader } from "../replies/reply-reader.js";
import type { Body } from "../requests/body.js";
import type { Dialect } from "../requests/dialect.js";
import { type ExactText, LACKS_ROUTES } from "../tokens/exact-text.js";
import type { Replica } from "./replicas.js";

const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [100, 10_000];
const LONG_WAIT_MS = 30_000;
/** How often a request may meet the wrong weights, while no other gets a reply. */
const MAX_RESTARTS = 12;

/** What a delivery needs of its endpoint. */
export interface Servers {
  name: string;
  config: EndpointConfig;
  dialect: Dialect;
  exact: ExactText | undefined;
  prober: Prober;
  reader: ReplyReader;
  answeredAt: number | undefined;
  /** `pass` is set once a request that ran out of time has passed on another try. `prompts` have never ended. */
  timeouts: { pass: boolean; prompts: Set<string> };
  /** Each topic is warned of once. */
  warn(message: string, topic?: string): void;
  isOutOfPatience(began: number, failure: RequestFailure): boolean;
  explainFailure(failure: RequestFailure, connection: Connection, servedName: string): Promise<SpcError>;
}

export interface Sent {
  replica: Replica;
  body: Body;
  exact?: ExactText | undefined;
  result: Result<Completion>;
  /** The weights are ours to put on the replica, so a replica that lacks them can be given them again. */
  canReload?: boolean;
  /** It was a line of a batch. Where others have passed, no probe is needed to blame this one. */
  batch?: { othersPassed: boolean };
}

export type Send = (without: readonly string[], avoid: Replica | undefined) => Promise<Sent>;

export class Delivery {
  #began = performance.now();
  #avoid: Replica | undefined;
  #failures = 0;
  #pauses = 0;
  #wasLate = false;
  #wasSingledOut = false;
  #hasTurnedToChat = false;
  #restarts = { count: 0, at: 0 };
  /** The parameters that failures have blamed. One is given up only when the request then passes. */
  readonly #without: string[] = [];
  /** For each complaint, the parameter whose absence ended it. */
  readonly #culprits = new Map<string, string>();

  constructor(
    private readonly servers: Servers,
    private readonly request: SampleRequest,
    private readonly servedName: string,
  ) {}

  async run(send: Send): Promise<Reply> {
    for (;;) {
      const sent = await send(this.#without, this.#avoid);
      if (sent.batch) this.#began = performance.now();
      this.#wasSingledOut ||= sent.batch?.othersPassed === true;
      const { result } = sent;
      const reply = result.failure ? await this.#recover(sent, result.failure) : this.#accept(sent, result.value);
      if (reply) return reply;
    }
  }

  #accept({ body, replica }: Sent, completion: Completion): Reply | undefined {
    this.#learn();
    if (this.#wasLate) this.servers.timeouts.pass = true;
    return this.servers.reader.read(completion, this.request, body, replica.connection);
  }

  /** Undefined when the request is to go again. */
  async #recover(sent: Sent, first: RequestFailure): Promise<Reply | undefined> {
    const { servers, request, servedName } = this;
    const { connection } = sent.replica;
    if (hasLostWeights(sent, first) && this.#mayReload()) return undefined;
    if (["refused", "not-found", "cut-off"].includes(first.kind) && this.#leaveOut(sent, first)) return undefined;
    if (LACKS_ROUTES.includes(first.kind) && this.#turnToChat(sent)) return undefined;

    const isSpent = first.kind === "transient" && ++this.#failures > this.#retriesAfter(first);
    this.#wasLate ||= first.neverEnded === true;
    const failure =
      first.kind === "transient" && !isSpent
        ? first
        : await unlessImagesRefused(servers, connection, servedName, request, first);
    if (["no-quota", "unauthorised", "not-found", "restarted"].includes(failure.kind)) {
      this.#turnBack();
      throw await servers.explainFailure(failure, connection, servedName);
    }
    if (failure.kind === "too-long") return this.#fail(failure);
    if (failure.kind === "cut-off") {
      this.#learn();
      servers.warn(
        `used up its length limit on thinking (${failure.detail}). Such replies count as cut off`,
        failure.kind,
      );
      return cutOffReply(request, sent.body);
    }
    if (failure.kind === "refused" || (failure.kind === "transient" && isSpent)) return this.#examine(sent, failure);
    await this.#wait(sent, failure, failure.kind !== "transient");
    return undefined;
  }

  /** Is it this request, or the server? */
  async #examine(sent: Sent, failure: RequestFailure): Promise<Reply | undefined> {
    const { servers, request, servedName } = this;
    const { connection } = sent.replica;
    const refusal = failure.kind === "refused" ? { failure, connection } : undefined;
    const outage = this.#wasSingledOut ? undefined : await servers.prober.outage(request, servedName, refusal);
    this.#failures = 0;
    if (outage && ["refused", "no-quota", "unauthorised"].includes(outage.kind))
      throw await servers.explainFailure(outage, connection, servedName);
    if (outage) return void (await this.#wait(sent, outage, true));
    // Some servers refuse with a 500.
    const isMended = this.#hasChanged(sent) || (!refusal && (this.#leaveOut(sent, failure) || this.#turnToChat(sent)));
    return isMended ? undefined : this.#fail(failure);
  }

  async #wait({ replica, batch }: Sent, failure: RequestFailure, isOutage: boolean): Promise<void> {
    const { servers } = this;
    const { waitMs = 0 } = failure;
    if ((isOutage || waitMs > LONG_WAIT_MS) && servers.isOutOfPatience(this.#began, failure))
      throw await servers.explainFailure(failure, replica.connection, this.servedName);
    if (failure.kind === "unreachable" && servers.answeredAt !== undefined)
      servers.warn(`is not answering at ${replica.connection.url}. It will be tried again`);
    if (waitMs > LONG_WAIT_MS)
      servers.warn(`asks for a wait of about ${Math.ceil(waitMs / 60_000)} min, which is honoured`);
    // Lines that go again at once share the next batch.
    if (batch && !isOutage) return;
    this.#avoid = replica;
    const pause = Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** this.#pauses++) * (0.5 + Math.random());
    // A replica that rests holds the request back by itself, and another may take it meanwhile.
    if (replica.restUntil <= performance.now() || batch) await sleep(waitMs || pause);
  }

  /** A reply that never ends costs the whole timeout each time. */
  #retriesAfter({ neverEnded }: RequestFailure): number {
    const { config, timeouts } = this.servers;
    if (!neverEnded) return config.retries;
    if (timeouts.prompts.has(this.#prompt)) return 0;
    return timeouts.pass ? config.retries : Math.min(1, config.retries);
  }

  get #prompt(): string {
    return digest(this.request.messages, this.request.prefix);
  }

  #mayReload(): boolean {
    const { count, at } = this.#restarts;
    this.#restarts = { count: (this.servers.answeredAt ?? 0) > at ? 1 : count + 1, at: performance.now() };
    return this.#restarts.count <= MAX_RESTARTS;
  }

  #leaveOut({ body }: Sent, failure: RequestFailure): boolean {
    const key = this.servers.dialect.blamed(body, failure, this.request, this.#without);
    if (key === undefined || this.#without.includes(key)) return false;
    this.#without.push(key);
    // Ids and counts differ from one complaint to the next.
    this.#culprits.set(`${failure.parameter} ${failure.detail.replace(/\w*\d\w*/g, "")}`, key);
    return true;
  }

  #learn(): void {
    for (const key of this.#culprits.values()) this.servers.dialect.giveUp(key, this.request);
  }

  #turnToChat({ exact }: Sent): boolean {
    if (exact && exact.status !== "working") exact.status = "absent";
    if (exact?.status !== "absent") return false;
    // What was blamed so far was not the cause.
    this.#without.length = 0;
    this.#culprits.clear();
    this.#hasTurnedToChat = true;
    return true;
  }

  /** Chat fails in the same way, so it was not the routes for exact text that were lacking. */
  #turnBack(): void {
    const { exact } = this.servers;
    if (this.#hasTurnedToChat && exact?.status === "absent") exact.status = "untried";
  }

  #hasChanged({ body, exact }: Sent): boolean {
    const form = { routes: exact?.routes, without: this.#without };
    return !isDeepStrictEqual(this.servers.dialect.body(this.request, this.servedName, form), body);
  }

  #fail({ kind, detail, neverEnded }: RequestFailure): Reply {
    const { servers } = this;
    if (neverEnded) servers.timeouts.prompts.add(this.#prompt);
    this.#turnBack();
    const causes: Partial<Record<RequestFailure["kind"], string>> = {
      "too-long": "was sent a prompt that, with its reply's maxTokens, does not fit its context",
      refused: "refuses one prompt, and answers others",
    };
    const cause = neverEnded
      ? `gave a reply that did not end: its server ignores the length limit, or needs more than models.${servers.name}.timeoutSeconds`
      : (causes[kind] ?? "keeps failing on one request");
    servers.warn(`${cause} (${detail}). Such calls count as failed, never as wrong`, cause);
    return failedReply(this.request.n, detail);
  }
}

/** Before the routes for exact text have answered once, it may be they that are missing. */
function hasLostWeights({ exact, canReload }: Sent, { kind, detail }: RequestFailure): boolean {
  if (kind !== "not-found" || !canReload) return kind === "restarted";
  return !exact || exact.status === "working" || /model|lora|adapter/i.test(detail);
}
