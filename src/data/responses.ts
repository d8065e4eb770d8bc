import { ATTEMPT_NAMES } from "./field-names.js";
import { chatIn, turnOf } from "./layouts/chat.js";
import { columnNames } from "./layouts/hints.js";
import type { RecordReader } from "./layouts/record-reader.js";
import { batchesOf } from "./scan.js";
import type { DataSource, Reading, ReadOptions } from "./source.js";
import { isBadRow, orBadRow, RowFault, rowError } from "./table/bad-row.js";
import { scalarText } from "./table/cells.js";
import { type Columns, column } from "./table/columns.js";
import { isObject } from "./table/table.js";

const GOLD = ["gold", "answer", "ground_truth", "reference", "target", "expected_answer"];
/** A `solution` is a response only where nothing else is. */
const RESPONSE = [
  "response",
  "pred",
  "prediction",
  "completion",
  "output",
  "model_output",
  "reply",
  ...ATTEMPT_NAMES,
  "steps",
  "solution",
];

export interface Response {
  row: number;
  /** Empty when the file has none. */
  problem: string;
  gold: string;
  response: string;
}

/** A right answer with each of a model's responses. No row is ever skipped, so that results line up with the file. */
export async function* readResponses(source: DataSource, options: ReadOptions): AsyncGenerator<Response> {
  let known: RecordReader | undefined;
  for await (const { reading, reader, rows } of batchesOf(source, options)) {
    if (reader !== known && reader.doubtOfGold) reading.warn(`${reading.file}: ${reader.doubtOfGold}`);
    known = reader;
    for (const item of rows) {
      const read = isBadRow(item)
        ? item
        : orBadRow(item.row, () => responsesIn(reader.columnsOf(item), reader, reading));
      if (isBadRow(read)) throw rowError(reading.file, read);
      for (const response of read) yield { row: item.row, ...response };
    }
  }
}

function responsesIn(columns: Columns, reader: RecordReader, { fields = {} }: Reading): Omit<Response, "row">[] {
  const missing = (field: string, what: string, names: string[]): RowFault =>
    new RowFault(
      `no ${what} as text. Looked for a column named ${names.slice(0, 8).join(", ")}; found ${columnNames(columns)}.\nName it with --set data.fields.${field}=NAME`,
    );
  const { problem, answer } = reader.readPosed(columns);
  const golds = fields.answer ? [fields.answer] : GOLD;
  const gold = answer || column(columns.value, ...golds);
  if (gold === undefined || isObject(gold)) throw missing("answer", "gold answer", golds);

  const names = fields.solution ? [fields.solution] : RESPONSE;
  const name = names.find((one) => columns.has(one));
  const cell = name && columns.get(name);
  const chat = chatIn(cell);
  const texts = chat ? [turnOf(chat, "assistant")] : name === "steps" ? [[cell].flat().join("\n\n")] : [cell].flat();
  if (name === undefined || texts.some((text) => typeof text === "object" && text !== null))
    throw missing("solution", "response", names);
  return (texts.length > 0 ? texts : [""]).map((text) => ({
    problem,
    gold: scalarText(gold),
    response: scalarText(text),
  }));
}
