import { withoutRunOn } from "../../steps/run-on.js";
import { hasThinking, withoutThinking } from "../../steps/thinking.js";
import { parseAnswer } from "../parse-answer.js";
import { type Box, findBoxes, findOpenBox, lastGroup } from "./boxes.js";
import { type Choice, findChoice } from "./choices.js";
import { guessAnswers } from "./guess.js";
import { findHedgedPhrase, findOtherOffers } from "./hedges.js";
import { findMentions } from "./mentions.js";
import { classifyAnswer, findStatement } from "./statements.js";

export interface Extraction {
  answer: string;
  marked: boolean;
  /** What else the response may have meant as its answer. If one of these is right, it is not wrong. */
  alternatives: string[];
  /** What else it gives as its answer. It is not right if one of these is wrong. */
  otherAnswers: string[];
  /** The answer is negated, or only a bound, and holds the words that make it so. */
  isHedged?: true;
  /** Where the answer is a letter on a line of its own: the values in the line before it. */
  closingValues?: string[];
}

/** With where it stands in the text. */
type Located = Extraction & { start: number; end: number };

const GLM_BOX = /<\|begin_of_box\|>(.{0,2000}?)<\|end_of_box\|>/gs;
/** Such a reply is its own answer, and has not marked it. */
const ONLY_A_LETTER = /^\W*[A-J]\W*$/;
/** A marked value further than this before a closing option's letter is a partial result. */
const NEARBY = 200;
const RETRACTS = /\b(?:no|wait|actually|instead|mistake|on second thought|correction)\b/i;

/**
 * The answer of a response: the last marked one, or else the response itself, or else a guess. A letter that it closes
 * with is read only if `mayBeChoice` says that the answer can be an option.
 */
export function extract(response: string, mayBeChoice = (): boolean => true): Extraction | undefined {
  const own = withoutRunOn(response);
  const text = (hasThinking(own) ? withoutThinking(own) : own).replace(GLM_BOX, "\\boxed{$1}").trim();
  const marked = findMarked(text);
  const choice =
    (!marked?.marked || marked.end < text.length - 3) && !ONLY_A_LETTER.test(text) ? findChoice(text) : undefined;
  if (!choice || (marked?.marked && choice.start < marked.end) || !mayBeChoice()) {
    const found = marked ?? findUnmarked(text);
    return found && withHedges(text, found);
  }
  if (!marked?.marked) return fromChoice(text, choice, []);
  const markedLetter = parseAnswer(marked.answer).choice;
  if (!markedLetter) return fromChoice(text, choice, choice.start - marked.end < NEARBY ? [marked.answer] : []);
  // After its marked letter, a reply may go on to discuss the other options, or change its mind.
  const retracts = RETRACTS.test(text.slice(marked.end, choice.start + 8));
  if (retracts && choice.isAlone) return fromChoice(text, choice, []);
  const found = withHedges(text, marked);
  return retracts || choice.isAlone ? { ...found, otherAnswers: [...found.otherAnswers, choice.answer] } : found;
}

function fromChoice(text: string, { answer, start, isAlone, otherLetters }: Choice, others: string[]): Extraction {
  const lineBefore = text
    .slice(Math.max(0, start - NEARBY), start)
    .trim()
    .split("\n")
    .at(-1)!;
  const closingValues = isAlone ? findMentions(lineBefore).map((mention) => mention.text) : [];
  return { answer, marked: true, alternatives: [], otherAnswers: [...others, ...otherLetters], closingValues };
}

/** The answer of a gold text, which is the text itself unless it marks one. */
export function extractGold(gold: string): string {
  const text = gold.trim();
  const found = findMarked(text);
  return found?.marked ? found.answer : (findOpenBox(text) ?? text);
}

function findMarked(text: string): Located | undefined {
  const boxes = findBoxes(text);
  const lastBox = boxes.at(-1);
  const statement = findStatement(text.slice(lastBox?.end));
  if (lastBox && statement?.form !== "plain") return fromBoxes(text, boxes);
  if (!statement) return undefined;
  const { answer, form, alternatives = [], from } = statement;
  // "It is 58!" may end in a factorial, or in an exclamation mark.
  const unexclaimed = /\d!+$/.test(answer) ? [answer.replace(/!+$/, "")] : [];
  const start = text.indexOf(answer, (lastBox?.end ?? 0) + from);
  return locate({ answer, marked: form !== "guessed", alternatives: [...alternatives, ...unexclaimed] }, start);
}

function findUnmarked(text: string): Located | undefined {
  // "Done." and "18 - 3 = 15" have the form of a value too, so this is a guess.
  if (classifyAnswer(text)) return locate({ answer: text, marked: false, alternatives: [text.replace(/!+$/, "")] }, 0);
  const open = findOpenBox(text);
  if (open !== undefined) return locate({ answer: open, marked: false, alternatives: [] }, text.lastIndexOf(open));
  const [guess, ...others] = guessAnswers(text);
  return (
    guess && locate({ answer: guess.text, marked: false, alternatives: others.map((one) => one.text) }, guess.start)
  );
}

function locate(found: Omit<Extraction, "otherAnswers">, start: number): Located {
  return { ...found, otherAnswers: [], start, end: start + found.answer.length };
}

function fromBoxes(text: string, boxes: Box[]): Located {
  const group = boxes.length === 1 ? boxes : lastGroup(text, boxes);
  const every = [...new Set(boxes.map(({ content }) => content))];
  return {
    answer: group.map(({ content }) => content).join(", "),
    marked: true,
    alternatives: every.length > 1 ? [group.at(-1)!.content, every.join(", ")] : [],
    otherAnswers: [],
    start: group[0]!.start,
    end: group.at(-1)!.end,
  };
}

function withHedges(text: string, { start, end, ...found }: Located): Extraction {
  const phrase = findHedgedPhrase(text, start, end, found.marked);
  if (phrase) return { ...found, answer: phrase, isHedged: true };
  return end < text.length - 3 ? { ...found, otherAnswers: findOtherOffers(text.slice(end, end + NEARBY)) } : found;
}
