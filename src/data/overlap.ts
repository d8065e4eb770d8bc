// Whether a problem is one of a set's, however either is wrapped. A problem is taken as a run of sentences, and a
// wrapped one has the other as a span of them. Each span is looked up by a hash, so the set's size costs no time.
import { seedOf } from "../statistics/random.js";
import { withoutInstructions } from "./layouts/instructions.js";
import { folded } from "./problem-key.js";

export interface Posed {
  problem: string;
  images?: string[] | undefined;
}

/** A shorter span, such as "Find x.", could be part of any problem. It counts only if it holds all the numbers. */
const LONG = 60;
/** Of a text with more sentences, spans start in its first and end in its last so many. */
const MAX_WRAPPING = 48;
/** A sentence that so many of a file's problems start or end with is the file's own wrapping. */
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

/** What has gone by at the end of a sentence: characters, digits, and two polynomial hashes. */
interface Mark {
  length: number;
  digits: number;
  hashes: [number, number];
}

export class Overlap {
  readonly #wholes = new Set<number>();
  /** Problems without their file's wrapping. That may have been their question, so they match only with all the numbers. */
  readonly #cores = new Set<number>();
  readonly #spans = new Set<number>();

  /** Adds the problems of one file. */
  add(problems: Iterable<Posed>): this {
    const texts = [
      ...new Map([...problems].map((posed) => new Sentences(posed)).map((text) => [text.whole, text])).values(),
    ];
    const counts = new Map<number, number>();
    for (const text of texts) for (const key of new Set(text.each())) counts.set(key, (counts.get(key) ?? 0) + 1);
    const isOwn = (key: number): boolean => counts.get(key)! < Math.max(COMMON.least, COMMON.share * texts.length);
    for (const text of texts) {
      this.#wholes.add(text.whole);
      const sentences = text.each();
      if (sentences.some(isOwn))
        this.#cores.add(text.keyOf(sentences.findIndex(isOwn), sentences.findLastIndex(isOwn) + 1));
      text.someSpan((key) => !this.#spans.add(key));
    }
    return this;
  }

  has(posed: Posed): boolean {
    if (this.#wholes.size === 0) return false;
    const text = new Sentences(posed);
    if (this.#wholes.has(text.whole) || this.#spans.has(text.whole)) return true;
    return text.someSpan((key, hasAllNumbers) => this.#wholes.has(key) || (hasAllNumbers && this.#cores.has(key)));
  }
}

/** A problem without its spacing, its LaTeX's too, and without the instructions that are known as such. */
class Sentences {
  readonly whole: number;
  readonly #marks: Mark[] = [{ length: 0, digits: 0, hashes: [0, 0] }];
  readonly #salt: number;

  constructor({ problem, images = [] }: Posed) {
    const spelled = SPELLINGS.reduce(
      (text, [pattern, form]) => text.replace(pattern, form),
      withoutInstructions(problem),
    );
    const text = `${folded(spelled).replace(/[−–×≤≥π’]/g, (sign) => SIGNS[sign]!)}\n`;
    const isDigit = (at: number): boolean => text.charCodeAt(at) >= 48 && text.charCodeAt(at) <= 57;
    let [length, digits, high, low, lastKept] = [0, 0, 0, 0, -1];
    for (let at = 0; at < text.length; at++) {
      let code = text.charCodeAt(at);
      if (IGNORED[code]) continue;
      if (ENDS[code] && !(code !== 10 && isDigit(at + 1) && (isDigit(at - 1) || code === 46))) {
        if (length > this.#marks.at(-1)!.length) this.#marks.push({ length, digits, hashes: [high, low] });
        continue;
      }
      if (isDigit(at)) digits++;
      // "1 2" is not "12".
      if (isDigit(at) && lastKept < at - 1 && isDigit(lastKept) && length > this.#marks.at(-1)!.length) code += 0x10000;
      high = (Math.imul(high, BASES[0]) + code) | 0;
      low = (Math.imul(low, BASES[1]) + code) | 0;
      length++;
      lastKept = at;
    }
    this.#salt = images.length > 0 ? seedOf(images) : 0;
    this.whole = this.keyOf(0, this.#marks.length - 1);
  }

  /** 53 bits for the sentences from `from` up to `to`, with the images. */
  keyOf(from: number, to: number): number {
    const [start, end] = [this.#marks[from]!, this.#marks[to]!];
    const hash = (at: 0 | 1): number =>
      end.hashes[at] - Math.imul(start.hashes[at], power(BASES[at], end.length - start.length));
    return ((hash(0) ^ this.#salt) >>> 0) * 2 ** 21 + (hash(1) >>> 11);
  }

  each(): number[] {
    return this.#marks.slice(1).map((_, at) => this.keyOf(at, at + 1));
  }

  /** Goes through the spans that could be a problem of their own. */
  someSpan(test: (key: number, hasAllNumbers: boolean) => boolean): boolean {
    const marks = this.#marks;
    const { digits } = marks.at(-1)!;
    for (let from = 0; from < Math.min(marks.length, MAX_WRAPPING); from++) {
      for (let to = Math.max(from + 1, marks.length - MAX_WRAPPING); to < marks.length; to++) {
        const isLong = marks[to]!.length - marks[from]!.length >= LONG;
        const hasAllNumbers = marks[to]!.digits - marks[from]!.digits === digits && (digits > 0 || isLong);
        if ((isLong || hasAllNumbers) && test(this.keyOf(from, to), hasAllNumbers)) return true;
      }
    }
    return false;
  }
}

function power(base: number, exponent: number): number {
  let result = 1;
  for (let [square, left] = [base, exponent]; left > 0; left >>= 1) {
    if (left & 1) result = Math.imul(result, square);
    square = Math.imul(square, square);
  }
  return result;
}
