import { COMMANDS, NUMBER_WORDS, SIGNS } from "./vocabulary.js";

const SUPERSCRIPTS = /[⁰¹²³⁴-⁹⁺⁻ⁿ]+/g;
const SUBSCRIPTS = /[₀-₉]+/g;
const LONGEST_COMMAND = 16;
const TEXT = /\\text\s*\{((?:[^{}]|\{[^{}]*\})*)\}/g;
const NUMBER_IN_WORDS = new RegExp(`\\b(${[...NUMBER_WORDS.keys()].join("|")})\\b(?:[- ]([a-z]+))?`, "gi");

/**
 * Rewrites LaTeX, Unicode and plain text into one notation: a single spelling for each sign, no layout, and the words
 * of `\text{…}` in double quotes.
 */
export function normalize(source: string): string {
  const plain = replaceCommands(withoutLayout(replaceSigns(source)));
  return quoteText(plain.replace(NUMBER_IN_WORDS, toDigits))
    .replace(/\^\s*(?:°|\{\s*°\s*\})/g, "°")
    .replace(/\\pmod\s*(?:\{([^{}]*)\}|(\w+))/g, "( mod $1$2)")
    .replace(/<=|>=|(?<!\d)!=|\+\/-/g, (sign) => ({ "<=": "≤", ">=": "≥", "!=": "≠" })[sign] ?? "±")
    .replace(/\.{3,}/g, "…")
    .replace(/\s+/g, " ")
    .replace(/^[ :=≈&]+|[ .,;:⏎]+$/g, "");
}

function replaceSigns(source: string): string {
  if (!/[^ -~\n]/.test(source)) return source;
  return source
    .replaceAll("\frac", "\\frac") // A JSON file with a single backslash turns `\f` into a form feed.
    .replace(SUPERSCRIPTS, "^{$&}")
    .replace(SUBSCRIPTS, "_{$&}")
    .replace(/[¼-¾⅐-⅞]/g, (sign) => `\\frac{${sign.normalize("NFKC").replace("⁄", "}{")}}`)
    .replaceAll("ℝ", "\\mathbb{R}")
    .replaceAll("º", "°")
    .normalize("NFKC")
    .replace(/[^ -~]/g, (sign) => SIGNS.get(sign) ?? sign);
}

function withoutLayout(source: string): string {
  const unescaped = source.includes("\\begin") ? source : source.replace(/\\\\(?=[a-zA-Z]{2})/g, "\\");
  return unescaped
    .replace(/^\s*\$?\\\$\s*([\d.,]*\d)\$?\s*$/, "$1 dollars")
    .replace(/(?<=\d) ?(?:\{, ?\}|,\\!|\\,) ?(?=\d{3}(?!\d))/g, "")
    .replace(/(?<=\d)\{,\}(?=\d)/g, ".")
    .replace(/(?<=[\w)]) ?\*\* ?(?=[\d(]|-\d|[a-z]\b)/g, (stars, at) => (isBold(unescaped, at) ? stars : "^"))
    .replace(/\\(?:left|right)\.|\\[hv]?phantom\s*(?:\{[^{}]*\}|\S)|\\[hv]space\{[^{}]*\}|\\?["`]|\*\*/g, "")
    .replace(/(?<!\\)\$/g, "")
    .replace(/\\mathbb\s*(?:\{\s*R\s*\}|R)/g, "ℝ")
    .replace(/\\(?:begin|end)\{(?:align|equation|gather)\w*\*?\}|~/g, " ")
    .replace(/\\begin\{array\}\s*\{[lcr| ]*\}|\\begin\{(?:[pbB]|small)?matrix\}/g, "⟦")
    .replace(/\\end\{(?:array|(?:[pbB]|small)?matrix)\}/g, "⟧");
}

function isBold(text: string, at: number): boolean {
  return /^\s*\*\*/.test(text) || /[a-z]{3} ?$/i.test(text.slice(Math.max(0, at - 4), at));
}

function replaceCommands(source: string): string {
  return source.replace(/\\([a-zA-Z]+|[^a-zA-Z])/g, (command, name: string) => {
    if (name.trim() === "") return " ";
    return COMMANDS.get(name) ?? splitGlued(name) ?? command;
  });
}

/** Some data sets have lost their spaces: `\sinx`, `\quadx`. */
function splitGlued(name: string): string | undefined {
  const meaning = name.length <= LONGEST_COMMAND && name !== "int" ? COMMANDS.get(name.slice(0, -1)) : undefined;
  return meaning === undefined ? undefined : meaning + name.slice(-1);
}

function toDigits(phrase: string, first: string, next: string | undefined): string {
  const value = NUMBER_WORDS.get(first.toLowerCase())!;
  const ones = NUMBER_WORDS.get(next?.toLowerCase() ?? "");
  if (value >= 20 && ones !== undefined && ones < 10) return String(value + ones);
  return phrase[first.length] === "-" ? phrase : `${value}${phrase.slice(first.length)}`;
}

function quoteText(source: string): string {
  return source.replace(TEXT, (_, text: string) => {
    const content = text.replaceAll("\\text", "");
    if (/^\s*[eid]\s*$/.test(content)) return ` ${content} `;
    return ` ${content.replace(/(?<![\\a-zA-Z])[a-zA-Z]+/g, '"$&"')} `;
  });
}
