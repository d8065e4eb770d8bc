// The options of a multiple-choice problem, which tie a letter to a value.
import { compareBare } from "./compare/index.js";
import type { AnswerVerdict } from "./compare/verdict.js";
import { parseAnswer } from "./parse-answer.js";

/** `A.`, `A)` or `A:` at the start of a line, and `(A)`, `A)` or `\textbf{(A)}` anywhere. */
const LABEL =
  /^[ \t]*([A-Z])[.):．、]|\\(?:text|math)\w* ?\{ ?\(([A-Z])\)[ \\]*\}|(?<![\w\\])\(([A-Z])\)|(?<=[^,+*=\s-] +)([A-Z])\)(?= )/gm;
const MORE_LETTERS =
  /\b(?:[Oo]r|and|[Mm]aybe|[Pp]erhaps|[Pp]ossibly|also|else|[Ww]ait|[Aa]ctually)\b[a-z ,]{0,24}\(?\b[A-J]\b(?! [a-z]{3})|^\(?[A-J][.)] /;
const PADDING = /\\q?quad|\\ |\$|~/g;

/** The last run of options from A on, in order. Empty if there are fewer than two. */
export function findOptions(problem: string): string[] {
  let run: RegExpExecArray[] = [];
  let found = run;
  for (const label of problem.matchAll(LABEL)) {
    const index = letterIndex((label[1] ?? label[2] ?? label[3] ?? label[4])!);
    if (index === 0) run = [];
    if (index !== run.length) continue;
    run.push(label);
    if (run.length > 1) found = run;
  }
  return found.map((label, at) => {
    const text = problem.slice(label.index + label[0].length, found[at + 1]?.index).trimStart();
    // The last option has no label after it, so it ends with its line.
    const option = at === found.length - 1 ? text.split("\n", 1)[0]! : text;
    return option.replace(PADDING, " ").trim();
  });
}

export function letterAt(index: number): string {
  return String.fromCharCode(65 + index);
}

function letterIndex(letter: string): number {
  return letter.charCodeAt(0) - 65;
}

/** Where one side is a letter and the other a value, the problem's options decide. Undefined where they cannot. */
export function compareThroughOptions(
  gold: string,
  answer: string,
  problem: string,
  isGuess = false,
): AnswerVerdict | undefined {
  const [expected, given] = [parseAnswer(gold), parseAnswer(answer)];
  if (Boolean(expected.choice) === Boolean(given.choice)) return undefined;
  const [lettered, value] = expected.choice ? [expected, answer] : [given, gold];
  const options = findOptions(problem);
  const index = letterIndex(lettered.choice!);
  if (index >= options.length) return undefined;
  const verdicts = options.map((option) => compareBare(option, value));
  if (verdicts[index] === "right") return "right";
  if (verdicts.includes("right")) return "wrong";
  // A value that no option has may be a partial result, or what "none of these" stands for.
  if (isGuess && expected.choice) return "unknown";
  return verdicts[index] === "wrong" && !/\b(?:none|all|both|cannot)\b/i.test(options[index]!) ? "wrong" : "unknown";
}

/** Whether the text beside an answer's letter says something else: it is another option's, or offers more letters. */
export function contradictsItsLetter(answer: string, problem: string): boolean {
  const { choice, besideChoice } = parseAnswer(answer);
  if (!choice || besideChoice === "") return false;
  const verdicts = findOptions(problem).map((option) => compareWithOption(option, besideChoice));
  const own = verdicts[letterIndex(choice)];
  if (own === "right") return false;
  const isOtherNumber = own === "wrong" && /^-?[\d.,/]+$/.test(besideChoice);
  return verdicts.includes("right") || isOtherNumber || MORE_LETTERS.test(besideChoice);
}

/** Whether the last of the values before a letter is another option's, and none of them is the letter's own. */
export function arrivesAtOtherOption(letter: string, values: string[], problem: string): boolean {
  if (values.length === 0) return false;
  const options = findOptions(problem);
  const matches = (option: string | undefined, value: string): boolean =>
    option !== undefined && compareBare(option, value) === "right";
  const isSupported = values.some((value) => matches(options[letterIndex(letter)], value));
  return !isSupported && options.some((option) => matches(option, values.at(-1)!));
}

function compareWithOption(option: string, text: string): AnswerVerdict {
  const words = (phrase: string): string => phrase.toLowerCase().replace(/[\s"$]|\.$/g, "");
  return words(option) === words(text) ? "right" : compareBare(option, text);
}
