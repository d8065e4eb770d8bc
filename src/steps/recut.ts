// Other ways to cut long reasoning than at its line breaks.
import { endsInBlock } from "./paragraphs.js";

/**
 * Splits long reasoning before each sentence that starts with one of `words`, such as "wait". A step shorter than
 * `minLength` is merged with the next. Formulas and code are never split, unless one of them is left unclosed.
 */
export function splitAtReflections(solution: string, words: readonly string[], minLength: number): string[] {
  const escaped = words.map((word) =>
    word.replace(/[^\p{L}\p{N} ]/gu, (mark) =>
      /['’]/.test(mark) ? "['’]" : `\\u{${mark.codePointAt(0)!.toString(16)}}`,
    ),
  );
  const reflections = new RegExp(`(?<=[.?!]\\s|[\\n。？！])[ \\t*]{0,8}(?:${escaped.join("|")})(?![a-z])`, "giu");
  const steps: string[] = [];
  const balanced = !endsInBlock(solution);
  let start = 0;
  for (const { index } of solution.matchAll(reflections)) {
    const step = solution.slice(start, index).trim();
    if (step === "" || step.length < minLength || (balanced && endsInBlock(step))) continue;
    steps.push(step);
    start = index;
  }
  return [...steps, solution.slice(start).trim()].filter((step) => step !== "");
}

/** Splits `solution` where `pieces` end, keeping its own whitespace. Undefined unless they match it but for that. */
export function cutLike(solution: string, pieces: readonly string[]): string[] | undefined {
  const unspaced = pieces.map((piece) => piece.replace(/\s+/g, "")).filter((piece) => piece !== "");
  if (unspaced.join("") !== solution.replace(/\s+/g, "")) return undefined;
  let at = 0;
  return unspaced.map((piece) => {
    const start = at;
    for (let left = piece.length; left > 0; at++) if (!/\s/.test(solution[at]!)) left--;
    return solution.slice(start, at).trim();
  });
}
