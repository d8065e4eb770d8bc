import { chunks } from "../../system/lists.js";
import { evaluate } from "../expression/evaluate.js";
import { call, children, contains, isCall, type Node, rewrite, symbol, treeKey } from "../expression/node.js";
import { asEquation, isLabelled } from "./relations.js";
import { type AnswerVerdict, all, any, type Compare, doubtful, inAnyOrder, pairwise } from "./verdict.js";

interface Assignment {
  name: string;
  value: Node;
}

export function isCollection(node: Node): boolean {
  return node.kind === "list" || node.kind === "set" || contains(node, isPlusMinus);
}

/** Compares lists and sets of solutions. Their order does not count, but the order within a tuple does. */
export function compareCollections(gold: Node, answer: Node, compare: Compare): AnswerVerdict {
  const [expected, given] = [listMembers(gold), listMembers(answer)];
  const byName = compareByName(expected, given, compare);
  if (byName) return byName;
  const [a, b] = [groupIntoTuples(expected), groupIntoTuples(given)];
  if (isOneTuple(a) && answer.kind === "list" && !b.some(isTuple))
    return compareUnbracketed(a[0]!, expected, b, compare);
  if (isOneTuple(b) && gold.kind === "list" && !a.some(isTuple)) {
    const verdict = compareUnbracketed(b[0]!, given, a, (item, goldItem) => compare(goldItem, item));
    return any([verdict, doubtful(inAnyOrder(a, children(b[0]!), compare))]);
  }
  const verdict = inAnyOrder(a, b, compare);
  if (verdict === "right" && isMultipart(gold) && pairwise(a, b, compare) === "wrong") return "unknown";
  if (verdict !== "wrong") return verdict;
  // A gold may have lost the braces around its groups.
  if (a.length > b.length && b.length > 1 && b.every(({ kind }) => kind === "set"))
    return doubtful(inAnyOrder(a, b.flatMap(children), compare));
  if (a.length === b.length && gold.kind === "list" && answer.kind === "list") return verdict;
  // A number may be listed twice because it is a double root. A tuple that is listed twice is one solution.
  return compareWithoutRepeats(a, b, compare, gold.kind === "set" || a.length === 1 || a.every(isTuple));
}

/** `4, 5` answers `(4, 5)` in that order, and `a = 4, b = 5` in any. */
function compareUnbracketed(tuple: Node, written: Node[], items: Node[], compare: Compare): AnswerVerdict {
  if (written.length > 1) return inAnyOrder(children(tuple), items, compare);
  const verdict = pairwise(children(tuple), items, compare);
  return verdict === "right" && mayBeInterval(items) ? "unknown" : verdict;
}

/** `(1, 4)` may be all that lies between the two numbers that `1, 4` lists. */
function mayBeInterval(items: Node[]): boolean {
  const [low, high] = items.map((item) => evaluate(item));
  return items.length === 2 && low !== undefined && high !== undefined && low.re < high.re;
}

/** Semicolons between bare values often separate the answers to several questions, whose order counts. */
function isMultipart(node: Node): boolean {
  return node.kind === "list" && node.joiner === ";" && node.args.every((part) => evaluate(part));
}

function compareWithoutRepeats(golds: Node[], answers: Node[], compare: Compare, isSet: boolean): AnswerVerdict {
  const verdict = all([
    ...golds.map((gold) => any(answers.map((answer) => compare(gold, answer)))),
    ...answers.map((answer) => any(golds.map((gold) => compare(gold, answer)))),
  ]);
  return isSet ? verdict : doubtful(verdict);
}

/** When both sides give values to the same names, each name has to have the same value. */
function compareByName(golds: Node[], answers: Node[], compare: Compare): AnswerVerdict | undefined {
  const [expected, given] = [asAssignments(golds), asAssignments(answers)];
  if (!expected || !given || expected.length !== given.length) return undefined;
  const values = new Map(given.map(({ name, value }) => [name, value]));
  const hasRepeats = new Set(expected.map(({ name }) => name)).size < expected.length;
  if (hasRepeats || !expected.every(({ name }) => values.has(name))) return undefined;
  const verdict = all(expected.map(({ name, value }) => compare(value, values.get(name)!)));
  // Which root is called x_1 is the writer's choice.
  if (verdict !== "wrong" || !expected.every(({ name }) => /_\d\b/.test(name))) return verdict;
  const unnamed = expected.map(({ value }) => value);
  return doubtful(inAnyOrder(unnamed, [...values.values()], compare));
}

function asAssignments(members: Node[]): Assignment[] | undefined {
  const assignments = members.flatMap((member) => {
    const equation = asEquation(member);
    if (!equation || !isLabelled(equation)) return [];
    const { left, value } = equation;
    if (left.kind !== "tuple" || children(value).length !== left.args.length) return [{ name: treeKey(left), value }];
    return left.args.map((name, index) => ({ name: treeKey(name), value: children(value)[index]! }));
  });
  const isWhole = members.every((member) => asEquation(member)) && assignments.length >= members.length;
  return isWhole ? assignments : undefined;
}

/** Reads `p = 5, q = 2; p = 7, q = 2` as the tuples `(5, 2), (7, 2)`. */
function groupIntoTuples(members: Node[]): Node[] {
  const assignments = asAssignments(members);
  if (!assignments) return members.map(unlabelled);
  const names = [...new Set(assignments.map(({ name }) => name))];
  const isCycle = assignments.every(({ name }, index) => name === names[index % names.length]);
  const size = names.length;
  if (size < 2 || !isCycle || assignments.length % size !== 0) return members;
  return chunks(assignments, size).map((row) => {
    const args = inUsualOrder(row).map(({ value }) => value);
    return { kind: "tuple", brackets: "()", args };
  });
}

/** `y = 2, x = 1` is the point `(1, 2)`. Letters such as `n` and `k` have no usual order. */
function inUsualOrder(assignments: Assignment[]): Assignment[] {
  const hasOrder = ["abcd", "xyz"].some((letters) => {
    const keys = [...letters].map((letter) => treeKey(symbol(letter)));
    return assignments.every(({ name }) => keys.includes(name));
  });
  return hasOrder ? assignments.toSorted((a, b) => (a.name < b.name ? -1 : 1)) : assignments;
}

function unlabelled(member: Node): Node {
  const equation = asEquation(member);
  return equation && isTuple(equation.left) ? equation.value : member;
}

function isTuple(node: Node): boolean {
  return node.kind === "tuple";
}

function isOneTuple(members: Node[]): boolean {
  return members.length === 1 && isTuple(members[0]!);
}

function isPlusMinus(node: Node): boolean {
  return isCall(node, "±", "∓");
}

function listMembers(node: Node): Node[] {
  return (node.kind === "list" || node.kind === "set" ? node.args : [node]).flatMap(expandSigns);
}

/** Each `±` doubles the member. Beside a `∓` the signs are linked, and there are two members in all. */
function expandSigns(member: Node): Node[] {
  if (member.kind === "set" || !contains(member, isPlusMinus)) return [member];
  const isLinked = contains(member, (part) => isCall(part, "∓"));
  return [true, false].flatMap((upper) => {
    let isChosen = false;
    const chosen = rewrite(member, (part) => {
      if (!isCall(part, "±", "∓") || (isChosen && !isLinked)) return part;
      isChosen = true;
      const sign = (part.name === "±") === upper ? "+" : "-";
      if (treeKey(part.args[0]) !== "0") return call(sign, ...part.args);
      return sign === "+" ? part.args[1] : call("negate", part.args[1]);
    });
    return expandSigns(chosen);
  });
}
