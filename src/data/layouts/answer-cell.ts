import { excerpt, InvalidRowError } from "../table/bad-row.js";
import { parseStructure, readCellText, scalarText, withoutExponent } from "../table/cells.js";

const MISSING = /^(?:#?n\/a|nan|null|<na>|tbd|todo|\?+|-{2,}|—|\[\])$/i;
/** What published sets write where a problem has no answer to check. */
export const NO_ANSWER = /^(?:proof|not[ _]?found|not provided|no[ _]answer|证明题?|略|见解析)$/i;
const FORMULA_ERROR = /^#(?:NAME\?|VALUE!|DIV\/0!|REF!|NUM!)$/;
const MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)";
/** What Excel makes of 1/2 or 3-4. */
const SHORT_DATE = new RegExp(`^(?:\\d\\d?-${MONTH}|${MONTH}-\\d\\d)$`);
/** As programs print numbers, with two digits or more, which tells it from the algebra in 2e+1. */
const EXPONENT_FORM = /^(?:-?[1-9](?:\.\d+)?e[+-]\d{2,3}|0(?:\.0+)?e\+00)$/i;

/** The text of an answer cell, "" when it has none. Several texts are one list, and a list of numbers keeps its brackets. */
export function readAnswerCell(cell: unknown): string {
  // Only a list of quoted items is unpacked from text, since [1, 2] is an interval.
  const value = /^\s*\[\s*['"]/.test(scalarText(cell)) ? parseStructure(cell) : cell;
  if (Array.isArray(value)) return readAnswerList(value);
  const text = readCellText(value, "answer");
  if (MISSING.test(text) || NO_ANSWER.test(text)) return "";
  if (FORMULA_ERROR.test(text) || SHORT_DATE.test(text)) {
    throw new InvalidRowError(
      `the answer is ${excerpt(text)}, which a spreadsheet made of what was typed. Format the column as text and retype it.`,
    );
  }
  return EXPONENT_FORM.test(text) ? withoutExponent(text) : text;
}

function readAnswerList(items: unknown[]): string {
  const [first, second] = items;
  // TheoremQA's outputs give the gold twice: as text, and as the value of that text.
  const isTwice = items.length === 2 && typeof first === "string" && typeof second !== "string";
  if (
    items.length === 1 ||
    areAliases(items) ||
    (isTwice && (second === null || String(parseStructure(first)) === String(second) || Number(first) === second))
  )
    return readAnswerCell(first);
  return items.every((item) => typeof item === "string")
    ? items.map((item) => readCellText(item, "answer")).join(", ")
    : bracketed(items);
}

/** Such as the same span from each labeller, or a name and its short form. */
function areAliases(items: unknown[]): boolean {
  const texts = items.map((item) => (typeof item === "string" ? item.toLowerCase() : ""));
  if (texts.length === 0 || texts.includes("")) return false;
  const [shortest, ...others] = texts.toSorted((a, b) => a.length - b.length) as [string, ...string[]];
  const isName = /^\p{L}{3}[\p{L} .'-]*$/u.test(shortest);
  return (
    others.every((other) => other === shortest) ||
    (isName && others.some((other) => ` ${other} `.includes(` ${shortest} `)))
  );
}

function bracketed(value: unknown): string {
  return Array.isArray(value) ? `[${value.map(bracketed).join(", ")}]` : readCellText(value, "answer");
}
