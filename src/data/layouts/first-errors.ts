// A column with the number of each solution's first wrong step. Files differ in whether that counts from 0 or from 1.

import { InputError } from "../../system/errors.js";
import { count } from "../../system/lists.js";
import type { SourceFile } from "../source.js";
import { isBlank, scalarText } from "../table/cells.js";

/** Neither a flag, a count nor a prediction is a label. */
export const FIRST_ERROR_NAME =
  /^(?!has|is|num|count|.*pred).*(?:(?:first|earliest)(?:error|mistake|wrong|incorrect)|(?:error|mistake)(?:step|index|idx|position)$)/;

const NO_ERROR = /^(?:-1(?:\.0)?|n\/?a|none|null|nan|no errors?)$/i;
const NUMBER = /^(?:step ?)?(\d+)(?:\.0)?$/i;
/** With so many errors, one would be in the first step. */
const MANY_ERRORS = 40;

export interface FirstErrorRow {
  cell: unknown;
  steps: string[];
  /** The file says that its answer is right. */
  isCorrect: boolean;
}

export interface FirstErrorBase {
  countsFrom: 0 | 1;
  /** Why that may be wrong. */
  warning?: string;
}

export function isFirstErrorCell(cell: unknown): boolean {
  return NO_ERROR.test(scalarText(cell).trim()) || NUMBER.test(scalarText(cell).trim());
}

/** The others then make bad rows. */
export function areMostlyFirstErrors(cells: unknown[]): boolean {
  return 2 * count(cells, (cell) => isBlank(cell) || isFirstErrorCell(cell)) > cells.length;
}

/** -1 for a solution without an error. Where steps count from 1, a 0 says so too. Any other text is left as it is. */
export function readFirstError(cell: unknown, countsFrom: 0 | 1): unknown {
  const number = readStepNumber(cell);
  if (isBlank(cell) || NO_ERROR.test(scalarText(cell).trim()) || (number === 0 && countsFrom === 1)) return -1;
  return number ?? cell;
}

/** `isConventional`: the column is one that counts from 0 in published files, so doubt is only a warning. */
export function detectFirstErrorBase(
  { file, setting, firstErrorFrom }: SourceFile,
  rows: FirstErrorRow[],
  isConventional: boolean,
): FirstErrorBase {
  if (firstErrorFrom !== undefined) return { countsFrom: firstErrorFrom };
  const errors = rows.flatMap((row) => {
    const number = readStepNumber(row.cell);
    return number === undefined ? [] : { ...row, number };
  });
  const zeros = errors.filter(({ number }) => number === 0);
  const usesMinusOne = rows.some(({ cell }) => Number(scalarText(cell)) === -1);
  const marksNoError = errors.length < rows.length;
  const reachesLength = errors.some(({ number, steps }) => number === steps.length);
  const setBase = `Say which with --set ${setting}.firstErrorFrom=0 or 1`;

  if (errors.length === 0) return { countsFrom: 0 };
  const namesSteps = errors.every(
    ({ steps, cell }) => /^\W*step ?1\b/i.test(steps[0] ?? "") || /step/i.test(scalarText(cell)),
  );
  const zeroMayMeanNone =
    !isConventional &&
    !usesMinusOne &&
    (zeros.every(({ isCorrect }) => isCorrect) || (!marksNoError && (reachesLength || namesSteps)));
  if (zeros.length > 0 && !zeroMayMeanNone) return { countsFrom: 0 };
  if (zeros.length === 0) {
    if (reachesLength && isConventional)
      return {
        countsFrom: 1,
        warning: `its first wrong steps are read as counting from 1, since one is the number of a last step. ${setBase}`,
      };
    if (reachesLength || (namesSteps && !usesMinusOne && !isConventional)) return { countsFrom: 1 };
  }
  if (!isConventional && (!usesMinusOne || errors.length >= MANY_ERRORS))
    throw new InputError(
      `${file}: its first wrong steps may count from 0 or from 1, and its first rows do not show which. ${setBase}.`,
    );
  const isInDoubt = !isConventional || !usesMinusOne || errors.length >= MANY_ERRORS;
  const warning = `its first wrong steps are read as counting from 0, though none of the first ${errors.length} is 0. ${setBase}`;
  return { countsFrom: 0, ...(isInDoubt && { warning }) };
}

function readStepNumber(cell: unknown): number | undefined {
  const digits = NUMBER.exec(scalarText(cell).trim())?.[1];
  return digits === undefined ? undefined : Number(digits);
}
