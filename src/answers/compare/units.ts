import { call, isCall, type Node, number } from "../expression/node.js";
import { type AnswerVerdict, any, type Compare, doubtful } from "./verdict.js";

interface Unit {
  dimension: string;
  exponent: number;
  size: number;
}

/** Each unit's spellings, and its size in the smallest step of its dimension. */
const SIZES: Record<string, Record<string, number>> = {
  length: {
    "mm millimeter millimetre 毫米": 10,
    "cm centimeter centimetre 厘米": 100,
    "m meter metre 米": 10_000,
    "km kilometer kilometre 千米 公里": 10_000_000,
    "in inch inche": 254,
    "ft foot feet": 3048,
    "yd yard": 9144,
    "mi mile": 16_093_440,
  },
  mass: { "mg milligram": 1, "g gram 克": 1000, "kg kilogram 千克": 1_000_000 },
  weight: { "oz ounce": 1, "lb pound": 16 },
  volume: { "ml milliliter millilitre": 1, "l liter litre 升": 1000 },
  time: { "s sec second 秒": 1, "min minute 分钟": 60, "h hr hour 小时": 3600, "day 天": 86_400, week: 604_800 },
  calendar: { month: 1, year: 12 },
  money: { cent: 1, "dollar usd": 100 },
};

const UNITS = new Map(
  Object.entries(SIZES).flatMap(([dimension, sizes]) =>
    Object.entries(sizes).flatMap(([names, size]) => names.split(" ").map((name) => [name, { dimension, size }])),
  ),
);

/** Known units are converted. A unit on one side alone, or an unknown one, is taken to be what the question asked. */
export function compareQuantities(gold: Node, answer: Node, compare: Compare): AnswerVerdict {
  const [a, b] = [withoutUnit(gold), withoutUnit(answer)];
  const [expected, given] = [findUnit(gold), findUnit(answer)];
  if ((expected && isCall(answer, "°", "%")) || (given && isCall(gold, "°", "%"))) return "wrong";
  if (expected && given && expected.dimension === given.dimension && expected.exponent === given.exponent) {
    return expected.size === given.size ? compare(a, b) : compare(inBaseUnits(a, expected), inBaseUnits(b, given));
  }
  const verdict = compare(a, b);
  if (expected && given) return expected.dimension === given.dimension ? doubtful(verdict) : "wrong";
  if (verdict !== "wrong" || !given) return verdict;
  // A gold of 120 does not say that it counts minutes, so "2 hours" may be right.
  const sizes = Object.values(SIZES[given.dimension]!);
  return doubtful(any(sizes.map((size) => compare(inBaseUnits(a, { ...given, size }), inBaseUnits(b, given)))));
}

function withoutUnit(node: Node): Node {
  return node.kind === "quantity" ? node.args[0] : node;
}

function inBaseUnits(amount: Node, { size, exponent }: Unit): Node {
  return call("*", amount, call("^", number(size), number(exponent)));
}

function findUnit(node: Node): Unit | undefined {
  if (node.kind !== "quantity") return undefined;
  const [, prefix, name = "", raised] = /^(?:(square|sq|cubic) )?(\S+)(?: \^([23]))?$/.exec(node.unit) ?? [];
  const known = UNITS.get(name) ?? (name.length > 2 ? UNITS.get(name.replace(/s$/, "")) : undefined);
  const exponent = prefix === "cubic" ? 3 : prefix ? 2 : Number(raised ?? 1);
  return known && { ...known, exponent };
}
