// Short requests that ask about a server, outside its load limits.
import type { EndpointConfig } from "../../../config/models.js";
import type { SampleRequest } from "../../model.js";
import type { RequestFailure, Result } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";
import { parseCompletion } from "../replies/completion.js";
import type { Dialect } from "../requests/dialect.js";
import { namesLength } from "../requests/parameters.js";
import { pool } from "../tokens/pooling.js";

const [PROBE_SECONDS, PROBE_TOKENS] = [120, 24];
/** Stands among the parameters that are left out for our own short limit. */
const SHORT_LIMIT = "the short limit";

const NONE_LEFT: RequestFailure = { kind: "unreachable", detail: "no replica is running" };

export interface ProbeOptions {
  /** Made to the body as it is sent. */
  changes?: object | undefined;
  /** The length limit is itself in question, so it is not shortened. */
  isWhole?: boolean;
}

export class Prober {
  #needsRoom = false;
  readonly #asking = new Map<string, Promise<RequestFailure | undefined>>();

  constructor(
    private readonly name: string,
    private readonly config: EndpointConfig,
    private readonly dialect: Dialect,
    private readonly connections: () => Connection[],
  ) {}

  /**
   * One chat request, of a few tokens. It gets all its `maxTokens` only from a model that must think first. While it is
   * refused, parameters are left out one by one. The one that made the difference is given up, and the others come back.
   */
  async chat<T>(
    connection: Connection,
    request: SampleRequest,
    model: string,
    read: (completion: unknown) => T,
    { changes, isWhole }: ProbeOptions = {},
  ): Promise<Result<T>> {
    const seconds = Math.min(PROBE_SECONDS, this.config.timeoutSeconds);
    // These try one feature after a plain request has passed, so a refusal is their answer.
    const isFeatureTest = Boolean(changes || request.prefix);
    let [first, culprit]: [Result<T>?, string?] = [];
    for (const without: string[] = []; ; ) {
      const isShort =
        !isWhole && !this.#needsRoom && !without.includes(SHORT_LIMIT) && request.maxTokens > PROBE_TOKENS;
      const body = this.dialect.body(isShort ? { ...request, maxTokens: PROBE_TOKENS } : request, model, { without });
      const result = await connection.complete({ ...body, ...changes }, read, seconds);
      const { failure } = result;
      if (!failure || (failure.kind === "cut-off" && !isShort)) {
        if (without.length === 0) return result;
        [first, culprit] = [undefined, without.splice(0).at(-1)];
        continue;
      }
      if (failure.kind !== "refused" && failure.kind !== "cut-off")
        return first && failure.kind === "too-long" ? first : result;

      // The refusal has come back with the culprit, so it was no passing one.
      if (culprit !== undefined) {
        if (culprit === SHORT_LIMIT) this.#needsRoom = true;
        else this.dialect.giveUp(culprit, request);
        culprit = undefined;
        continue;
      }
      first ??= result;
      const room = isShort ? SHORT_LIMIT : undefined;
      const named =
        this.dialect.blamed(body, failure, request, without) ?? (namesLength(failure.complaint) ? room : undefined);
      const next =
        failure.kind === "cut-off"
          ? room
          : isFeatureTest
            ? undefined
            : (named ?? this.dialect.optional(body)[0] ?? room);
      if (next === undefined) return first;
      without.push(next);
    }
  }

  /**
   * Asks the replicas a trivial question with a request's settings, to tell trouble with its prompt from trouble with
   * the server. Undefined if one of them answers. After a `refusal`, its replica alone is asked, for all the same features.
   */
  outage(
    request: SampleRequest,
    model: string,
    refusal?: { failure: RequestFailure; connection: Connection },
  ): Promise<RequestFailure | undefined> {
    const { temperature, topP, maxTokens, topK, minP, repetitionPenalty, n, stop, logProbs, head } = request;
    const trivial = {
      ...{ messages: [{ role: "user" as const, content: "1 + 1 =" }], n: 1, seed: 0, temperature, topP, maxTokens },
      ...(refusal && { topK, minP, repetitionPenalty, n, stop, logProbs }),
      ...(head && { head: head === "chat" ? head : ("text" as const) }),
    };
    const [asked, isWhole] = [
      refusal ? [refusal.connection] : this.connections(),
      namesLength(refusal?.failure.complaint),
    ];
    const key = JSON.stringify([trivial, model, isWhole, refusal?.connection.url]);
    const ask = async (): Promise<RequestFailure | undefined> => {
      const results = await Promise.all(
        asked.map((one) =>
          head ? pool(one, this.name, model, trivial) : this.chat(one, trivial, model, parseCompletion, { isWhole }),
        ),
      );
      return results.some(({ failure }) => !failure || failure.kind === "cut-off")
        ? undefined
        : (results[0]?.failure ?? NONE_LEFT);
    };
    if (!this.#asking.has(key))
      this.#asking.set(
        key,
        ask().finally(() => this.#asking.delete(key)),
      );
    return this.#asking.get(key)!;
  }
}
