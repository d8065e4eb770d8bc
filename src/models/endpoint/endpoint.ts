import { setTimeout as sleep } from "node:timers/promises";
import type { EndpointConfig } from "../../config/models.js";
import { serviceNamed } from "../../config/services.js";
import { deriveSeed } from "../../statistics/random.js";
import type { SpcError } from "../../system/errors.js";
import type { Reporter } from "../../system/reporter.js";
import { imagesIn, type Model, type Prompt, type SampleRequest } from "../model.js";
import type { RequestFailure, Result } from "./errors/request-error.js";
import type { Connection } from "./http/connection.js";
import { Prober } from "./probes/prober.js";
import { type Completion, parseCompletion } from "./replies/completion.js";
import { ReplyReader } from "./replies/reply-reader.js";
import { estimatePromptTokens } from "./replies/usage.js";
import { Dialect } from "./requests/dialect.js";
import { backoffMs } from "./sending/backoff.js";
import { explainFailure } from "./sending/fatal-errors.js";
import { FreezeDetector } from "./sending/freeze-detector.js";
import { Replica, ReplicaPool } from "./sending/replicas.js";
import { type EndpointState, RetryingRequest, type SentRequest } from "./sending/retrying-request.js";
import { ExactText, MISSING_ROUTE_FAILURES } from "./tokens/exact-text.js";
import { requestPooling } from "./tokens/pooling.js";
import { TOKEN_ROUTES } from "./tokens/token-routes.js";

/** A server that has never answered gets this long, so that a wrong address fails soon. */
const FIRST_CONTACT_SECONDS = 2;
const FIRST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 10_000;
/** If a server asks for a longer wait than this, the command stops. */
const LONGEST_WAIT_MS = 3_600_000;

/**
 * Loads the right weights on a replica, then makes the call. A reply that other weights may have written is a failure.
 */
export type WeightsGuard = (
  connection: Connection,
  call: () => Promise<Result<Completion>>,
) => Promise<Result<Completion>>;

/** A model's OpenAI-compatible servers. All its checkpoints share their load limits. */
export class Endpoint implements EndpointState {
  readonly dialect: Dialect;
  readonly replicas: ReplicaPool;
  readonly exact: ExactText | undefined;
  readonly prober: Prober;
  readonly reader: ReplyReader;
  /** A hosted service has none: its address is no single server. */
  readonly freezeDetector: FreezeDetector | undefined;
  answeredAt: number | undefined;
  readonly timeouts = { hasRetryHelped: false, stuckPrompts: new Set<string>() };
  readonly #reportedTopics = new Set<string>();

  constructor(
    readonly name: string,
    readonly config: EndpointConfig,
    private readonly reporter: Reporter,
  ) {
    this.dialect = new Dialect(config, this.warn);
    this.replicas = new ReplicaPool(name, config);
    this.prober = new Prober(name, config, this.dialect, () => this.connections);
    this.reader = new ReplyReader(name, config, this.dialect, this.warn);
    if (!serviceNamed(config.server)) this.freezeDetector = new FreezeDetector(this);
    const routes = TOKEN_ROUTES[config.server];
    this.exact = routes && new ExactText(routes, config);
  }

  get connections(): Connection[] {
    return this.replicas.all.map(({ connection }) => connection);
  }

  /** For a server that spc has started, once it has answered. */
  addReplica(connection: Connection, replace: () => void): Replica {
    const replica = new Replica(connection, this.config.concurrency, replace);
    this.answeredAt = performance.now();
    this.replicas.add(replica);
    return replica;
  }

  /** The model that the servers know by this name. */
  model(servedName = this.config.model, guard?: WeightsGuard): Model {
    return {
      sample: (request) =>
        new RetryingRequest(this, request, servedName).run((without, avoid) =>
          this.#send(request, servedName, guard, without, avoid),
        ),
    };
  }

  /** Undefined for a request that must go through the chat route, or to a scoring head. */
  exactTextFor({ messages, prefix, head }: Prompt): ExactText | undefined {
    const needsChat = imagesIn(messages).length > 0 || (prefix && this.config.prefix === "prompt");
    return needsChat || head || this.exact?.status === "absent" ? undefined : this.exact;
  }

  /**
   * Whether aligning a prefix changes its tokens, which decides whether cached replies to it can be used. Throws if the
   * server cannot say, since a guess would either sample again needlessly or keep bad replies.
   */
  async needsAlignment(prompt: Prompt, servedName: string): Promise<boolean> {
    for (let tries = 0; ; tries++) {
      const connection = await this.waitForConnection(tries);
      const result = await this.exactTextFor(prompt)?.needsAlignment(connection, servedName, prompt);
      if (!result?.failure) return result?.value ?? false;
      // A server without the token routes is used through chat, where no prefix is aligned.
      const isChatOnly = this.exact!.status !== "working" && MISSING_ROUTE_FAILURES.includes(result.failure.kind);
      if (isChatOnly) return false;
      if (tries >= this.config.retries + this.connections.length)
        throw await this.explainFailure(result.failure, connection, servedName);
      await sleep(backoffMs(tries, FIRST_PAUSE_MS, LONGEST_PAUSE_MS));
    }
  }

  /** There is none while a server that spc starts is being replaced. */
  async waitForConnection(affinity = 0): Promise<Connection> {
    const replica = await this.replicas.acquire({ tokens: 0, affinity });
    this.replicas.release(replica, 0);
    return replica.connection;
  }

  explainFailure(failure: RequestFailure, connection: Connection, servedName: string): Promise<SpcError> {
    return explainFailure(this, failure, connection, servedName);
  }

  /** Whether to give up on a request that was first tried at `began`. */
  shouldGiveUp(began: number, { kind, waitMs = 0 }: RequestFailure): boolean {
    const { outageSeconds } = this.config;
    const isKnownToExist = this.answeredAt !== undefined || kind === "overloaded";
    const seconds = isKnownToExist ? outageSeconds : Math.min(FIRST_CONTACT_SECONDS, outageSeconds);
    // A replica that is still working on earlier requests is slow, not gone.
    const isWorking =
      kind === "unreachable" && this.replicas.all.some((replica) => replica.healthy && replica.busy > 0);
    const silentMs = performance.now() - Math.max(began, this.answeredAt ?? 0);
    return !isWorking && (silentMs > 1000 * seconds || waitMs > LONGEST_WAIT_MS);
  }

  readonly warn = (message: string, topic = message): void => {
    if (this.#isFirstReport(topic)) this.reporter.warn(`Model ${this.name} ${message}.`);
  };

  async #send(
    request: SampleRequest,
    servedName: string,
    guard: WeightsGuard | undefined,
    without: readonly string[],
    avoid: Replica | undefined,
  ): Promise<SentRequest> {
    const reservedTokens = estimatePromptTokens(request) + request.n * request.maxTokens;
    const affinity = this.replicas.all.length > 1 ? deriveSeed(request.messages) : 0;
    const replica = await this.replicas.acquire({ tokens: reservedTokens, affinity, avoid, signal: request.signal });
    let usedTokens = 0;
    try {
      const exact = this.exactTextFor(request);
      const body = this.dialect.body(request, servedName, { routes: exact?.routes, without });
      const { connection } = replica;
      let received: Completion | undefined;
      const call = async (): Promise<Result<Completion>> => {
        const result = await (request.head
          ? requestPooling(connection, this.name, body.model, request)
          : (exact?.complete(connection, body, request) ?? connection.complete(body, parseCompletion)));
        if (!result.failure) received = result.value;
        return result;
      };
      const startedAt = performance.now();
      this.freezeDetector?.start();
      let result = await (guard ? guard(connection, call) : call());
      if (result.failure && received) result = { failure: { ...result.failure, reply: received } };
      if (result.failure?.neverEnded)
        this.freezeDetector?.checkAfterTimeout(replica, startedAt, () =>
          this.prober.askTrivially(connection, request, servedName),
        );
      if (result.failure) replica.failed(result.failure, startedAt, this.replicas.all.length === 1);
      else {
        this.#recordAnswer(replica);
        const { usage } = result.value;
        usedTokens = usage?.prompt_tokens ? usage.prompt_tokens + (usage.completion_tokens ?? 0) : reservedTokens;
      }
      return { replica, body, exact, result, canReload: guard !== undefined };
    } finally {
      this.replicas.release(replica, reservedTokens - usedTokens);
    }
  }

  #recordAnswer(replica: Replica): void {
    replica.succeeded();
    this.answeredAt = performance.now();
    if (this.exact?.status === "absent" && this.#isFirstReport("chat"))
      this.reporter.info(`Model ${this.name} offers only chat, so it is used without exact text and token ids`);
    if (this.exact?.template?.ignoresThinking)
      this.warn(`has no thinking switch in its chat template, so models.${this.name}.thinking changes nothing`);
  }

  #isFirstReport(topic: string): boolean {
    if (this.#reportedTopics.has(topic)) return false;
    this.#reportedTopics.add(topic);
    return true;
  }
}
