import { COMMON_NAMES } from "../field-names.js";
import { scalarText } from "../table/cells.js";
import { column } from "../table/columns.js";
import { isObject } from "../table/table.js";

const LIST_NAMES = /^(?:data|rows|records|items|examples|instances|problems|questions|train|test|validation)$/i;
const SPLIT_NAME =
  /(?:^|[_-])(?:train|test|dev|val|valid|validation|eval|(?:few_?)?shots?|examples|demos|demonstrations)$/i;
const MAX_DEPTH = 4;

/** The rows that one JSON object wraps, or undefined if it is a row itself. */
export function unwrapRows(value: Record<string, unknown>): unknown[] | undefined {
  if (typeof column(value, "problem", "question") === "string") return undefined;
  return fromNamedList(value) ?? fromColumns(value) ?? fromOnlyListOfRows(value) ?? fromRowsById(value);
}

/** `{"data": [row, …]}`, or pandas' `{"columns": […], "data": [[…], …]}`. Undefined if two lists could be meant. */
function fromNamedList(value: Record<string, unknown>): unknown[] | undefined {
  const [list, other] = Object.keys(value)
    .filter((name) => LIST_NAMES.test(name))
    .map((name) => value[name])
    .filter(Array.isArray);
  if (!list || other) return undefined;
  const { columns } = value;
  if (Array.isArray(columns) && list.every(Array.isArray)) {
    return list.map((cells) => Object.fromEntries(columns.map((name, index) => [scalarText(name), cells[index]])));
  }
  return list.some(isObject) ? list : undefined;
}

/** `{"problem": […], "answer": […]}`, or pandas' default `{"problem": {"0": …}, "answer": {"0": …}}`. */
function fromColumns(value: Record<string, unknown>): unknown[] | undefined {
  const columns = Object.entries(value).map(([name, cells]) => ({ name, cells: columnCells(cells) }));
  const first = columns[0]?.cells;
  if (!first?.length || first.some(isObject) || columns.some(({ cells }) => cells?.length !== first.length)) {
    return undefined;
  }
  return first.map((_, index) => Object.fromEntries(columns.map(({ name, cells }) => [name, cells?.[index]])));
}

function columnCells(stored: unknown): unknown[] | undefined {
  if (Array.isArray(stored)) return stored;
  return isObject(stored) && Object.keys(stored).every((key) => /^\d+$/.test(key)) ? Object.values(stored) : undefined;
}

/** `{"id-1": row, "id-2": row}`. Unlike the fields of one nested row, all the values share a key. */
function fromRowsById(value: Record<string, unknown>): unknown[] | undefined {
  const rows = Object.values(value);
  if (rows.length < 2 || !rows.every(isObject)) return undefined;
  const sharesField = Object.keys(rows[0] ?? {}).some((name) => rows.every((row) => name in row));
  return sharesField ? Object.keys(value).map((id, index) => ({ id, ...rows[index] })) : undefined;
}

/** `{"id-1": [row, …], "id-2": [row, …]}`. Lists that are named as splits are not joined. */
function fromListsById(value: Record<string, unknown>): unknown[] | undefined {
  const lists = Object.values(value);
  const areSplits = Object.keys(value).some((name) => SPLIT_NAME.test(name));
  const isEmpty = (list: unknown): boolean => Array.isArray(list) && list.length === 0;
  const fits = lists.some(isListOfRows) && lists.every((list) => isListOfRows(list) || isEmpty(list));
  return fits && !areSplits ? lists.flat() : undefined;
}

/** `{"config": …, "results": [row, …]}`, under any name and a few levels deep, unless there are several such lists. */
function fromOnlyListOfRows(value: Record<string, unknown>): unknown[] | undefined {
  if (holdsProblem(value)) return undefined;
  const find = (inner: unknown, depth: number): unknown[][] => {
    if (isListOfRows(inner)) return [inner];
    if (!isObject(inner) || depth === 0) return [];
    const byId = fromListsById(inner);
    return byId ? [byId] : Object.values(inner).flatMap((one) => find(one, depth - 1));
  };
  const [list, other] = find(value, MAX_DEPTH);
  return other ? undefined : list;
}

function isListOfRows(value: unknown): value is unknown[] {
  return Array.isArray(value) && value.slice(0, 3).some((row) => isObject(row) && holdsProblem(row));
}

function holdsProblem(row: Record<string, unknown>): boolean {
  return column(row, ...COMMON_NAMES.problem) !== undefined;
}
