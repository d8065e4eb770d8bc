import { checkAnswer } from "../../answers/index.js";
import { splitParagraphs } from "../../steps/paragraphs.js";
import { hasThinking } from "../../steps/thinking.js";
import { isBlank, parseStructure, readCellText, scalarText } from "../table/cells.js";

/** GSM8K ends in "#### 18". A Markdown heading such as "#### Step 1" is never the last line. */
const FINAL_LINE = /(?:^|\s)####([^\n#]+)$/;
const CALCULATOR_NOTE = /<<[^<>\n=]*=[^<>\n]*>>/g;

export function hasFinalLine(text: string): boolean {
  return finalLineAt(text) !== -1;
}

/** Tests only the last "####": searching the whole text with the pattern would cost more than parsing the row. */
function finalLineAt(text: string): number {
  const at = text.lastIndexOf("####");
  return at !== -1 && FINAL_LINE.test(text.slice(Math.max(0, at - 1))) ? at : -1;
}

/** Whether an answer cell holds a whole worked solution, not just the answer. */
export function isWorkedSolution(text: string): boolean {
  return hasFinalLine(text) || (text.includes("\\boxed") && isProse(text));
}

export function isProse(text: string): boolean {
  return text.includes("\n") || /(?<![\\\p{L}])\p{L}{2,} \p{L}{2}|\p{Script=Han}{4}/u.test(text);
}

/** The answer that a worked solution marks. Some files keep a bare answer, such as "34", in their solution column. */
export function extractSolutionAnswer(solution: string): string | undefined {
  if (hasFinalLine(solution)) return solution.slice(finalLineAt(solution) + 4).trim();
  const found = checkAnswer("", solution);
  if (found?.marked) return found.answer;
  return solution.length <= 80 && !isProse(solution) && !solution.includes("=") ? solution : undefined;
}

/** Cuts a text into steps. */
export type StepSplitter = (text: string) => string[];

/**
 * A list is taken as it is, and GSM8K-style text has one step per line. Other text is cut by `split`, except that text
 * with thinking is cut at blank lines and keeps its tags, so that the config's `steps` can be applied later.
 */
export function readSteps(cell: unknown, split: StepSplitter = splitParagraphs): string[] {
  if (isBlank(cell)) return [];
  const list = Array.isArray(cell) || /^\s*\[\s*['"\]]/.test(scalarText(cell)) ? parseStructure(cell) : undefined;
  if (Array.isArray(list)) return list.map((step) => readCellText(step, "step"));
  const text = readCellText(cell, "solution");
  if (hasFinalLine(text) && !text.includes("\n\n")) return stepPerLine(text.slice(0, finalLineAt(text)));
  return hasThinking(text) ? splitParagraphs(text) : split(text);
}

export function stepPerLine(text: string): string[] {
  const lines = text.replace(CALCULATOR_NOTE, "").split("\n");
  return lines.map((line) => line.trim()).filter((line) => line !== "");
}
