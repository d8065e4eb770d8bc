// Multiple-choice rows: their options go into the problem, and their gold becomes a letter.
import { letterAt, optionsIn } from "../../answers/options.js";
import { randomFrom, seedOf, shuffled } from "../../statistics/random.js";
import { range } from "../../system/lists.js";
import { excerpt, RowFault } from "../table/bad-row.js";
import { isBlank, scalarText, structureOf, textOf } from "../table/cells.js";
import { column } from "../table/columns.js";
import { isObject } from "../table/table.js";

const MAX_OPTIONS = 26;
/** pandas writes whole numbers as 1.0 in a column that has a gap. */
const PLACE = /^\d+(?:\.0)?$/;
const LETTER = /^\(?([A-Z])\)?\.?$/i;

/** What a gold that is a whole number means in one file. */
export type Numbering = "value" | "from 0" | "from 1";

/** A list, an object by letters, ARC's `{label, text}`, or a text with a label before each. No options give none. */
export function optionsOf(cell: unknown): string[] {
  const value = structureOf(cell);
  if (isBlank(value)) return [];
  if (typeof value === "string")
    return optionsIn(value.replace(/(?:^|\s,\s)([a-j]) ?\) /g, (_, a) => `\n${a.toUpperCase()}) `));
  const byLetter = isObject(value) && Object.keys(value).every((key) => LETTER.test(key));
  const list = isObject(value) ? (byLetter ? Object.values(value) : value.text) : value;
  if (!Array.isArray(list)) return [];
  const items = list.map((item) => (isObject(item) ? column(item, "text", "content", "value") : item));
  if (items.some((item) => item === undefined || isObject(item))) return [];
  const texts = items.map((item) => (Array.isArray(item) ? `[${item.join(", ")}]` : textOf(item, "option")));
  const given = texts.slice(0, texts.findLastIndex((text) => text !== "" && text !== "N/A") + 1);
  if (given.length > MAX_OPTIONS) throw new RowFault(`${given.length} options, and the limit is ${MAX_OPTIONS}.`);
  const bare = given.map((text, at) => new RegExp(`^\\(?${letterAt(at)} ?[).:．、]\\s*([^]+)`, "i").exec(text)?.[1]);
  return given.length < 2 ? [] : bare.includes(undefined) ? given : (bare as string[]);
}

/** For files that keep the right option apart. The order follows from the question, and so is the same in every run. */
export function mixedPlaces(question: unknown, count: number): number[] {
  return shuffled(range(count), randomFrom(seedOf(scalarText(question).trim())));
}

/** Options that the problem lists itself, or that are only the letters in its picture, are not added. */
export function withOptions(problem: string, options: string[]): string {
  const isShown =
    optionsIn(problem).length === options.length &&
    options.every((option) => problem.includes(option.replaceAll("$", "").trim()));
  if (isShown || options.every((option, at) => option === letterAt(at))) return problem;
  return `${problem}\n\n${options.map((option, at) => `${letterAt(at)}. ${option}`).join("\n")}`;
}

/** `isSure` is false where another reading fits the rows as well. */
export function numberingOf(rows: { options: string[]; gold: unknown }[]): { numbering: Numbering; isSure: boolean } {
  const numbered = rows.filter(({ options, gold }) => options.length > 0 && PLACE.test(scalarText(single(gold))));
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

/** A gold that is neither a letter, a place nor an option's text stays as it is. */
export function letterOf(gold: string, options: string[], numbering: Numbering): string {
  const letter = LETTER.exec(gold)?.[1]?.toUpperCase();
  const isLetter = letter !== undefined && letter < letterAt(options.length);
  if (isLetter && (letter === gold || !options.includes(gold))) return letter;
  if (numbering === "value" || !PLACE.test(gold))
    return options.includes(gold) ? letterAt(options.indexOf(gold)) : gold;
  const place = Number(gold) - Number(numbering === "from 1");
  if (options[place] !== undefined) return letterAt(place);
  throw new RowFault(
    `the answer is ${excerpt(gold)}, but the ${options.length} options count ${numbering}. Write answers as letters.`,
  );
}
