import { MODEL_SOLUTION_NAMES } from "./field-names.js";
import { lastMessageText, readChat } from "./layouts/chat.js";
import { describeColumns } from "./layouts/column-hints.js";
import type { RecordReader } from "./layouts/record-reader.js";
import { SOLUTION_TEXT_NAMES } from "./layouts/reply-columns.js";
import type { GradingRow } from "./record.js";
import { readBatches } from "./scan.js";
import type { DataSource, ReadOptions, SourceFile } from "./source.js";
import { InvalidRowError, isBadRow, orBadRow, rowError } from "./table/bad-row.js";
import { scalarText } from "./table/cells.js";
import { type Columns, column } from "./table/columns.js";
import { isObject } from "./table/table.js";

const GOLD = ["gold", "answer", "ground_truth", "reference", "target", "expected_answer"];
/** `solution` comes last, since it more often holds the reference solution. */
const RESPONSE = [
  ...new Set([
    "response",
    "pred",
    "prediction",
    "completion",
    "output",
    "model_output",
    "reply",
    ...MODEL_SOLUTION_NAMES,
    "steps",
    "solution",
  ]),
];

export interface GradableResponse {
  row: number;
  /** Empty when the file has none. */
  problem: string;
  gold: string;
  grading?: GradingRow | undefined;
  response: string;
}

/** Each model response with its gold answer. No row is ever skipped, so that results line up with the file. */
export async function* readResponses(source: DataSource, options: ReadOptions): AsyncGenerator<GradableResponse> {
  let known: RecordReader | undefined;
  for await (const { sourceFile, reader, rows } of readBatches(source, options)) {
    for (const warning of reader === known ? [] : [reader.goldWarning, reader.replyWarning])
      if (warning) sourceFile.warn(`${sourceFile.file}: ${warning}`);
    known = reader;
    for (const item of rows) {
      const read = isBadRow(item)
        ? item
        : orBadRow(item.row, () => readRowResponses(reader.toColumns(item), reader, sourceFile));
      if (isBadRow(read)) throw rowError(sourceFile.file, read);
      for (const response of read) yield { row: item.row, ...response };
    }
  }
}

function readRowResponses(
  columns: Columns,
  reader: RecordReader,
  { fields = {} }: SourceFile,
): Omit<GradableResponse, "row">[] {
  const missing = (field: string, what: string, names: string[]): InvalidRowError =>
    new InvalidRowError(
      `no ${what} as text. Looked for a column named ${names.slice(0, 8).join(", ")}; found ${describeColumns(columns)}.\nName it with --set data.fields.${field}=NAME`,
    );
  const { problem, answer, grading } = reader.readForGrading(columns);
  const golds = fields.answer ? [fields.answer] : GOLD;
  const gold = answer || column(columns.value, ...golds);
  if (!grading && (gold === undefined || isObject(gold))) throw missing("answer", "gold answer", golds);

  const names = fields.solution ? [fields.solution] : RESPONSE;
  const stepsColumn = fields.solution ? undefined : reader.stepsColumn(columns);
  const known = names.find((one) => columns.has(one));
  const name = reader.replyColumn ?? (known === "solution" ? (stepsColumn ?? known) : (known ?? stepsColumn));
  const cell = name && columns.get(name);
  const chat = readChat(cell);
  const texts = chat
    ? [lastMessageText(chat, "assistant")]
    : name === stepsColumn || name === "steps"
      ? [[cell].flat().join("\n\n")]
      : [cell].flat().map(readNestedText);
  if (name === undefined || texts.some((text) => typeof text === "object" && text !== null))
    throw missing("solution", "response", names);
  return (texts.length > 0 ? texts : [""]).map((text) => ({
    problem,
    gold: scalarText(gold),
    grading,
    response: scalarText(text),
  }));
}

/** An object in a list of solutions has its text, or its steps, under a name of its own. */
function readNestedText(item: unknown): unknown {
  const text = isObject(item) ? (column(item, ...SOLUTION_TEXT_NAMES) ?? item) : item;
  return isObject(item) && Array.isArray(text) ? text.join("\n\n") : text;
}
