import OpenAI, { APIConnectionTimeoutError, type APIError } from "openai";
import type { EndpointConfig } from "../../../config/models.js";
import { proxyFor } from "../../../system/proxy.js";
import { classifyError, ErrorResponse, type Result } from "../errors/request-error.js";
import type { Body } from "../requests/body.js";
import { withImageParts } from "../requests/image-parts.js";
import { type Credentials, credentialsOf } from "./credentials.js";
import { fetchWhole } from "./transport.js";

/** A timer may fire this much before its time. */
const TIMER_SLACK_MS = 10;

type Build = OpenAI["buildRequest"];

class Client extends OpenAI {
  readonly #built = new Map<string, Awaited<ReturnType<Build>>>();

  /** Checking a request's headers costs a tenth of all that is done for a call, and on one route they never change. */
  override async buildRequest(...[options, state]: Parameters<Build>): ReturnType<Build> {
    if (options.method !== "post" || options.headers) return super.buildRequest(options, state);
    const route = `${options.path} ${options.timeout}`;
    const built = this.#built.get(route) ?? (await super.buildRequest({ ...options, body: {} }, state));
    this.#built.set(route, built);
    return { ...built, req: { ...built.req, body: JSON.stringify(options.body) } };
  }

  /** The library keeps only the part of a body that OpenAI's own errors have. */
  protected override makeStatusError(
    status: number,
    body: object,
    text: string | undefined,
    headers: Headers,
  ): APIError {
    return new ErrorResponse(body ?? text, status, headers) as unknown as APIError;
  }
}

/** One server, through the `openai` package. It alone knows the key, and strikes it from whatever comes back. */
export class Connection {
  readonly keyEnv: Credentials["keyEnv"];
  readonly redact: Credentials["redact"];
  readonly proxy: URL | undefined;
  readonly #client: OpenAI;

  constructor(
    readonly url: string,
    name: string,
    private readonly config: EndpointConfig,
    ownKey?: string,
  ) {
    const { keyEnv, headers, redact } = credentialsOf(name, config, url, ownKey);
    [this.keyEnv, this.redact, this.proxy] = [keyEnv, redact, proxyFor(new URL(url))];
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
          fetch: fetchWhole,
        }),
    );
  }

  complete<T>(body: Body, read: (completion: unknown) => T, seconds?: number): Promise<Result<T>> {
    return this.tryCall(
      async (client, options) => read(await client.chat.completions.create(requestOf(body), options)),
      seconds,
    );
  }

  /** Together answers with a bare list. */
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

  async tryCall<T>(
    call: (client: OpenAI, options: OpenAI.RequestOptions) => Promise<T>,
    seconds = this.config.timeoutSeconds,
  ): Promise<Result<T>> {
    const [began, timeout] = [performance.now(), Math.ceil(1000 * seconds)];
    try {
      return { value: await call(this.#client, { timeout }) };
    } catch (error) {
      // The library has the same error for a connection that times out before our deadline.
      if (error instanceof APIConnectionTimeoutError && performance.now() - began > timeout - TIMER_SLACK_MS)
        return { failure: { kind: "transient", detail: `no reply in ${seconds} s`, neverEnded: true } };
      return { failure: classifyError(error, this.redact) };
    }
  }
}

/** A body as it goes over the wire. */
export function requestOf(body: Body): OpenAI.ChatCompletionCreateParamsNonStreaming {
  return { ...body, messages: body.messages.map(withImageParts) } as OpenAI.ChatCompletionCreateParamsNonStreaming;
}

/** The library reads this variable itself, and would send what it holds, often a key, to every server. */
function withoutCustomHeaders<T>(make: () => T): T {
  const headers = process.env.OPENAI_CUSTOM_HEADERS;
  delete process.env.OPENAI_CUSTOM_HEADERS;
  try {
    return make();
  } finally {
    if (headers !== undefined) process.env.OPENAI_CUSTOM_HEADERS = headers;
  }
}
