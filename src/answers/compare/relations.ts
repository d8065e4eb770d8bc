import {
  call,
  contains,
  freeVariables,
  isCall,
  isConstant,
  type Node,
  type NodeOf,
  rename,
  treeKey,
} from "../expression/node.js";
import { proportionalitySign } from "./formulas.js";
import { mirrored } from "./regions.js";
import { type AnswerVerdict, all, any, type Compare, doubtful, pairwise } from "./verdict.js";

type Relation = NodeOf<"relation">;

const AXIS = /^[xyz]$/;

/** `left = … = value`, perhaps followed by `≈ rounded`. */
export interface Equation {
  left: Node;
  value: Node;
  rounded: Node | undefined;
}

export function asEquation(node: Node): Equation | undefined {
  if (node.kind !== "relation" || !node.comparators.every((sign) => sign === "=" || sign === "≈")) return undefined;
  const { args, comparators } = node;
  const left = args[0]!;
  const exactEnd = comparators.indexOf("≈");
  if (exactEnd === -1 || (exactEnd === 0 && !isConstant(left)))
    return { left, value: args.at(-1)!, rounded: undefined };
  return { left, value: args[exactEnd]!, rounded: args.at(-1) };
}

/** Whether the left side only names the value (`x`, `f(n)`, `|AB|`, `(p,q)`) or works it out (`2+3`). */
export function isLabelled({ left, value }: Equation): boolean {
  if (isConstant(left)) return isConstant(value);
  if (left.kind === "symbol" || left.kind === "tuple" || left.kind === "words") return true;
  const isTerm = (part: Node): boolean => isCall(part, "+", "-", "^") || part.kind === "number";
  return !contains(left, isTerm) && !freeVariables(value).some((name) => freeVariables(left).includes(name));
}

export function compareEquations(gold: Node, answer: Node, compare: Compare): AnswerVerdict {
  const [a, b] = [asEquation(gold), asEquation(answer)];
  if (a && b) return compareBoth(a, b, compare);
  const equation = (a ?? b)!;
  const verdict = any(statedValues(equation).map((value) => (a ? compare(value, answer) : compare(gold, value))));
  const isChain = gold.kind === "relation" && gold.args.length > 2;
  // A reply may restate what was asked for, as in `a + b = 9`. A gold that has such a form may well be a curve.
  const givesValue = isLabelled(equation) || (a ? isChain : !isGeneralForm(equation));
  return givesValue ? verdict : doubtful(verdict);
}

/** `2x - 3y + 1 = 0` is a line, and does not say that anything asked for is zero. */
function isGeneralForm({ left, value }: Equation): boolean {
  return treeKey(value) === "0" && isCall(left, "+", "-") && freeVariables(left).some((name) => AXIS.test(name));
}

function statedValues({ left, value, rounded }: Equation): Node[] {
  if (left.kind === "number" && value.kind === "symbol") return [left];
  return rounded ? [value, rounded] : [value];
}

function compareBoth(gold: Equation, answer: Equation, compare: Compare): AnswerVerdict {
  const values = (): AnswerVerdict => compare(gold.value, withSameArgument(gold.left, answer));
  const sameLeft = treeKey(gold.left) === treeKey(answer.left);
  if (sameLeft && isLabelled(gold) && !sharesVariables(gold) && !sharesVariables(answer)) return values();
  if (isConstant(gold.left) && isConstant(answer.left) && isLabelled(gold) && isLabelled(answer))
    return all([compare(gold.left, answer.left), values()]);
  const [a, b] = [call("-", gold.left, gold.value), call("-", answer.left, answer.value)];
  const factor = isConstant(a) || isConstant(b) ? undefined : proportionalitySign(a, b);
  if (factor) return "right";
  const isOtherName = !freeVariables(b).some((name) => freeVariables(gold.left).includes(name));
  const isFunction = [gold, answer].every(({ left }) => left.kind === "symbol" && left.args.length > 0);
  if (isLabelled(gold) && isLabelled(answer) && (sameLeft || isOtherName || isFunction)) {
    // `x = 3` and `y = 3` are different lines, while `n = 3` and `k = 3` only differ in a name.
    return !sameLeft && isAxis(gold.left) && isAxis(answer.left) ? "wrong" : values();
  }
  return factor === 0 && isPolynomial(a) && isPolynomial(b) ? "wrong" : "unknown";
}

function sharesVariables({ left, value }: Equation): boolean {
  return left.kind === "symbol" && freeVariables(value).includes(left.name);
}

function isAxis(node: Node): boolean {
  return node.kind === "symbol" && AXIS.test(node.name);
}

/** The right side of `f(n) = …`, written in the variable that `f(x)` uses. */
function withSameArgument(name: Node, { left, value }: Equation): Node {
  const [to, from] = [name, left].map((node) => (node.kind === "symbol" ? node.args[0] : undefined));
  return to?.kind === "symbol" && from?.kind === "symbol" ? rename(value, from.name, to.name) : value;
}

/** Equations with a variable under a root or a fraction bar can be equivalent without being proportional. */
function isPolynomial(node: Node): boolean {
  if (node.kind === "symbol" || isConstant(node)) return true;
  if (isCall(node, "/")) return isPolynomial(node.args[0]) && isConstant(node.args[1]);
  if (isCall(node, "^")) return isPolynomial(node.args[0]) && node.args[1].kind === "number";
  return isCall(node, "+", "-", "*", "negate") && node.args.every(isPolynomial);
}

/** Compares two chains of inequalities link by link, whichever way round they are written. */
export function compareInequalities(gold: Relation, answer: Relation): AnswerVerdict {
  if (gold.args.length !== answer.args.length) return "unknown";
  return pairwise(splitChain(gold), splitChain(answer), (a, b) => {
    const factor = proportionalitySign(a.gap, b.gap);
    if (factor === undefined) return "unknown";
    if (factor === 0) return isSolvable(a.gap) && isSolvable(b.gap) ? "wrong" : "unknown";
    return a.sign === b.sign && (factor > 0 || a.sign === "≠") ? "right" : "wrong";
  });
}

/** `x^2 < 4` and `x^4 < 16` are the same condition, so one unknown must be of the first degree to be judged. */
function isSolvable(gap: Node): boolean {
  const isCurved = contains(gap, (part) => isCall(part, "^") && !isConstant(part));
  return isPolynomial(gap) && (!isCurved || freeVariables(gap).length > 1);
}

function splitChain({ comparators, args }: Relation): { sign: string; gap: Node }[] {
  const descends = comparators[0] === ">" || comparators[0] === "≥";
  const signs = descends ? comparators.map(mirrored).reverse() : comparators;
  const sides = descends ? args.toReversed() : args;
  return signs.map((sign, index) => ({ sign, gap: call("-", sides[index + 1]!, sides[index]!) }));
}
