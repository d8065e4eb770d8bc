import { hash, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { type AddressInfo, isIPv6 } from "node:net";
import { errorCode, errorMessage, InputError, SpcError } from "./errors.js";

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export interface RunningServer {
  url: string;
  close(): Promise<void>;
}

export interface ListenOptions {
  host: string;
  port: number;
  /** With a token, every request must carry it. Without one, the Host header must name a loopback address. */
  token?: string | undefined;
}

export function isLoopback(host: string): boolean {
  return /^(?:localhost|127(?:\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

export async function listen(
  address: ListenOptions,
  handle: (request: IncomingMessage, response: ServerResponse, url: URL) => Promise<void>,
): Promise<RunningServer> {
  const server = createServer(async (request, response) => {
    try {
      const url = new URL(request.url!, "http://localhost");
      authorize(request, url, address);
      await handle(request, response, url);
    } catch (error) {
      if (response.headersSent) response.destroy();
      else sendJson(response, { error: errorMessage(error) }, statusForError(error));
    }
  });
  try {
    await once(server.listen(address.port, address.host), "listening");
  } catch (error) {
    throw new InputError(
      `Cannot listen on ${address.host}:${address.port}: ${errorCode(error) === "EADDRINUSE" ? "it is in use" : errorMessage(error)}. Choose another --port.`,
    );
  }
  const host = isIPv6(address.host) ? `[${address.host}]` : address.host;
  return {
    url: `http://${host}:${(server.address() as AddressInfo).port}`,
    async close() {
      server.closeAllConnections();
      await once(server.close(), "close");
    },
  };
}

export function sendJson(response: ServerResponse, value: unknown, status = 200): void {
  response.writeHead(status, {
    "content-type": "application/json",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
  });
  response.end(JSON.stringify(value));
}

/** Past the limit, the rest of a body is read and dropped, so that the client gets the 413 and not a reset. */
export function readBody(request: IncomingMessage, maxBytes: number): Promise<string> {
  return new Promise((resolve, reject) => {
    const tooLarge = new HttpError(413, `A request may hold ${maxBytes / 2 ** 20} MB. Send fewer items at a time.`);
    if (Number(request.headers["content-length"]) > maxBytes) return reject(tooLarge);
    const chunks: Buffer[] = [];
    let size = 0;
    request.on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (size > maxBytes) reject(tooLarge);
      else chunks.push(chunk);
    });
    request.on("error", reject);
    request.on("end", () => resolve(Buffer.concat(chunks).toString()));
  });
}

/** The checks of Host and Origin keep web pages in the user's browser from reaching a server without a token. */
function authorize({ headers }: IncomingMessage, url: URL, { token }: ListenOptions): void {
  if (token !== undefined) {
    const isValid = (given: string): boolean =>
      timingSafeEqual(hash("sha256", given, "buffer"), hash("sha256", token, "buffer"));
    if (readTokens(headers.authorization ?? "", url).some(isValid)) return;
    throw new HttpError(
      401,
      "Send the token as Authorization: Bearer TOKEN, or in the address: http://spc:TOKEN@HOST.",
    );
  }
  if (!isLoopback(headers.host?.replace(/:\d+$/, "") ?? ""))
    throw new HttpError(403, "This server answers to loopback names only, such as localhost.");
  if (headers.origin !== undefined && headers.origin !== `http://${headers.host}`)
    throw new HttpError(403, "This server takes no requests from other sites.");
}

/** A client that can set no header has the token in its address: as the password, or in the query. */
function readTokens(authorization: string, url: URL): string[] {
  const [, scheme, value = ""] = /^(Bearer|Basic) (.*)/.exec(authorization) ?? [];
  const sent =
    scheme === "Basic"
      ? Buffer.from(value, "base64")
          .toString()
          .replace(/^[^:]*:/, "")
      : value;
  // Base64 tokens are often pasted unescaped, so a `+` must not be decoded as a space.
  return [sent, new URLSearchParams(url.search.replaceAll("+", "%2B")).get("token") ?? ""];
}

function statusForError(error: unknown): number {
  if (error instanceof HttpError) return error.status;
  if (error instanceof InputError) return 400;
  return error instanceof SpcError ? 503 : 500;
}
