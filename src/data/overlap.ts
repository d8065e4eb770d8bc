// Decontamination: whether a problem occurs in a set, even if either copy is wrapped in extra sentences such as a
// prompt. Two problems match if one is a run of the other's sentences. Runs are looked up by hash, so the time for a
// lookup does not depend on the size of the set.
import { deriveSeed } from "../statistics/random.js";
import { withoutInstructions } from "./layouts/instructions.js";
import { foldText } from "./problem-key.js";

export interface ProblemStatement {
  problem: string;
  images?: string[] | undefined;
}

/** A span of fewer characters, such as "Find x.", could be part of any problem, so it must hold all the numbers. */
const MIN_SPAN_LENGTH = 60;
/** Spans start within this many sentences of a text's start, and end within this many of its end. */
const MAX_WRAPPING = 48;
/** A sentence in this share of a file's problems, and in at least this many, is the file's prompt template. */
const COMMON = { share: 0.5, least: 3 };
const BASES = [0x01000193, 0x9e3779b1] as const;

const SPELLINGS: [RegExp, string][] = [
  [/<\/?[a-z_]{2,20}>|(?<=\S) (?=[A-Z][a-z]+(?:'s)? )(?<=[$\])}] )/g, "\n"],
  [
    /\\(?:left|right|[bB]igg?[lr]?|q?quad|displaystyle|limits|text(?:[a-z]{2})?|math(?:rm|bf|it)|mbox|operatorname)(?![a-zA-Z])|\\[()[\],;:! ]|\*\*/g,
    " ",
  ],
  [/\\[dt](?=frac|binom)/g, "\\"],
  [/(?<=\\frac) ?(\d)(\d)/g, "$1 $2"],
  [/(?<=\\[lgn]e)q(?:slant)?(?![a-z])|(?<=\\)[lc](?=dots)|(?<=\d)(?:, ?|\{,\})(?=\d{3}(?!\d))/g, ""],
];
const SIGNS: Record<string, string> = {
  "−": "-",
  "–": "-",
  "×": "\\times",
  "≤": "\\le",
  "≥": "\\ge",
  π: "\\pi",
  "’": "'",
};
const [IGNORED, ENDS] = [' \t\u200b{}$\\~,"“”`', "\n.?:;。"].map((marks) => {
  const codes = new Uint8Array(0x10000);
  for (const mark of marks) codes[mark.charCodeAt(0)] = 1;
  return codes;
}) as [Uint8Array, Uint8Array];

/** Running totals at the end of a sentence: characters, digits, and two rolling hashes. */
interface Boundary {
  length: number;
  digits: number;
  hashes: [number, number];
}

export class OverlapIndex {
  readonly #wholes = new Set<number>();
  /** Problems without their file's template. As that may be the real question, a match must hold all the numbers. */
  readonly #cores = new Set<number>();
  readonly #spans = new Set<number>();

  /** Adds the problems of one file. */
  add(problems: Iterable<ProblemStatement>): this {
    const texts = [
      ...new Map([...problems].map((statement) => new Sentences(statement)).map((text) => [text.whole, text])).values(),
    ];
    const counts = new Map<number, number>();
    for (const text of texts)
      for (const key of new Set(text.sentenceKeys())) counts.set(key, (counts.get(key) ?? 0) + 1);
    const isSpecific = (key: number): boolean => counts.get(key)! < Math.max(COMMON.least, COMMON.share * texts.length);
    for (const text of texts) {
      this.#wholes.add(text.whole);
      const sentences = text.sentenceKeys();
      if (sentences.some(isSpecific))
        this.#cores.add(text.spanKey(sentences.findIndex(isSpecific), sentences.findLastIndex(isSpecific) + 1));
      text.someSpan((key) => {
        this.#spans.add(key);
        return false;
      });
    }
    return this;
  }

  has(statement: ProblemStatement): boolean {
    if (this.#wholes.size === 0) return false;
    const text = new Sentences(statement);
    if (this.#wholes.has(text.whole) || this.#spans.has(text.whole)) return true;
    return text.someSpan((key, hasAllNumbers) => this.#wholes.has(key) || (hasAllNumbers && this.#cores.has(key)));
  }
}

/** Hashes a problem's sentences, ignoring whitespace, LaTeX formatting and known prompt instructions. */
class Sentences {
  readonly whole: number;
  readonly #boundaries: Boundary[] = [{ length: 0, digits: 0, hashes: [0, 0] }];
  readonly #salt: number;

  constructor({ problem, images = [] }: ProblemStatement) {
    const spelled = SPELLINGS.reduce(
      (text, [pattern, form]) => text.replace(pattern, form),
      withoutInstructions(problem),
    );
    const text = `${foldText(spelled).replace(/[−–×≤≥π’]/g, (sign) => SIGNS[sign]!)}\n`;
    const isDigit = (at: number): boolean => text.charCodeAt(at) >= 48 && text.charCodeAt(at) <= 57;
    let length = 0;
    let digits = 0;
    let [high, low] = [0, 0];
    let lastKept = -1;
    for (let at = 0; at < text.length; at++) {
      let code = text.charCodeAt(at);
      if (IGNORED[code]) continue;
      // The marks in "3.5", ".5" and "4:30" do not end a sentence.
      if (ENDS[code] && !(text[at] !== "\n" && isDigit(at + 1) && (isDigit(at - 1) || text[at] === "."))) {
        if (length > this.#boundaries.at(-1)!.length) this.#boundaries.push({ length, digits, hashes: [high, low] });
        continue;
      }
      if (isDigit(at)) digits++;
      // "1 2" is not "12".
      if (isDigit(at) && lastKept < at - 1 && isDigit(lastKept) && length > this.#boundaries.at(-1)!.length)
        code += 0x10000;
      high = (Math.imul(high, BASES[0]) + code) | 0;
      low = (Math.imul(low, BASES[1]) + code) | 0;
      length++;
      lastKept = at;
    }
    this.#salt = images.length > 0 ? deriveSeed(images) : 0;
    this.whole = this.spanKey(0, this.#boundaries.length - 1);
  }

  /** A 53-bit hash of the sentences from `from` up to `to`, and of the images. */
  spanKey(from: number, to: number): number {
    const [start, end] = [this.#boundaries[from]!, this.#boundaries[to]!];
    const hash = (at: 0 | 1): number =>
      end.hashes[at] - Math.imul(start.hashes[at], power(BASES[at], end.length - start.length));
    return ((hash(0) ^ this.#salt) >>> 0) * 2 ** 21 + (hash(1) >>> 11);
  }

  sentenceKeys(): number[] {
    return this.#boundaries.slice(1).map((_, at) => this.spanKey(at, at + 1));
  }

  /** Whether `test` holds for any span that could be a problem of its own. */
  someSpan(test: (key: number, hasAllNumbers: boolean) => boolean): boolean {
    const marks = this.#boundaries;
    const { digits } = marks.at(-1)!;
    for (let from = 0; from < Math.min(marks.length, MAX_WRAPPING); from++) {
      for (let to = Math.max(from + 1, marks.length - MAX_WRAPPING); to < marks.length; to++) {
        const isLong = marks[to]!.length - marks[from]!.length >= MIN_SPAN_LENGTH;
        const hasAllNumbers = marks[to]!.digits - marks[from]!.digits === digits && (digits > 0 || isLong);
        if ((isLong || hasAllNumbers) && test(this.spanKey(from, to), hasAllNumbers)) return true;
      }
    }
    return false;
  }
}

function power(base: number, exponent: number): number {
  let result = 1;
  let square = base;
  for (let left = exponent; left > 0; left >>= 1) {
    if (left & 1) result = Math.imul(result, square);
    square = Math.imul(square, square);
  }
  return result;
}
