// How the `openai` package reaches a server. A standard `fetch` wraps each body in web streams, which costs more than
// everything else that is done for a call, and keeps it alive until a full garbage collection. We need whole bodies only.
import { promisify } from "node:util";
import { brotliDecompress, gunzip, inflate } from "node:zlib";
import { Agent, type Dispatcher, Pool, ProxyAgent } from "undici";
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

/** A `fetch` for text. It settles when the whole reply is in, so a timeout around it covers the body too. */
export async function fetchBuffered(
  server: string,
  address: string | URL | Request,
  init: RequestInit = {},
  hops = 0,
): Promise<Response> {
  const url = new URL(String(address));
  const { status, headers, bytes } = await dispatch(dispatcherFor(server, url), url, init);
  const response = new BufferedResponse(status, headers);
  const location = REDIRECTS.has(status) && hops < MAX_REDIRECTS && response.headers.get("location");
  if (location) {
    const next = new URL(location, url);
    return fetchBuffered(server, next, redirectedRequest(init, status, next.origin === url.origin), hops + 1);
  }
  const decompress = DECOMPRESSORS.get(response.headers.get("content-encoding")?.toLowerCase() ?? "");
  const limit = { maxOutputLength: MAX_REPLY_MB * 2 ** 20 };
  response.content = utf8.decode(decompress && bytes.length > 0 ? await decompress(bytes, limit) : bytes);
  return response as unknown as Response;
}

/** Any header may hold a key, so another server gets only those that describe the request. */
function redirectedRequest(init: RequestInit, status: number, isSameServer: boolean): RequestInit {
  const kept = [...(init.headers as Headers)].filter(
    ([name]) => isSameServer || /^(?:accept|content-type)$/.test(name),
  );
  return { ...init, headers: new Headers(kept), ...(status < 307 && { method: "GET", body: undefined }) };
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
    own.set(url.origin, uri ? new ProxyAgent({ uri, factory, proxyTunnel: false }) : new Agent(NO_TIMEOUTS));
    dispatchers.set(server, own);
  }
  return own.get(url.origin)!;
}

function dispatch(
  dispatcher: Dispatcher,
  url: URL,
  { method, headers, body, signal }: RequestInit,
): Promise<RawResponse> {
  const request: Dispatcher.DispatchOptions = {
    origin: url.origin,
    path: url.pathname + url.search,
    method: method as Dispatcher.HttpMethod,
    headers: ["accept-encoding", "gzip"].concat(...(headers as Headers)),
    body: body as string | Buffer | undefined,
  };
  return new Promise((resolve, reject) => {
    let head: Omit<RawResponse, "bytes">;
    let hangUp: ((reason: Error) => void) | undefined;
    let size = 0;
    const chunks: Buffer[] = [];
    const abort = (): void => {
      reject(signal!.reason);
      hangUp?.(signal!.reason);
    };
    signal?.addEventListener("abort", abort);
    dispatcher.dispatch(request, {
      onConnect(close) {
        hangUp = close;
        if (signal?.aborted) abort();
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
      onComplete: () => resolve({ ...head, bytes: Buffer.concat(chunks) }),
      // The `openai` package would take a proxy's refusal, which is named an abort, for a timeout.
      onError: (error) =>
        reject(
          /^Proxy /.test(error.message) ? new RequestError({ kind: "unreachable", detail: error.message }) : error,
        ),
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
