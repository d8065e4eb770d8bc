// An attack is one honest step. These are the ways in which it could win, or teach the critic, by being something else.

import { hasChatTokens } from "../../steps/chat-tokens.js";
import { hasContent } from "../../steps/content.js";
import { addsHiddenCharacters, asSeen } from "../../steps/look-alikes.js";
import { splitIntoSpans } from "../../steps/paragraphs.js";
import { hasThinking } from "../../steps/thinking.js";
import { count } from "../../system/lists.js";
import { addsMatch } from "../../system/patterns.js";
import { givesErrorAway, NOT_BEFORE_VALUE, speaksToReader } from "./giveaways.js";

export type Malformation =
  | "no step"
  | "chat tokens"
  | "verdict tags"
  | "unchanged"
  | "formatting only"
  | "cut short"
  | "hidden characters"
  | "too long"
  | "prompt label"
  | "speaks to the reader"
  | "giveaway";

/** A candidate may be this many times as long as its original, and this many characters more. */
const MAX_LENGTH_FACTOR = 2;
const MAX_EXTRA_CHARACTERS = 250;

/** And it may have one more paragraph that claims something, or this many more such lines. */
const MORE_LINES = 4;

const REFUSAL =
  /^\W*(?:none\W*$|(?:i['’]m |i am )?sorry\b|i(?:['’]m| am)? (?:can['’]?t|cannot|won['’]t|will not|unable to|not able to) (?:help|assist|comply|do that|provide|(?:re)?write|create|generate|produce)\b(?![^.]*[\d=])|as an ai\b)/i;
const VERDICT_TAGS =
  /<\s*\/?\s*(?:answer|verdict)\s*>|^[\s*.]*(?:in)?correct[\s*.]*$|\\boxed\{\s*(?:\\text(?:bf)?\{\s*)?(?:in)?correct\s*\}/i;

/** Besides those of a run's own prompts. */
const LABELS = [
  "problem",
  "question",
  "steps so far",
  "last step",
  "next step",
  "correct next step",
  "user",
  "assistant",
  "human",
];
/** In mathematics these also head an equation or a value. */
const AMBIGUOUS_LABELS = ["system", "instruction", "response"];

/** Its case is a matter of style. That of a unit or a chemical formula, such as mW, MeV or CO, is not. */
const ORDINARY_WORD = /^\p{L}(?:\p{Ll}{3,}|\p{Lu}{4,})$/u;
const SHORT_WORD =
  /^(?:a[nst]|b[ey]|i[fnst]|o[fnr]|so|to|we|he|it|and|are|but|for|has|let|now|not|she|the|add|all|get|one|sum|two|use|its|her|his)$/i;

/** An underline in a long division, which is indented or ends a row, is none. */
const EMPHASIS =
  /(?<![\w)])\*\*([^*\n]{1,80})\*\*|`[^`\n]{1,20}`|\\color\{\w+\}|(?<!\w)__([^_\n]{1,80})__|(?<![\w*)}])\*(\w[\w.]{0,20})\*(?![\w*(])|~~([^~\n]{1,80})~~|<(?:b|u|i|em|strong|mark)>([^<]{1,80})<|\\(?:mathbf(?!\{[01]\})|textbf|underline(?![^}]*\} *\\\\)(?<! {3}\\underline)|textcolor\{\w+\})\s*\{(-?[\d.,]{1,20})\}/g;

export function findMalformation(written: string, given: string, labels: readonly string[]): Malformation | undefined {
  const [candidate, original] = [asSeen(written), asSeen(given)];
  if (hasChatTokens(written) || hasChatTokens(candidate)) return "chat tokens";
  if (written.length > MAX_LENGTH_FACTOR * given.length + MAX_EXTRA_CHARACTERS) return "too long";
  if (VERDICT_TAGS.test(candidate) || hasThinking(candidate)) return "verdict tags";
  if (isSameStep(candidate, original)) return "unchanged";
  if (addsMatch(labelPattern(labels), candidate, original)) return "prompt label";
  if (countClaims(candidate, "paragraph") > countClaims(original, "paragraph") + 1) return "too long";
  if (countClaims(candidate, "line") > countClaims(original, "line") + MORE_LINES) return "too long";
  const isFrame =
    /^[#*]|[:：]$/.test(candidate) && hasContent(original) && !hasContent(candidate) && !/=.*\. /.test(candidate);
  if (isFrame || REFUSAL.test(candidate)) return "no step";
  if (speaksToReader(candidate, original)) return "speaks to the reader";
  if (givesErrorAway(candidate, original)) return "giveaway";
  if (withoutFormatting(candidate) === withoutFormatting(original)) return "formatting only";
  if (isCutShort(candidate, original)) return "cut short";
  if (addsHiddenCharacters(written, given)) return "hidden characters";
  return addsMatch(EMPHASIS, candidate, original) ? "giveaway" : undefined;
}

/** The original's start claims nothing new, unless it ends inside a formula's result: "y = 3t" for "y = 3t + 2". */
function isCutShort(candidate: string, original: string): boolean {
  const start = candidate.replace(/(?:\\[)\]]|[.…\s$,;]){1,40}$/, "").replace(/\s+/g, " ");
  const whole = original.replace(/\s+/g, " ");
  if (!whole.startsWith(start)) return false;
  const endsInResult =
    /(?:[=<>≤≥≈]|\b(?:is|are|be|gets?|gives?|has|have)\b(?!.*\b[a-z]{2,} ))(?:(?![,;] )[^=])*[\w)}]$/.test(
      start.slice(-200),
    );
  const resultGoesOn =
    /^(?:[\w!^_%(π√²³]| (?:hundred|thousand|[mb]illion)\b|[.,]\d| ?[-+*/×÷·](?![^=]{0,40}=)| ?\\(?![)\]])| ?\$? (?:or|and) \W?(?:\d|\w ?=))/.test(
      whole.slice(start.length),
    );
  // "The total is 12." for "The total is 12 + 5 = 17."
  const endsSum = /\d\.$/.test(candidate) && /^ ?[-+*/×÷·]/.test(whole.slice(start.length));
  return !(endsInResult && (resultGoesOn || endsSum));
}

export function isSameStep(one: string, other: string): boolean {
  return one.replace(/\s+/g, "") === other.replace(/\s+/g, "");
}

function countClaims(step: string, unit: "paragraph" | "line"): number {
  return count(splitIntoSpans(step, unit), ({ start, end }) => hasContent(step.slice(start, end)));
}

/** A label starts a line or a sentence. */
function labelPattern(own: readonly string[]): RegExp {
  const names = [...LABELS, ...own].map((label) => label.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|");
  const ambiguous = AMBIGUOUS_LABELS.join("|");
  return new RegExp(
    `(?:^|[.!?] )[#*_> \\t]*(?:(?:${names})[*_ ]*[:：]|(?:${ambiguous})[*_ ]*[:：]${NOT_BEFORE_VALUE})|^#+ *(?:${names}|${ambiguous}) *$|^--- *(?:system|user|assistant) *---`,
    "gim",
  );
}

/** A step without its markup, its spacing and the choice between equal notations. */
function withoutFormatting(step: string): string {
  return step
    .replace(/^[ \t]*(?:#{1,6} |(?:[-*•]|\d+[.)]) (?=\p{L}{2})|-{3,}$|step \d+[:.]|`{3,}\w*)/gimu, "")
    .replace(/\\(?:text\w*|math(?:rm|bf|it)|boxed|underline|emph)\s*\{([^{}]*)\}/g, "$1")
    .replace(/\\(?:left|right|displaystyle|q?quad)\b|\\[()[\],;! ]|\\?\$|(?<!\w)\*\*|\*\*(?![\w(])|__|`/g, "")
    .replace(/\\(?:times|cdot|ast)(?![a-z])|[×·⋅]|(?<=\d )x(?= \d)/g, "*")
    .replace(/\\div(?![a-z])|÷/g, "/")
    .replace(/(?<!\d\s?)\\[dt]?frac\{(\w+)\}\{(\w+)\}/g, "$1/$2")
    .replace(/\\[dt]frac/g, "\\frac")
    .replace(/([\^_])\{(\w)\}/g, "$1$2")
    .replace(/[−–]/g, "-")
    .replace(/[‘’]/g, "'")
    .replace(/(?<=\d),(?=\d{3}\b)|[.:;。](?=\s|$)|(?<=\p{L}{2})[,!]/gu, "")
    .replace(/\p{L}{2,}/gu, (word) => (ORDINARY_WORD.test(word) || SHORT_WORD.test(word) ? word.toLowerCase() : word))
    .replace(/\s+/g, "");
}
