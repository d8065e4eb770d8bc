import { excerpt, InvalidRowError } from "./bad-row.js";
import { parseJson } from "./json-value.js";

export function isBlank(cell: unknown): boolean {
  if (typeof cell === "string") return cell.trim() === "";
  return cell === undefined || cell === null || (Array.isArray(cell) && cell.length === 0);
}

/** A cell as clean text, "" when blank. `what` names it in the message if it holds a list or an object. */
export function readCellText(cell: unknown, what: string): string {
  if (typeof cell === "string") return cleanText(cell);
  if (typeof cell === "number") return withoutExponent(String(cell));
  if (typeof cell === "boolean") return String(cell);
  if (cell instanceof Uint8Array) return cleanText(new TextDecoder().decode(cell));
  if (isBlank(cell)) return "";
  throw new InvalidRowError(`the ${what} should be text, but is ${excerpt(cell)}.`);
}

/** Like String(), but "" for null, a list or an object, on which String() may throw. */
export function scalarText(cell: unknown): string {
  return cell === undefined || typeof cell === "object" ? "" : String(cell);
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: terminal colour codes start with one
const INVISIBLE = /\0|\x1b\[[\d;]*m/g;

// In JSON typed with single backslashes, \frac, \boxed, \times and \right parse without error, as control characters.
const SWALLOWED_COMMAND = /[\f\b](?=[a-z]{2})|\t(?=imes\b|ext(?:bf)?\{|heta\b|frac\b)|\r(?=ight\b)/g;

/** Latin letters, dashes, quotation marks and the common signs of mathematics need no cleaning. */
const UNUSUAL = /[^\n -~\u00a1-\u02af\u2010-\u2027\u2200-\u22ff]/;

function cleanText(text: string): string {
  if (!UNUSUAL.test(text)) return text.trim();
  return text
    .replace(SWALLOWED_COMMAND, (control) => JSON.stringify(control).slice(1, -1))
    .replace(/\r\n?/g, "\n")
    .replaceAll("\u00a0", " ")
    .replace(INVISIBLE, "")
    .normalize()
    .trim();
}

/** JavaScript prints 0.0000001 as 1e-7, which in mathematics reads as e minus 7. */
export function withoutExponent(number: string): string {
  const [, sign, first, decimals = "", exponent] = /^(-?)(\d)(?:\.(\d+))?e(.+)$/i.exec(number) ?? [];
  if (!exponent) return number;
  const rest = decimals.replace(/(?<!0)0+$/, "");
  const power = Number(exponent);
  if (power < 0) return `${sign}0.${"0".repeat(-power - 1)}${first}${rest}`;
  const fraction = rest.slice(power);
  return `${sign}${first}${rest.slice(0, power).padEnd(power, "0")}${fraction && `.${fraction}`}`;
}

/** The list or object that a text cell spells, in JSON or as Python prints it. Any other cell comes back as it is. */
export function parseStructure(cell: unknown): unknown {
  if (typeof cell !== "string" || !/^\s*[[{]/.test(cell)) return cell;
  return tryJson(cell) ?? tryJson(cell.replace(PYTHON_TOKENS, pythonTokenAsJson)) ?? cell;
}

function tryJson(text: string): unknown {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

// The closing quote is optional so that an unclosed string is passed over once, not once for each quote inside it.
const PYTHON_TOKENS = /'[^'\\]*(?:\\.[^'\\]*)*'?|"[^"\\]*(?:\\.[^"\\]*)*"?|True|False|None/g;
const PYTHON_WORDS: Record<string, string> = { True: "true", False: "false", None: "null" };

function pythonTokenAsJson(token: string): string {
  const body = token
    .slice(1, -1)
    .replace(/\\.|"/g, (mark) => ({ "\\'": "'", "\\x": "\\u00", '"': '\\"' })[mark] ?? mark);
  return PYTHON_WORDS[token] ?? `"${body}"`;
}

/** A cell that must be a list. A blank one is an empty list. */
export function readList(cell: unknown, what: string): unknown[] {
  const list = isBlank(cell) ? [] : parseStructure(cell);
  if (!Array.isArray(list)) throw new InvalidRowError(`the ${what} should be a list, but is ${excerpt(cell)}.`);
  return list;
}

/** A list of short values, which a spreadsheet may hold as "1, 1, 0" or "+ + -". One value is a list of one. */
export function readValues(cell: unknown): unknown[] {
  const value = isBlank(cell) ? [] : parseStructure(cell);
  if (Array.isArray(value)) return value;
  return typeof value === "string" ? value.split(/[\s,;|[\]]+/).filter((part) => part !== "") : [value];
}

export function readNumber(cell: unknown, what: string): number {
  const number = typeof cell === "number" || (typeof cell === "string" && !isBlank(cell)) ? Number(cell) : Number.NaN;
  if (!Number.isFinite(number)) throw new InvalidRowError(`the ${what} should be a number, but is ${excerpt(cell)}.`);
  return number;
}
