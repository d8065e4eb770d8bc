import { isBlank, parseStructure } from "./cells.js";
import { isObject } from "./table.js";

/** A row's column names, indexed by `columnKey`. Consecutive rows with the same columns share one instance. */
export class Header {
  static #latest = new Header([]);
  readonly #byKey = new Map<string, string>();

  private constructor(readonly names: string[]) {
    for (const name of names.toReversed()) this.#byKey.set(columnKey(name), name);
  }

  static of(value: Record<string, unknown>): Header {
    const names = Object.keys(value);
    const known = Header.#latest.names;
    if (names.length !== known.length || names.some((name, at) => name !== known[at]))
      Header.#latest = new Header(names);
    return Header.#latest;
  }

  /** The name as the file spells it. */
  find(name: string): string | undefined {
    return this.#byKey.get(columnKey(name));
  }

  /** The paths whose first segment is a column here, spelled as in the file. */
  among(paths: readonly string[]): string[] {
    return paths.flatMap((path) => {
      if (this.names.includes(path)) return path;
      return this.find(path) ?? (this.find(path.split(".", 1)[0]!) === undefined ? [] : path);
    });
  }
}

/** A row's cells, found by name whatever the case, spacing and punctuation of its header. */
export class Columns {
  readonly header: Header;

  constructor(readonly value: Record<string, unknown>) {
    this.header = Header.of(value);
  }

  /** Undefined when there is no such column. A dotted path reaches into objects and lists, also those saved as text. */
  get(path: string): unknown {
    if (Object.hasOwn(this.value, path)) return this.value[path];
    const name = this.header.find(path);
    const dot = path.indexOf(".");
    if (name !== undefined) return this.value[name];
    if (dot === -1) return undefined;
    const inner = parseStructure(this.get(path.slice(0, dot)));
    return isObject(inner) || Array.isArray(inner) ? new Columns({ ...inner }).get(path.slice(dot + 1)) : undefined;
  }

  has(...paths: string[]): boolean {
    return paths.every((path) => this.get(path) !== undefined);
  }

  /** The first of these cells that is not blank. */
  first(paths: readonly string[]): unknown {
    for (const path of paths) {
      const cell = this.get(path);
      if (!isBlank(cell)) return cell;
    }
    return undefined;
  }
}

/** The cell under the first of these names that the row has: `column(value, "gold", "answer")` finds "Answer ". */
export function column(value: Record<string, unknown>, ...paths: string[]): unknown {
  const columns = new Columns(value);
  return paths.map((path) => columns.get(path)).find((cell) => cell !== undefined);
}

// Every row repeats the same few names. The bound is for files whose keys are data.
const keys = new Map<string, string>();
const MAX_REMEMBERED = 2000;

/** "Final Answer", "final_answer" and "finalAnswer" share a key. */
export function columnKey(name: string): string {
  let key = keys.get(name);
  if (key === undefined) {
    key = name
      .normalize("NFKC")
      .toLowerCase()
      .replace(/[\s_-]+/g, "");
    if (keys.size < MAX_REMEMBERED && name.length < 100) keys.set(name, key);
  }
  return key;
}
