// Parses an error response in any of its forms: OpenAI's envelope, a flat object, a list, FastAPI's details, or an
// upstream server's error as a JSON string.
import { isTree } from "../../../config/tree.js";

const MAX_DEPTH = 8;
const MAX_LENGTH = 20_000;
/** These keys echo the request, whose text must not be mistaken for the server's. */
const ECHO_KEYS = new Set(["input", "flagged_input", "messages", "prompt"]);
/** The same echo, where Python has printed it into a message. */
const PRINTED_ECHO = /'(?:input|content)': ?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")/g;
const MESSAGE_KEYS = new Set(["", "error", "errors", "message", "detail", "msg", "loc", "raw"]);
const UNIT_MS: [RegExp, number][] = [
  [/^(?:ms|milli)/, 1],
  [/^s/, 1000],
  [/^m/, 60_000],
  [/^h/, 3_600_000],
];
const AMOUNT = String.raw`(\d+(?:\.\d+)?) ?(milliseconds?|ms|sec(?:ond)?s?|s|min(?:ute)?s?|m|hours?|hrs?|h)(?![a-z])`;
const WAIT = new RegExp(
  String.raw`(?:try|wait|again|back|reset|cool ?down|available)[^\d\n]{0,24}?((?:${AMOUNT}(?:,? (?:and )?)?)+)`,
  "i",
);

interface ErrorBody {
  /** The part that is meant for a person. */
  message: string;
  /** Every key and value in it, to match patterns against. */
  fullText: string;
  /** The request parameter that it names in `param`. */
  parameter: string | undefined;
  /** An HTTP status in the body itself, as an error inside a 200 response has. */
  status: number | undefined;
}

export function parseErrorBody(body: unknown): ErrorBody {
  const leaves = [...flatten(body, "", 0)];
  const valuesUnder = (isWanted: (key: string) => boolean): string[] =>
    leaves.flatMap(([key, value]) => (isWanted(key) ? value : []));
  const status = valuesUnder((key) => /^(?:code|status|status_code)$/.test(key)).find((value) =>
    /^[45]\d\d$/.test(value),
  );
  const fullText = leaves.map(([key, value]) => `${key} ${value}`).join("\n");
  return {
    message: [...new Set(valuesUnder((key) => MESSAGE_KEYS.has(key)))].join(" ") || fullText,
    fullText: fullText.slice(0, MAX_LENGTH),
    parameter: valuesUnder((key) => key === "param")[0],
    status: status === undefined ? undefined : Number(status),
  };
}

/** The wait that a text names, as in "retry in 20s", "try again in 1m30s" or "retry after 6 seconds". */
export function parseWaitMs(text: string): number | undefined {
  const amounts = WAIT.exec(text)?.[1]?.toLowerCase().matchAll(new RegExp(AMOUNT, "g"));
  if (!amounts) return undefined;
  const inMs = ([, amount, unit]: RegExpMatchArray): number =>
    Number(amount) * UNIT_MS.find(([name]) => name.test(unit!))![1];
  return [...amounts].reduce((total, amount) => total + inMs(amount), 0);
}

function* flatten(value: unknown, key: string, depth: number): Generator<[key: string, value: string]> {
  const inner = typeof value === "string" ? parseIfJson(value) : value;
  if (inner === null || inner === undefined || depth > MAX_DEPTH || ECHO_KEYS.has(key)) return;
  if (Array.isArray(inner)) for (const item of inner) yield* flatten(item, key, depth + 1);
  else if (isTree(inner)) for (const [name, item] of Object.entries(inner)) yield* flatten(item, name, depth + 1);
  else yield [key, String(inner).slice(0, MAX_LENGTH).replace(PRINTED_ECHO, "")];
}

function parseIfJson(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}
