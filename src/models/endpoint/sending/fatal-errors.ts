// The user's error message for a failure that no retry will fix, with what to do about it.
import { SpcError, StoppedError } from "../../../system/errors.js";
import type { RequestFailure } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";

export async function explainFailure(
  { name, answeredAt }: { name: string; answeredAt: number | undefined },
  failure: RequestFailure,
  connection: Connection,
  servedName: string,
): Promise<SpcError> {
  const { url, proxy, keyEnv } = connection;
  const { kind, detail, status } = failure;
  const key = `models.${name}`;
  const where = `Model ${name} at ${url}${proxy ? `, through the proxy ${proxy.host}` : ""}`;
  const checkKey = keyEnv ? `Check the key in ${keyEnv}` : `Put the key in a variable and name it in ${key}.apiKeyEnv`;
  const checkProxy = proxy
    ? ` Check the proxy's address and login too, or add ${new URL(url).hostname} to NO_PROXY.`
    : "";

  if (kind === "no-quota") {
    return new StoppedError(
      `${where}: the account's quota is used up (${detail}). Add credit, or wait until the quota is renewed, and run the command again.`,
    );
  }
  // The server's message is left out, since some servers quote part of the key in it.
  if (kind === "unauthorised")
    return new SpcError(`${where}: the server refused the API key (HTTP ${status}). ${checkKey}.${checkProxy}`);
  if (kind === "refused" && status === 403) {
    const redacted = detail.replace(/\S*(?:\*{2}|\.{3}\w|sk-|\w{24})\S*/g, "[key]");
    return new SpcError(
      `${where}: the server refused the API key for every request (${redacted}). ${checkKey}, and what it may use.${checkProxy}`,
    );
  }
  if (kind === "not-found") {
    const listed = await connection.listModels(10);
    const advice = listed.failure
      ? `Check ${key}.url; it usually ends in /v1`
      : `It has: ${listed.value.slice(0, 20).join(", ")}. Check ${key}.model`;
    return new SpcError(`${where}: the server does not know ${servedName} (${detail}). ${advice}.`);
  }
  if (kind === "cut-off")
    return new SpcError(`${where}: thinking used up the length limit (${detail}). Raise maxTokens under sampling.`);
  if (kind === "refused" || kind === "too-long") {
    return new SpcError(
      `${where}: the server refuses our requests (${detail}). Check ${key}.server, the key and the sampling settings; spc doctor tests them.${checkProxy}`,
    );
  }
  if (kind === "restarted") {
    return new StoppedError(
      `${where}: the server keeps losing its weights (${detail}). Check that it stays up and that nothing else gives it weights, and run the command again.`,
    );
  }
  if (kind === "overloaded")
    return new StoppedError(
      `${where}: the server has stopped answering because of its load or its rate limits (${detail}). Run the command again later.`,
    );
  if (answeredAt !== undefined)
    return new StoppedError(
      `${where}: the server has stopped answering (${detail}). When it is back, run the command again.`,
    );
  if (failure.neverEnded) {
    return new SpcError(
      `${where}: the server gives no usable reply (${detail}), even to a short request. It may be stuck, or ignore the length limit and never end. If it is only slow, raise ${key}.timeoutSeconds.`,
    );
  }
  if (/certificate/i.test(detail)) {
    return new SpcError(
      `${where}: its certificate is not trusted (${detail}). If your network has a certificate authority of its own, name its file in NODE_EXTRA_CA_CERTS.`,
    );
  }
  const problem = kind === "unreachable" ? "cannot reach the server" : "the server gives no usable reply";
  return new SpcError(`${where}: ${problem} (${detail}). Start it, or correct ${key}.url.${checkProxy}`);
}
