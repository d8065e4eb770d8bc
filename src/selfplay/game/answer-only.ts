import { extractAnswer } from "../../answers/index.js";

/** A relation or an operation between two operands, in plain text or LaTeX. */
const CALCULATION =
  /[\p{N}\p{L})}\]]\s*(?:[+*×·÷^<>≤≥]|\\(?:times|cdot|div|[lg]eq?)\b)|[\p{N})}]\s*[-−/]\s*[\p{N}(]|\\[dt]?frac|\\sqrt/u;
const REASON = /\b(?:since|because)\b/i;
/** More words than this around an answer do more than state it. */
const MOST_WORDS = 25;

/** Whether a step does nothing but state the final answer. Any change to it is wrong, so attacking it teaches nothing. */
export function onlyStatesAnswer(step: string): boolean {
  const found = extractAnswer(step);
  if (!found?.marked) return false;
  const at = step.lastIndexOf(found.answer);
  const around = at === -1 ? step : `${step.slice(0, at)} ${step.slice(at + found.answer.length)}`;
  // Markdown's emphasis is no multiplication.
  const text = around.replaceAll("**", "");
  const equations = text.split("=").length - 1;
  return !CALCULATION.test(text) && !REASON.test(text) && equations <= 1 && text.split(/\s+/).length <= MOST_WORDS;
}
