import { withoutThinking } from "../../steps/thinking.js";
import { type Box, findBoxes, findOpenBox, lastGroup } from "./boxes.js";
import { guessAnswers } from "./guess.js";
import { classifyAnswer, findStatement } from "./statements.js";

export interface Extraction {
  answer: string;
  marked: boolean;
  /** What else the response may have meant as its answer, when it has several boxes or marks none. */
  alternatives: string[];
}

/** The answer of a response: the last marked one, or else the response itself, or else a guess. */
export function extract(response: string): Extraction | undefined {
  const text = (response.includes("<") ? withoutThinking(response) : response).trim();
  const found = findMarked(text);
  if (found) return found;
  // "Done." and "18 - 3 = 15" have the form of a value too, so this is a guess.
  if (classifyAnswer(text)) return { answer: text, marked: false, alternatives: [] };
  const open = findOpenBox(text);
  const [guess, ...alternatives] = open === undefined ? guessAnswers(text) : [open];
  return guess === undefined ? undefined : { answer: guess, marked: false, alternatives };
}

/** The answer of a gold text, which is the text itself unless it marks one. */
export function extractGold(gold: string): string {
  const text = gold.trim();
  const found = findMarked(text);
  return found?.marked ? found.answer : (findOpenBox(text) ?? text);
}

function findMarked(text: string): Extraction | undefined {
  const boxes = findBoxes(text);
  const lastBox = boxes.at(-1);
  const statement = findStatement(text.slice(lastBox?.end));
  if (lastBox && statement?.form !== "plain") return fromBoxes(text, boxes);
  return statement && { answer: statement.answer, marked: statement.form !== "guessed", alternatives: [] };
}

function fromBoxes(text: string, boxes: Box[]): Extraction {
  if (boxes.length === 1) return { answer: boxes[0]!.content, marked: true, alternatives: [] };
  const group = lastGroup(text, boxes).map(({ content }) => content);
  const every = [...new Set(boxes.map(({ content }) => content))];
  const alternatives = every.length > 1 ? [group.at(-1)!, every.join(", ")] : [];
  return { answer: group.join(", "), marked: true, alternatives };
}
