import { type AnswerVerdict, rightIf } from "./verdict.js";

// These forms look like arithmetic and are not: 4:30 is no ratio, and CBAD is no product.

interface Numeral {
  digits: string;
  base: number | undefined;
}

const CLOCK = /^(\d{1,2}):([0-5]\d)(:[0-5]\d)?(?:([ap])\.?m)?$/i;
const HOUR = /^(\d{1,2})()()([ap])\.?m$/i;
const NUMERAL = /^(-?)\(?([\dA-F]+(?:\.[\dA-F]+)?)\)?(?:_\{?\(?(?:base)?(\d+)\)?\}?|\(?(?:in)?base(\d+)\)?)?$/;
const CAPITALS = /^[A-Z](?:(?:,|,?and)?[A-Z])+$/;

/** Compares texts without spaces as times, numerals in a base or runs of capitals, when both have such a form. */
export function compareLiterals(gold: string, answer: string): AnswerVerdict | undefined {
  return compareClocks(gold, answer) ?? compareNumerals(gold, answer) ?? compareCapitals(gold, answer);
}

export function namesBase(text: string): boolean {
  return /(?<![\w.])\d[\d.]*_\{?\d/.test(text);
}

function compareClocks(gold: string, answer: string): AnswerVerdict | undefined {
  const [a, b] = [gold, answer].map((text) => CLOCK.exec(text) ?? HOUR.exec(text));
  if (!a || !b) return undefined;
  const [expected, given] = [a, b].map(([, hours, minutes, seconds, half]) => ({
    time: `${Number(hours) % 12}:${minutes || "00"}${seconds || ":00"}`,
    half: half?.toLowerCase() ?? (Number(hours) > 12 ? "p" : undefined),
  }));
  return rightIf(expected!.time === given!.time && (!expected!.half || !given!.half || expected!.half === given!.half));
}

function compareNumerals(gold: string, answer: string): AnswerVerdict | undefined {
  const [a, b] = [readNumeral(gold), readNumeral(answer)];
  if (!a || !b || !(a.base ?? b.base)) return undefined;
  if (a.digits === b.digits && (a.base ?? 10) === (b.base ?? 10)) return "right";
  // Only the question can tell whether a base may be left out, or whether another base will do.
  return (a.digits === b.digits && !(a.base && b.base)) || numeralValue(a) === numeralValue(b) ? "unknown" : "wrong";
}

function numeralValue({ digits, base = 10 }: Numeral): number {
  return Number.parseInt(digits.replace(".", ""), base) / base ** (digits.split(".")[1]?.length ?? 0);
}

function readNumeral(text: string): Numeral | undefined {
  const [, sign, digits, subscript, spelled] = NUMERAL.exec(text) ?? [];
  if (!digits || !/\d/.test(digits)) return undefined;
  return { digits: sign + digits.replace(/^0+(?=\w)/, ""), base: Number(subscript ?? spelled) || undefined };
}

function compareCapitals(gold: string, answer: string): AnswerVerdict | undefined {
  if (!CAPITALS.test(gold) || !CAPITALS.test(answer) || /^(?:YES|NO|TRUE|FALSE)$/.test(gold)) return undefined;
  const [a, b] = [gold.match(/[A-Z]/g)!, answer.match(/[A-Z]/g)!];
  if (a.join() === b.join()) return "right";
  if (a.sort().join() !== b.sort().join()) return "wrong";
  if (/,|and/.test(gold)) return "right";
  return a.length === 2 ? "unknown" : "wrong";
}
