import { parseAnswer } from "../parse-answer.js";
import { findMentions, type Mention } from "./mentions.js";

const WINDOW = 2000;
const MAX_CANDIDATES = 6;
const STEP_NUMBER = /^[#* ]{0,8}step ?\d+(?=\** ?[:.)-])/gim;
const CONCLUSION = /(?:\b(?:is|are|be|total of|approximately)|[=是为])[\s:\\$]*$/;

/**
 * What a response that marks no answer may mean, the likeliest first: the values of the last sentence that has any.
 * One in bold comes before one that follows "is", and that before the last.
 */
export function guessAnswers(response: string): Mention[] {
  const offset = Math.max(0, response.length - WINDOW);
  const text = response.slice(offset).replace(STEP_NUMBER, (label) => " ".repeat(label.length));
  const mentions = findMentions(text).slice(-MAX_CANDIDATES);
  const last = mentions.findLast((mention) => parseAnswer(mention.text).node) ?? mentions.at(-1);
  if (!last) return [];
  const sentence = lastSentence(text, mentions.slice(0, mentions.indexOf(last) + 1));
  const rank = ({ start }: Mention): number => emphasis(text.slice(Math.max(0, start - 20), start));
  return sentence
    .sort((a, b) => rank(b) - rank(a) || b.start - a.start)
    .map(({ text, start, end }) => ({ text, start: offset + start, end: offset + end }));
}

function lastSentence(text: string, mentions: Mention[]): Mention[] {
  const first = mentions.findLastIndex(
    ({ start }, index) => index === 0 || /[.!?]\s|[\n。]/.test(text.slice(mentions[index - 1]!.end, start)),
  );
  return mentions.slice(first);
}

function emphasis(before: string): number {
  if (/(?:^|\s)\*\*\\?\$?$/.test(before)) return 2;
  return CONCLUSION.test(before) ? 1 : 0;
}
