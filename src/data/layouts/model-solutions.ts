import { splitParagraphs } from "../../steps/paragraphs.js";
import { COMMON_NAMES } from "../field-names.js";
import type { Solution } from "../record.js";
import { InvalidRowError } from "../table/bad-row.js";
import { isBlank, parseStructure, readNumber, readValues, scalarText } from "../table/cells.js";
import { column, columnKey } from "../table/columns.js";
import { isObject } from "../table/table.js";
import { isChat, lastMessageText } from "./chat.js";
import type { FieldCells } from "./field-map.js";
import { FIRST_ERROR_NAME, readFirstError } from "./first-errors.js";
import { SOLUTION_TEXT_NAMES } from "./reply-columns.js";
import { eachLabelled, labelledToFirstError, type MeaningOfZero, readCorrectness } from "./step-labels.js";
import { readSteps, type StepSplitter, stepPerLine } from "./worked-solution.js";

/** How a file writes its labels. */
export interface LabelStyle {
  zero: MeaningOfZero;
  firstErrorFrom: 0 | 1;
  /** The column is named for first wrong steps. So a number is one even for a single step, and a blank says that there is none. */
  areFirstErrors: boolean;
}

/** The solutions to judge in a generic row. The `solution` column counts only if the row labels or scores it. */
export function readModelSolutions(cells: FieldCells, style: LabelStyle, defaultSplit: StepSplitter): Solution[] {
  const split = cells.scores === undefined ? defaultSplit : splitParagraphs;
  const isJudged =
    cells.labels !== undefined || cells.scores !== undefined || "correct" in readCorrectness(cells.correct);
  const written = cells.steps ?? cells.attempts ?? (isJudged ? cells.solution : undefined);
  if (written === undefined) return [];
  if (isChat(written)) return [readSolution(lastMessageText(written, "assistant"), cells.labels, style, split)];
  const list = /^\s*\[\s*['"[{]/.test(scalarText(written)) ? parseStructure(written) : written;
  const isSeveral =
    Array.isArray(list) && (written === cells.attempts ? !hasFlatLabels(cells) : list.every(Array.isArray));
  if (!isSeveral) return [readSolution(list, cells.labels, style, split)];
  const labels = oneForEach(cells.labels, list.length, "lists of labels");
  return list.map((solution, index) => readSolution(solution, labels[index], style, split));
}

function hasFlatLabels({ labels }: FieldCells): boolean {
  return labels !== undefined && !readValues(labels).some(Array.isArray);
}

function readSolution(written: unknown, labels: unknown, style: LabelStyle, split: StepSplitter): Solution {
  if (isObject(written)) {
    const text = column(written, ...SOLUTION_TEXT_NAMES) ?? written;
    const solution = isObject(text)
      ? { steps: readSteps(text) }
      : readSolution(text, labels ?? nestedLabels(written), style, split);
    return { ...solution, ...readCorrectness(column(written, "correct", "is_correct")) };
  }
  const { zero, firstErrorFrom } = style;
  if (isBlank(labels) && !style.areFirstErrors) return { steps: readSteps(written, split) };
  const steps = readSteps(written);
  if (style.areFirstErrors || isFirstError(labels, steps))
    return labelledToFirstError(steps, readFirstError(labels, firstErrorFrom), firstErrorFrom);
  const cells = readValues(labels);
  if (zero === "incorrect" && hasLabel(cells, -1) && hasLabel(cells, 0)) {
    throw new InvalidRowError(
      "labels of 0 and -1, in a file whose first rows use 0 for a wrong step. Write them as words.",
    );
  }
  // A spreadsheet cell often has a step on each line.
  const lines = typeof written === "string" && steps.length !== cells.length ? stepPerLine(written) : steps;
  return eachLabelled(lines.length === cells.length ? lines : steps, cells, zero);
}

/** One integer for several steps can only be the index of the first error. */
export function isFirstError(labels: unknown, steps: string[]): boolean {
  return /^-?\d+$/.test(scalarText(labels).trim()) && steps.length > 1;
}

/** The labels of an object in a list of solutions. */
export function nestedLabels(solution: Record<string, unknown>): unknown {
  const firstError = Object.keys(solution).filter((name) => FIRST_ERROR_NAME.test(columnKey(name)));
  return column(solution, ...COMMON_NAMES.labels, ...firstError);
}

export function hasLabel(cells: unknown[], label: 0 | -1): boolean {
  return cells.some((cell) => scalarText(cell).trim() !== "" && Number(scalarText(cell)) === label);
}

/** Adds the `correct` and `scores` columns, which may stand beside any layout. */
export function withCorrectnessAndScores(solutions: Solution[], cells: FieldCells): Solution[] {
  const isOne = solutions.length === 1;
  const correct = isOne ? readValues(cells.correct) : oneForEach(cells.correct, solutions.length, "values of correct");
  const scores = isOne ? [readValues(cells.scores).flat()] : oneForEach(cells.scores, solutions.length, "scores");
  return solutions.map((solution, index) => ({
    ...solution,
    ...readCorrectness(correct[index]),
    ...(isBlank(scores[index]) ? {} : { scores: readScores(readValues(scores[index]), solution.steps) }),
  }));
}

function oneForEach(cell: unknown, count: number, what: string): unknown[] {
  const values = readValues(cell);
  if (values.length > 0 && values.length !== count)
    throw new InvalidRowError(`${count} solutions, but ${values.length} ${what}.`);
  return values;
}

/** A score for each step, or a single one, which belongs to the last. */
function readScores(cells: unknown[], steps: string[]): (number | null)[] {
  const scores = cells.map((cell) => (isBlank(cell) ? null : readNumber(cell, "score")));
  if (scores.length === 1) return [...steps.slice(1).map(() => null), ...scores];
  if (scores.length !== steps.length) throw new InvalidRowError(`${steps.length} steps, but ${scores.length} scores.`);
  return scores;
}
