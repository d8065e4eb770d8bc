// Short requests that test a server. They bypass its concurrency and rate limits.
import type { EndpointConfig } from "../../../config/models.js";
import type { SampleRequest } from "../../model.js";
import type { RequestFailure, Result } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";
import { parseCompletion } from "../replies/completion.js";
import type { Dialect } from "../requests/dialect.js";
import { mentionsLengthLimit } from "../requests/parameters.js";
import { requestPooling } from "../tokens/pooling.js";

const PROBE_SECONDS = 120;
const PROBE_TOKENS = 24;
/** Stands for the `PROBE_TOKENS` limit in a list of left-out parameters, so that it can be dropped like one. */
const SHORT_LIMIT = "the short limit";

const NO_REPLICA: RequestFailure = { kind: "unreachable", detail: "no replica is running" };

interface ProbeOptions {
  /** Fields that replace those of the request's body. */
  overrides?: object | undefined;
  /** Sends the request's own `maxTokens`, for when that limit may be what the server refuses. */
  keepMaxTokens?: boolean;
}

export class Prober {
  /** The server refuses `PROBE_TOKENS`, as it may for a model that must think first. */
  #needsFullLength = false;
  readonly #outageProbes = new Map<string, Promise<RequestFailure | undefined>>();

  constructor(
    readonly name: string,
    private readonly config: EndpointConfig,
    private readonly dialect: Dialect,
    private readonly connections: () => Connection[],
  ) {}

  /**
   * One chat request, limited to a few tokens. While the server refuses it, parameters are left out one after another.
   * Once it succeeds, the last one left out is the suspect: the full request is tried again, and if that is refused
   * too, the suspect is dropped for good.
   */
  async chat<T>(
    connection: Connection,
    request: SampleRequest,
    model: string,
    read: (completion: unknown) => T,
    { overrides, keepMaxTokens }: ProbeOptions = {},
  ): Promise<Result<T>> {
    const seconds = Math.min(PROBE_SECONDS, this.config.timeoutSeconds);
    // Such a probe tests one feature after a plain request has succeeded, so a refusal is its result.
    const isFeatureTest = Boolean(overrides || request.prefix);
    let firstRefusal: Result<T> | undefined;
    let suspect: string | undefined;
    const without: string[] = [];
    for (;;) {
      const isShort =
        !keepMaxTokens && !this.#needsFullLength && !without.includes(SHORT_LIMIT) && request.maxTokens > PROBE_TOKENS;
      const body = this.dialect.body(isShort ? { ...request, maxTokens: PROBE_TOKENS } : request, model, { without });
      const result = await connection.complete({ ...body, ...overrides }, read, seconds);
      const { failure } = result;
      if (!failure || (failure.kind === "cut-off" && !isShort)) {
        if (without.length === 0) return result;
        firstRefusal = undefined;
        suspect = without.at(-1);
        without.length = 0;
        continue;
      }
      if (failure.kind !== "refused" && failure.kind !== "cut-off")
        return firstRefusal && failure.kind === "too-long" ? firstRefusal : result;

      // The refusal came back when the suspect was sent again, so it was not transient.
      if (suspect !== undefined) {
        if (suspect === SHORT_LIMIT) this.#needsFullLength = true;
        else this.dialect.dropParameter(suspect, request);
        suspect = undefined;
        continue;
      }
      firstRefusal ??= result;
      const shortLimit = isShort ? SHORT_LIMIT : undefined;
      const named =
        this.dialect.findBlamedParameter(body, failure, request, without) ??
        (mentionsLengthLimit(failure.errorText) ? shortLimit : undefined);
      let next: string | undefined;
      if (failure.kind === "cut-off") next = shortLimit;
      else if (!isFeatureTest) next = named ?? this.dialect.optionalParameters(body)[0] ?? shortLimit;
      if (next === undefined) return firstRefusal;
      without.push(next);
    }
  }

  /**
   * Sends the replicas a trivial prompt with a failed request's settings, to tell a bad prompt from a broken server.
   * Undefined if any of them answers. After a `refusal`, only that replica is asked, with the request's optional
   * parameters too. Concurrent callers share one probe.
   */
  findOutage(
    request: SampleRequest,
    model: string,
    refusal?: { failure: RequestFailure; connection: Connection },
  ): Promise<RequestFailure | undefined> {
    const { topK, minP, repetitionPenalty, n, stop, logProbs } = request;
    const trivial = { ...toTrivial(request), ...(refusal && { topK, minP, repetitionPenalty, n, stop, logProbs }) };
    const connections = refusal ? [refusal.connection] : this.connections();
    const keepMaxTokens = mentionsLengthLimit(refusal?.failure.errorText);
    const key = JSON.stringify([trivial, model, keepMaxTokens, refusal?.connection.url]);
    const probe = async (): Promise<RequestFailure | undefined> => {
      const results = await Promise.all(
        connections.map((connection) => this.#send(connection, trivial, model, { keepMaxTokens })),
      );
      return results.some(({ failure }) => !failure || failure.kind === "cut-off")
        ? undefined
        : (results[0]?.failure ?? NO_REPLICA);
    };
    if (!this.#outageProbes.has(key))
      this.#outageProbes.set(
        key,
        probe().finally(() => this.#outageProbes.delete(key)),
      );
    return this.#outageProbes.get(key)!;
  }

  /** Sends one replica a trivial prompt with a request's settings. */
  askTrivially(connection: Connection, request: SampleRequest, model: string): Promise<Result<unknown>> {
    return this.#send(connection, toTrivial(request), model);
  }

  #send(
    connection: Connection,
    request: SampleRequest,
    model: string,
    options?: ProbeOptions,
  ): Promise<Result<unknown>> {
    return request.head
      ? requestPooling(connection, this.name, model, request)
      : this.chat(connection, request, model, parseCompletion, options);
  }
}

function toTrivial({ temperature, topP, maxTokens, head }: SampleRequest): SampleRequest {
  return {
    messages: [{ role: "user", content: "1 + 1 =" }],
    n: 1,
    seed: 0,
    temperature,
    topP,
    maxTokens,
    ...(head && { head: head === "chat" ? head : "text" }),
  };
}
