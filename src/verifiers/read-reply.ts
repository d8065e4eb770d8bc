// Reading a judge's reply. These forgive its style, and never make up what it left out.
import { UnreadableReplyError } from "../calls/judge.js";

/** Each label, with the pattern of its spellings. The first that fits wins. */
export type Vocabulary<Label extends string> = Record<Label, string>;

export interface Labelled<Label> {
  label: Label;
  /** What follows the label on its line. */
  note: string;
}

export const YES = "correct|right|valid|true|yes|\\+?1";
/** "No, there is no mistake" is none. */
export const NO = "incorrect|not correct|wrong|invalid|error|false|no(?!\\W+\\w)|0|-1";
export const RIGHT_OR_WRONG = { incorrect: NO, correct: YES };

const MAX_JSON_STARTS = 50;
const LINE =
  /^[\s*_#>[(|"{-]*((?:step|paragraph|item|criterion|rubric|s)\s*)?(\d+)[\s*_\])"]*([:.)|=\]–—-])[\s*_`"]*(.*)$/i;
const APPROVAL = new RegExp(`^(?:${YES}|met|satisfied)\\b`, "i");
/** What in a note takes back an approval, or a rejection. */
const RETRACTIONS = {
  approval: /\b(?:but|however|wait|actually)\b.{0,300}\b(?:incorrect|wrong|not correct|meaningless|unmet|not met)\b/i,
  rejection: /\b(?:wait|actually)\b.{0,300}\bis (?:correct|right)\W{0,4}$/i,
};

/** The text of each `<name>…</name>`. The last may lack its closing tag, since a stop string removes that. */
export function findTags(reply: string, name: string): string[] {
  const [, ...opened] = reply.split(new RegExp(`<\\s*${name}\\s*>`, "i"));
  return opened.map((part) => part.split(new RegExp(`<\\s*/\\s*${name}\\s*>`, "i"), 1)[0]!.trim());
}

/** The label in the last `<name>` tag. */
export function readTag<Label extends string>(reply: string, name: string, words: Vocabulary<Label>): Label {
  const found = labelAt(findTags(reply, name).at(-1) ?? "", words);
  if (found) return found.label;
  throw new UnreadableReplyError(`It needs a <${name}> tag that holds one of: ${Object.keys(words).join(", ")}.`);
}

export function readFlag(reply: string, name: string): boolean {
  return readTag(reply, name, { true: YES, false: NO }) === "true";
}

/** The step that `<first_error>` names, counted from 0, or -1 for none. */
export function readFirstError(reply: string, steps: number): number {
  const text = (findTags(reply, "first_error").at(-1) ?? "").replace(/^[^\w−-]+/, "");
  const number = Number(/^(?:(?:step|no\.)\s*)?(\d+)\b/i.exec(text)?.[1]);
  if (number >= 1 && number <= steps) return number - 1;
  if (/^(?:none|no(?!\.\s*\d)|n\/a|null|[−-]1)\b/i.test(text)) return -1;
  throw new UnreadableReplyError(
    `It needs a <first_error> tag that holds a step's number from 1 to ${steps}, or none.`,
  );
}

/** Exactly `count` labels, from numbered lines such as `3: incorrect`, or from a list such as `[1, 1, 0]`. */
export function readLabels<Label extends string>(
  reply: string,
  count: number,
  words: Vocabulary<Label>,
): Labelled<Label>[] {
  const tagged = findTags(reply, "labels").findLast((block) => /[\d[]/.test(block));
  const readings = [numberedLines(tagged ?? reply, words, tagged !== undefined), lastList(tagged ?? reply, words)];
  const [labels, other] = readings.filter(
    (reading): reading is Labelled<Label>[] => reading.length === count && !reading.includes(undefined),
  );
  if (!labels) {
    const most = Math.max(...readings.map((reading) => reading.filter(Boolean).length));
    throw new UnreadableReplyError(
      `It has ${most} readable labels, and needs exactly ${count}: a line such as "1: ${Object.keys(words).at(-1)}" for each number from 1 to ${count}, and no other.`,
    );
  }
  const disputed = other?.findIndex(({ label }, index) => label !== labels[index]!.label) ?? -1;
  if (disputed !== -1) throw twoLabels(disputed + 1);
  return labels;
}

/** The JSON value that a reply holds, in a code block or not. LaTeX's lone backslashes and trailing commas are repaired. */
export function readJson(reply: string): unknown {
  const text = [...reply.matchAll(/```(?:json)?\s*([[{][^`]*)```/gi)].at(-1)?.[1] ?? reply;
  for (const { index } of [...text.matchAll(/[[{]/g)].slice(0, MAX_JSON_STARTS)) {
    const repaired = text
      .slice(index, text.lastIndexOf(text[index] === "[" ? "]" : "}") + 1)
      .replace(/\\(?:["\\/]|u[\da-f]{4}|[bfnrt](?![a-z]))?/g, (escaped) => (escaped === "\\" ? "\\\\" : escaped));
    for (const candidate of [repaired, repaired.replace(/,\s*([\]}])/g, "$1")]) {
      try {
        return JSON.parse(candidate);
      } catch {
        // Prose has brackets too.
      }
    }
  }
  throw new UnreadableReplyError("It holds no valid JSON.");
}

/** A label must stand apart, so that "correct answer is 5", "right-angled" or "1 + 1 = 3" is none. */
function labelAt<Label extends string>(text: string, words: Vocabulary<Label>): Labelled<Label> | undefined {
  const bare = text.replace(/^[\s*_`"'✅❌✓✗]+/, "");
  for (const [label, spellings] of Object.entries<string>(words)) {
    const apart = /^\d|^[+-]/.test(bare)
      ? "$|[,;.](?!\\d)(?=\\s|$)|\\((?=[a-z]{2})|[-–—] (?=[a-z]{2})"
      : "$|[.,;:!(|–—✅❌✓✗]|-(?![a-z])|(?<=\\s)-|(?=from\\b|because\\b)";
    const match = new RegExp(`^(?:${spellings})[*_\`"'\\s]*(?:${apart})`, "i").exec(bare);
    if (!match) continue;
    const note = bare.slice(match[0].length).trim();
    const isApproval = APPROVAL.test(bare) && label !== "meaningless";
    if (RETRACTIONS[isApproval ? "approval" : "rejection"].test(note)) return undefined;
    return { label: label as Label, note: match[0].endsWith("(") ? note.replace(/\)\.?$/, "") : note };
  }
  return undefined;
}

/** In the order of their numbers, with a gap for one that is left out. Inside a tag, a line too many is a gap too. */
function numberedLines<Label extends string>(
  text: string,
  words: Vocabulary<Label>,
  tagged: boolean,
): (Labelled<Label> | undefined)[] {
  const lines = new Map<number, Labelled<Label>>();
  const unread = new Set<number>();
  for (const line of text.split(/[\n\r\u2028\u2029]/)) {
    const [, name, digits, mark, rest] = LINE.exec(line) ?? [];
    // "2 - 1" and "2 = 0" are mathematics.
    if (rest === undefined || (!name && /[=–—-]/.test(mark!) && /^[-+\d]/.test(rest))) continue;
    const number = Number(digits);
    const found = labelAt(rest, words);
    if (!found) unread.add(number);
    else if (found.label === (lines.get(number) ?? found).label) lines.set(number, found);
    else throw twoLabels(number);
  }
  const start = lines.has(0) ? 0 : 1;
  const length = lines.size + Number(tagged && unread.has(start + lines.size));
  return Array.from({ length }, (_, index) => lines.get(start + index));
}

/** Only a list that ends the text and no sentence counts: any other may be mathematics, such as the interval [0, 1]. */
function lastList<Label extends string>(text: string, words: Vocabulary<Label>): (Labelled<Label> | undefined)[] {
  const list = /\[([^[\]]+)\][\s`*.}]*$/.exec(text);
  if (!list || /(?<!labels are|json)(?<=[a-z,]) +$/i.test(text.slice(Math.max(0, list.index - 20), list.index)))
    return [];
  return list[1]!.split(",").map((item) => labelAt(item.trim(), words));
}

function twoLabels(number: number): UnreadableReplyError {
  return new UnreadableReplyError(
    `It gives number ${number} two different labels. Give each number one, inside <labels>.`,
  );
}
