// The columns that hold a model's replies under a name that we do not know, found by what they hold.

import { checkAnswer, extractAnswer } from "../../answers/index.js";
import { count } from "../../system/lists.js";
import { PREDICTION_NAMES } from "../field-names.js";
import { isBlank, parseStructure, scalarText } from "../table/cells.js";
import { type Columns, column, columnKey } from "../table/columns.js";
import { isObject } from "../table/table.js";
import { isChat, lastMessageText, readChat } from "./chat.js";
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
  "choices.0.message.content",
  "choices.0.text",
];

const BY_MODEL =
  /model|llm|gpt|qwen|llama|deepseek|r1|gen(?:erat|$)|resp|output|repl|complet|pred|sample|attempt|student|assistant|candidate/;
/** These are matched against a name's words, with spaces between them. */
const JUDGES_A_REPLY = /\b(?:critiques?|feedback|judg\w*|reviews?)\b|reason$/;
const PRECEDES_A_REPLY = /\b(?:prompt|input|question|problem|instruction|system|think(?:ing)?)s?\b/;
const ENDS_AS_A_REPLY = /(?:repl(?:y|ies)|responses?|results?|outputs?|completions?)$/;
const REFERENCE =
  /\b(?:refs?|references?|gold(?:en)?|gt|(?:ground)?truth|official|human|original|expected|target|explanation)\b/;
/** Of replies that mark no answer, a smaller share may reach or miss the gold by a wrong guess at their answer. */
const BEYOND_CHANCE = 0.2;

export interface ReplyColumns {
  /** Those that a model surely wrote. */
  byModel: string[];
  /** Those that hold worked solutions which may be anyone's, or bare answers. */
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
    const rows = sample.filter((row) => !isBlank(row.get(name)));
    const kind = rows.length > 0 && mayNameReplies(name) && classifyColumn(name, rows, goldOf);
    if (kind) found[kind].push(name);
  }
  return found;
}

export function namesReference(name: string): boolean {
  return REFERENCE.test(toWords(name));
}

function mayNameReplies(name: string): boolean {
  const words = toWords(name);
  return !JUDGES_A_REPLY.test(words) && (!PRECEDES_A_REPLY.test(words) || ENDS_AS_A_REPLY.test(words));
}

function toWords(name: string): string {
  return name.replace(/(?<=[a-z])(?=[A-Z])|[\W_]+/g, " ").toLowerCase();
}

function classifyColumn(
  name: string,
  rows: Columns[],
  goldOf: (row: Columns) => string,
): keyof ReplyColumns | undefined {
  const isNamedAsReply = BY_MODEL.test(columnKey(name));
  if (rows.every((row) => isListOfSolutions(row.get(name)))) return namesReference(name) ? undefined : "byModel";
  const replies = rows.flatMap((row) =>
    listTexts(row.get(name)).map((text) => ({ text, verdict: checkAnswer(goldOf(row), text).verdict })),
  );
  const share = (test: (reply: (typeof replies)[number]) => boolean): number => count(replies, test) / replies.length;
  const [hits, misses] = ["right", "wrong"].map((wanted) => share(({ verdict }) => verdict === wanted)) as [
    number,
    number,
  ];
  if (namesReference(name)) return isNamedAsReply && misses >= BEYOND_CHANCE ? "undecided" : undefined;
  if (share(({ text }) => isWorked(text, isNamedAsReply)) >= 0.5) {
    const hasPrediction = rows.some((row) => row.first(PREDICTION_NAMES) !== undefined);
    return isNamedAsReply || misses > 0 || hasPrediction ? "byModel" : "undecided";
  }
  // What marks no answer is tied to its row only by reaching the gold now and then.
  if (!(hits >= BEYOND_CHANCE)) return undefined;
  if (share(({ text }) => isProse(text)) >= 0.5) return misses >= BEYOND_CHANCE ? "byModel" : "undecided";
  return isNamedAsReply && misses > 0 && !PREDICTION_NAMES.includes(name) ? "undecided" : undefined;
}

function isWorked(text: string, isNamedAsReply: boolean): boolean {
  const answer = extractAnswer(text);
  if (!answer || answer.answer === text.trim()) return isNamedAsReply && text.length > 80 && isProse(text);
  return answer.marked || (isNamedAsReply && isProse(text));
}

function listTexts(cell: unknown): string[] {
  const chat = readChat(cell);
  if (chat) return [lastMessageText(chat, "assistant")];
  if (isObject(cell)) return listTexts(column(cell, ...SOLUTION_TEXT_NAMES));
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
