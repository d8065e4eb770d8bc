import { anyPattern } from "../../system/patterns.js";
import { contains, type Node } from "../expression/node.js";
import { MAX_LENGTH } from "../expression/parse.js";
import { parseAnswer } from "../parse-answer.js";
import { lastMatches } from "./matches.js";
import { findMentions, firstSentence } from "./mentions.js";

/** An answer that a phrase, a tag or a line introduces. */
export interface Statement {
  answer: string;
  /**
   * `plain`: a value follows the marker directly. `worded`: it is a word, or sits in a sentence that leaves no doubt.
   * `guessed`: the sentence holds several values.
   */
  form: "plain" | "worded" | "guessed";
  /** The other values of a sentence that holds several. */
  alternatives?: string[];
}

const MARKER = anyPattern("gim", [
  /(?<tag><answer>)/,
  /(?<line>####(?!#)|^A: )/,
  /(?<heading>\bfinal answers?\b[* ]{0,4}(?:[:：]|$)|\banswers?[* ]{0,4}[:：]|^[#* ]{0,8}answer[* ]{0,4}$|答案[* ]{0,4}(?:[:：]|(?=【))|^答[:：])/,
  /\b(?:answers?|correct (?:option|choice))(?: to (?:the|this) (?:question|problem))? (?:is|are|(?:would|should|must|will) be)\b/,
  /答案(?:应该|应|就)?[是为]|故选/,
]);
const MAX_MARKERS = 8;
const WINDOW = 1500;
const REMARK =
  /^(?:not?\s|\w+ly\b|an?\s|in\s|the\s|correct|incorrect|right$|wrong|valid|reasonable|consistent|unclear|as\s|given|\w+ing\b)/i;
const SENTENCE = /\b[a-z]{2,}\s+[a-z]+\s+[a-z]{2,}\s+[a-z]{2,}\b/i;
const OPTION = /^\W{0,4}(?:[Oo]ption |\\text\w*\{)?\(?[A-J][).:]/;
const DENIAL = /^(?:there (?:is|are) no|no|none|(?:it )?does not)\b/i;
const HEDGE = /^(?:approx|about|around|roughly|约)/i;
const AFTERTHOUGHT = /^\W*(?:$|[,;(]|because|since|which|as\b|I\b)|^(?: [a-z]+){1,2}(?:$|,| because| since)/;

/** The last answer that the text states in words, as in "The answer is 5" or "#### 5". It stands after `from`. */
export function findStatement(text: string): (Statement & { from: number }) | undefined {
  for (const match of lastMatches(text, MARKER, MAX_MARKERS)) {
    const rest = text.slice(match.index + match[0].length);
    const { tag, line, heading } = match.groups!;
    const statement = tag ? fromTag(rest) : line ? fromLine(rest, line) : fromSentence(rest, heading !== undefined);
    if (!statement) continue;
    // "The answer would be 7" often speaks of another problem, so it does not overrule a box.
    const form = statement.form === "plain" && match[0].includes("would") ? "worded" : statement.form;
    return { ...statement, form, from: match.index + match[0].length };
  }
  return undefined;
}

function fromTag(rest: string): Statement | undefined {
  const close = rest.search(/<\/answer>/i);
  const content = (close === -1 ? rest : rest.slice(0, close)).trim();
  if (content === "" || /^(?:\.{3}|answer here)$/.test(content)) return undefined;
  if (classifyAnswer(content)) return { answer: content, form: "plain" };
  return fromProse(content.slice(-WINDOW)) ?? { answer: content, form: "worded" };
}

/** `####` also starts a Markdown heading and `A:` an option, so only the last line or a bare number counts. */
function fromLine(rest: string, marker: string): Statement | undefined {
  const [line = "", following] = rest.trim().split("\n", 2);
  const answer = line.trim();
  if (following !== undefined) {
    return marker === "####" && /^-?[\d,]+(?:\.\d+)?$/.test(answer) ? { answer, form: "plain" } : undefined;
  }
  if (/^(?:step|case|part|conclusion|solution|summary|verification)\b|^\d+\. /i.test(answer)) return undefined;
  const form = classifyAnswer(answer);
  return form ? { answer, form } : fromSentence(answer, true);
}

function fromSentence(rest: string, isHeading: boolean): Statement | undefined {
  const body = rest
    .replace(/^(?:[\s:：,，]|\*\*)+/, "")
    .replace(/^(?:indeed|therefore|thus|simply|just|also|still),? /, "");
  const digits = /^\d{1000,}/.exec(body)?.[0];
  if (digits) return { answer: digits, form: "plain" };
  const whole = firstSentence(body.slice(0, WINDOW));
  const bracketed = /^【([^【】]*)】+\s*$/.exec(whole)?.[1];
  const sentence = (bracketed ?? whole).replace(/\*\*\s*$/, "").trim();
  const form = classifyAnswer(sentence);
  if (form === "plain") return { answer: sentence, form: HEDGE.test(sentence) ? "worded" : form };
  const isAtEnd = body.length - whole.length < 40;
  if (form && (isHeading || isAtEnd) && !REMARK.test(sentence)) return { answer: sentence, form };
  const [first] = findMentions(sentence);
  if (first && first.start <= 1 && AFTERTHOUGHT.test(sentence.slice(first.end)) && classifyAnswer(first.text)) {
    return { answer: first.text, form: "plain" };
  }
  const choice = /^\(?([A-J])\)?(?:,| because| since)/.exec(sentence)?.[1];
  if (choice) return { answer: choice, form: "plain" };
  if (!isHeading) return undefined;
  // A piece of a formula that cannot be read would be judged wrong, where the whole is left undecided.
  if (isBareFormula(sentence) && !sentence.includes("\\boxed") && isAtEnd) return { answer: sentence, form: "worded" };
  const paragraph = body.startsWith(`${whole}\n`) ? body.slice(0, WINDOW).split("\n\n")[0]! : whole;
  const statement = fromProse(paragraph);
  const isWhole = bracketed ? statement?.form !== "worded" : !statement && isAtEnd && DENIAL.test(sentence);
  return isWhole ? { answer: sentence, form: "worded" } : statement;
}

function isBareFormula(text: string): boolean {
  return /\\[a-z]{2}/.test(text) && !/\$|\\[([]|(?<![\\\w])[a-z]{2,} [a-z]{2}|\p{Script=Han}/u.test(text);
}

function fromProse(prose: string): Statement | undefined {
  const mentions = findMentions(prose);
  const last = mentions.at(-1);
  if (!last) return undefined;
  const isConcluded = /(?:\bis|\bare|\bbe|[=是为])[\s:*\\$]*$/.test(
    prose.slice(Math.max(0, last.start - 12), last.start),
  );
  const isOnly =
    mentions.length === 1 || (isConcluded && prose.length - last.end < 20 && !/\band\b|\n|[;；，]/.test(prose));
  const isNegated = /\b(?:not|cannot|no)\b/.test(prose);
  if (isOnly && !isNegated) return { answer: last.text, form: "worded" };
  return { answer: last.text, form: "guessed", alternatives: mentions.slice(0, -1).map(({ text }) => text) };
}

/** Whether the text is one answer and nothing else: `plain` for a value or a choice, `worded` for a word or two. */
export function classifyAnswer(text: string): "plain" | "worded" | undefined {
  if (/^-?\d+$/.test(text)) return "plain";
  const isSentence = text.length > MAX_LENGTH || SENTENCE.test(text);
  if (isSentence && !OPTION.test(text)) return undefined;
  const { node, choice, unconditional } = parseAnswer(text);
  if (choice || (unconditional && !contains(unconditional, isProse))) return "plain";
  if (!node) return /^\W*\d+_\{?\d+\}?\W*$/.test(text) ? "plain" : undefined;
  if (node.kind === "words") return node.text.split(" ").length <= 2 && node.text.length <= 24 ? "worded" : undefined;
  return isSentence || contains(node, isProse) ? undefined : "plain";
}

function isProse(node: Node): boolean {
  return node.kind === "words" || (node.kind === "quantity" && node.args[0].kind === "symbol");
}
