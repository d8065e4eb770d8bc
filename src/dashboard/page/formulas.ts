// Finds the formulas in a text that are safe to typeset.

export interface Formula {
  tex: string;
  display: boolean;
}

export interface Piece {
  source: string;
  formula?: Formula;
}

/** Longer texts are shown as they are. With the length limit on each formula, this bounds the regex's running time. */
const MAX_TEXT_LENGTH = 50_000;

const FORMULAS = new RegExp(
  [
    /\\[\\$]/,
    /\$\$(?<block>[\s\S]{1,2000}?)\$\$/,
    /\\\[(?<bracketed>[\s\S]{1,2000}?)\\\]/,
    /(?<environment>\\begin\{(?<name>[a-zA-Z*]{1,20})\}[\s\S]{1,2000}?\\end\{\k<name>\})/,
    /\\\((?<round>[\s\S]{1,2000}?)\\\)/,
    // As in Pandoc, so that the dollars of "$5 and $10" stay money.
    /\$(?!\s)(?<tight>(?:\\.|[^$\\\n]){1,1000})(?<!\s)\$(?!\d)/,
    /\$ (?<padded>(?:[a-zA-Z]|[^$\n]{0,200}[\\^_=][^$\n]{1,200})) \$(?! ?\d)/,
    /(?<boxed>\\boxed\{(?:[^{}]|\{(?:[^{}]|\{[^{}]{0,200}\}){0,200}\}){1,200}\})/,
  ]
    .map(({ source }) => source)
    .join("|"),
  "g",
);

/**
 * Macro definitions can expand exponentially, and `alignat` can ask for any number of columns. The others hide
 * text or move it over its neighbours.
 */
const UNSAFE_COMMANDS =
  /\\(?:[gex]?def|(?:future)?let|(?:new|renew|provide)command|[hv]?phantom|(?:math)?[lrc]lap|raisebox|smash|m?kern|[hm]skip|hspace|rule)(?![a-zA-Z])|\\[a-zA-Z]*@|align(?:ed)?at/;

export function splitAtFormulas(text: string): Piece[] {
  const pieces: Piece[] = [];
  let end = 0;
  for (const match of text.length > MAX_TEXT_LENGTH ? [] : text.matchAll(FORMULAS)) {
    const { block, bracketed, environment, round, tight, padded, boxed } = match.groups!;
    const displayed = block ?? bracketed ?? environment;
    const tex = displayed ?? round ?? tight ?? padded ?? boxed;
    if (tex === undefined || UNSAFE_COMMANDS.test(tex)) continue;
    // In TeX a percent sign starts a comment, but these texts mean a percentage.
    const formula = {
      tex: tex.replace(/\\.|%/gs, (found) => (found === "%" ? "\\%" : found)),
      display: displayed !== undefined,
    };
    pieces.push({ source: text.slice(end, match.index) }, { source: match[0], formula });
    end = match.index + match[0].length;
  }
  return [...pieces, { source: text.slice(end) }].filter(({ source }) => source !== "");
}
