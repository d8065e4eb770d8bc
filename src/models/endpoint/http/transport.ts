// How the `openai` package reaches a server. A standard `fetch` wraps each body in web streams, which costs more than
// everything else that is done for a call, and keeps it alive until a full garbage collection. We need whole bodies only.
import { promisify } from "node:util";
import { brotliDecompress, gunzip, inflate } from "node:zlib";
import { type Dispatcher, Pool, ProxyAgent } from "undici";
import { proxyFor } from "../../../system/proxy.js";
import { RequestError } from "../errors/request-error.js";

/** By default undici drops a call after 300 seconds, whatever the client's own timeout is. */
const NO_TIMEOUTS = { headersTimeout: 0, bodyTimeout: 0 };
const MAX_REPLY_MB = 400;
const MAX_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const DECOMPRESSORS = new Map<string, (bytes: Buffer, options: { maxOutputLength: number }) => Promise<Buffer>>([
  ["gzip", promisify(gunzip)],
  ["deflate", promisify(inflate)],
  ["br", promisify(brotliDecompress)],
]);
/** Each header of a reply is copied several times, so only those that are read are kept. */
const USED_HEADERS = /^(?:content-(?:type|length|encoding)|location|retry-after(?:-ms)?)$/i;
const utf8 = new TextDecoder();
/** By a server's address, and then by origin, which a redirect may change. Two servers may share a gateway's origin. */
const dispatchers = new Map<string, Map<string, Dispatcher>>();

export interface RawRequest {
  method: string;
  headers: Record<string, string>;
  body: string | Buffer | undefined;
  /** By `performance.now()`. It is no `AbortSignal`, since each of those outlives its request until a full garbage collection. */
  deadline: number;
}

interface RawResponse {
  status: number;
  /** By their names in lower case. */
  headers: Map<string, string>;
  bytes: Buffer;
}

/** What the `openai` package reads of a response. Building a real one, with its headers, takes a twentieth of a call's CPU time. */
class BufferedResponse implements Pick<Response, "status" | "ok" | "text" | "json"> {
  content = "";
  readonly ok: boolean;

  constructor(
    readonly status: number,
    readonly headers: Map<string, string>,
  ) {
    this.ok = status >= 200 && status < 300;
  }

  async text(): Promise<string> {
    return this.content;
  }

  async json(): Promise<unknown> {
    return JSON.parse(this.content);
  }
}

/** A `fetch` for text. It settles when the whole reply is in, so the deadline covers the body too. */
export async function fetchBuffered(server: string, url: URL, request: RawRequest, hops = 0): Promise<Response> {
  const { status, headers, bytes } = await dispatch(dispatcherFor(server, url), url, request);
  const response = new BufferedResponse(status, headers);
  const location = REDIRECTS.has(status) && hops < MAX_REDIRECTS && response.headers.get("location");
  if (location) {
    const next = new URL(location, url);
    return fetchBuffered(server, next, redirectedRequest(request, status, next.origin === url.origin), hops + 1);
  }
  const decompress = DECOMPRESSORS.get(response.headers.get("content-encoding")?.toLowerCase() ?? "");
  const limit = { maxOutputLength: MAX_REPLY_MB * 2 ** 20 };
  response.content = utf8.decode(decompress && bytes.length > 0 ? await decompress(bytes, limit) : bytes);
  return response as unknown as Response;
}

/** Any header may hold a key, so another server gets only those that describe the request. */
function redirectedRequest(request: RawRequest, status: number, isSameServer: boolean): RawRequest {
  const kept = Object.entries(request.headers).filter(
    ([name]) => isSameServer || /^(?:accept|content-type)$/.test(name),
  );
  return { ...request, headers: Object.fromEntries(kept), ...(status < 307 && { method: "GET", body: undefined }) };
}

/** Closes the connections to a server. The requests on them fail as if it could not be reached. */
export function abortRequestsTo(server: string, detail: string): void {
  for (const dispatcher of dispatchers.get(server)?.values() ?? [])
    dispatcher.destroy(new RequestError({ kind: "unreachable", detail }), () => {});
  dispatchers.delete(server);
}

function dispatcherFor(server: string, url: URL): Dispatcher {
  const own = dispatchers.get(server) ?? new Map<string, Dispatcher>();
  if (!own.has(url.origin)) {
    const uri = proxyFor(url)?.href;
    const factory = (origin: string | URL, options: object): Pool => new Pool(origin, { ...options, ...NO_TIMEOUTS });
    // Proxies commonly allow tunnels to port 443 alone, so plain HTTP is forwarded.
    own.set(url.origin, uri ? new ProxyAgent({ uri, factory, proxyTunnel: false }) : factory(url.origin, {}));
    dispatchers.set(server, own);
  }
  return own.get(url.origin)!;
}

function dispatch(
  dispatcher: Dispatcher,
  url: URL,
  { method, headers, body, deadline }: RawRequest,
): Promise<RawResponse> {
  const request: Dispatcher.DispatchOptions = {
    origin: url.origin,
    path: url.pathname + url.search,
    method: method as Dispatcher.HttpMethod,
    headers: { "accept-encoding": "gzip", ...headers },
    body,
  };
  return new Promise((resolve, reject) => {
    let head: Omit<RawResponse, "bytes">;
    let hangUp: ((reason: Error) => void) | undefined;
    let timeout: Error | undefined;
    let size = 0;
    const chunks: Buffer[] = [];
    // Node keeps a list of timers for each duration, so the delay is rounded to whole milliseconds.
    const timer = setTimeout(
      () => {
        // The `openai` package knows a timeout by these words.
        timeout = new Error("The request timed out.");
        reject(timeout);
        hangUp?.(timeout);
      },
      Math.ceil(deadline - performance.now()),
    );
    dispatcher.dispatch(request, {
      onConnect(close) {
        hangUp = close;
        if (timeout) close(timeout);
      },
      onHeaders(status, raw) {
        head = { status, headers: parseHeaders(raw) };
        return true;
      },
      onData(chunk) {
        chunks.push(chunk);
        size += chunk.length;
        if (size > MAX_REPLY_MB * 2 ** 20)
          hangUp!(
            new RequestError({ kind: "transient", detail: `a reply of over ${MAX_REPLY_MB} MB`, neverEnded: true }),
          );
        return true;
      },
      onComplete() {
        clearTimeout(timer);
        resolve({ bytes: chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks), ...head });
      },
      onError(error) {
        clearTimeout(timer);
        // The `openai` package would take a proxy's refusal, which is named an abort, for a timeout.
        reject(
          /^Proxy /.test(error.message) ? new RequestError({ kind: "unreachable", detail: error.message }) : error,
        );
      },
    });
  });
}

function parseHeaders(raw: Buffer[]): Map<string, string> {
  const headers = new Map<string, string>();
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at]!.toString("latin1");
    if (USED_HEADERS.test(name)) headers.set(name.toLowerCase(), raw[at + 1]!.toString("latin1").trim());
  }
  return headers;
}
