import type { Node } from "./expression/node.js";
import { normalize } from "./expression/normalize.js";
import { MAX_LENGTH, parseNormalized } from "./expression/parse.js";
import { memoized } from "./memo.js";

/** An answer in every way that it can be understood. */
export interface Answer {
  /** The normalized text without spaces. */
  text: string;
  /** The letter of a multiple-choice option. */
  choice: string | undefined;
  /** The most natural reading. Prose has none, and neither has a choice letter alone. */
  node: Node | undefined;
  /** Other readings. A match on a sound one is right, and a match on any other is unknown. */
  others: { node: Node; sound: boolean }[];
}

type Rewrite = [pattern: RegExp, replacement: string];

const PHRASES: Rewrite[] = [
  [/^(?:approximately|approx\.?|about|around|roughly|exactly|only|约为?) ?/i, ""],
  [
    /^(?:there (?:is|are) )?(?:no (?:real |such |integer )?(?:solution|root|value)s?|(?:the )?empty set|无解|空集)$/i,
    "∅",
  ],
  [/^(?:all )?(?:the )?real(?:s| numbers)(?: [a-z])?$|^全体实数$/i, "ℝ"],
  [/^infinite(?:ly many)?$/i, "∞"],
];

const SPELLINGS: Rewrite[] = [
  [/° ?"?(?:[CF]|Celsius|Fahrenheit)\b"?/g, "°"],
  [/^(-?[\d.,]+) ([mgshL])(?=$| ?[/^])/, '$1 "$2"'],
  [/(?<=[)\]]) ?U ?(?=[([])/g, "∪"],
  [/(?<=∈ ?)R\b/g, "ℝ"],
  [/(?<=\d) ?\((?=[a-z" ]{5,}\)$)(.*)\)$/, " $1"],
];

const SOUND_READINGS: Rewrite[] = [
  [/^(-?0|-?\d+(?=,(?:\d{2}|\d{4,})$)),(\d+)$/, "$1.$2"],
  [/(?<=\d),(?=\d{3}(?!\d))/g, ", "],
  [/\\log (?! ?_)/g, "\\ln "],
  [/ ?\( ?mod [^()]+\)$/, ""],
  [/,? \(?"?(?:for"? "?(?:all|any|some|every)|where"? \S+ "?is"? "?(?:an|any))\b.*$/, ""],
  [/[,;]? \(?(?:"?(?:for|where)"? )?[a-z] ?∈ ?(?:ℝ|Z|\\mathbb ?\{Z\})\)?$/, ""],
];

const DOUBTFUL_READINGS: Rewrite[] = [
  [/^(-?\d+),(\d)$/, "$1.$2"],
  [/(?<=\d), (?=\d{3}(?!\d))/g, ""],
  [/^([\d.,]+)[mgshL](?:\^\{?[23]\}?)?$/, "$1"],
  [/\/(\d+ ?(?:[a-z]|\\pi|\\sqrt ?\{\w+\}))/g, "/($1)"],
  [/(\d)(?= ?\\frac)/g, "$1*"],
];

const LETTER_ALONE = /^(?:(?:[Oo]ption|[Cc]hoice|选项?) ?)?(?:\( ?([A-Z]) ?\)|([A-Z])\)?|\( ?([a-e]) ?\))$/;
const LETTER_FIRST =
  /^(?:[Oo]ption )?(?:\( ?"?([A-J])"? ?\)|"?([A-J])"?(?:\)|[.:] )) ?:? ?(?![ ,*/^+=]|"?(?:and|or)\b)(.+)$/;
const LETTER_LAST = /^(.+?) ?\( ?"?(?:[Oo]ption|[Cc]hoice)"? "?([A-J])"? ?\)$/;

export const readAnswer = memoized(200, (source): Answer => {
  if (source.length > MAX_LENGTH) return { text: source.trim(), choice: undefined, node: undefined, others: [] };
  const normalized = normalize(source);
  const { choice, rest } = splitChoice(normalized);
  const text = applyAll(SPELLINGS, fromPhrase(rest));
  const node = parseNormalized(text) ?? parseResult(text);
  const others = [...readings(text, SOUND_READINGS, true), ...readings(text, DOUBTFUL_READINGS, false)];
  return { text: normalized.replace(/[ "]/g, ""), choice, node, others };
});

function splitChoice(text: string): { choice: string | undefined; rest: string } {
  const alone = LETTER_ALONE.exec(text.replaceAll('"', "").trim());
  if (alone) return { choice: (alone[1] ?? alone[2] ?? alone[3])!.toUpperCase(), rest: "" };
  const first = LETTER_FIRST.exec(text);
  if (first) return { choice: first[1] ?? first[2], rest: first[3]! };
  const last = LETTER_LAST.exec(text);
  return last ? { choice: last[2], rest: last[1]! } : { choice: undefined, rest: text };
}

/** Of a calculation that cannot be read, such as `1 + 2 + … + 9 = 45`, the result can be. */
function parseResult(text: string): Node | undefined {
  const result = /^[^,;"<>≤≥]*=([^=]+)$/.exec(text)?.[1];
  return result === undefined ? undefined : parseNormalized(result);
}

function fromPhrase(text: string): string {
  const unquoted = text.replaceAll('"', "");
  const rewritten = applyAll(PHRASES, unquoted);
  return rewritten === unquoted ? text : rewritten;
}

function applyAll(rewrites: Rewrite[], text: string): string {
  return rewrites.reduce((result, [pattern, replacement]) => result.replace(pattern, replacement), text);
}

function readings(text: string, rewrites: Rewrite[], sound: boolean): Answer["others"] {
  return rewrites.flatMap(([pattern, replacement]) => {
    const rewritten = text.replace(pattern, replacement);
    const node = rewritten === text ? undefined : parseNormalized(rewritten);
    return node ? [{ node, sound }] : [];
  });
}
