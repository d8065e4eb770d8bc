import { peek } from "../peek.js";
import { type BadRow, excerpt, isBadRow, orBadRow, rowError } from "../table/bad-row.js";
import { parseJson } from "../table/json-value.js";
import { type Batches, isObject, MAX_ROW_LENGTH, type Row, rowTooLong } from "../table/table.js";
import { unwrapRows } from "./json-wrappers.js";

/** Lines that people leave around JSON: comments and code fences. */
const COMMENT_LINE = /^(?:\/\/|#|```)/;
const TOO_LONG_ADVICE = "Save the data as JSON Lines, or as one array with nothing around it.";

/** Which kind of JSON a text starts like, if any. */
export function detectJsonContainer(head: string): "json-lines" | "json" | undefined {
  const lines = head.split("\n").map((line) => line.trimEnd());
  const [first = "", second] = lines.filter((line) => line !== "" && !COMMENT_LINE.test(line.trimStart()));
  if (/^\s*\[\s*(?:$|[[\]{"]|\d[^\]]*\]?$|\/\/)/.test(first)) return "json";
  if (!/^\s*\{/.test(first)) return second?.startsWith('{"') && second.endsWith("}") ? "json-lines" : undefined;
  const isOnePerLine = second === undefined || second.startsWith("{") || /^\s*\{.*\}$/.test(first);
  return isOnePerLine && !/^\s*\{$|\[$/.test(first) ? "json-lines" : "json";
}

export function jsonBatches(file: string, container: "json-lines" | "json", text: AsyncIterable<string>): Batches {
  return unwrapSingleObject(container === "json" ? documentRows(file, text) : lineRows(file, text));
}

/** Each line is parsed separately, so a broken one does not affect the others. */
async function* lineRows(file: string, text: AsyncIterable<string>): Batches {
  let row = 1;
  let pending = "";
  for await (const chunk of text) {
    const lines = chunk.split("\n");
    lines[0] = pending + lines[0];
    if (lines[0].length > MAX_ROW_LENGTH) throw rowTooLong(file, row, TOO_LONG_ADVICE);
    pending = lines.pop()!;
    const batch: (Row | BadRow)[] = [];
    for (const line of lines) for (const item of parseLine(row++, line)) batch.push(item);
    yield batch;
  }
  yield parseLine(row, pending);
}

function parseLine(row: number, line: string): (Row | BadRow)[] {
  const text = line.trim();
  if (text === "" || COMMENT_LINE.test(text)) return [];
  const whole = parseRow(row, text);
  if (!isBadRow(whole)) return [whole];
  // Joining files that lack a final line end puts two objects on one line.
  const splitter = new ValueSplitter();
  const parts = splitter.push(text).map((part) => parseRow(row, part));
  return parts.length > 0 && splitter.pending === "" && !parts.some(isBadRow) ? parts : [whole];
}

async function* documentRows(file: string, text: AsyncIterable<string>): Batches {
  const splitter = new ValueSplitter();
  let row = 1;
  for await (const chunk of text) {
    yield splitter.push(chunk).map((value) => parseRow(row++, value));
    if (splitter.pending.length > MAX_ROW_LENGTH) throw rowTooLong(file, row, TOO_LONG_ADVICE);
  }
  const last = splitter.push("\n");
  if (splitter.pending !== "" || splitter.isInList) {
    const cause = "the file ends before its JSON does. It was cut short, or a bracket or quote is missing here.";
    throw rowError(file, { row, cause });
  }
  yield last.map((value) => parseRow(row++, value));
}

function parseRow(row: number, text: string): Row | BadRow {
  return orBadRow(row, () => toRow(row, parseJson(text)));
}

function toRow(row: number, value: unknown): Row | BadRow {
  if (isObject(value)) return { row, value };
  return { row, cause: `expected an object with named fields, found ${excerpt(value)}.` };
}

/** A file of one object may hold its rows inside that object. */
async function* unwrapSingleObject(batches: Batches): Batches {
  const { head, all } = await peek(batches, 2);
  const [only, second] = head.flat();
  const inner = only && !second && !isBadRow(only) ? unwrapRows(only.value) : undefined;
  if (!inner) return yield* all;
  yield inner.map((value, index) => toRow(index + 1, value));
}

/** Cuts a stream into the items of its outer arrays, or into values that simply follow each other. It parses nothing. */
class ValueSplitter {
  /** The start of a value whose end has not come yet. */
  pending = "";
  isInList = false;
  private state: "between" | "aside" | "value" | "string" | "escape" = "between";
  private depth = 0;

  push(chunk: string): string[] {
    const values: string[] = [];
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const character = chunk.charAt(at);
      if (this.state === "between" || this.state === "aside") {
        if (!this.startsValue(character)) continue;
        start = at;
      }
      if (!this.endsValue(character)) continue;
      values.push(this.pending + chunk.slice(start, character === "}" ? at + 1 : at));
      this.pending = "";
      this.state = "between";
      this.depth = 0;
    }
    if (this.state !== "between" && this.state !== "aside") this.pending += chunk.slice(start);
    return values;
  }

  private startsValue(character: string): boolean {
    if (this.state === "aside") this.state = character === "\n" ? "between" : "aside";
    else if ("/#`".includes(character)) this.state = "aside";
    else if (character === (this.isInList ? "]" : "[")) this.isInList = !this.isInList;
    else if (!" \t\n,\ufeff".includes(character)) this.state = "value";
    return this.state === "value";
  }

  private endsValue(character: string): boolean {
    if (this.state === "escape") {
      this.state = "string";
    } else if (this.state === "string") {
      // JSON strings hold no line breaks, so ending one here keeps a missing quote from corrupting later rows.
      if (character === '"' || character === "\n") this.state = "value";
      else if (character === "\\") this.state = "escape";
    } else if (character === '"') {
      this.state = "string";
    } else if (character === "{" || character === "[") {
      this.depth++;
    } else if (this.depth > 0) {
      return (character === "}" || character === "]") && --this.depth === 0 && character === "}";
    } else {
      if (character === "]") this.isInList = false;
      return ",]\n".includes(character);
    }
    return false;
  }
}
