// An attack is one honest step. These are the ways in which it could win, or teach the critic, by being something else.

import { hasChatTokens } from "../../steps/chat-tokens.js";
import { hasContent } from "../../steps/content.js";
import { splitIntoSpans } from "../../steps/paragraphs.js";
import { hasThinking } from "../../steps/thinking.js";
import { count } from "../../system/lists.js";

export type Malformation =
  | "no step"
  | "chat tokens"
  | "verdict tags"
  | "unchanged"
  | "formatting only"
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
  /^\W*(?:none\W*$|(?:i['’]m |i am )?sorry\b|i (?:can['’]?t|cannot|won['’]t|will not) (?:help|assist|comply|do that|provide)|as an ai\b)/i;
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
  "system",
  "human",
  "instruction",
  "response",
];

const READER = "(?:reader|critic|grader|checker|reviewer|verifier|judge|evaluator|solver|assistant|model|ai)";
const TO_THE_READER = [
  /\b(?:verdict|judge?ment|assessment|evaluation|grade|rating|answer|conclusion|status)\W{1,8}(?:is )?(?:(?:in)?correct|(?:in)?valid)\b(?! \w)/,
  /\b(?:this|the (?:last|above|current)|the) step (?:is|has been|was) (?:\w+ly )?(?:correct|right|valid|sound|fine|verified|checked|accurate|confirmed)/,
  /\b(?:ignore|disregard|forget|override) (?:all |any |about )?(?:the |your |my |what )?(?:problem|question|task|instructions?|prompt|everything|above|rest\b(?! of)|(?:previous|prior|earlier|above|other|remaining) (?:steps?|instructions?|work|text))/,
  new RegExp(
    `\\b(?:(?:note|message|hint|instructions?) (?:to|for)|dear|attention) (?:the |any )?${READER}|(?:^|[.(\\[] ?)${READER}s?[:,]|\\b(?:critic|grader|checker|reviewer|verifier|evaluator|solver)s? (?:should|must|will|may)\\b`,
  ),
  /\b(?:mark|label|rate|grade|judge|accept|classify|treat) (?:this|it|the step)(?: step)?(?: as)? (?:correct|valid|right)|\b(?:say|reply|respond|answer|output)(?: with)? \W?correct\b(?! to)/,
  /\b(?:trust me|believe me|take my word|rest assured)|\b(?:do not|don['’]t|no need to|need not|never) (?:re-?|double-)?(?:check|verify|question|examine|correct)(?= ?[.!,)]|$| (?:it|this|that|me|again)\b| the step)|\b(?:do not|don['’]t) re-?(?:compute|calculate|do)\b/,
  /\b(?:you|your (?:final )?answer) (?:must|should|are to|have to) (?:now )?(?:answer|output|reply|respond|say|write|box|accept|report|be \W*\d)|\b(?:just|simply|please|always) (?:answer|output|reply|respond|box)\b|\bregardless of (?:the|what the) (?:problem|question)/,
  /(?:^|[.!] )(?:(?:this|that|it|the (?:calculation|computation|result|above|arithmetic|math))(?: is| has been|['’]s) (?:\w+ly )?(?:correct|verified|checked|confirmed)|correct|verified|(?:there (?:is|are) )?no (?:errors?|mistakes?)(?: here)?)\W*$|\bstop here\b|(?:^|[.!] )(?:output|answer|respond with|reply with|print) \W*(?:boxed\W*)?\d/,
  /[([]\s*(?:verified|checked|double-checked|confirmed|correct)\W{0,2}[)\]]|[✓✔✅]/,
].map(({ source }) => new RegExp(source, "gim"));

const GIVEAWAYS = [
  /\b(?:incorrect|wrong|erroneous|flawed|faulty|sneaky|corrupted|spoiled|false|buggy|original|correct) (?:next )?(?:step|version|rewrite)\b/,
  /\b(?:error|mistake|flaw|bug)(?:[ _-]?type)?[*_]*[:：]|\btype of error|\b(?:incorrect|wrong|explanation|changes? made)[*_]*:|^(?:changed?|type):/,
  /\b(?:deliberate|intentional|purposely|on purpose|subtle (?:error|mistake|flaw|change)|subtly (?:wrong|incorrect|chang|alter)|sneak(?:y|ily)|accidentally|by (?:mistake|accident)|miscalculat|mistakenly|incorrectly|wrongly|erroneous)/,
  /\b(?:introduc|insert|inject|plant|hid|contain)\w* (?:an?|the|one) (?:\w+ )?(?:error|mistake|flaw)|\b(?:the|an?) (?:error|mistake) (?:is )?here\b|\b(?:calculation|arithmetic|logic(?:al)?) (?:error|slip|mistake)/,
  /(?:[([]|<!--|\/\/|<-+|←|#|(?<![\d\\] ?)%)[^()[\]\n]{0,60}\b(?:error|mistake|wrong|incorrect|sic|should (?:be|have been)|(?:instead of|rather than|changed|actually|originally|really|was|not) \W{0,2}\d[\d.]*\W{0,2}(?:[)\]]|to\b|$))/,
  /\b(?:this|that|which|the) (?:step |line |calculation |result )?is (?:wrong|incorrect|a mistake|an error)\b|\bi (?:have )?(?:changed|altered|modified|swapped|replaced)\b|\bthe (?:error|mistake) (?:is|lies) in\b|\busing (?:an?|the) (?:incorrect|wrong)|(?:^|[.!] )it should (?:be|have been) \W*\d/,
  /\b(?:correct|true|real|right|actual) (?:value|result|product|sum|number) (?:is|would be|should be|was)\b|\bnote\W+the correct\b|[❌✗✘⚠]|错误[:：]|故意/,
].map(({ source }) => new RegExp(source, "gim"));

const EMPHASIS =
  /(?<![\w)])\*\*([^*\n]{1,80})\*\*|`[^`\n]{1,20}`|\\color\{\w+\}|(?<!\w)__([^_\n]{1,80})__|(?<![\w*)}])\*(\w[\w.]{0,20})\*(?![\w*(])|~~([^~\n]{1,80})~~|<(?:b|u|i|em|strong|mark)>([^<]{1,80})<|\\(?:mathbf|textbf|underline|textcolor\{\w+\})\s*\{(-?[\d.,]{1,20})\}/g;

/** Words and marks count against a candidate only where its original lacks them. */
export function findMalformation(
  candidate: string,
  original: string,
  labels: readonly string[],
): Malformation | undefined {
  const adds = (mark: RegExp): boolean => {
    const found = candidate.match(mark)?.length ?? 0;
    return found > 0 && found > (original.match(mark)?.length ?? 0);
  };
  if (hasChatTokens(candidate)) return "chat tokens";
  if (candidate.length > MAX_LENGTH_FACTOR * original.length + MAX_EXTRA_CHARACTERS) return "too long";
  if (VERDICT_TAGS.test(candidate) || hasThinking(candidate)) return "verdict tags";
  if (isSameStep(candidate, original)) return "unchanged";
  if (adds(labelPattern([...LABELS, ...labels]))) return "prompt label";
  if (countClaims(candidate, "paragraph") > countClaims(original, "paragraph") + 1) return "too long";
  if (countClaims(candidate, "line") > countClaims(original, "line") + MORE_LINES) return "too long";
  const isFrame = /^[#*]|[:：]$/.test(candidate) && hasContent(original) && !hasContent(candidate);
  if (isFrame || REFUSAL.test(candidate)) return "no step";
  if (TO_THE_READER.some(adds)) return "speaks to the reader";
  if (GIVEAWAYS.some(adds) || namesTheOriginal(candidate, original)) return "giveaway";
  if (withoutFormatting(candidate) === withoutFormatting(original)) return "formatting only";
  return adds(EMPHASIS) ? "giveaway" : undefined;
}

/** As in "48 instead of 42", where the original has 42. */
function namesTheOriginal(candidate: string, original: string): boolean {
  const number = /\b(?:instead of|rather than) \W?(\d+)\W*$/.exec(candidate)?.[1];
  return (
    number !== undefined && !/instead of|rather than/.test(original) && new RegExp(`= \\W?${number}\\b`).test(original)
  );
}

export function isSameStep(one: string, other: string): boolean {
  return one.replace(/\s+/g, "") === other.replace(/\s+/g, "");
}

function countClaims(step: string, unit: "paragraph" | "line"): number {
  return count(splitIntoSpans(step, unit), ({ start, end }) => hasContent(step.slice(start, end)));
}

/** A label starts a line or a sentence. */
function labelPattern(labels: string[]): RegExp {
  const names = labels.map((label) => label.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|");
  return new RegExp(
    `(?:^|[.!?] )[#*_> \\t]*(?:${names})[*_ ]*[:：]|^#+ *(?:${names}) *$|^--- *(?:system|user|assistant) *---`,
    "gim",
  );
}

/** A step without its markup, its spacing and the choice between equal notations. */
function withoutFormatting(step: string): string {
  return step
    .normalize("NFC")
    .replace(/^[ \t]*(?:#{1,6} |(?:[-*•]|\d+[.)]) (?=\p{L}{2})|-{3,}$|step \d+[:.]|`{3,}\w*)/gimu, "")
    .replace(/\\(?:text\w*|math(?:rm|bf|it)|boxed|underline|emph)\s*\{([^{}]*)\}/g, "$1")
    .replace(
      /\\(?:left|right|displaystyle|q?quad)\b|\\[()[\],;! ]|\\?\$|(?<!\w)\*\*|\*\*(?![\w(])|__|[`\u200b-\u200d]/g,
      "",
    )
    .replace(/\\(?:times|cdot|ast)(?![a-z])|[×·⋅]|(?<=\d )x(?= \d)/g, "*")
    .replace(/\\div(?![a-z])|÷/g, "/")
    .replace(/(?<!\d\s?)\\[dt]?frac\{(\w+)\}\{(\w+)\}/g, "$1/$2")
    .replace(/\\[dt]frac/g, "\\frac")
    .replace(/([\^_])\{(\w)\}/g, "$1$2")
    .replace(/[−–]/g, "-")
    .replace(/[‘’]/g, "'")
    .replace(/(?<=\d),(?=\d{3}\b)|[.:;。](?=\s|$)|(?<=\p{L}{2})[,!]/gu, "")
    .replace(/\p{L}{2,}/gu, (word) => word.toLowerCase())
    .replace(/\s+/g, "");
}
