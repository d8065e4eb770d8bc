import { chunks } from "../../system/lists.js";
import { spend } from "../expression/budget.js";
import { call, contains, isCall, type Node, type NodeOf } from "../expression/node.js";

type Matrix = NodeOf<"matrix">;

export function hasMatrix(node: Node): boolean {
  return contains(node, (part) => part.kind === "matrix");
}

/** The matrix that a literal, a tuple, or sums and products of them stand for. A tuple of numbers is a column. */
export function asMatrix(node: Node): Matrix | undefined {
  if (node.kind === "matrix") return node;
  if (node.kind === "tuple") return fromTuple(node.args);
  if (node.kind !== "call") return undefined;
  const [left, right] = node.args as [Node, Node | undefined];
  const [a, b] = [asMatrix(left), right && asMatrix(right)];
  if (isCall(node, "negate")) return a && mapEntries(a, (entry) => call("negate", entry));
  if (!right) return undefined;
  if (a && b) return node.name === "*" ? product(a, b) : entrywise(node.name, a, b);
  if (a && node.name === "^" && right.kind === "symbol" && right.name === "T") return transpose(a);
  if (a && (node.name === "*" || node.name === "/")) return mapEntries(a, (entry) => call(node.name, entry, right));
  return b && node.name === "*" ? mapEntries(b, (entry) => call("*", left, entry)) : undefined;
}

function fromTuple(items: Node[]): Matrix | undefined {
  const rows = items.map((item) => (item.kind === "tuple" ? item.args : [item]));
  const columns = rows[0]!.length;
  return rows.every((row) => row.length === columns) ? { kind: "matrix", columns, args: rows.flat() } : undefined;
}

export function isVector({ columns, args }: Matrix): boolean {
  return columns === 1 || columns === args.length;
}

function mapEntries(matrix: Matrix, change: (entry: Node, index: number) => Node): Matrix {
  return { ...matrix, args: matrix.args.map(change) };
}

function entrywise(operator: string, a: Matrix, b: Matrix): Matrix | undefined {
  const fits = a.columns === b.columns && a.args.length === b.args.length && (operator === "+" || operator === "-");
  return fits ? mapEntries(a, (entry, index) => call(operator, entry, b.args[index]!)) : undefined;
}

function transpose(matrix: Matrix): Matrix {
  const rows = chunks(matrix.args, matrix.columns);
  const args = rows[0]!.flatMap((_, column) => rows.map((row) => row[column]!));
  return { kind: "matrix", columns: rows.length, args };
}

function product(a: Matrix, b: Matrix): Matrix | undefined {
  if (a.columns * b.columns !== b.args.length) return undefined;
  spend(a.args.length * b.columns);
  const columns = chunks(transpose(b).args, a.columns);
  const args = chunks(a.args, a.columns).flatMap((row) => columns.map((column) => dot(row, column)));
  return { kind: "matrix", columns: b.columns, args };
}

function dot(row: Node[], column: Node[]): Node {
  return row.map((entry, index) => call("*", entry, column[index]!)).reduce((sum, term) => call("+", sum, term));
}
