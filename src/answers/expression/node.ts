import { spend } from "./budget.js";

export type Comparator = "=" | "≈" | "≠" | "<" | "≤" | ">" | "≥" | "∈";

export type Joiner = "," | ";" | "and" | "or";

/** A parsed formula. Operators are calls too: `1+2` is a call of `+`. */
export type Node =
  | { kind: "number"; digits: string }
  /** A variable or constant. With arguments, a function or sequence that the text leaves undefined: `f(x)`, `a_n`. */
  | { kind: "symbol"; name: string; args: Node[] }
  | { kind: "call"; name: string; args: Node[] }
  | { kind: "series"; operator: "+" | "*"; index: string; args: [from: Node, to: Node, term: Node] }
  | { kind: "words"; text: string }
  | { kind: "quantity"; unit: string; args: [amount: Node] }
  /** A chain such as `0 < x ≤ 1`, with one comparator between each two neighbours. */
  | { kind: "relation"; comparators: Comparator[]; args: Node[] }
  /** A tuple or an interval. Which of the two it is depends on what it is compared with. */
  | { kind: "tuple"; brackets: string; args: Node[] }
  | { kind: "set"; args: Node[] }
  | { kind: "list"; joiner: Joiner; args: Node[] }
  | { kind: "matrix"; columns: number; args: Node[] };

export type NodeOf<Kind extends Node["kind"]> = Extract<Node, { kind: Kind }>;

export const CONSTANTS = new Set(["pi", "e", "i", "∞"]);

export function number(digits: string | number): Node {
  return { kind: "number", digits: String(digits) };
}

export function symbol(name: string, ...args: Node[]): Node {
  return { kind: "symbol", name, args };
}

export function call(name: string, ...args: Node[]): Node {
  return { kind: "call", name, args };
}

export function isCall(node: Node, ...names: string[]): node is NodeOf<"call"> & { args: [Node, Node] } {
  return node.kind === "call" && names.includes(node.name);
}

export function children(node: Node): Node[] {
  return "args" in node ? node.args : [];
}

export function contains(node: Node, test: (part: Node) => boolean): boolean {
  spend(1);
  return test(node) || children(node).some((child) => contains(child, test));
}

/** Rebuilds the tree from its leaves up, passing each part through `change`. */
export function rewrite(node: Node, change: (part: Node) => Node): Node {
  spend(1);
  if (!("args" in node)) return change(node);
  return change({ ...node, args: node.args.map((child) => rewrite(child, change)) } as Node);
}

export function rename(node: Node, from: string, to: string): Node {
  return rewrite(node, (part) => (part.kind === "symbol" && part.name === from ? { ...part, name: to } : part));
}

export function freeVariables(node: Node): string[] {
  spend(1);
  const inner = children(node).flatMap(freeVariables);
  if (node.kind === "symbol" && !CONSTANTS.has(node.name)) inner.push(node.name);
  return [...new Set(inner)].filter((name) => node.kind !== "series" || name !== node.index);
}

export function isConstant(node: Node): boolean {
  return freeVariables(node).length === 0;
}

/** Equal for two nodes exactly when they are the same tree. */
export function treeKey(node: Node): string {
  spend(1);
  if (node.kind === "number") return node.digits;
  if (node.kind === "words") return `"${node.text}"`;
  const label = Object.values(node).filter((field) => field !== node.args);
  return `${label.join(" ")}(${node.args.map(treeKey).join(",")})`;
}
