import OpenAI, { APIConnectionTimeoutError, type APIError } from "openai";
import type { EndpointConfig } from "../../../config/models.js";
import { proxyFor } from "../../../system/proxy.js";
import { classifyError, ErrorResponse, type Result } from "../errors/request-error.js";
import { type ChatBody, toChatRequest } from "../requests/body.js";
import { type Credentials, readCredentials } from "./credentials.js";
import { abortRequestsTo, fetchBuffered, type RawRequest } from "./transport.js";

/** A timer may fire this much before its time. */
const TIMER_SLACK_MS = 10;

type BuildRequest = OpenAI["buildRequest"];

class Client extends OpenAI {
  readonly #built = new Map<string, Awaited<ReturnType<BuildRequest>>>();

  override fetchWithTimeout(url: string | URL | Request, init: RequestInit = {}, ms: number): Promise<Response> {
    return fetchBuffered(this.baseURL, new URL(String(url)), {
      method: (init.method ?? "get").toUpperCase(),
      headers: toRecord(init.headers),
      body: init.body as RawRequest["body"],
      deadline: performance.now() + ms,
    });
  }

  /** Caches each route's headers: they never change, and validating them takes a tenth of a call's CPU time. */
  override async buildRequest(...[options, state]: Parameters<BuildRequest>): ReturnType<BuildRequest> {
    if (options.method !== "post" || options.headers) return super.buildRequest(options, state);
    const route = `${options.path} ${options.timeout}`;
    if (!this.#built.has(route)) {
      const built = await super.buildRequest({ ...options, body: {} }, state);
      this.#built.set(route, {
        ...built,
        req: { ...built.req, headers: toRecord(built.req.headers) as unknown as Headers },
      });
    }
    const { req, url, timeout } = this.#built.get(route)!;
    return { url, timeout, req: { method: req.method, headers: req.headers, body: JSON.stringify(options.body) } };
  }

  /** Keeps the whole error body. The library would keep only the fields that OpenAI's own errors have. */
  protected override makeStatusError(
    status: number,
    body: object,
    text: string | undefined,
    headers: Headers,
  ): APIError {
    return new ErrorResponse(body ?? text, status, headers) as unknown as APIError;
  }
}

/** A `Headers` sorts and copies its entries each time that they are read. */
function toRecord(headers: RequestInit["headers"]): RawRequest["headers"] {
  return headers instanceof Headers ? Object.fromEntries(headers) : (headers as RawRequest["headers"]);
}

/** One server, through the `openai` package. Only this class holds the API key, and redacts it from errors. */
export class Connection {
  readonly keyEnv: Credentials["keyEnv"];
  readonly redact: Credentials["redact"];
  readonly proxy: URL | undefined;
  readonly #client: OpenAI;

  constructor(
    readonly url: string,
    name: string,
    private readonly config: EndpointConfig,
    generatedKey?: string,
  ) {
    const { keyEnv, headers, redact } = readCredentials(name, config, url, generatedKey);
    this.keyEnv = keyEnv;
    this.redact = redact;
    this.proxy = proxyFor(new URL(url));
    this.#client = withoutCustomHeaders(
      () =>
        new Client({
          baseURL: url,
          // Explicit values keep the library from sending the environment's OpenAI credentials to another server.
          apiKey: "none",
          organization: null,
          project: null,
          defaultHeaders: headers,
          maxRetries: 0,
          logLevel: "off",
        }),
    );
  }

  complete<T>(body: ChatBody, read: (completion: unknown) => T, seconds?: number): Promise<Result<T>> {
    return this.tryCall(
      async (client, options) => read(await client.chat.completions.create(toChatRequest(body), options)),
      seconds,
    );
  }

  /** Together returns a bare list, without the `data` envelope. */
  listModels(seconds: number): Promise<Result<string[]>> {
    return this.tryCall(async (client, options) => {
      const list = await client.get<OpenAI.Model[] | { data?: OpenAI.Model[] }>("/models", options);
      return (Array.isArray(list) ? list : (list.data ?? [])).map(({ id }) => id);
    }, seconds);
  }

  /** A call outside the OpenAI protocol: a POST if it has a body. `path` starts at the address without its `/v1`. */
  call(path: string, body?: object): Promise<Result<unknown>> {
    const url = this.url.replace(/\/+$/, "").replace(/\/v1$/, "") + path;
    return this.tryCall((client, options) =>
      body ? client.post(url, { body, ...options }) : client.get(url, options),
    );
  }

  abortRequests(reason: string): void {
    abortRequestsTo(this.url, reason);
  }

  async tryCall<T>(
    call: (client: OpenAI, options: OpenAI.RequestOptions) => Promise<T>,
    seconds = this.config.timeoutSeconds,
  ): Promise<Result<T>> {
    const began = performance.now();
    const timeout = Math.ceil(1000 * seconds);
    try {
      return { value: await call(this.#client, { timeout }) };
    } catch (error) {
      // The library throws the same error for a connect timeout, which comes before our deadline.
      if (error instanceof APIConnectionTimeoutError && performance.now() - began > timeout - TIMER_SLACK_MS)
        return { failure: { kind: "transient", detail: `no reply in ${seconds} s`, neverEnded: true } };
      return { failure: classifyError(error, this.redact) };
    }
  }
}

/** The library reads OPENAI_CUSTOM_HEADERS itself, and would send its value, often a key, to every server. */
function withoutCustomHeaders<T>(make: () => T): T {
  const headers = process.env.OPENAI_CUSTOM_HEADERS;
  delete process.env.OPENAI_CUSTOM_HEADERS;
  try {
    return make();
  } finally {
    if (headers !== undefined) process.env.OPENAI_CUSTOM_HEADERS = headers;
  }
}
