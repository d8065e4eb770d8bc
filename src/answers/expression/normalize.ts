import { wordsToDigits } from "./number-words.js";
import { COMMANDS, SIGNS } from "./vocabulary.js";

const SUPERSCRIPTS = /[⁰¹²³⁴-⁹⁺⁻ⁿ]+/g;
const SUBSCRIPTS = /[₀-₉]+/g;
const LONGEST_COMMAND = 16;
const TEXT = /\\text\s*\{((?:[^{}]|\{[^{}]*\})*)\}/g;
/** A JSON file with a single backslash turns `\f` into a form feed, which trimming then removes. */
const SWALLOWED_FRAC = /(?:\f|^)rac(?=[{\d])/g;
const CIRCLED = /[①-⑳](?:[、,， ]*[①-⑳])*/g;
const SYSTEM = /(?:\\left\\\{\s*)?\\begin\{(cases|aligned|align\*?|array)\}(?:\{[lcr]+\})?([\s\S]*?)\\end\{\1\}/g;

/**
 * Rewrites LaTeX, Unicode and plain text into one notation: a single spelling for each sign, no layout, and the words
 * of `\text{…}` in double quotes.
 */
export function normalize(source: string): string {
  const plain = replaceCommands(withoutFormatting(replaceSigns(source.replace(SWALLOWED_FRAC, "\\frac"))));
  return quoteText(wordsToDigits(plain))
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
    .replace(SUPERSCRIPTS, "^{$&}")
    .replace(SUBSCRIPTS, "_{$&}")
    .replace(CIRCLED, (run) => run.match(/[①-⑳]/g)!.join(", "))
    .replace(/[¼-¾⅐-⅞]/g, (sign) => `\\frac{${sign.normalize("NFKC").replace("⁄", "}{")}}`)
    .replaceAll("ℝ", "\\mathbb{R}")
    .replaceAll("º", "°")
    .normalize("NFKC")
    .replace(/[^ -~]/g, (sign) => SIGNS.get(sign) ?? sign);
}

function withoutFormatting(source: string): string {
  const unescaped = source.includes("\\begin") ? source : source.replace(/\\\\(?=[a-zA-Z]{2})/g, "\\");
  return unescaped
    .replace(/\\(?:text)?color\{\w+\}|(?<=\\\\)\[[\d.]+(?:pt|mm|e[mx])\]/g, "")
    .replace(SYSTEM, (system, _, body) => asEquations(body) ?? system)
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

/** The rows of a system of equations as a list. A definition by cases is left as it is. */
function asEquations(body: string): string | undefined {
  const rows = body.split("\\\\").map((row) => row.replace(/^\s*&|&(?=\s*=)|[\s,;.]+$/g, "").trim());
  const written = rows.filter((row) => row !== "");
  if (!written.every((row) => row.includes("=") && !row.includes("&"))) return undefined;
  return written.join(", ").replaceAll(", =", " =");
}

function isBold(text: string, at: number): boolean {
  return /^\s*\*\*/.test(text) || /[a-z]{3} ?$/i.test(text.slice(Math.max(0, at - 4), at));
}

function replaceCommands(source: string): string {
  return source.replace(/\\([a-zA-Z]+|[^a-zA-Z])/g, (command, name: string) => {
    if (name.trim() === "") return " ";
    if (/\d/.test(name)) return name;
    return COMMANDS.get(name) ?? splitGlued(name) ?? command;
  });
}

/** Some data sets have lost their spaces: `\sinx`, `\quadx`, `\piln2`. */
function splitGlued(name: string): string | undefined {
  if (name.length > LONGEST_COMMAND || name === "int") return undefined;
  const [, command = "", rest] = /^(.+?)(ln|log|sin|cos|tan|.)$/.exec(name) ?? [];
  const meaning = COMMANDS.get(command);
  return meaning === undefined ? undefined : meaning + rest;
}

function quoteText(source: string): string {
  return source.replace(TEXT, (_, text: string) => {
    const content = text.replaceAll("\\text", "");
    if (/^\s*[eid]\s*$/.test(content)) return ` ${content} `;
    return ` ${content.replace(/(?<![\\a-zA-Z])[a-zA-Z]+/g, '"$&"')} `;
  });
}
