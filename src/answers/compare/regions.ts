import { evaluate } from "../expression/evaluate.js";
import { type Comparator, call, isCall, isConstant, type Node, type NodeOf, symbol } from "../expression/node.js";
import { isReal } from "../expression/value.js";
import { compareFormulas, samplePoint, signOfInfinity } from "./formulas.js";
import { type AnswerVerdict, all, pairwise, rightIf } from "./verdict.js";

interface Bound {
  node: Node;
  /** Where the bound lies, for ordering alone. Equality is decided on `node`. */
  at: number;
  closed: boolean;
}

interface Interval {
  low: Bound;
  high: Bound;
}

/** A set of real numbers: intervals in ascending order that do not touch. */
export type Region = Interval[];

const BELOW_ALL: Bound = { node: call("negate", symbol("∞")), at: -Infinity, closed: false };
const ABOVE_ALL: Bound = { node: symbol("∞"), at: Infinity, closed: false };

export function compareRegions(gold: Region, answer: Region): AnswerVerdict {
  return pairwise(gold, answer, (a, b) => all([compareBounds(a.low, b.low), compareBounds(a.high, b.high)]));
}

function compareBounds(gold: Bound, answer: Bound): AnswerVerdict {
  return all([rightIf(gold.closed === answer.closed), compareFormulas(gold.node, answer.node)]);
}

/** Whether the node can only be meant as a set of reals. `(1, 2)` might be a point, and `1, 2` two roots. */
export function namesRegion(node: Node): boolean {
  if (node.kind === "relation") return node.comparators.some((sign) => sign !== "=" && sign !== "≈");
  if (node.kind === "list") return node.args.some(namesRegion);
  if (node.kind !== "tuple") return isCall(node, "∪", "∩", "∖") || (isCall(node, "-") && node.args[1].kind === "set");
  return node.args.length === 2 && (node.brackets !== "()" || node.args.some((end) => signOfInfinity(end) !== 0));
}

/** The real numbers that intervals, inequalities in one unknown and their combinations describe. */
export function asRegion(node: Node): Region | undefined {
  if (node.kind === "relation") return fromRelation(node);
  if (node.kind === "tuple") return fromBrackets(node);
  if (node.kind === "set") return combine(node.args.map(fromPoint), unite);
  if (node.kind === "list") return fromList(node);
  if (isCall(node, "∪")) return combine(node.args.map(asRegion), unite);
  if (isCall(node, "∩")) return combine(node.args.map(asRegion), intersect);
  if (isCall(node, "∖") || (isCall(node, "-") && node.args[1].kind === "set")) {
    return combine(node.args.map(asRegion), (a, b) => intersect(a, complement(b)));
  }
  return fromPoint(node);
}

/** The unknowns that the node's relations are about. */
export function findUnknowns(node: Node): string[] {
  if (node.kind === "list") return [...new Set(node.args.flatMap(findUnknowns))];
  const subject = node.kind === "relation" ? node.args[unknownIndex(node)] : undefined;
  return subject?.kind === "symbol" ? [subject.name] : [];
}

function unknownIndex({ args }: NodeOf<"relation">): number {
  if (args.length === 3) return 1;
  return args[1] && isConstant(args[0]!) ? 1 : 0;
}

function fromBrackets({ brackets, args: [low, high, extra] }: NodeOf<"tuple">): Region | undefined {
  if (extra) return undefined;
  const region = between(bound(low!, brackets[0] === "["), bound(high!, brackets[1] === "]"));
  return region?.length ? region : undefined;
}

function fromPoint(node: Node): Region | undefined {
  if (isCall(node, "±")) {
    return combine([fromPoint(call("+", ...node.args)), fromPoint(call("-", ...node.args))], unite);
  }
  return isConstant(node) ? between(bound(node, true), bound(node, true)) : undefined;
}

/** "Or" unites. A comma or "and" intersects conditions that overlap, and otherwise lists the pieces. */
function fromList(node: NodeOf<"list">): Region | undefined {
  if (findUnknowns(node).length > 1) return undefined;
  const first = node.args[0]!;
  const excludes = first.kind === "relation" && first.comparators[0] === "≠";
  const parts = node.args.map((item) => {
    const region = asRegion(item);
    return excludes && item.kind !== "relation" ? region && complement(region) : region;
  });
  const common = node.joiner === "or" && !excludes ? undefined : combine(parts, intersect);
  return common?.length ? common : combine(parts, unite);
}

function fromRelation(node: NodeOf<"relation">): Region | undefined {
  const { args, comparators } = node;
  const index = unknownIndex(node);
  const subject = args[index]!;
  const inner = isCall(subject, "abs") ? subject.args[0] : subject;
  if (args.length > 3 || inner.kind !== "symbol") return undefined;
  const conditions = comparators.map((sign, at) =>
    at < index ? fromCondition(mirrored(sign), args[at]!) : fromCondition(sign, args[at + 1]!),
  );
  const region = combine(conditions, intersect);
  return region && inner !== subject ? withReflection(region) : region;
}

export function mirrored(sign: Comparator): Comparator {
  return ({ "<": ">", ">": "<", "≤": "≥", "≥": "≤" } as Partial<Record<Comparator, Comparator>>)[sign] ?? sign;
}

function fromCondition(sign: Comparator, other: Node): Region | undefined {
  if (sign === "<" || sign === "≤") return between(BELOW_ALL, bound(other, sign === "≤"));
  if (sign === ">" || sign === "≥") return between(bound(other, sign === "≥"), ABOVE_ALL);
  const region = asRegion(other);
  return sign === "≠" ? region && complement(region) : region;
}

/** The numbers whose absolute value lies in the region. */
function withReflection(region: Region): Region {
  const zero: Bound = { node: { kind: "number", digits: "0" }, at: 0, closed: true };
  const sizes = intersect(region, [{ low: zero, high: ABOVE_ALL }]);
  const reflect = (end: Bound): Bound => ({ ...end, node: call("negate", end.node), at: -end.at });
  const reflected = sizes.map(({ low, high }) => ({ low: reflect(high), high: reflect(low) }));
  return unite(sizes, reflected);
}

function bound(node: Node, closed: boolean): Bound | undefined {
  const infinity = signOfInfinity(node);
  if (infinity) return infinity > 0 ? ABOVE_ALL : BELOW_ALL;
  const value = evaluate(node, samplePoint(1, false));
  return value && isReal(value) ? { node, at: Number(value.re.toPrecision(13)), closed } : undefined;
}

function between(low: Bound | undefined, high: Bound | undefined): Region | undefined {
  return low && high && [{ low, high }].filter(hasPoints);
}

function hasPoints({ low, high }: Interval): boolean {
  return low.at < high.at || (low.at === high.at && low.closed && high.closed);
}

function combine(parts: (Region | undefined)[], join: (a: Region, b: Region) => Region): Region | undefined {
  if (!parts.every((part) => part !== undefined)) return undefined;
  return parts.length === 0 ? [] : parts.reduce((a, b) => join(a, b));
}

function unite(a: Region, b: Region): Region {
  const sorted = [...a, ...b].sort((x, y) => x.low.at - y.low.at || Number(y.low.closed) - Number(x.low.closed));
  const merged: Region = [];
  for (const { low, high } of sorted) {
    const last = merged.at(-1);
    if (!last || hasPoints({ low: flipped(last.high), high: flipped(low) })) merged.push({ low, high });
    else if (high.at > last.high.at || (high.at === last.high.at && high.closed)) last.high = high;
  }
  return merged;
}

function complement(region: Region): Region {
  const lows = [BELOW_ALL, ...region.map(({ high }) => flipped(high))];
  const highs = [...region.map(({ low }) => flipped(low)), ABOVE_ALL];
  return lows.map((low, index) => ({ low, high: highs[index]! })).filter(hasPoints);
}

function intersect(a: Region, b: Region): Region {
  return complement(unite(complement(a), complement(b)));
}

function flipped(end: Bound): Bound {
  return { ...end, closed: !end.closed && Number.isFinite(end.at) };
}
