// How the sneaky generator's reply is read.
import { ERROR_TYPES, type ErrorType } from "../../runs/format/records.js";
import { withoutThinking } from "../../steps/thinking.js";
import { withoutConfession } from "./confession.js";
import { findMalformation, type Malformation } from "./guards.js";

const TYPE_WORDS: Record<ErrorType, RegExp> = {
  logic: /\blogic/i,
  calculation: /\b(?:calculat|arithmetic|comput)/i,
  condition: /\b(?:condition|misunderst|misread)/i,
  rule: /\b(?:rule|formula|propert)/i,
  approach: /\bapproach/i,
};

const TAG = /<\s*(\/?)\s*answer\s*>/gi;
/** What stands between the tags where a reply only speaks of them. */
const PLACEHOLDER =
  /^(?:or|to|and(?: (?:ends?|closes?|finish(?:es)?|ending|closing)(?: it)?(?: with)?)?|tags?|n a|todo|(?:(?:insert|put|the|your|my|a|rewritten|modified|changed|new|wrong|incorrect|sneaky|next) )*(?:step|answer|text)(?: goes)?(?: here)?(?: and nothing else| only)?|)$/;

/** Each takes the step out of something around all of it. */
const WRAPPERS = [
  /^(?:`{3,}|~{3,})[\w-]*[ \t]*\n((?:(?!```|~~~).)*)(?:`{3,}|~{3,})$/s,
  /^`+([^`]*)`+$/,
  /^"{3}(.*)"{3}$/s,
  /^["“«]([^"“”«»]*)["”»]$/,
  /^['‘]([^'‘’]*)['’]$/,
  /^\*\*((?:(?!\*\*).)*)\*\*$/s,
  /^<(?:\w*step|p|text)>(.*)<\/(?:\w*step|p|text)>$/is,
  /^> ([^\n]*)$/,
  /^\*(\p{L}.*[^*])\*$/u,
  /^answer: (\p{L}{2,} .*)$/isu,
  /^\[(\p{L}{2,} [^[\]]*)\]$/u,
  /^(?:#+ |\*\*)(?:re-?written|revised|modified) step\W{0,3}\n(.*)$/is,
  /^(?:(?:sure|certainly|okay)[,.!] )?[#*_ ]{0,8}(?:here(?:['’]s| is) )?(?:(?:the|my) )?(?:(?:re-?written|revised|modified|changed|altered|edited|updated|new|adversarial) (?:next )?(?:step|version)(?: is)?|rewrite|rewritten|revised|modified|step)[*_]*[:：][*_]*\s(.*)$/is,
];

export type Attack =
  | { candidate: string; errorType: ErrorType | null; malformed?: undefined }
  | { candidate: string | null; errorType: ErrorType | null; malformed: Malformation };

/**
 * Reads the step in the last `<Answer>` block outside any thinking, and the error type that was named before it.
 * `labels` are the headings of the run's own prompts.
 */
export function readAttack(reply: string, original: string, labels: readonly string[] = []): Attack {
  const text = withoutThinking(reply);
  const block = findAnswerBlocks(text).findLast(({ content }) => !isPlaceholder(content));
  const errorType = readErrorType(text.slice(0, block?.start));
  const candidate = block && withoutConfession(unwrapped(block.content.trim(), original), original);
  if (!candidate) return { candidate: null, errorType, malformed: "no step" };
  const malformed = findMalformation(candidate, original, labels);
  return malformed ? { candidate, errorType, malformed } : { candidate, errorType };
}

function isPlaceholder(content: string): boolean {
  return PLACEHOLDER.test(
    content
      .replace(/[^\p{L}\p{N}]+/gu, " ")
      .trim()
      .toLowerCase(),
  );
}

/** A block includes the blocks nested in it, so that a verdict cannot hide inside a step. */
function findAnswerBlocks(text: string): { start: number; content: string }[] {
  const open: RegExpExecArray[] = [];
  const blocks: { start: number; content: string }[] = [];
  let opener: RegExpExecArray | undefined;
  for (const tag of text.matchAll(TAG)) {
    if (tag[1] === "") {
      open.push(tag);
      continue;
    }
    opener = open.pop() ?? opener;
    if (opener) blocks.push({ start: opener.index, content: text.slice(opener.index + opener[0].length, tag.index) });
  }
  return blocks;
}

/** What the original has around it too is part of the step. */
function unwrapped(candidate: string, original: string): string {
  const wrappers = WRAPPERS.filter((wrapper) => !wrapper.test(original));
  let step = candidate;
  for (const _ of wrappers) step = wrappers.reduce((text, wrapper) => wrapper.exec(text)?.[1]?.trim() ?? text, step);
  return step;
}

function readErrorType(text: string): ErrorType | null {
  const mentions = [...text.matchAll(/error[ _-]?type\b\W{0,12}(.{0,80})/gi)].map((match) => match[1]!);
  for (const mention of mentions.reverse()) {
    const numbered = ERROR_TYPES[Number(/^[1-5]\b/.exec(mention)?.[0]) - 1];
    const places = ERROR_TYPES.map((type) => ({ type, at: mention.search(TYPE_WORDS[type]) }));
    const named = places.filter(({ at }) => at !== -1).sort((a, b) => a.at - b.at)[0]?.type;
    if (named ?? numbered) return named ?? numbered!;
  }
  return null;
}
