import type { Node } from "./expression/node.js";
import { normalize } from "./expression/normalize.js";
import { MAX_LENGTH, parseNormalized } from "./expression/parse.js";
import { memoized } from "./memo.js";

/** An answer with all its plausible interpretations. */
export interface ParsedAnswer {
  /** The normalized text without spaces. */
  text: string;
  /** The letter of a multiple-choice option. */
  choice: string | undefined;
  /** What stands beside that letter, such as the option's text. */
  besideChoice: string;
  /** The most natural reading. Prose has none, and neither has a choice letter alone. */
  node: Node | undefined;
  /** The reading without a closing condition such as "for all x" or `k ∈ Z`, when there is one. */
  unconditional: Node | undefined;
  /** Other readings. A match gives "right" if the reading is `certain`, and otherwise "unknown". */
  others: { node: Node; certain: boolean }[];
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
  [/^(yes|no) ?[,.] \D+$/i, "$1"],
];

/** The symbols of units that could be products of variables. A single letter is too likely to be one. */
const PREFIXED = String.raw`(?:\\mu |[pnmckMGT])(?:m|g|s|J|W|V|A|N|F|H|C|T|L|M|K|\\Omega)`;
const UNIT = String.raw`(?:${PREFIXED}|(?:\\mu |[nmhkMGT])?(?:Hz|Pa|eV|mol|cal|Wh|pc|yr|erg|rad|bar)|atm|dB|AU|amu|rpm|psi|ppm|Nm|Wb)`;
const UNIT_POWER = String.raw`(?: ?\^\{?-?\d\}?)?`;
const BARE_UNIT = new RegExp(
  String.raw`(?<=[\d}]) ?${UNIT}${UNIT_POWER}(?: ?[/* ] ?(?:${UNIT}|[mgsKLJNhC])${UNIT_POWER}){0,3}$|(?<=[\d}]) [JNWVCKA]${UNIT_POWER}(?: ?[/*] ?(?:${UNIT}|[mgsKL])${UNIT_POWER}){1,3}$`,
);

const SPELLINGS: Rewrite[] = [
  [/\b(?:np|numpy|math|sympy|sp)\.a?(?=sin|cos|tan)(?<=a)/g, "arc"],
  [/\b(?:np|numpy|math|sympy|sp)\.(?=[a-z])/g, ""],
  [/(?<=[\d{(+*/^=-] ?)(i|a)t(?= ?(?:[\^})/*+-]|$))/g, "$1 t"],
  [/\^ ?\{ ?('[' ]*)\}|\^ ?(')/g, "$1$2"],
  [/\\frac \{d ?([a-z])\}\{d ?[a-z]\}/g, "$1'"],
  [/\\frac \{d\^\{?2\}? ?([a-z])\}\{d ?[a-z]\^\{?2\}?\}/g, "$1''"],
  [/° ?"?(?:[CF]|Celsius|Fahrenheit)\b"?/g, "°"],
  [/^(-?[\d.,]+) ([mgshL])(?=$| ?[/^])/, '$1 "$2"'],
  [/(?<=[)\]]) ?U ?(?=[([])/g, "∪"],
  [/(?<=∈ ?)"?R\b"?/g, "ℝ"],
  [/(?<=∈ ?)"?([NZ])\b"?/g, "\\mathbb{$1}"],
  [/(?<=[\d}] ?)"?min"?$/, ' "minutes"'],
  [/(?<=[\d}] ?)"?sec"?$/, ' "seconds"'],
  [/(?<=\d) ?\((\p{Script=Han}{1,4})\)$/u, " $1"],
  [/\( ?"?(?:≈|approx(?:imately|\.)?|about)"?([^()]+)\)$/, "≈$1"],
  [/\( ?"?or\b"?([^()]+)\)$/, " or $1"],
  [/\( ?"mod"/, "( mod"],
  [/^\]([^[\]]+)/, "($1"],
  [/\[$/, ")"],
  [/(?<=\d)\.(?= ?[/*])/g, ""],
  [/(?<=\d) ?\((?=[a-z" ]{5,}\)$)(.*)\)$/, " $1"],
];

const CERTAIN_READINGS: Rewrite[] = [
  [BARE_UNIT, ""],
  // After a space, a unit's letter is no factor. "M" may stand for a million.
  [/^([-\d.,/]+)(?: [AVWJNKCFTH]| ?\\Omega)$/, "$1"],
  [/^(-?[\d.,/]+) \( ?"?(?:[a-z]{3,4}|[ckm]m|kg|ml|ft|oz|lb)"? ?\)$/, "$1"],
  [/^(-?0|-?\d+(?=,(?:\d{2}|\d{4,})$)),(\d+)$/, "$1.$2"],
  [/(?<=\d),(?=\d{3}(?!\d))/g, ", "],
  [/\\log (?! ?_)/g, "\\ln "],
  [/ ?\( ?mod [^()]+\)$/, ""],
  [/\[([^[\],]*(?:\\frac|\/)[^[\],]*)\]/g, "⌊$1⌋"],
  [/(?<![A-Za-z])"?C"? ?_(\{[^{}]+\}|\w)\^(\{[^{}]+\}|\w)/g, "\\binom{$1}{$2}"],
  [/(?<![A-Za-z])"?[AP]"? ?_(\{[^{}]+\}|\w)\^(\{[^{}]+\}|\w)/g, "(\\binom{$1}{$2}*{$2}!)"],
  [/^[A-Z] ?(?=\([^()]*,[^()]*\)$)/, ""],
  [/(?<=\d )"([a-zA-Z])"/, "$1"],
];

/** Words around a value that add nothing to it. They are dropped when the text cannot be read with them. */
const FILLER_PHRASES: Rewrite[] = [
  [/^(?!.*\b(?:not|no|never|if)\b)(?:"?[a-z]+"? +){1,8}"?(?:is|are)"? /i, ""],
  [/^[^\P{Script=Han}不]{1,10}[为是] ?:? ?/u, ""],
  [/^"?(?:day|year|page|row|step|round|number)"? (?=\d+$)/i, ""],
  [/,? \(?"?for"? "?(?:all|every)"? (?:"?real"? (?:"?numbers"? )?)?[a-z](?: ?∈ ?ℝ)?\)?$/, ""],
];

const CONDITIONS: Rewrite[] = [
  [/,? \(?"?(?:for"? "?(?:all|any|some|every)|where"? \S+ "?is"? "?(?:an?|any))\b.*$/, ""],
  [/[,;]? ?\(?(?:"?(?:for|where|其中)"? ?)?\b[a-z] ?∈ ?(?:ℝ|\\mathbb ?\{[NZ]\}(?:[_^]\{?[*+]\}?)?) ?\)?$/, ""],
  [/^((?:[^=<>≤≥,]*=)?(?=[^=,n]*n.*n ?[≥>])[^=<>≤≥,]+?)(?:, ?| ?\(| "?for"? )n ?[≥>] ?\d\)?$/, "$1"],
];

const DOUBTFUL_READINGS: Rewrite[] = [
  [/^(-?\d+),(\d)$/, "$1.$2"],
  // Some files write several pairs as one flat list.
  [/^\((?=[^()]+\), ?\()|\)(, ?)\(|(?<=\), ?\([^()]+)\)$/g, "$1"],
  [/(?<=\d), (?=\d{3}(?!\d))/g, ""],
  [/^([\d.,]+)[mgshL](?:\^\{?[23]\}?)?$/, "$1"],
  [/\/(\d+ ?(?:[a-z]|\\pi|\\sqrt ?\{\w+\}))/g, "/($1)"],
  [/(\d)(?= ?\\frac)/g, "$1*"],
  [/(?<=\d)_\{?\d+\}?$/, ""],
  [/(?<=[\d}]) (?:[mgsJNWVKA]|\\Omega|\( ?[\d.]+%? ?\))$/, ""],
  [/\\phi\b/g, "((1+\\sqrt{5})/2)"],
  [/^\\binom ?\{([^{}]+)\}\{([^{}]+)\}$/, "⟦$1⏎$2⟧"],
];

const LETTER_ALONE =
  /^(?:(?:[Tt]he )?(?:correct |final )?[Aa]nswer(?: is)? ?:? +)?(?:(?:[Oo]ption|[Cc]hoice|选项?) ?)?(?:\( ?([A-Z]) ?\)|([A-Z])\)?|\( ?([a-e]) ?\))\.?$/;
const LETTER_FIRST =
  /^(?:[Oo]ption )?(?:\( ?"?([A-J])"? ?\)|"?([A-J])"?(?:\)|[.:] |, (?=[^A-Z][^,]*$)(?!"?[a-z]"?$)| - (?="?[a-z]{3}))) ?:? ?(?![ ,*/^+=]|"?(?:and|or)\b)(.+)$/;
const LETTER_LAST = /^(.+?) ?\( ?"?(?:[Oo]ption|[Cc]hoice)"? "?([A-J])"? ?\)$/;

const UNPARSED = { choice: undefined, besideChoice: "", node: undefined, unconditional: undefined, others: [] };

export const parseAnswer = memoized(200, (source): ParsedAnswer => {
  if (source.length > MAX_LENGTH) return { ...UNPARSED, text: source.trim() };
  const normalized = normalize(source);
  const { choice, rest } = splitChoice(normalized);
  const text = applyAll(SPELLINGS, fromPhrase(rest));
  const node = parseNormalized(text) ?? parseResult(text) ?? parseRewrites(text, FILLER_PHRASES, true)[0]?.node;
  const others = [...parseRewrites(text, CERTAIN_READINGS, true), ...parseRewrites(text, DOUBTFUL_READINGS, false)];
  const unconditional = parseRewrites(text, CONDITIONS, true)[0]?.node;
  return {
    text: normalized.replace(/[ "]/g, ""),
    choice,
    besideChoice: choice ? rest.replaceAll('"', "").trim() : "",
    node,
    unconditional,
    others,
  };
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
  return result === undefined || /(?<![\\\w])[a-z]{2,} [a-z]{2,} /i.test(text) ? undefined : parseNormalized(result);
}

function fromPhrase(text: string): string {
  const unquoted = text.replaceAll('"', "");
  const rewritten = applyAll(PHRASES, unquoted);
  return rewritten === unquoted ? text : rewritten;
}

function applyAll(rewrites: Rewrite[], text: string): string {
  return rewrites.reduce((result, [pattern, replacement]) => result.replace(pattern, replacement), text);
}

function parseRewrites(text: string, rewrites: Rewrite[], certain: boolean): ParsedAnswer["others"] {
  return rewrites.flatMap(([pattern, replacement]) => {
    const rewritten = text.replace(pattern, replacement);
    const node = rewritten === text ? undefined : parseNormalized(rewritten);
    return node ? [{ node, certain }] : [];
  });
}
