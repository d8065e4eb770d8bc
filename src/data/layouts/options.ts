// Multiple-choice rows: their options go into the problem, and their gold becomes a letter.
import { findOptions, letterAt } from "../../answers/options.js";
import { deriveSeed, seededRandom, shuffled } from "../../statistics/random.js";
import { range } from "../../system/lists.js";
import { excerpt, InvalidRowError } from "../table/bad-row.js";
import { isBlank, parseStructure, readCellText, scalarText } from "../table/cells.js";
import { column } from "../table/columns.js";
import { isObject } from "../table/table.js";

const MAX_OPTIONS = 26;
/** pandas writes whole numbers as 1.0 in a column that has a gap. */
const INDEX = /^\d+(?:\.0)?$/;
const LETTER = /^\(?([A-Z])\)?\.?$/i;

/** Whether a file's integer gold answers are option values, or indexes among the options. */
export type Numbering = "value" | "from 0" | "from 1";

/** Reads a list, an object keyed by letters, ARC's `{label, text}`, or text with a label before each option. */
export function readOptions(cell: unknown): string[] {
  const value = parseStructure(cell);
  if (isBlank(value)) return [];
  if (typeof value === "string") {
    const options = findOptions(value.replace(/(?:^|\s,\s)([a-j]) ?\) /g, (_, a) => `\n${a.toUpperCase()}) `));
    return options.length > 0 ? options : splitOptionLine(value);
  }
  const byLetter = isObject(value) && Object.keys(value).every((key) => LETTER.test(key));
  const list = isObject(value) ? (byLetter ? Object.values(value) : value.text) : value;
  if (!Array.isArray(list)) return [];
  const items = list.map((item) => (isObject(item) ? column(item, "text", "content", "value") : item));
  if (items.some((item) => item === undefined || isObject(item))) return [];
  const texts = items.map((item) => (Array.isArray(item) ? `[${item.join(", ")}]` : readCellText(item, "option")));
  const given = texts.slice(0, texts.findLastIndex((text) => text !== "" && text !== "N/A") + 1);
  if (given.length > MAX_OPTIONS)
    throw new InvalidRowError(`${given.length} options, and the limit is ${MAX_OPTIONS}.`);
  const bare = given.map((text, at) => new RegExp(`^\\(?${letterAt(at)} ?[).:．、]\\s*([^]+)`, "i").exec(text)?.[1]);
  return given.length < 2 ? [] : bare.includes(undefined) ? given : (bare as string[]);
}

/** `A. 4 B. 7 C. 8`, where only the order of the letters tells a label from a sentence's end. */
function splitOptionLine(line: string): string[] {
  const options: string[] = [];
  let rest = /^\s*A[.):．、](.*)/s.exec(line)?.[1];
  while (rest !== undefined) {
    const next = new RegExp(`(?<![\\s;,；，])[\\s;,；，]+${letterAt(options.length + 1)}[.):．、]`).exec(rest);
    options.push(rest.slice(0, next?.index).trim());
    rest = next && options.length < MAX_OPTIONS - 1 ? rest.slice(next.index + next[0].length) : undefined;
  }
  return options.length < 2 ? [] : options;
}

/** For files with the correct option in its own column. The question seeds the order, so every run gets the same. */
export function shuffledIndexes(question: unknown, count: number): number[] {
  return shuffled(range(count), seededRandom(deriveSeed(scalarText(question).trim())));
}

/** Options that the problem lists itself, or that are only the letters in its picture, are not added. */
export function withOptions(problem: string, options: string[]): string {
  const isShown =
    findOptions(problem).length === options.length &&
    options.every((option) => problem.includes(option.replaceAll("$", "").trim()));
  if (isShown || options.every((option, at) => option === letterAt(at))) return problem;
  return `${problem}\n\n${options.map((option, at) => `${letterAt(at)}. ${option}`).join("\n")}`;
}

/** `isSure` is false where another reading fits the rows as well. */
export function detectNumbering(rows: { options: string[]; gold: unknown }[]): {
  numbering: Numbering;
  isSure: boolean;
} {
  const numbered = rows.filter(({ options, gold }) => options.length > 0 && INDEX.test(scalarText(single(gold))));
  const all = (test: (number: number, options: string[]) => boolean): boolean =>
    numbered.every(({ options, gold }) => test(Number(single(gold)), options));
  const fromZero = all((number, { length }) => number < length);
  const fromOne = all((number, { length }) => number >= 1 && number <= length);
  const areValues = all((number, options) => options.includes(String(number)));
  const areTexts = numbered.every(({ gold }) => typeof gold === "string");
  if ((areValues && areTexts) || !(fromZero || fromOne)) return { numbering: "value", isSure: true };
  return { numbering: fromZero ? "from 0" : "from 1", isSure: !areValues && fromZero !== fromOne };
}

function single(gold: unknown): unknown {
  return Array.isArray(gold) && gold.length === 1 ? gold[0] : gold;
}

/** A gold answer that is not a letter, an index or an option's text is returned unchanged. */
export function toOptionLetter(gold: string, options: string[], numbering: Numbering): string {
  const letter = LETTER.exec(gold)?.[1]?.toUpperCase();
  const isLetter = letter !== undefined && letter < letterAt(options.length);
  if (isLetter && (letter === gold || !options.includes(gold))) return letter;
  if (numbering === "value" || !INDEX.test(gold))
    return options.includes(gold) ? letterAt(options.indexOf(gold)) : gold;
  const index = Number(gold) - Number(numbering === "from 1");
  if (options[index] !== undefined) return letterAt(index);
  throw new InvalidRowError(
    `the answer is ${excerpt(gold)}, but the ${options.length} options count ${numbering}. Write answers as letters.`,
  );
}
