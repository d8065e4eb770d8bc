import { errorMessage } from "../../system/errors.js";
import { InvalidRowError } from "./bad-row.js";
import { MAX_LISTS_AND_OBJECTS, MAX_NESTING } from "./table.js";

// A double holds any 15 digits exactly, so shorter numbers are only checked if they have an exponent.
const TOKENS = /["[\]{}]|-?\d[\d.]{15,}(?:[eE][+-]?\d+)?|-?\d[\d.]{0,14}[eE][+-]?\d+|NaN|-?Infinity|,(?=\s*[\]}])/g;
const LONG_NUMBER = /[:,[]\s*-?\d(?:[\d.]{15}|[\d.]{0,14}[eE])|^\s*-?\d/;
/** A longer text has its nesting checked before it is parsed. */
const MAX_UNCHECKED_LENGTH = 100_000;

/**
 * JSON.parse, except that a number which would lose digits comes back as its text,
 * and that Python's NaN and Infinity and a comma before a closing bracket are accepted.
 */
export function parseJson(text: string): unknown {
  const plain = parsePlain(text);
  if (plain !== undefined) return plain;
  const strict = toStrictJson(text);
  try {
    return JSON.parse(strict);
  } catch (error) {
    throw new InvalidRowError(
      `not valid JSON (${errorMessage(error).replaceAll("\n", " ")}).${likelyCause(text, error)}`,
    );
  }
}

/** The fast path: plain JSON.parse, unless the text nests too deeply or has a number that may have lost digits. */
function parsePlain(text: string): unknown {
  if (text.length > MAX_UNCHECKED_LENGTH) return undefined;
  try {
    const value: unknown = JSON.parse(text);
    const found = classifyContent(value, 1);
    return found === "text" || (found === "numbers" && !LONG_NUMBER.test(text)) ? value : undefined;
  } catch {
    return undefined;
  }
}

function classifyContent(value: unknown, depth: number): "text" | "numbers" | "too deep" {
  if (typeof value !== "object" || value === null) return typeof value === "number" ? "numbers" : "text";
  if (depth > MAX_NESTING) return "too deep";
  let found: ReturnType<typeof classifyContent> = "text";
  for (const item of Object.values(value)) {
    const own = typeof item === "string" ? "text" : classifyContent(item, depth + 1);
    if (own === "too deep") return own;
    if (own === "numbers") found = own;
  }
  return found;
}

function toStrictJson(text: string): string {
  let strict = "";
  let copied = 0;
  let depth = 0;
  let opened = 0;
  TOKENS.lastIndex = 0;
  for (let match = TOKENS.exec(text); match; match = TOKENS.exec(text)) {
    const [token] = match;
    if ((token === "{" || token === "[") && ++opened > MAX_LISTS_AND_OBJECTS)
      throw new InvalidRowError(
        `more than the limit of ${MAX_LISTS_AND_OBJECTS} lists and objects. Save each row on a line of its own.`,
      );
    if (token === '"') {
      TOKENS.lastIndex = endOfString(text, TOKENS.lastIndex);
    } else if (token === "[" || token === "{") {
      if (++depth > MAX_NESTING) throw new InvalidRowError(`nested deeper than the limit of ${MAX_NESTING} levels.`);
    } else if (token === "]" || token === "}") {
      depth--;
    } else {
      strict += text.slice(copied, match.index) + strictToken(token);
      copied = TOKENS.lastIndex;
    }
  }
  return strict + text.slice(copied);
}

function endOfString(text: string, from: number): number {
  for (let quote = text.indexOf('"', from); quote !== -1; quote = text.indexOf('"', quote + 1)) {
    let backslashes = 0;
    while (text[quote - 1 - backslashes] === "\\") backslashes++;
    if (backslashes % 2 === 0) return quote + 1;
  }
  return text.length;
}

function strictToken(token: string): string {
  if (token === ",") return " ";
  if (token === "NaN") return "null";
  return survivesAsNumber(token) ? token : `"${token}"`;
}

function survivesAsNumber(token: string): boolean {
  const number = Number(token);
  if (token.length > 400 || !Number.isFinite(number)) return false;
  if (/^-?\d+$/.test(token)) return Number.isSafeInteger(number);
  return significantDigits(token) === significantDigits(String(number));
}

function significantDigits(number: string): string {
  return number.replace(/[eE].*|\D/g, "").replace(/^0+|0+$/g, "");
}

function likelyCause(text: string, error: unknown): string {
  if (/escape/i.test(errorMessage(error))) return " A backslash must be doubled in JSON, as in \\\\sqrt.";
  if (/^\s*\{\s*'/.test(text)) return " It looks like a printed Python dict: write it with json.dumps.";
  return "";
}
