import { hasByteMarks } from "../steps/byte-marks.js";
import { compareBare } from "./compare/index.js";
import type { AnswerVerdict } from "./compare/verdict.js";
import { extract, extractGold } from "./extract/index.js";
import { memoized } from "./memo.js";
import { arrivesAtOtherOption, compareThroughOptions, contradictsItsLetter, findOptions } from "./options.js";
import { parseAnswer } from "./parse-answer.js";

export { evaluate } from "./expression/evaluate.js";
export { parseExpression } from "./expression/parse.js";
export { fraction } from "./expression/value.js";

export interface AnswerCheck {
  /** `unknown`: the rules can neither match the two answers nor tell them apart. `missing`: no answer was found. */
  verdict: "right" | "wrong" | "unknown" | "missing";
  /** The answer that was read from the response. */
  answer: string | undefined;
  /** Whether the response marked it as its answer. A guess, such as the last number, is not marked. */
  marked: boolean;
}

const readGold = memoized(2000, (gold) => ({ answer: extractGold(gold) }));

/**
 * Judges a model's response. `gold` is a bare answer, or a text that marks one.
 * With a `problem` that lists options, an option's letter and its value are the same answer.
 */
export function checkAnswer(gold: string, response: string, problem = ""): AnswerCheck {
  const expected = readGold(gold).answer;
  const found = extract(response, () => Boolean(parseAnswer(expected).choice) || findOptions(problem).length > 0);
  if (hasByteMarks(response)) return { verdict: "unknown", answer: found?.answer ?? "", marked: false };
  if (!found) return { verdict: "missing", answer: undefined, marked: false };
  const { answer, marked, alternatives, otherAnswers, isHedged, closingValues = [] } = found;
  const compare = (given: string, isGuess = !marked): AnswerVerdict => {
    const bare = compareBare(expected, given);
    return bare === "right" || !problem || (!marked && endsMidSentence(response))
      ? bare
      : (compareThroughOptions(expected, given, problem, isGuess) ?? bare);
  };
  const verdict = compare(answer);
  const isInDoubt =
    isHedged ||
    (verdict === "wrong" && [...alternatives, ...otherAnswers].some((other) => compare(other) === "right")) ||
    (verdict === "right" && otherAnswers.some((other) => compare(other, true) === "wrong")) ||
    (/[A-J]/.test(answer) && contradictsItsLetter(answer, problem)) ||
    arrivesAtOtherOption(answer, closingValues, problem);
  return { verdict: isInDoubt ? "unknown" : verdict, answer, marked };
}

/** In a reply that stops in mid-sentence, the last value matches an option only by chance. */
function endsMidSentence(response: string): boolean {
  return response.length > 200 && !/[.!。]\W{0,8}$/.test(response.slice(-20));
}

/** The answer that a response gives outside its thinking blocks. Of several marked answers, the last one counts. */
export function extractAnswer(response: string): { answer: string; marked: boolean } | undefined {
  const found = extract(response);
  return found && { answer: found.answer, marked: found.marked };
}

/** Whether an answer that is already extracted has the gold's value. */
export function compareAnswers(gold: string, answer: string): AnswerVerdict {
  return compareBare(readGold(gold).answer, answer.trim());
}

/** The index of the last step that marks an answer, or -1. */
export function lastAnswerStep(steps: readonly string[]): number {
  return steps.findLastIndex((step) => extractAnswer(step)?.marked);
}
