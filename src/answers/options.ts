// The options of a multiple-choice problem, which tie a letter to a value.
import { compareBare } from "./compare/index.js";
import type { Verdict } from "./compare/verdict.js";
import { readAnswer } from "./read.js";

/** `A.`, `A)` or `A:` at the start of a line, and `(A)` or `\textbf{(A)}` anywhere. */
const LABEL = /^[ \t]*([A-Z])[.):．、]|\\(?:text|math)\w* ?\{ ?\(([A-Z])\)[ \\]*\}|(?<![\w\\])\(([A-Z])\)/gm;
const PADDING = /\\q?quad|\\ |\$|~/g;

/** The last run of options from A on, in order. Fewer than two are none. */
export function optionsIn(problem: string): string[] {
  let run: RegExpExecArray[] = [];
  let found = run;
  for (const label of problem.matchAll(LABEL)) {
    const place = placeOf((label[1] ?? label[2] ?? label[3])!);
    if (place === 0) run = [];
    if (place === run.length && run.push(label) > 1) found = run;
  }
  return found.map((label, at) => {
    const text = problem.slice(label.index + label[0].length, found[at + 1]?.index).trimStart();
    return text
      .split(at === found.length - 1 ? "\n" : "\0", 1)[0]!
      .replace(PADDING, " ")
      .trim();
  });
}

export function letterAt(place: number): string {
  return String.fromCharCode(65 + place);
}

function placeOf(letter: string): number {
  return letter.charCodeAt(0) - 65;
}

/** Where one side is a letter and the other a value, the problem's options decide. Undefined where they cannot. */
export function compareThroughOptions(gold: string, answer: string, problem: string): Verdict | undefined {
  const [ours, theirs] = [readAnswer(gold), readAnswer(answer)];
  if (Boolean(ours.choice) === Boolean(theirs.choice)) return undefined;
  const [lettered, value] = ours.choice ? [ours, answer] : [theirs, gold];
  const options = optionsIn(problem);
  const place = placeOf(lettered.choice!);
  if (place >= options.length) return undefined;
  const verdicts = options.map((option) => compareBare(option, value));
  if (verdicts[place] === "right") return "right";
  if (verdicts.includes("right")) return "wrong";
  // A value that no option has may be what "none of these" stands for.
  return verdicts[place] === "wrong" && !/\b(?:none|all|both|cannot)\b/i.test(options[place]!) ? "wrong" : "unknown";
}
