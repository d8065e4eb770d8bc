import { extractAnswer } from "../../answers/index.js";

/** An operation or an inequality, in plain text or LaTeX. */
const OPERATION =
  /[\p{N}\p{L})}\]]\s*(?:[+*×·÷^<>≤≥]|\\(?:times|cdot|div|[lg]eq?)\b)|[\p{N})}]\s*[-−/]\s*[\p{N}(]|\\[dt]?frac|\\sqrt/u;
/** A calculation with its result, which counts even inside the answer's box. */
const WORKED_SUM = /\d\s*[-+*×/]\s*\d+\s*=/;
const REASON = /\b(?:since|because)\b/i;
const NUMBERING = /^\W*(?:step\s*)?\d+\s*[.:)]/i;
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
  // Markdown's emphasis is no multiplication.
  const text = step.replace(NUMBERING, "").replaceAll(found.answer, ANSWER_MARK).replaceAll("**", "");
  const known = new Set(before.join("\n").match(/\d+/g));
  const hasNewNumber = (text.match(/\d+/g) ?? []).some((number) => !known.has(number));
  const claims = text
    .split(/[.!?。]\s/)
    .filter(
      (sentence) => !sentence.includes(ANSWER_MARK) && sentence.trim().split(/\s+/).length >= FEWEST_WORDS_OF_A_CLAIM,
    );
  return !OPERATION.test(text) && !REASON.test(text) && !hasNewNumber && claims.length === 0;
}
