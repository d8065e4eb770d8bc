import type { Solution, StepLabel } from "../record.js";
import { excerpt, InvalidRowError } from "../table/bad-row.js";
import { isBlank, readNumber } from "../table/cells.js";

/** 0 is a wrong step among labels of 1 and 0, and a neutral one among 1, 0 and -1. */
export type MeaningOfZero = "incorrect" | "neutral";

const SPELLINGS: [RegExp, StepLabel][] = [
  [/^(?:\+?1(?:\.0)?|\+|true|yes|correct|right|good|positive)$/, "correct"],
  [/^(?:-1(?:\.0)?|-|false|no|incorrect|wrong|bad|negative|error)$/, "incorrect"],
  // StepMathBench's 1(0) is a step that is right in itself, but builds on an error.
  [/^(?:neutral|1\(0\))$/, "neutral"],
];

function spelledLabel(cell: unknown, zero: MeaningOfZero): StepLabel | undefined {
  if (typeof cell === "object") return undefined;
  const word = String(cell).normalize("NFKC").trim().toLowerCase();
  return /^0(?:\.0)?$/.test(word) ? zero : SPELLINGS.find(([pattern]) => pattern.test(word))?.[1];
}

export function readLabel(cell: unknown, zero: MeaningOfZero): StepLabel | null {
  if (isBlank(cell)) return null;
  const label = spelledLabel(cell, zero);
  if (label) return label;
  throw new InvalidRowError(
    `unknown step label ${excerpt(cell)}. Use correct, neutral or incorrect; true or false; + or -.`,
  );
}

/** Reads a cell that says whether the final answer is right. Returns `{}` if the cell says neither. */
export function readCorrectness(cell: unknown): Pick<Solution, "correct"> {
  const label = spelledLabel(cell, "incorrect");
  return label === undefined || label === "neutral" ? {} : { correct: label === "correct" };
}

export function eachLabelled(steps: string[], cells: unknown[], zero: MeaningOfZero): Solution {
  if (cells.length !== steps.length) throw new InvalidRowError(`${steps.length} steps, but ${cells.length} labels.`);
  return { steps, labels: cells.map((cell) => readLabel(cell, zero)) };
}

export function lastLabelled(prefix: readonly string[], step: string, label: StepLabel | null): Solution {
  return { steps: [...prefix, step], labels: [...prefix.map(() => null), label] };
}

/** Steps before the first error are correct, and those after it unknown. -1 says that there is no error. */
export function labelledToFirstError(steps: string[], cell: unknown, countsFrom: 0 | 1): Solution {
  const number = readNumber(cell, "first wrong step");
  if (number === -1) return { steps, labels: steps.map(() => "correct") };
  const first = number - countsFrom;
  if (steps[first] === undefined) {
    throw new InvalidRowError(
      `the first wrong step is ${number}, but the ${steps.length} steps count from ${countsFrom}.`,
    );
  }
  return { steps, labels: steps.map((_, index) => (index < first ? "correct" : index === first ? "incorrect" : null)) };
}

/** Every step is correct but those numbered, from 1. Published files have numbers past the end, which mark nothing. */
export function labelledByErrors(steps: string[], cells: unknown[]): Solution {
  const errors = new Set(cells.map((cell) => readNumber(cell, "wrong step")));
  return { steps, labels: steps.map((_, index) => (errors.has(index + 1) ? "incorrect" : "correct")) };
}
