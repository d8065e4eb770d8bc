// Classifies an error by its cause: the request, a rate limit, the account, the key, the server or this machine.
import { errorCode, errorMessage, explainSystemError, SpcError } from "../../../system/errors.js";
import { parseErrorBody, parseWaitMs } from "./error-body.js";

const MAX_DETAIL = 300;
const TOO_LONG =
  /context[_ ](?:length|size|window)|maximum (?:model )?(?:context|length|number of tokens)|longer than the (?:model|maximum)|too (?:long|many tokens)|input tokens exceed/i;
/** A 5xx counts as too-long only if it names the context, since a gateway's "took too long" also matches `TOO_LONG`. */
const CONTEXT = /context[_ ](?:length|size|window)/i;
const CUT_OFF =
  /(?:max_\w*tokens|(?:output|length) limit)[^.\n]{0,40}(?:reached|exhausted|used up)|(?:reached|exhausted|used up|ran out of)[^.\n]{0,20}(?:max_\w*tokens|(?:output|length) limit)|higher max_\w*tokens|(?:reasoning|thinking) (?:\w+ ){0,2}(?:consumed|exceeded|exhausted|used|took|hit)\b/i;
const MODERATED =
  /moderation|flagged|content.?(?:filter|polic|management)|usage polic|prohibited.content|exists risk|safety (?:filter|system|polic)/i;
const NO_CREDIT =
  /insufficient.(?:quota|balance|credit|fund)|billing.hard.limit|credit.(?:balance|limit)|(?:spend(?:ing)?|key).limit|credits? (?:are|is) (?:depleted|exhausted)|out of credit|budget.(?:has been )?exceeded/i;
const QUOTA = /exceeded your current quota|usage.limit/i;
const PER_MINUTE = /(?:requests?|tokens?|models|calls?|limit).{0,30}per.?(?:min|sec)|\b[RT]PM\b/i;
const PER_DAY = /per.?(?:day|month)|daily|monthly/i;
const BAD_KEY =
  /(?:valid|incorrect|wrong|bad|missing|expired|revoked)[\w -]{0,12}(?:api|subscription).?key|api.?key.(?:is |was |has )?(?:not valid|invalid|expired|revoked|missing)/i;
const NO_MODEL =
  /(?:lora|adapter).{0,120}(?:not|never|unavailable)\b|(?:unknown|invalid|no such|not found).{0,20}(?:lora|adapter)|model.not.(?:found|exist)|invalid model|not a valid model/i;
const NO_CONNECTION =
  /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH|ENETUNREACH|UND_ERR_CONNECT_TIMEOUT)$|CERT|UNABLE_TO_VERIFY/;

/** Why a call gave no completion. The kind decides whether and how it is retried. */
export interface RequestFailure {
  kind:
    | "overloaded"
    | "unreachable"
    | "transient"
    /** The replica may have answered with other weights. */
    | "restarted"
    | "too-long"
    /** The length limit was used up by thinking. */
    | "cut-off"
    /** The cause may be this prompt, one parameter or every request. Only further requests tell which. */
    | "refused"
    | "unauthorised"
    | "not-found"
    | "no-quota";
  detail: string;
  /** The HTTP status, if the server answered. */
  status?: number;
  /** The whole error body as text. Left out for a moderation error, which must not be blamed on a parameter. */
  errorText?: string | undefined;
  parameter?: string | undefined;
  /** How long the server asked us to wait. */
  waitMs?: number | undefined;
  /** The reply ran into the timeout or the size limit. */
  neverEnded?: boolean;
  /** The reply that came, which may have been billed. */
  reply?: unknown;
}

export type Result<T> = { value: T; failure?: undefined } | { failure: RequestFailure };

/** An error that the server reported. `status` is undefined for one that came inside a 200 response. */
export class ErrorResponse extends Error {
  constructor(
    readonly body: unknown,
    readonly status?: number,
    readonly headers?: Headers,
  ) {
    super("the server reported an error");
  }
}

/** A reply that has arrived and gives no samples, for the reason in `cause`. */
export class UnusableReplyError extends Error {
  constructor(
    readonly reply: unknown,
    cause: Error,
  ) {
    super(cause.message, { cause });
  }
}

/** Throws a failure that has been classified already. */
export class RequestError extends Error {
  constructor(readonly failure: RequestFailure) {
    super(failure.detail);
  }
}

/** Rethrows an error whose cause is on this machine, such as too many open files. */
export function classifyError(error: unknown, redact: (text: string) => string): RequestFailure {
  if (error instanceof UnusableReplyError) return { ...classifyError(error.cause, redact), reply: error.reply };
  const root = rootCause(error);
  if (root instanceof RequestError) return root.failure;
  if (root instanceof ErrorResponse) return classifyResponse(root, redact);
  const code = errorCode(root) ?? "";
  if (root instanceof SpcError || code === "EMFILE" || code === "ENFILE") throw explainSystemError(root);
  const detail = error instanceof SyntaxError ? "the reply is not JSON" : redact(errorMessage(root) || code);
  return { kind: NO_CONNECTION.test(code) ? "unreachable" : "transient", detail };
}

function classifyResponse(response: ErrorResponse, redact: (text: string) => string): RequestFailure {
  const { message, fullText, parameter, status: statusInBody } = parseErrorBody(response.body);
  const status = response.status ?? statusInBody ?? 500;
  const detail = `HTTP ${status} ${redact(message).replace(/\s+/g, " ").trim().slice(0, MAX_DETAIL) || "with no body"}`;
  if (status < 500 && status !== 429 && status !== 401 && MODERATED.test(fullText))
    return { kind: "refused", detail, status };
  const waitMs = parseRetryAfter(response.headers) ?? parseWaitMs(fullText);
  const kind = classifyStatus(status, fullText, waitMs);
  return { kind, detail, status, errorText: redact(fullText), parameter, waitMs };
}

function classifyStatus(status: number, fullText: string, waitMs: number | undefined): RequestFailure["kind"] {
  // A single request above a rate limit will never pass as it is.
  if (status === 413) return "too-long";
  if (status === 429 && /request too large/i.test(fullText)) return "refused";
  // Gemini words its per-minute limit as OpenAI words an empty account, and names a short wait even for a daily limit.
  const isQuota = QUOTA.test(fullText);
  if (status === 402 || /insufficient_quota/.test(fullText)) return "no-quota";
  if (status !== 401 && PER_MINUTE.test(fullText) && !(isQuota && PER_DAY.test(fullText))) return "overloaded";
  if (NO_CREDIT.test(fullText)) return "no-quota";
  if (isQuota) return waitMs !== undefined && !PER_DAY.test(fullText) ? "overloaded" : "no-quota";
  if (status === 429 && PER_DAY.test(fullText) && waitMs === undefined) return "no-quota";

  if (status === 401 || (status < 500 && status !== 429 && BAD_KEY.test(fullText))) return "unauthorised";
  if (status === 404 || status === 405) return "not-found";
  if ([429, 503, 529].includes(status) || /rate.?limit|too many requests/i.test(fullText)) return "overloaded";
  if (status === 408 || status === 409 || status >= 500) return CONTEXT.test(fullText) ? "too-long" : "transient";
  if (CUT_OFF.test(fullText) && !CONTEXT.test(fullText)) return "cut-off";
  if (TOO_LONG.test(fullText)) return "too-long";
  return NO_MODEL.test(fullText) ? "not-found" : "refused";
}

function parseRetryAfter(headers: Headers | undefined): number | undefined {
  const milliseconds = headers?.get("retry-after-ms");
  const after = headers?.get("retry-after");
  const waits = [
    Number(milliseconds ?? Number.NaN),
    1000 * Number(after ?? Number.NaN),
    Date.parse(after ?? "") - Date.now(),
  ];
  const wait = waits.find(Number.isFinite);
  return wait === undefined ? undefined : Math.max(0, wait);
}

function rootCause(error: unknown): unknown {
  if (error instanceof AggregateError) return rootCause(error.errors[0]);
  return error instanceof Error && error.cause ? rootCause(error.cause) : error;
}
