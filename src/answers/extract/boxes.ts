import { lastMatches } from "./matches.js";

export interface Box {
  content: string;
  start: number;
  end: number;
}

/** `[\b]` is the backspace that `\b` becomes in a JSON file with a single backslash. */
const BOX = /\\(?:boxed|fbox|framebox)(?![a-zA-Z])\s*|[\b]oxed/g;
const MAX_BOXES = 32;
const PLACEHOLDER =
  /^(?:\\text\{)?[\s.?]*(?:(?:your |final |the )*answer(?: here)?|\\[lc]?dots|\\quad|\\,)?[\s.]*\}?$/i;
const FORMATTING = /\\(?:q?quad|text\w*|[,; ()[\]\\])|[${}*&]/g;
const CORRECTION = /\b(?:wait|no|not|but|actually|instead|rather|so|thus|hence|therefore|then|answer|gives?)\b/i;

/** The last boxes of a text, in order. Of nested boxes the inner one counts, and an empty or open one does not. */
export function findBoxes(text: string): Box[] {
  const boxes: Box[] = [];
  let limit = text.length;
  for (const match of lastMatches(text, BOX, MAX_BOXES)) {
    const box = readBox(text, match.index, match.index + match[0].length, limit);
    if (box && !isPlaceholder(box.content)) boxes.unshift(box);
    limit = match.index;
  }
  return boxes;
}

function isPlaceholder(content: string): boolean {
  return content.length < 40 && PLACEHOLDER.test(content);
}

function readBox(text: string, start: number, open: number, limit: number): Box | undefined {
  if (text[open] !== "{") {
    const content = /^-?\w+(?:\.\d+)?(?=[$.]|\\[)\]]|\s*$)/.exec(text.slice(open, open + 40))?.[0];
    return content ? { content, start, end: open + content.length } : undefined;
  }
  let depth = 0;
  for (let at = open; at < limit; at++) {
    const char = text[at];
    if (char === "\\") at++;
    else if (char === "{") depth++;
    else if (char === "}" && --depth === 0) return { content: text.slice(open + 1, at).trim(), start, end: at + 1 };
  }
  return undefined;
}

/** The content of a last box that is never closed, as in a reply that was cut off. */
export function findOpenBox(text: string): string | undefined {
  const start = text.lastIndexOf("\\boxed{");
  if (start === -1 || readBox(text, start, start + "\\boxed".length, text.length)) return undefined;
  const content = text.slice(start + "\\boxed{".length).trim();
  return content === "" || content.includes("\n") ? undefined : content;
}

/** The last box, with those before it that are parts of the same answer: `\boxed{1} and \boxed{2}`. */
export function lastGroup(text: string, boxes: Box[]): Box[] {
  let first = boxes.length - 1;
  while (first > 0 && joinsBoxes(text.slice(boxes[first - 1]!.end, boxes[first]!.start))) first--;
  return boxes.slice(first);
}

function joinsBoxes(gap: string): boolean {
  if (gap.length > 100) return false;
  const words = gap.replace(FORMATTING, " ");
  if (/^ *$/.test(words)) return true;
  if (/[.!?。](?:\s|$)/.test(words) || CORRECTION.test(words)) return false;
  return /\b(?:and|or)\b|[和或、]|^\s*[,;，；]\s*(?:\S+\s*=\s*)?$/.test(words);
}
