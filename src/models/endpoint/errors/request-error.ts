// What an error is about: the request, the minute, the account, the key, the server or this machine.
import { codeOf, explained, messageOf, SpcError } from "../../../system/errors.js";
import { complaintOf, waitNamedIn } from "./error-body.js";

const MAX_DETAIL = 300;
const TOO_LONG =
  /context[_ ](?:length|size|window)|maximum (?:model )?(?:context|length|number of tokens)|longer than the (?:model|maximum)|too (?:long|many tokens)|input tokens exceed/i;
/** A gateway's "took too long" is no such thing, so a server's own failure has to name the context. */
const CONTEXT = /context[_ ](?:length|size|window)/i;
const CUT_OFF =
  /(?:max_\w*tokens|(?:output|length) limit)[^.\n]{0,40}(?:reached|exhausted|used up)|(?:reached|exhausted|used up|ran out of)[^.\n]{0,20}(?:max_\w*tokens|(?:output|length) limit)|higher max_\w*tokens|(?:reasoning|thinking) (?:\w+ ){0,2}(?:consumed|exceeded|exhausted|used|took|hit)\b/i;
const MODERATED =
  /moderation|flagged|content.?(?:filter|polic|management)|usage polic|prohibited.content|exists risk|safety (?:filter|system|polic)/i;
const NO_CREDIT =
  /insufficient.(?:quota|balance|credit|fund)|billing.hard.limit|credit.(?:balance|limit)|(?:spend(?:ing)?|key).limit|credits? (?:are|is) (?:depleted|exhausted)|out of credit|budget.(?:has been )?exceeded/i;
const QUOTA = /exceeded your current quota|usage.limit/i;
const MINUTE = /(?:requests?|tokens?|models|calls?|limit).{0,30}per.?(?:min|sec)|\b[RT]PM\b/i;
const DAY = /per.?(?:day|month)|daily|monthly/i;
const BAD_KEY =
  /(?:valid|incorrect|wrong|bad|missing|expired|revoked)[\w -]{0,12}(?:api|subscription).?key|api.?key.(?:is |was |has )?(?:not valid|invalid|expired|revoked|missing)/i;
const NO_MODEL =
  /(?:lora|adapter).{0,120}(?:not|never|unavailable)\b|(?:unknown|invalid|no such|not found).{0,20}(?:lora|adapter)|model.not.(?:found|exist)|invalid model|not a valid model/i;
const NO_CONNECTION =
  /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH|ENETUNREACH|UND_ERR_CONNECT_TIMEOUT)$|CERT|UNABLE_TO_VERIFY/;

/** Why a call gave no completion, by what is to be done about it. */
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
    /** Of this prompt, a parameter or all requests. Only trying tells which. */
    | "refused"
    | "unauthorised"
    | "not-found"
    | "no-quota";
  detail: string;
  /** The HTTP status, if the server answered. */
  status?: number;
  /** All that the server said, unless it objected to the prompt's content. */
  complaint?: string | undefined;
  parameter?: string | undefined;
  /** How long the server asked us to wait. */
  waitMs?: number | undefined;
  /** The reply did not end within our limits. */
  neverEnded?: boolean;
}

export type Result<T> = { value: T; failure?: undefined } | { failure: RequestFailure };

/** A server's own report of an error. One that came inside a 200 has no status of its own. */
export class ErrorResponse extends Error {
  constructor(
    readonly body: unknown,
    readonly status?: number,
    readonly headers?: Headers,
  ) {
    super("the server reported an error");
  }
}

/** Carries a failure that is known already. */
export class RequestError extends Error {
  constructor(readonly failure: RequestFailure) {
    super(failure.detail);
  }
}

/** Throws if it is this machine that is at failure. */
export function classifyError(error: unknown, redact: (text: string) => string): RequestFailure {
  const root = rootCause(error);
  if (root instanceof RequestError) return root.failure;
  if (root instanceof ErrorResponse) return classifyResponse(root, redact);
  const code = codeOf(root) ?? "";
  if (root instanceof SpcError || code === "EMFILE" || code === "ENFILE") throw explained(root);
  const detail = error instanceof SyntaxError ? "the reply is not JSON" : redact(messageOf(root) || code);
  return { kind: NO_CONNECTION.test(code) ? "unreachable" : "transient", detail };
}

function classifyResponse(rejection: ErrorResponse, redact: (text: string) => string): RequestFailure {
  const { message, words, parameter, status: own } = complaintOf(rejection.body);
  const status = rejection.status ?? own ?? 500;
  const detail = `HTTP ${status} ${redact(message).replace(/\s+/g, " ").trim().slice(0, MAX_DETAIL) || "with no body"}`;
  if (status < 500 && status !== 429 && status !== 401 && MODERATED.test(words))
    return { kind: "refused", detail, status };
  const waitMs = waitIn(rejection.headers) ?? waitNamedIn(words);
  return { kind: kindOf(status, words, waitMs), detail, status, complaint: redact(words), parameter, waitMs };
}

function kindOf(status: number, words: string, waitMs: number | undefined): RequestFailure["kind"] {
  // A single request above a rate limit will never pass as it is.
  if (status === 413) return "too-long";
  if (status === 429 && /request too large/i.test(words)) return "refused";
  // Gemini says of a minute's limit what OpenAI says of an empty account, and names a short wait for a day's limit too.
  const isQuota = QUOTA.test(words);
  if (status === 402 || /insufficient_quota/.test(words)) return "no-quota";
  if (status !== 401 && MINUTE.test(words) && !(isQuota && DAY.test(words))) return "overloaded";
  if (NO_CREDIT.test(words)) return "no-quota";
  if (isQuota) return waitMs !== undefined && !DAY.test(words) ? "overloaded" : "no-quota";
  if (status === 429 && DAY.test(words) && waitMs === undefined) return "no-quota";

  if (status === 401 || (status < 500 && status !== 429 && BAD_KEY.test(words))) return "unauthorised";
  if (status === 404 || status === 405) return "not-found";
  if ([429, 503, 529].includes(status) || /rate.?limit|too many requests/i.test(words)) return "overloaded";
  if (status === 408 || status === 409 || status >= 500) return CONTEXT.test(words) ? "too-long" : "transient";
  if (CUT_OFF.test(words) && !CONTEXT.test(words)) return "cut-off";
  if (TOO_LONG.test(words)) return "too-long";
  return NO_MODEL.test(words) ? "not-found" : "refused";
}

function waitIn(headers: Headers | undefined): number | undefined {
  const [milliseconds, after] = [headers?.get("retry-after-ms"), headers?.get("retry-after")];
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
