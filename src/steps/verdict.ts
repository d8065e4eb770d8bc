// Reading a critic's verdict.
import { anyPattern } from "../system/patterns.js";
import { withoutThinking } from "./thinking.js";

export type StepVerdict = "correct" | "incorrect";

/** The places that are meant for a verdict: a tag, closed or not, a box, and what follows a label. */
const MARKED = anyPattern("gi", [
  /[<[]\s*(?:answer|verdict)\s*[>\]]\s*([^<]{0,600})/,
  /\\boxed\s*\{(?=((?:[^{}<]|\{[^{}]{0,80}\}){0,80})\})/,
  /(?:\b(?:answer|verdict|conclusion|judge?ment)|结论|答案|判断)[*_"' ]{0,4}(?:[:：=–—]| - |\n|is:|(?<=(?:verdict|judge?ment|my (?:final )?\w+) )is\b)[\s*_]{0,20}(?=([^\n<]{0,200}))/,
]);
const TAGGED = /<\s*answer\s*>[^<]{0,600}(?:<\s*\/\s*answer\s*>?)?/gi;
/** These labels also serve as headings within a critique, so they count only where no verdict is marked. */
const LOOSE_LABEL =
  /\b(?:(?:assessment|decision|evaluation|result|correctness)[*_"' ]{0,4}:|answer is\b)[\s*_]{0,20}([^\n<]{0,200})/gi;

const DECORATION = /\\(?:text\w*|math\w+|boxed)|[^\p{L}\p{N}\s?']/giu;
const CLAUSE_END = /(?<=\?)|[.,;:!()/|\n。，：；！–—]| - |\b(?:or|and|but|because|since)\b/i;
/** As in "(correct: 42)". */
const RIGHT_VALUE = /[(,;] ?correct: ?\W{0,3}\d/gi;
const CONCLUDES = "(?:(?:so|thus|therefore|hence|overall|in conclusion|i (?:think|believe|conclude)(?: that)?) )*";
const STEP = "(?:the|this) (?:(?:last|final|given|current|latest) )?step ";
const SUBJECT = `(?:(?:(?<step>${STEP})|(?<it>it |this |that )|step \\d+ |the solution )?(?:is |(?<isnt>isn't )))?`;
const ADVERB = "(?!partial|partly|most|near|possib|probab)(?:(?:\\w+ly|indeed|therefore|thus) )?";
const VERDICT = new RegExp(
  `^${CONCLUDES}${SUBJECT}${ADVERB}(?<not>not )?(?:(?<good>correct|valid)|in ?correct|invalid|wrong)(?: step)?$|^(?:该|此|这一?|最后一)?(?:步骤?)?是?(?:(?<goodChinese>正确)|不正确|错误)的?$`,
);
/** Most clauses have none of these, which is quickly seen. */
const VERDICT_WORD = /correct|valid|wrong|正确|错误/i;
/** How many characters at each end of a reply are searched for an unmarked verdict. */
const END_LENGTH = 600;
const LONGEST_CLAUSE = 80;

interface Clause {
  verdict: StepVerdict;
  subject: "step" | "it" | undefined;
}

/**
 * The verdict of a reply, ignoring its thinking. It is taken from a tag, a box or a label; failing those, from a bare
 * verdict at either end or a closing sentence about the step. Null if there is none, or if they contradict.
 */
export function readVerdict(reply: string): StepVerdict | null {
  const text = withOpeningAnswerTag(withoutThinking(reply).trim());
  const prose = text.replace(TAGGED, "").trim();
  const sentences = prose.slice(-END_LENGTH).split(/(?<=[.!?。])\s+|\n+/);
  const marked = [...text.matchAll(MARKED)].flatMap(([, tag, box, label]) => parseClauses(tag ?? box ?? label!));
  const clauses =
    marked.length > 0 ? [...marked, ...clausesAboutStep(sentences.at(-1)!)] : unmarkedClauses(prose, sentences);
  const given = new Set(clauses.map(({ verdict }) => verdict));
  return given.size === 1 ? [...given][0]! : null;
}

/** A truncated critique has no verdict, since the model might still have changed its mind. */
export function readSampleVerdict(sample: { status: string; text?: string }): StepVerdict | null {
  return sample.status === "finished" ? readVerdict(sample.text!) : null;
}

/** A small model may write the closing tag alone, as in "Correct</Answer>". It then closes the clause before it. */
function withOpeningAnswerTag(text: string): string {
  const end = text.search(/<\s*\/\s*answer\s*>/i);
  if (end === -1 || /<\s*answer\s*>/i.test(text.slice(0, end))) return text;
  const clause = /[^\n.:>]*\.?\s*$/.exec(text.slice(Math.max(0, end - LONGEST_CLAUSE), end))![0];
  return `${text.slice(0, end - clause.length)}<Answer>${text.slice(end - clause.length)}`;
}

function unmarkedClauses(prose: string, sentences: string[]): Clause[] {
  const ends = [prose.slice(0, END_LENGTH).split(/[\n.,:]| [-–—] /)[0]!, sentences.at(-1)!];
  return [
    ...ends.flatMap((end) => parseClause(end) ?? []),
    ...[...prose.slice(-END_LENGTH).matchAll(LOOSE_LABEL)].flatMap(([, rest]) => parseClauses(rest!)),
    ...sentences.slice(-3).flatMap(clausesAboutStep),
  ];
}

/** The verdicts that a sentence gives on the step. "It" means the step only after a reversal such as "actually". */
function clausesAboutStep(sentence: string): Clause[] {
  if (/\b(?:if|whether|unless|although|at first)\b|\w, but\b/i.test(sentence)) return [];
  const reverses = /^\W*(?:actually|however|wait|no|but)\b/i.test(sentence);
  return parseClauses(sentence).filter(({ subject }) => subject === "step" || (reverses && subject === "it"));
}

function parseClauses(text: string): Clause[] {
  return text
    .replace(RIGHT_VALUE, ",")
    .split(CLAUSE_END)
    .flatMap((clause) => parseClause(clause) ?? []);
}

/** A clause counts only if it is a verdict and no more, which "the correct value is 42" is not. */
function parseClause(text: string): Clause | undefined {
  if (!VERDICT_WORD.test(text)) return undefined;
  const words = text
    .replaceAll("’", "'")
    .replace(DECORATION, " ")
    .replace(/\s+/g, " ")
    .replace(/^[ ']+|[ ']+$/g, "");
  const match = VERDICT.exec(words.toLowerCase());
  if (!match) return undefined;
  const { good, goodChinese, not, isnt, step, it } = match.groups!;
  return {
    verdict: Boolean(good ?? goodChinese) !== Boolean(not ?? isnt) ? "correct" : "incorrect",
    subject: step ? "step" : it ? "it" : undefined,
  };
}
