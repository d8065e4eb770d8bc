import { evaluate, type Scope } from "../expression/evaluate.js";
import {
  CONSTANTS,
  call,
  contains,
  freeVariables,
  isCall,
  isConstant,
  type Node,
  rename,
  rewrite,
} from "../expression/node.js";
import { fraction, isReal, magnitude, multiply, negate, subtract } from "../expression/value.js";
import { compareConstants, compareValues, hasScaleMarks, maxRelativeRounding, withoutScaleMarks } from "./numbers.js";
import { type AnswerVerdict, all, any, doubtful, rightIf } from "./verdict.js";

const SAMPLES = [0, 1, 2, 3, 4, 5, 6, 7];
const COUNTING_NAME = /^[kmnKMN]$/;
const COORDINATE_NAME = /^[xyzt]$/;
const FREE_CONSTANT = /^(?:[A-DK]|[CcAKk]_\d)$/;
const MAX_FREE_CONSTANTS = 4;
const TOLERANCE = 1e-9;

/** Compares two formulas that stand for a number, with or without variables. */
export function compareFormulas(gold: Node, answer: Node): AnswerVerdict {
  const [a, b] = [signOfInfinity(gold), signOfInfinity(answer)];
  if (a || b) return rightIf(a === b);
  const verdict = compareAsWritten(gold, answer);
  if (verdict === "right" || hasScaleMarks(gold) === hasScaleMarks(answer)) return verdict;
  return any([verdict, compareAsWritten(withoutScaleMarks(gold), withoutScaleMarks(answer))]);
}

/** 1 for ∞, -1 for -∞, and 0 for anything else. */
export function signOfInfinity(node: Node): number {
  if (isCall(node, "negate")) return 0 - signOfInfinity(node.args[0]);
  return node.kind === "symbol" && node.name === "∞" ? 1 : 0;
}

function compareAsWritten(gold: Node, answer: Node): AnswerVerdict {
  if (isConstant(gold) && isConstant(answer)) return compareConstants(gold, answer);
  const verdict = compareBySampling(gold, answer);
  if (verdict !== "wrong") return verdict;
  // `F_{n+1}` may well equal a closed form, for all that the rules know about F.
  if (callsUndefined(gold) !== callsUndefined(answer)) return "unknown";
  if (differByRounding(gold, answer) || isSameFamily(gold, answer)) return "unknown";
  return any([compareRenamed(gold, answer), compareFreeConstants(gold, answer), compareAntiderivatives(gold, answer)]);
}

/** `1.1 t` may be `t \ln 3`. */
function differByRounding(gold: Node, answer: Node): boolean {
  const share = Math.max(maxRelativeRounding(gold), maxRelativeRounding(answer));
  return (
    share > 0 &&
    SAMPLES.every((sample) => {
      const [a, b] = [gold, answer].map((node) => evaluate(node, samplePoint(sample, false)));
      return a && b && magnitude(subtract(a, b)) <= share * magnitude(a);
    })
  );
}

/** As k runs through the integers, `\pi/5 + k\pi` and `6\pi/5 - k\pi` give the same angles. */
function isSameFamily(gold: Node, answer: Node): boolean {
  const [a, b] = [gold, answer].map((node) => {
    const [index = "", another] = freeVariables(node);
    const isAngle = contains(node, (part) => isCall(part, "°") || (part.kind === "symbol" && part.name === "pi"));
    if (!isAngle || another || !COUNTING_NAME.test(index)) return undefined;
    const [start, next, third] = [0, 1, 2].map(
      (k) => evaluate(node, (name) => (name === index ? fraction(k) : undefined))?.re,
    );
    const period = next! - start!;
    return Math.abs(third! - next! - period) < TOLERANCE ? { start: start!, period: Math.abs(period) } : undefined;
  });
  if (!a || !b || Math.abs(a.period - b.period) > TOLERANCE) return false;
  const turns = (a.start - b.start) / a.period;
  return Math.abs(turns - Math.round(turns)) < TOLERANCE;
}

/** The constants of a general solution have no fixed names, and no fixed order. */
function compareFreeConstants(gold: Node, answer: Node): AnswerVerdict {
  const freeConstants = (node: Node): string[] => freeVariables(node).filter((name) => FREE_CONSTANT.test(name));
  const [expected, given] = [freeConstants(gold), freeConstants(answer)];
  const hasVariable = freeVariables(gold).length > expected.length;
  if (!hasVariable || expected.length < 2 || expected.length > MAX_FREE_CONSTANTS || expected.length !== given.length)
    return "wrong";
  const renamed = (names: string[]): Node =>
    rewrite(answer, (part) =>
      part.kind === "symbol" && given.includes(part.name) ? { ...part, name: names[given.indexOf(part.name)]! } : part,
    );
  return doubtful(any(permutations(expected).map((names) => compareBySampling(gold, renamed(names)))));
}

function permutations(names: string[]): string[][] {
  if (names.length < 2) return [names];
  return names.flatMap((first) => permutations(names.filter((name) => name !== first)).map((rest) => [first, ...rest]));
}

/** After `+ C`, formulas that differ by a constant are the same. Leaving `+ C` out may or may not be accepted. */
function compareAntiderivatives(gold: Node, answer: Node): AnswerVerdict {
  const [a, b] = [withoutConstant(gold), withoutConstant(answer)];
  if (!a && !b) return "wrong";
  const gap = call("-", a ?? gold, b ?? answer);
  const [variable, another] = freeVariables(gap);
  if (!variable || another) return "wrong";
  const verdict = compareBySampling(gap, rename(gap, variable, `${variable}'`));
  return a && b ? verdict : doubtful(verdict);
}

function withoutConstant(node: Node): Node | undefined {
  if (!isCall(node, "+")) return undefined;
  const [rest, last] = node.args;
  return last.kind === "symbol" && last.name === "C" && !isConstant(rest) ? rest : undefined;
}

function callsUndefined(node: Node): boolean {
  return contains(node, (part) => part.kind === "symbol" && part.args.length > 0);
}

/** A free parameter has no fixed name: `x + c` may be `x + k`. */
function compareRenamed(gold: Node, answer: Node): AnswerVerdict {
  const [expected, given] = [freeVariables(gold), freeVariables(answer)];
  const [to, ...moreExpected] = expected.filter((name) => !given.includes(name));
  const [from, ...moreGiven] = given.filter((name) => !expected.includes(name));
  if (!to || !from || moreExpected.length + moreGiven.length > 0 || gold.kind === "symbol") return "wrong";
  if (COORDINATE_NAME.test(to) && COORDINATE_NAME.test(from)) return "wrong";
  return doubtful(compareBySampling(gold, rename(answer, from, to)));
}

/** Two formulas are the same when they agree wherever both are defined, judged at fixed pseudo-random points. */
function compareBySampling(gold: Node, answer: Node): AnswerVerdict {
  const wholeNumbers = [gold, answer].some((node) => contains(node, needsWholeNumbers));
  const verdicts: AnswerVerdict[] = [];
  for (const sample of SAMPLES) {
    const scope = samplePoint(sample, wholeNumbers);
    const [a, b] = [evaluate(gold, scope), evaluate(answer, scope)];
    if (!a || !b) continue;
    const verdict = compareValues(a, b);
    if (verdict === "wrong" && isReal(a) && isReal(b)) return verdict;
    verdicts.push(verdict);
  }
  // Off the real line, equal formulas can land on different branches of a root, so agreement elsewhere prevails.
  if (verdicts.filter((verdict) => verdict === "right").length < 2) return all([...verdicts, "unknown"]);
  return all(freeVariables(call("-", gold, answer)).map((name) => compareBelowZero(gold, answer, name)));
}

function needsWholeNumbers(node: Node): boolean {
  if (isCall(node, "^")) return isCall(node.args[0], "negate") && !isConstant(node.args[1]);
  return (node.kind === "series" || isCall(node, "!", "!!", "binom", "gcd", "lcm", "mod")) && !isConstant(node);
}

/** `|x|` is not `x`. Other letters often stand for lengths, and then `\sqrt{a^2}` may be `a`. */
function compareBelowZero(gold: Node, answer: Node, negated: string): AnswerVerdict {
  if (COUNTING_NAME.test(negated)) return "right";
  const point = samplePoint(1, false);
  const scope: Scope = (name) => (name === negated ? negate(point(name)!) : point(name));
  const [a, b] = [evaluate(gold, scope), evaluate(answer, scope)];
  if (!a || !b || !isReal(a) || !isReal(b) || compareValues(a, b) !== "wrong") return "right";
  return COORDINATE_NAME.test(negated) ? "wrong" : "unknown";
}

/** The sign of the constant factor between two formulas; 0 when there is none, `undefined` when it cannot be told. */
export function proportionalitySign(a: Node, b: Node): number | undefined {
  const pairs = SAMPLES.flatMap((sample) => {
    const scope = samplePoint(sample, false);
    const [x, y] = [evaluate(a, scope), evaluate(b, scope)];
    return x && y && x.re !== 0 && y.re !== 0 ? [{ x, y }] : [];
  });
  const [first, ...others] = pairs;
  if (!first || others.length < 2) return undefined;
  const verdict = all(others.map(({ x, y }) => compareValues(multiply(x, first.y), multiply(y, first.x))));
  if (verdict === "unknown") return undefined;
  return verdict === "right" ? Math.sign(first.x.re * first.y.re) : 0;
}

/** Gives every variable a positive value. Counting letters get whole numbers that pass through all residues mod 8. */
export function samplePoint(sample: number, wholeNumbers: boolean): Scope {
  return (name) => {
    if (CONSTANTS.has(name)) return undefined;
    const noise = hash(`${name} ${sample}`);
    if (!wholeNumbers && !COUNTING_NAME.test(name)) return fraction(7 + (noise % (sample % 2 ? 9000 : 1000)), 1009);
    const stride = hash(`${name} stride`) | 1;
    return fraction(3 + ((hash(name) + sample * stride) % 8) + 8 * (noise % 2));
  };
}

function hash(text: string): number {
  let state = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) {
    state = Math.imul(state ^ text.charCodeAt(at), 0x9e3779b1);
    state ^= state >>> 15;
  }
  return state >>> 8;
}
