import { Cursor, UNREADABLE } from "./cursor.js";
import { type Comparator, call, children, isCall, type Joiner, type Node, number, rename, symbol } from "./node.js";
import { normalize } from "./normalize.js";
import { tokenize } from "./tokens.js";
import { QUALIFIERS, SCALE_WORDS } from "./vocabulary.js";

/** Longer text is not parsed, which bounds the size of every tree. */
export const MAX_LENGTH = 2000;

const COMPARATORS: Comparator[] = ["=", "≈", "≠", "<", "≤", ">", "≥", "∈"];
const FACTOR_SIGNS = ["(", "[", "{", "⌊", "⌈", "⟦", "frac", "sqrt", "sum", "prod"];
const MONTH = /^(?:january|february|march|april|may|june|july|august|september|october|november|december)$/i;
const MIXED_NUMBER = /^\d+ frac (?:\{ (\d+) \} |(\d) ?)(?:\{ (\d+) \}|(\d) )/;

/** Reads LaTeX, Unicode or plain-text mathematics. `undefined` when the text is not a formula. */
export function parseExpression(source: string): Node | undefined {
  return source.length > MAX_LENGTH ? undefined : parseNormalized(normalize(source));
}

export function parseNormalized(text: string): Node | undefined {
  const cursor = new Cursor(tokenize(text));
  try {
    const node = list(cursor);
    return cursor.done ? node : undefined;
  } catch (error) {
    if (error === UNREADABLE) return undefined;
    throw error;
  }
}

// The rules run from the loosest binding to the tightest.

function list(cursor: Cursor): Node {
  const args = [relation(cursor)];
  let joiner: Joiner = ",";
  while (cursor.at(",", ";", "and", "or")) {
    const mark = cursor.take(",", ";");
    joiner = cursor.take("and", "or") ?? (joiner === "," ? mark! : joiner);
    args.push(relation(cursor));
  }
  return args.length === 1 ? args[0]! : { kind: "list", joiner, args };
}

function relation(cursor: Cursor): Node {
  const args = [union(cursor)];
  const comparators: Comparator[] = [];
  while (cursor.at(...COMPARATORS)) {
    comparators.push(cursor.take(...COMPARATORS)!);
    args.push(union(cursor));
  }
  return args.length === 1 ? args[0]! : { kind: "relation", comparators, args };
}

function union(cursor: Cursor): Node {
  let node = ratio(cursor);
  while (cursor.at("∪", "∩", "∖")) node = call(cursor.next().text, node, ratio(cursor));
  return node;
}

function ratio(cursor: Cursor): Node {
  const parts = [quantity(cursor)];
  while (cursor.take(":")) parts.push(quantity(cursor));
  if (parts.length === 2 && parts[0]!.kind === "words") return { kind: "relation", comparators: ["="], args: parts };
  return parts.length === 1 ? parts[0]! : call(":", ...parts);
}

function quantity(cursor: Cursor): Node {
  const amount = sum(cursor);
  if (cursor.peek().kind !== "word" && !(cursor.at("/") && cursor.peek(1).kind === "word")) return amount;
  const parts: string[] = [];
  while (cursor.peek().kind === "word" || cursor.peek().kind === "function" || cursor.at("/", "^", ".", "*")) {
    const { text } = cursor.next();
    if (QUALIFIERS.has(text.toLowerCase())) throw UNREADABLE;
    if (text === "^") parts.push(`^${unitExponent(cursor)}`);
    else if (text === "/" && cursor.peek().kind === "letter") parts.push(text, cursor.next().text);
    else if (text !== ".") parts.push(text.toLowerCase());
  }
  return { kind: "quantity", unit: parts.join(" "), args: [amount] };
}

function unitExponent(cursor: Cursor): string {
  const exponent = signed(cursor, atom);
  const size = isCall(exponent, "negate") ? exponent.args[0] : exponent;
  if (size.kind !== "number") throw UNREADABLE;
  return size === exponent ? size.digits : `-${size.digits}`;
}

function sum(cursor: Cursor): Node {
  let node = product(cursor);
  while (cursor.at("+", "-", "±", "∓")) node = call(cursor.next().text, node, product(cursor));
  return node;
}

function product(cursor: Cursor): Node {
  let node = signed(cursor, power);
  for (;;) {
    if (cursor.at("/") && cursor.peek(1).kind === "word") return node;
    const operator = cursor.take("*", "/", "mod");
    if (operator) node = call(operator, node, signed(cursor, power));
    else if (startsFactor(cursor)) node = call("*", node, power(cursor));
    else return node;
  }
}

function startsFactor(cursor: Cursor): boolean {
  const { kind } = cursor.peek();
  if (kind === "number") return cursor.peek(-1).kind === "sign";
  if (kind === "function") return cursor.peek(1).text !== "";
  return kind === "letter" || cursor.at(...FACTOR_SIGNS) || (cursor.at("|") && !cursor.insideBars);
}

function signed(cursor: Cursor, operand: (cursor: Cursor) => Node): Node {
  const sign = cursor.take("+", "-", "±", "∓");
  if (!sign) return operand(cursor);
  const node = cursor.nested(() => signed(cursor, operand));
  if (sign === "+") return node;
  return sign === "-" ? call("negate", node) : call(sign, number(0), node);
}

function power(cursor: Cursor): Node {
  let node = mixedNumber(cursor) ?? atom(cursor);
  for (;;) {
    const scale = SCALE_WORDS.get(cursor.peek().text.toLowerCase());
    if (scale && cursor.next()) node = call("scale", node, number(scale));
    else if (cursor.take("!")) node = call(cursor.take("!") ? "!!" : "!", node);
    else if (cursor.at("%", "°")) node = call(cursor.next().text, node);
    else if (cursor.take("^")) node = call("^", node, exponent(cursor));
    else return node;
  }
}

function exponent(cursor: Cursor): Node {
  const node = signed(cursor, argument);
  return cursor.take("^") ? call("^", node, cursor.nested(exponent)) : node;
}

/** `3\frac{1}{4}` is three and a quarter, but `3\frac{5}{4}` is a product. */
function mixedNumber(cursor: Cursor): Node | undefined {
  if (cursor.peek(1).text !== "frac") return undefined;
  const match = MIXED_NUMBER.exec(`${cursor.preview(8)} `);
  const [top, bottom] = match?.slice(1).filter(Boolean) ?? [];
  if (!(Number(top) < Number(bottom))) return undefined;
  return call("+", atom(cursor), atom(cursor));
}

function atom(cursor: Cursor): Node {
  return cursor.nested(() => {
    const { kind, text } = cursor.next();
    if (kind === "number") return number(text);
    if (kind === "letter") return variable(cursor, text);
    if (kind === "word") return words(cursor, text);
    return kind === "function" ? application(cursor, text) : construct(cursor, text);
  });
}

/** The operand of a command or a script, where a letter stands alone: `x^n(1-x)` does not apply `n`. */
function argument(cursor: Cursor): Node {
  return cursor.peek().kind === "letter" ? symbol(cursor.next().text) : atom(cursor);
}

function digitArgument(cursor: Cursor): Node {
  cursor.splitDigit();
  return argument(cursor);
}

function words(cursor: Cursor, first: string): Node {
  if (/^[a-z]$/i.test(first) && cursor.peek().kind !== "word") return variable(cursor, first);
  let text = first;
  while (cursor.peek().kind === "word") text += ` ${cursor.next().text}`;
  if (MONTH.test(text) && cursor.peek().kind === "number") text += ` ${cursor.next().text}`;
  return { kind: "words", text: text.toLowerCase() };
}

function variable(cursor: Cursor, letter: string): Node {
  let name = letter;
  if (cursor.take("_")) {
    const index = /^\{ m(?:in|ax) \}/.test(cursor.preview(3)) ? label(cursor) : argument(cursor);
    if (index.kind === "number") name += `_${index.digits}`;
    else if (index.kind === "words") name += `_${index.text}`;
    else return symbol(`${name}_`, index);
  }
  while (cursor.take("'")) name += "'";
  if (!isApplied(cursor, name)) return symbol(name);
  const args = argumentList(cursor);
  return name === "C" && args.length === 2 ? call("binom", ...args) : symbol(name, ...args);
}

function label(cursor: Cursor): Node {
  cursor.expect("{");
  const { text } = cursor.next();
  cursor.expect("}");
  return { kind: "words", text };
}

/** `f(x+1)`, `P(2)` and `E(1,2)` apply a function, while `n(n+1)` and `x(2)` multiply. */
function isApplied(cursor: Cursor, name: string): boolean {
  if (!cursor.at("(") || /^(?:[xyzie]|pi)$/.test(name)) return false;
  return name === "f" || /^\( (?:- )?[\w.]+ [),]/.test(cursor.preview(4));
}

function argumentList(cursor: Cursor): Node[] {
  const node = atom(cursor);
  return node.kind === "tuple" || node.kind === "set" ? node.args : [node];
}

function application(cursor: Cursor, name: string): Node {
  if (name === "binom" && !cursor.at("(")) return call(name, digitArgument(cursor), digitArgument(cursor));
  const base = name === "log" && cursor.take("_") ? [logBase(cursor)] : [];
  const raised = cursor.take("^") && signed(cursor, argument);
  const args = cursor.at("(", "⦃") ? argumentList(cursor) : [bareOperand(cursor)];
  if (name === "lg") return raised ? call("^", call("log", ...args), raised) : call("log", ...args);
  if (!raised) return call(name, ...args, ...base);
  const isInverse = isCall(raised, "negate") && raised.args[0].kind === "number" && raised.args[0].digits === "1";
  return isInverse ? call(`arc${name}`, ...args) : call("^", call(name, ...args, ...base), raised);
}

/** In `\log_23` the operand is glued to the base. */
function logBase(cursor: Cursor): Node {
  const following = cursor.peek(1);
  const hasOperand = following.kind !== "sign" || [...FACTOR_SIGNS, "|", "^"].includes(following.text);
  return hasOperand ? argument(cursor) : digitArgument(cursor);
}

/** Without brackets, a function takes the factors up to the next function: `\sin 5x \cos x`. */
function bareOperand(cursor: Cursor): Node {
  let node = signed(cursor, power);
  while (cursor.peek().kind === "letter") node = call("*", node, power(cursor));
  return node;
}

function construct(cursor: Cursor, sign: string): Node {
  switch (sign) {
    case "frac":
      return call("/", digitArgument(cursor), digitArgument(cursor));
    case "sqrt": {
      const degree = cursor.take("[") ? enclosed(cursor, "]") : number(2);
      return call("^", argument(cursor), call("/", number(1), degree));
    }
    case "sum":
    case "prod":
      return series(cursor, sign === "sum" ? "+" : "*");
    case "(":
    case "[":
    case "⟨":
      return bracketed(cursor, sign);
    case "{": {
      const node = cursor.nested(list, false);
      if (cursor.take("choose")) return call("binom", node, enclosed(cursor, "}"));
      if (cursor.take("over")) return call("/", node, enclosed(cursor, "}"));
      cursor.expect("}");
      return node;
    }
    case "⦃":
      return set(cursor);
    case "⟦":
      return matrix(cursor);
    case "|":
      return call("abs", enclosed(cursor, "|"));
    case "⌊":
      return call("floor", enclosed(cursor, "⌋"));
    case "⌈":
      return call("ceil", enclosed(cursor, "⌉"));
    case "∅":
      return { kind: "set", args: [] };
    case "ℝ":
      return { kind: "tuple", brackets: "()", args: [call("negate", symbol("∞")), symbol("∞")] };
    case "∞":
      return symbol("∞");
    default:
      throw UNREADABLE;
  }
}

function enclosed(cursor: Cursor, close: string): Node {
  const node = cursor.nested(list, close === "|");
  cursor.expect(close);
  return node;
}

function bracketed(cursor: Cursor, open: string): Node {
  const node = cursor.nested(list, false);
  const brackets = (open + cursor.expect(")", "]", "⟩")).replace("⟨⟩", "()");
  if (node.kind === "list") return /[,;]/.test(node.joiner) ? { kind: "tuple", brackets, args: node.args } : node;
  if (brackets !== "()" && brackets !== "[]") throw UNREADABLE;
  return node;
}

/** A set by its members, or by a condition: `\{x \mid x > 0\}` reads as `x > 0`. */
function set(cursor: Cursor): Node {
  if (cursor.take("⦄")) return { kind: "set", args: [] };
  const builder = /^[a-z]+ (?:∈ ℝ )?[|:]/i.exec(cursor.preview(4))?.[0];
  for (const _ of builder?.split(" ") ?? []) cursor.next();
  const node = enclosed(cursor, "⦄");
  return builder ? node : { kind: "set", args: node.kind === "list" ? node.args : [node] };
}

function matrix(cursor: Cursor): Node {
  const rows: Node[][] = [];
  do {
    if (cursor.at("⟧")) break;
    const row = [sum(cursor)];
    while (cursor.take("&")) row.push(sum(cursor));
    rows.push(row);
  } while (cursor.take("⏎"));
  cursor.expect("⟧");
  const columns = rows[0]?.length;
  if (!columns || rows.some((row) => row.length !== columns)) throw UNREADABLE;
  return { kind: "matrix", columns, args: rows.flat() };
}

function series(cursor: Cursor, operator: "+" | "*"): Node {
  cursor.expect("_");
  const start = atom(cursor);
  const [index, from] = start.kind === "relation" && start.comparators.join() === "=" ? start.args : [];
  if (index?.kind !== "symbol" || !from) throw UNREADABLE;
  cursor.expect("^");
  const to = argument(cursor);
  const term = product(cursor);
  // The index gets a name that the writer did not choose, so that sums over `j` and over `k` are the same tree.
  const name = `#${seriesDepth(term)}`;
  return { kind: "series", operator, index: name, args: [from, to, rename(term, index.name, name)] };
}

function seriesDepth(node: Node): number {
  return Number(node.kind === "series") + Math.max(0, ...children(node).map(seriesDepth));
}
