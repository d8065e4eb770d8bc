import { evaluate } from "../expression/evaluate.js";
import { children, contains, isCall, type Node, rewrite, treeKey } from "../expression/node.js";
import { asInteger, hasValue, magnitude, subtract, tolerance, type Value } from "../expression/value.js";
import { type AnswerVerdict, any, rightIf } from "./verdict.js";

/** From this many decimal places on, a rounded number counts as the value that it rounds. */
const TRUSTED_PLACES = 6;

export function compareValues(gold: Value, answer: Value): AnswerVerdict {
  if (gold.exact && answer.exact) {
    const [a, b] = [gold.exact, answer.exact];
    return rightIf(a.numerator * b.denominator === b.numerator * a.denominator);
  }
  const gap = subtract(gold, answer);
  if (!hasValue(gap)) return "unknown";
  if (magnitude(gap) > tolerance(gap)) return "wrong";
  const isSharp = gap.error <= 1e-10 * Math.max(1, magnitude(gold));
  return isSharp ? "right" : "unknown";
}

/** Compares two formulas without variables. */
export function compareConstants(gold: Node, answer: Node): AnswerVerdict {
  const [a, b] = [evaluate(gold), evaluate(answer)];
  if (!a || !b) return "unknown";
  const verdict = compareValues(a, b);
  if (verdict === "right" && magnitude(a) > largestSureMatch(a, b)) return "unknown";
  if (verdict !== "wrong") return verdict;
  const isNear = isRoundedGold(gold, a, b) || isRoundedWhole(answer, b, a, 3) || differInLastDigit(gold, answer, a, b);
  const doubt = isNear || lacksOnlyScale(gold, answer) ? "unknown" : "wrong";
  return any([compareRounded(gold, a, b), compareRounded(answer, b, a), doubt]);
}

/** Above these sizes a double cannot tell `\sqrt{n^2+1}` from `n`, or `n\pi + 1` from `n\pi`. */
function largestSureMatch(a: Value, b: Value): number {
  if (a.exact && b.exact) return Infinity;
  return a.exact || b.exact ? 1e6 : 1e12;
}

/** Whether `node` is a decimal that `target` rounds or cuts to. */
function compareRounded(node: Node, value: Value, target: Value): AnswerVerdict {
  const decimal = asDecimal(node);
  if (!decimal || decimal.figures < 2 || (decimal.places < 2 && decimal.figures < 3)) return "wrong";
  const gap = magnitude(subtract(value, target));
  if (decimal.figures > 15 && gap < magnitude(value) * 1e-15 && terminates(target)) return "unknown";
  const lastPlace = lastPlaceUnit(decimal, value);
  const isRounded = gap <= lastPlace * 0.500001;
  const isCut = gap < lastPlace * 0.999999 && magnitude(value) < magnitude(target) && !terminates(target);
  if (!isRounded && !isCut) return "wrong";
  return decimal.places >= TRUSTED_PLACES && decimal.figures >= 5 && !terminates(target) ? "right" : "unknown";
}

/** A measured gold often has two figures, and the reply more. */
function isRoundedGold(gold: Node, value: Value, answer: Value): boolean {
  const decimal = asDecimal(gold);
  if (!decimal) return isRoundedWhole(gold, value, answer, 2);
  return decimal.figures >= 2 && magnitude(subtract(value, answer)) <= 0.500001 * lastPlaceUnit(decimal, value);
}

/** Whether `node` is a whole number of so many figures, and the nearest one to a `target` that is not whole. */
function isRoundedWhole(node: Node, value: Value, target: Value, figures: number): boolean {
  const isWhole = (isCall(node, "negate") ? node.args[0] : node).kind === "number" && asInteger(value) !== undefined;
  const size = magnitude(value);
  const gap = magnitude(subtract(value, target));
  return isWhole && size >= 10 ** (figures - 1) && size < 1e6 && gap < 0.5 && gap > 1e-4;
}

/** Two people who round a constant of nature differently end a digit or two apart. */
function differInLastDigit(gold: Node, answer: Node, a: Value, b: Value): boolean {
  const [expected, given] = [asDecimal(gold), asDecimal(answer)];
  if (!expected || !given || Math.min(expected.figures, given.figures) < 3) return false;
  const allowed = Math.min(
    2.000001 * Math.max(lastPlaceUnit(expected, a), lastPlaceUnit(given, b)),
    0.01 * magnitude(a),
  );
  return expected.figures <= 6 && magnitude(subtract(a, b)) <= allowed;
}

/** The question may ask for the value "in units of 10^14 Hz". */
function lacksOnlyScale(gold: Node, answer: Node): boolean {
  if (gold.kind !== "number" || !isCall(answer, "*") || !isCall(answer.args[1], "^")) return false;
  const mantissa = answer.args[0];
  const base = answer.args[1].args[0];
  return (
    treeKey(base) === "10" &&
    asDecimal(gold) !== undefined &&
    mantissa.kind === "number" &&
    compareConstants(gold, mantissa) !== "wrong"
  );
}

/** The largest share by which rounding may have moved a decimal of two figures or more in a formula. 0 if it has none. */
export function maxRelativeRounding(node: Node): number {
  const decimal = node.kind === "number" ? asDecimal(node) : undefined;
  const own = decimal && decimal.figures >= 2 ? 0.5 / Number(decimal.significand) : 0;
  return Math.max(own, ...children(node).map(maxRelativeRounding));
}

function lastPlaceUnit({ significand }: Decimal, value: Value): number {
  return magnitude(value) / Number(significand);
}

interface Decimal {
  places: number;
  figures: number;
  significand: string;
}

/** The decimal that the node is, give or take a sign, a percent sign, degrees or a power of ten. */
function asDecimal(node: Node): Decimal | undefined {
  if (node.kind === "number") {
    const significand = node.digits.replace(".", "").replace(/^0+/, "");
    const places = node.digits.split(".")[1]?.length;
    return places ? { places, figures: significand.length, significand } : undefined;
  }
  const [first, second] = children(node);
  const isScientific = isCall(node, "*") && second !== undefined && isCall(second, "^");
  return first && (isScientific || isCall(node, "negate", "%", "°", "scale")) ? asDecimal(first) : undefined;
}

function terminates({ exact }: Value): boolean {
  return exact !== undefined && (exact.numerator * 10n ** 30n) % exact.denominator === 0n;
}

function isScaleMark(node: Node): boolean {
  return isCall(node, "%", "°", "scale");
}

/** Whether the node has a percent sign, a degree sign or a word like "million", which the question may imply. */
export function hasScaleMarks(node: Node): boolean {
  return contains(node, isScaleMark);
}

export function withoutScaleMarks(node: Node): Node {
  return rewrite(node, (part) => (isScaleMark(part) ? children(part)[0]! : part));
}
