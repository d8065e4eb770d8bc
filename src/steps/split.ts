// What a step is, for the game, for search and for the verifiers.
import { hasContent, isClosingRemark, isSignOff } from "./content.js";
import { type Span, splitIntoSpans } from "./paragraphs.js";
import { splitAtThinkingTags } from "./thinking.js";

/** Steps are separated by a blank line in prompts, and wherever else they are joined. */
export const STEP_SEPARATOR = "\n\n";

/** A paragraph of this many lines is split into them, if the only other paragraph is a short opening or answer. */
const LONG_BODY = 3;

export interface Step extends Span {
  text: string;
  /** False for a heading or a lead-in that nothing follows. */
  hasContent: boolean;
}

/**
 * A solution's steps, including those in its thinking. They are separated by blank lines, or by line breaks if there
 * are hardly any. A heading, a horizontal rule or a lead-in joins the next step, and closing remarks are dropped.
 */
export function splitSteps(solution: string): string[] {
  return locateSteps(solution).map(({ text }) => text);
}

/** Like `splitSteps`, with each step's offsets in the solution. */
export function locateSteps(solution: string): Step[] {
  return splitAtThinkingTags(solution).flatMap((section) => {
    const paragraphs = mergeIntoSteps(solution, splitIntoSpans(solution, "paragraph", section));
    if (paragraphs.length > 2) return paragraphs;
    return paragraphs.flatMap((body, at) => {
      const lines = mergeIntoSteps(solution, splitIntoSpans(solution, "line", body));
      const other = paragraphs[1 - at];
      return !other || (lines.length >= LONG_BODY && !/[=\n]/.test(other.text)) ? lines : body;
    });
  });
}

export function joinSteps(steps: readonly string[]): string {
  return steps.join(STEP_SEPARATOR);
}

/** The prefill after which a model writes the next step. */
export function buildPrefix(steps: readonly string[]): string {
  return steps.map((step) => step + STEP_SEPARATOR).join("");
}

/** Merges each span that has no content of its own with the next, and drops closing remarks. */
function mergeIntoSteps(solution: string, spans: Span[]): Step[] {
  const pieces = spans.map(({ start, end }) => ({ start, end, text: solution.slice(start, end) }));
  while (pieces.length > 1 && isClosingRemark(pieces.at(-1)!.text)) pieces.pop();
  const last = pieces.at(-1);
  const lastLineAt = last?.text.lastIndexOf("\n") ?? -1;
  if (lastLineAt !== -1 && isSignOff(last!.text.slice(lastLineAt)))
    last!.end = last!.start + last!.text.slice(0, lastLineAt).trimEnd().length;
  const steps: (Span & { hasContent: boolean })[] = [];
  let isOpen = false;
  for (const { start, end, text } of pieces) {
    if (!isOpen) steps.push({ start, end, hasContent: false });
    const step = steps.at(-1)!;
    step.end = end;
    step.hasContent = hasContent(text);
    isOpen = !step.hasContent;
  }
  return steps.map((step) => ({ text: solution.slice(step.start, step.end).replaceAll("\r\n", "\n"), ...step }));
}
