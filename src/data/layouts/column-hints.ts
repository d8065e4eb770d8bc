// What to tell the user about columns that feed no field.
import type { Field } from "../source.js";
import { isBlank, scalarText } from "../table/cells.js";
import { type Columns, columnKey } from "../table/columns.js";
import { isObject } from "../table/table.js";

/** Names of what comes after a problem, or is about it. */
const NOT_A_PROBLEM =
  /(?:^|[._])(?:id|url)$|respon|output|repl|complet|generat|pred|think|reason|solution|explan|rational|analys|cot|answer|system|original|source|revision|model/i;
const PART_OF_A_PROBLEM =
  /^(?:options?\d*|choices?|contexts?|hint|tables?|facts?|premises?|documents?|(?:pre|post)text|caption|endings|constraints?|scenario|description)$/;
const MIN_WORDS = 6;

/** Of the columns not in use, the longest text may be the problem or the solution, and the last one the answer. */
export function likelyColumn(field: Field, row: Columns, inUse: readonly string[]): string | undefined {
  const used = new Set(inUse.map(columnKey));
  const unused = flattenCells(row.value, 2).filter(([path]) => !used.has(columnKey(path)));
  if (field === "answer") return unused.at(-1)?.[0];
  const fitting = unused.filter(
    ([path, cell]) => field !== "problem" || (!NOT_A_PROBLEM.test(path) && typeof cell !== "number" && !isBlank(cell)),
  );
  const size = (cell: unknown): number => JSON.stringify(cell ?? "").length;
  return fitting.sort(([, a], [, b]) => size(a) - size(b)).at(-1)?.[0];
}

function flattenCells(value: Record<string, unknown>, depth: number): [path: string, cell: unknown][] {
  return Object.entries(value).flatMap(([name, cell]): [string, unknown][] =>
    isObject(cell) && depth > 0
      ? flattenCells(cell, depth - 1).map(([path, inner]) => [`${name}.${path}`, inner])
      : [[name, cell]],
  );
}

/** An unused column that is named like a part of the problem, or has sentences and stands before the problem's. */
export function mayBelongToProblem(name: string, problemColumn: string, sample: readonly Columns[]): boolean {
  const rows = sample.filter((row) => !isBlank(row.get(name)));
  const { names } = rows[0]?.header ?? { names: [] as string[] };
  const isBefore = names.indexOf(name) < names.indexOf(problemColumn) && !NOT_A_PROBLEM.test(name);
  return rows.some((row) => {
    const text = scalarText(row.get(name)).trim();
    const problem = scalarText(row.get(problemColumn));
    if (text !== "" && (problem.includes(text) || text.includes(problem))) return false;
    return PART_OF_A_PROBLEM.test(columnKey(name)) || (isBefore && text.split(" ").length >= MIN_WORDS);
  });
}

export function describeColumns(row: Columns): string {
  const names = row.header.names.map((name) => (name.length > 40 ? `${name.slice(0, 40)}…` : name));
  return names.slice(0, 20).join(", ") + (names.length > 20 ? ", …" : "") || "no columns";
}

/** A column's name as it can be typed in a command. */
export function quoteForShell(name: string): string {
  return /^[\p{L}\p{N}_.-]+$/u.test(name) ? name : JSON.stringify(name.slice(0, 40));
}
