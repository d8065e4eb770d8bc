// The columns that hold a model's replies under a name that we do not know, found by what they hold.
import { checkAnswer, extractAnswer } from "../../answers/index.js";
import { PREDICTION_NAMES } from "../field-names.js";
import { isBlank, parseStructure, scalarText } from "../table/cells.js";
import { type Columns, column, columnKey } from "../table/columns.js";
import { isObject } from "../table/table.js";
import { isChat } from "./chat.js";
import { isProse } from "./worked-solution.js";

/** Where an object in a list of solutions has its text, best first. */
export const SOLUTION_TEXT_NAMES = [
  "steps",
  "solution",
  "response",
  "text",
  "content",
  "reasoning",
  "completion",
  "output",
  "cot",
];

const BY_MODEL =
  /model|llm|gpt|qwen|llama|deepseek|r1|gen(?:erat|$)|resp|output|repl|complet|pred|sample|attempt|student|assistant|candidate/;
const NOT_A_REPLY = /prompt|input|question|problem|instruction|system|think|critique|feedback|judg|review|reason$/;
const REFERENCE = /ref(?:erence)?|gold|truth|official|human|original|expected|target|explanation/;

export interface ReplyColumns {
  /** Those that a model surely wrote. */
  byModel: string[];
  /** Those that hold worked solutions which always reach the gold, and so may be anyone's. */
  undecided: string[];
}

/** `unused` are the columns that feed no field. */
export function findReplyColumns(
  sample: readonly Columns[],
  unused: string[],
  goldOf: (row: Columns) => string,
): ReplyColumns {
  const found: ReplyColumns = { byModel: [], undecided: [] };
  for (const name of unused) {
    const key = columnKey(name);
    const rows = sample.filter((row) => !isBlank(row.get(name)));
    if (rows.length === 0 || NOT_A_REPLY.test(key) || (REFERENCE.test(key) && !BY_MODEL.test(key))) continue;
    if (rows.every((row) => isListOfSolutions(row.get(name)))) {
      found.byModel.push(name);
      continue;
    }
    const replies = rows.flatMap((row) => listTexts(row.get(name)).map((text) => ({ row, text })));
    const worked = replies.filter(({ text }) => isWorked(text, BY_MODEL.test(key)));
    if (worked.length === 0 || 2 * worked.length < replies.length) continue;
    const missesGold = worked.some(({ row, text }) => checkAnswer(goldOf(row), text).verdict === "wrong");
    const hasPrediction = rows.some((row) => row.first(PREDICTION_NAMES) !== undefined);
    found[BY_MODEL.test(key) || missesGold || hasPrediction ? "byModel" : "undecided"].push(name);
  }
  return found;
}

function isWorked(text: string, isNamedAsReply: boolean): boolean {
  const answer = extractAnswer(text);
  if (!answer || answer.answer === text.trim()) return isNamedAsReply && text.length > 80 && isProse(text);
  return answer.marked || (isNamedAsReply && isProse(text));
}

function listTexts(cell: unknown): string[] {
  const value = /^\s*\[\s*['"]/.test(scalarText(cell)) ? parseStructure(cell) : cell;
  return [value].flat().filter((item) => typeof item === "string");
}

/** As in `[{steps, labels}, …]`. */
function isListOfSolutions(cell: unknown): boolean {
  const list = parseStructure(cell);
  if (!Array.isArray(list) || isChat(list)) return false;
  return list.every((item) => {
    if (!isObject(item)) return false;
    const text = column(item, ...SOLUTION_TEXT_NAMES);
    return Array.isArray(column(item, "steps")) || (typeof text === "string" && isWorked(text, false));
  });
}
