// Reading an error's body: OpenAI's envelope, a flat or a listed one, FastAPI's details, or another's error as a string.
import { isTree } from "../../../config/tree.js";

const MAX_DEPTH = 8;
const MAX_LENGTH = 20_000;
/** These quote the request, whose words are not the server's. */
const QUOTES = new Set(["input", "flagged_input", "messages", "prompt"]);
/** The same, where Python has printed them into a message. */
const QUOTED = /'(?:input|content)': ?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")/g;
const MESSAGES = new Set(["", "error", "errors", "message", "detail", "msg", "loc", "raw"]);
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

export interface Complaint {
  /** What it says to a person. */
  message: string;
  /** Every name and value in it. */
  words: string;
  /** The parameter that it singles out. */
  parameter: string | undefined;
  /** The HTTP status that it gives itself, as an error inside a 200 does. */
  status: number | undefined;
}

export function complaintOf(body: unknown): Complaint {
  const leaves = [...leavesOf(body, "", 0)];
  const valuesOf = (isWanted: (key: string) => boolean): string[] =>
    leaves.flatMap(([key, value]) => (isWanted(key) ? value : []));
  const status = valuesOf((key) => /^(?:code|status|status_code)$/.test(key)).find((value) => /^[45]\d\d$/.test(value));
  const words = leaves.map(([key, value]) => `${key} ${value}`).join("\n");
  return {
    message: [...new Set(valuesOf((key) => MESSAGES.has(key)))].join(" ") || words,
    words: words.slice(0, MAX_LENGTH),
    parameter: valuesOf((key) => key === "param")[0],
    status: status === undefined ? undefined : Number(status),
  };
}

/** The wait that a text names, as in "retry in 20s", "try again in 1m30s" or "retry after 6 seconds". */
export function waitNamedIn(text: string): number | undefined {
  const amounts = WAIT.exec(text)?.[1]?.toLowerCase().matchAll(new RegExp(AMOUNT, "g"));
  if (!amounts) return undefined;
  const inMs = ([, amount, unit]: RegExpMatchArray): number =>
    Number(amount) * UNIT_MS.find(([name]) => name.test(unit!))![1];
  return [...amounts].reduce((total, amount) => total + inMs(amount), 0);
}

function* leavesOf(value: unknown, key: string, depth: number): Generator<[key: string, value: string]> {
  const inner = typeof value === "string" ? unpacked(value) : value;
  if (inner === null || inner === undefined || depth > MAX_DEPTH || QUOTES.has(key)) return;
  if (Array.isArray(inner)) for (const item of inner) yield* leavesOf(item, key, depth + 1);
  else if (isTree(inner)) for (const [name, item] of Object.entries(inner)) yield* leavesOf(item, name, depth + 1);
  else yield [key, String(inner).slice(0, MAX_LENGTH).replace(QUOTED, "")];
}

function unpacked(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}
