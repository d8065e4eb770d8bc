import { extractAnswer } from "../../answers/index.js";

/** An operation or an inequality, in plain text or LaTeX. */
const OPERATION =
  /[\p{N}\p{L})}\]]\s*(?:[+*×·÷^<>≤≥]|\\(?:times|cdot|div|[lg]eq?)\b)|[\p{N})}]\s*[-−/]\s*[\p{N}(]|\w [-−] \w+ *=|\d!\s*=|\\[dt]?(?:frac|binom)|\\sqrt/u;
/** A calculation with its result, which counts even inside the answer's box. */
const WORKED_SUM = /\d\s*[-+*×/]\s*\d+\s*=/;
const REASONING = /\b(?:since|because|adding|subtracting|multiplying|dividing|substituting|solving|simplifying)\b/i;
const NUMBERING = /^\W*(?:step\s*)?\d+\s*[.:)]/i;
const INLINE_MATHS = /\$([^$]+)\$|\\\((.+?)\\\)/g;
/** A shorter sentence is a heading or a remark, such as "Final answer". */
const FEWEST_WORDS_OF_A_CLAIM = 5;
const ANSWER_MARK = "\uE000";

/**
 * Whether a step does nothing but state the final answer: it has no calculation, reason, new number or other claim. Any
 * change to such a step is a valid attack at no risk. `before` is the problem and the steps that lead to it.
 */
export function onlyStatesAnswer(step: string, before: string[]): boolean {
  const found = extractAnswer(step);
  if (!found?.marked || WORKED_SUM.test(step)) return false;
  const earlier = before.join("\n");
  const text = markAnswer(step.replace(NUMBERING, ""), found.answer)
    // To name what was asked for, as in "the value of $x^2$ is", is no calculation.
    .replace(INLINE_MATHS, (whole, dollars, brackets) =>
      earlier.includes((dollars ?? brackets).trim()) ? "it" : whole,
    )
    // Nor is Markdown's emphasis.
    .replaceAll("**", "");
  const known = new Set(earlier.match(/\d+/g));
  const hasNewNumber = (text.match(/\d+/g) ?? []).some((number) => !known.has(number));
  const hasOtherClaim = text
    .split(/[.!?。]\s/)
    .some(
      (sentence) => !sentence.includes(ANSWER_MARK) && sentence.trim().split(/\s+/).length >= FEWEST_WORDS_OF_A_CLAIM,
    );
  return !OPERATION.test(text) && !REASONING.test(text) && !hasNewNumber && !hasOtherClaim;
}

/** Replaces the answer wherever it stands by itself, and not as a part of a longer number, a word or a calculation. */
function markAnswer(text: string, answer: string): string {
  return text.replaceAll(answer, (_, at: number) => {
    const [left, right] = [text.slice(0, at), text.slice(at + answer.length)];
    return /[\p{N}\p{L}]$/u.test(left) || /^(?:[\p{N}\p{L}]|\s*[-+*×/^])/u.test(right) ? answer : ANSWER_MARK;
  });
}
