// The columns that only some verifiers and protocols use. A cell that is invalid for its field is ignored.
import type { ProblemType } from "../../config/verifiers.js";
import type { DataRecord, Solution } from "../record.js";
import { parseStructure, scalarText } from "../table/cells.js";
import type { FieldCells } from "./field-map.js";
import { readCorrectness } from "./step-labels.js";

const TYPES: [RegExp, ProblemType][] = [
  [/^(?:calculation|计算)/i, "calculation"],
  [/^(?:proof|证明)/i, "proof"],
  [/^(?:open|开放)/i, "open-ended"],
];

export function readGradingFields(cells: FieldCells): Pick<DataRecord, "skeleton" | "problemType"> {
  const list = parseStructure(cells.skeleton);
  const items = Array.isArray(list) ? list.map(scalarText) : scalarText(cells.skeleton).split("\n");
  const skeleton = items.map((item) => item.trim()).filter(Boolean);
  const problemType = TYPES.find(([pattern]) => pattern.test(normalizedText(cells.problemType)))?.[1];
  return { ...(skeleton.length > 0 && { skeleton }), ...(problemType && { problemType }) };
}

/** Adds the `grade` and `sound` columns, which apply only to a row with exactly one solution. */
export function withGrade(solutions: Solution[], cells: FieldCells): Solution[] {
  if (solutions.length !== 1) return solutions;
  const grade = Number(normalizedText(cells.grade).replace(",", ".") || Number.NaN);
  const sound = readCorrectness(cells.sound).correct;
  return [{ ...solutions[0]!, ...(Number.isFinite(grade) && { grade }), ...(sound !== undefined && { sound }) }];
}

function normalizedText(cell: unknown): string {
  return scalarText(cell).normalize("NFKC").trim();
}
