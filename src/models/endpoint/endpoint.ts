import { setTimeout as sleep } from "node:timers/promises";
import type { EndpointConfig } from "../../config/models.js";
import { seedOf } from "../../statistics/random.js";
import type { SpcError } from "../../system/errors.js";
import type { Reporter } from "../../system/reporter.js";
import { imagesIn, type Model, type Prompt, type SampleRequest } from "../model.js";
import type { RequestFailure, Result } from "./errors/request-error.js";
import type { Connection } from "./http/connection.js";
import { Prober } from "./probes/prober.js";
import { type Completion, estimatePrompt, parseCompletion } from "./replies/completion.js";
import { ReplyReader } from "./replies/reply-reader.js";
import type { Body } from "./requests/body.js";
import { Dialect } from "./requests/dialect.js";
import { explainFailure } from "./sending/fatal-errors.js";
import { Replica, ReplicaPool } from "./sending/replicas.js";
import { Delivery, type Send, type Sent, type Servers } from "./sending/retrying-request.js";
import { ExactText, LACKS_ROUTES } from "./tokens/exact-text.js";
import { pool } from "./tokens/pooling.js";
import { TOKEN_ROUTES } from "./tokens/token-routes.js";

/** A server that has never answered gets this long, so that a wrong address fails soon. */
const FIRST_CONTACT_SECONDS = 2;
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [200, 10_000];
const LONGEST_WAIT_MS = 3_600_000;

/** Makes a call to a replica once that holds the right weights. Its reply is passed on only if they surely wrote it. */
export type WeightsGuard = (
  connection: Connection,
  call: () => Promise<Result<Completion>>,
) => Promise<Result<Completion>>;

/** A model's OpenAI-compatible servers. All its checkpoints share their load limits. */
export class Endpoint implements Servers {
  readonly dialect: Dialect;
  readonly replicas: ReplicaPool;
  readonly exact: ExactText | undefined;
  readonly prober: Prober;
  readonly reader: ReplyReader;
  answeredAt: number | undefined;
  readonly timeouts = { pass: false, prompts: new Set<string>() };
  readonly #said = new Set<string>();

  constructor(
    readonly name: string,
    readonly config: EndpointConfig,
    private readonly reporter: Reporter,
  ) {
    this.dialect = new Dialect(config, this.warn);
    this.replicas = new ReplicaPool(name, config);
    this.prober = new Prober(name, config, this.dialect, () => this.connections);
    this.reader = new ReplyReader(name, config, this.dialect, this.warn);
    const routes = TOKEN_ROUTES[config.server];
    this.exact = routes && new ExactText(routes, config);
  }

  get connections(): Connection[] {
    return this.replicas.all.map(({ connection }) => connection);
  }

  /** Takes in a server that has just answered. */
  addReplica(connection: Connection): Replica {
    const replica = new Replica(connection, this.config.concurrency);
    this.answeredAt = performance.now();
    this.replicas.add(replica);
    return replica;
  }

  /** The model that the servers know by this name. */
  model(servedName = this.config.model, guard?: WeightsGuard): Model {
    return {
      sample: (request) =>
        new Delivery(this, request, servedName).run((...tried) => this.#send(request, servedName, guard, ...tried)),
    };
  }

  /** Undefined for a request that goes through chat, or to a head. */
  exactTextFor({ messages, prefix, head }: Prompt): ExactText | undefined {
    const needsChat = imagesIn(messages).length > 0 || (prefix && this.config.prefix === "prompt");
    return needsChat || head || this.exact?.status === "absent" ? undefined : this.exact;
  }

  /** Whether aligning a prefix changes its tokens. A guess would buy replies again or keep bad ones, so this throws instead. */
  async needsAlignment(prompt: Prompt, servedName: string): Promise<boolean> {
    for (let tries = 0; ; tries++) {
      const connection = this.connections[tries % this.connections.length]!;
      const result = await this.exactTextFor(prompt)?.needsAlignment(connection, servedName, prompt);
      if (!result?.failure) return result?.value ?? false;
      // Without these routes a server is asked through chat, where nothing is aligned.
      const isChatOnly = this.exact!.status !== "working" && LACKS_ROUTES.includes(result.failure.kind);
      if (isChatOnly) return false;
      if (tries >= this.config.retries + this.connections.length)
        throw await this.explainFailure(result.failure, connection, servedName);
      await sleep(Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** tries));
    }
  }

  explainFailure(failure: RequestFailure, connection: Connection, servedName: string): Promise<SpcError> {
    return explainFailure(failure, {
      name: this.name,
      servedName,
      connection,
      hasAnswered: this.answeredAt !== undefined,
    });
  }

  /** Whether to give up on a request that was first tried at `began`. */
  isOutOfPatience(began: number, { kind, waitMs = 0 }: RequestFailure): boolean {
    const { outageSeconds } = this.config;
    const known = this.answeredAt !== undefined || kind === "overloaded";
    const seconds = known ? outageSeconds : Math.min(FIRST_CONTACT_SECONDS, outageSeconds);
    // A replica that is still working on earlier requests is slow, not gone.
    const working = kind === "unreachable" && this.replicas.all.some((replica) => replica.healthy && replica.busy > 0);
    const silence = performance.now() - Math.max(began, this.answeredAt ?? 0);
    return !working && (silence > 1000 * seconds || waitMs > LONGEST_WAIT_MS);
  }

  readonly warn = (message: string, topic = message): void => {
    if (this.#isNews(topic)) this.reporter.warn(`Model ${this.name} ${message}.`);
  };

  async #send(
    request: SampleRequest,
    servedName: string,
    guard: WeightsGuard | undefined,
    ...[without, avoid]: Parameters<Send>
  ): Promise<Sent> {
    const tokens = estimatePrompt(request) + request.n * request.maxTokens;
    const affinity = this.replicas.all.length > 1 ? seedOf(request.messages) : 0;
    const replica = await this.replicas.acquire({ tokens, affinity, avoid, signal: request.signal });
    let used = 0;
    try {
      const exact = this.exactTextFor(request);
      const body = this.dialect.body(request, servedName, { routes: exact?.routes, without });
      const result = await this.#call(replica, body, exact, request, guard);
      if (!result.failure) {
        const { usage } = result.value;
        used = usage ? (usage.prompt_tokens ?? 0) + (usage.completion_tokens ?? 0) : tokens;
      }
      return { replica, body, exact, result, canReload: guard !== undefined };
    } finally {
      this.replicas.release(replica, tokens - used);
    }
  }

  async #call(
    replica: Replica,
    body: Body,
    exact: ExactText | undefined,
    request: SampleRequest,
    guard: WeightsGuard = (_, call) => call(),
  ): Promise<Result<Completion>> {
    const [{ connection }, startedAt] = [replica, performance.now()];
    const result = await guard(connection, () =>
      request.head
        ? pool(connection, this.name, body.model, request)
        : (exact?.complete(connection, body, request) ?? connection.complete(body, parseCompletion)),
    );
    if (result.failure) {
      replica.failed(result.failure, startedAt, this.replicas.all.length === 1);
      return result;
    }
    replica.succeeded();
    this.answeredAt = performance.now();
    if (this.exact?.status === "absent" && this.#isNews("chat"))
      this.reporter.info(`Model ${this.name} offers only chat, so it is used without exact text and token ids`);
    if (this.exact?.rendering?.ignoresThinking)
      this.warn(`has no such switch in its chat template, so models.${this.name}.thinking changes nothing`);
    return result;
  }

  #isNews(topic: string): boolean {
    return this.#said.size < this.#said.add(topic).size;
  }
}
