// What a file's first rows show of how it writes its labels.
import { COMMON_NAMES } from "../field-names.js";
import type { SourceFile } from "../source.js";
import { isBadRow, orBadRow } from "../table/bad-row.js";
import { isBlank, parseStructure, readValues } from "../table/cells.js";
import { type Columns, column, columnKey } from "../table/columns.js";
import { isObject } from "../table/table.js";
import type { FieldMap } from "./field-map.js";
import {
  areMostlyFirstErrors,
  detectFirstErrorBase,
  FIRST_ERROR_NAME,
  type FirstErrorRow,
  isFirstErrorCell,
} from "./first-errors.js";
import type { DatasetLayout } from "./layout.js";
import { hasLabel, isFirstError, type LabelStyle, nestedLabels } from "./model-solutions.js";
import { SOLUTION_TEXT_NAMES } from "./reply-columns.js";
import { readCorrectness } from "./step-labels.js";
import { readSteps } from "./worked-solution.js";

export function detectLabelStyle(
  sourceFile: SourceFile,
  layout: DatasetLayout,
  fields: FieldMap,
  sample: readonly Columns[],
): LabelStyle & { warning?: string | undefined } {
  // Any other layout with its own reader knows its files' labels.
  const readsLabelColumn = !layout.modelSolutions || layout.columns?.labels;
  const rows = readsLabelColumn ? sample.flatMap((row) => listLabelled(fields, row)) : [];
  const labelled = rows.filter(({ cell }) => !isBlank(cell));
  const keys = sample.flatMap((row) => fields.sourceColumns("labels", row)).map(columnKey);
  const isNamedFirstError = keys.some((key) => FIRST_ERROR_NAME.test(key));
  const hasFirstErrors = isNamedFirstError || labelled.some(({ cell, steps }) => isFirstError(cell, steps));
  const areFirstErrors = isNamedFirstError && areMostlyFirstErrors(rows.map(({ cell }) => cell));
  const isConventional =
    keys.length > 0 && keys.every((key) => [...COMMON_NAMES.labels, "label"].map(columnKey).includes(key));
  // A command that needs only the problems is not held up by labels that it never reads.
  const counted =
    hasFirstErrors && sourceFile.need !== "answer"
      ? rows.filter(({ cell }) => isBlank(cell) || isFirstErrorCell(cell))
      : [];
  const { countsFrom, warning } = detectFirstErrorBase(sourceFile, counted, isConventional);
  const zero = hasLabel(
    labelled.flatMap(({ cell }) => readValues(cell).flat()),
    -1,
  )
    ? "neutral"
    : "incorrect";
  return { zero, firstErrorFrom: countsFrom, areFirstErrors, warning };
}

/** A row's solutions with their label cells, also those that are nested in a list. */
function listLabelled(fields: FieldMap, row: Columns): FirstErrorRow[] {
  const written = fields.rawCell("steps", row) ?? fields.rawCell("attempts", row) ?? fields.rawCell("solution", row);
  const cell = fields.rawCell("labels", row);
  const list = parseStructure(written);
  const nested = Array.isArray(list) && cell === undefined ? list.filter(isObject) : [];
  if (nested.length === 0) return [toFirstErrorRow(written, cell, fields.rawCell("correct", row))];
  return nested.map((one) =>
    toFirstErrorRow(column(one, ...SOLUTION_TEXT_NAMES), nestedLabels(one), column(one, "correct", "is_correct")),
  );
}

function toFirstErrorRow(written: unknown, cell: unknown, correct: unknown): FirstErrorRow {
  const read = isFirstErrorCell(cell) ? orBadRow(0, () => ({ steps: readSteps(written) })) : { steps: [] };
  return { cell, steps: isBadRow(read) ? [] : read.steps, isCorrect: readCorrectness(correct).correct === true };
}
