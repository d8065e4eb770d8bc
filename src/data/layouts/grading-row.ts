// What the user's own grader is told of a row, in the terms of verl.

import type { GradingRow } from "../record.js";
import { parseStructure, scalarText } from "../table/cells.js";
import type { Columns } from "../table/columns.js";
import { isObject } from "../table/table.js";

/** A longer gold, such as a list of tests, is no answer to show or to put in a prompt. */
const MAX_ANSWER_LENGTH = 2000;
const THOUSANDS = /^-?\d{1,3}(?:,\d{3})+$/;

/** `readColumns` are those that hold the problem, the gold and the like, which `extraInfo` leaves out. */
export function readGradingRow(columns: Columns, groundTruth: unknown, readColumns: string[]): GradingRow {
  // The files that spc writes keep it whole.
  const kept = parseStructure(columns.get("grading"));
  if (isObject(kept) && isObject(kept.extraInfo))
    return {
      dataSource: scalarText(kept.dataSource),
      groundTruth: kept.groundTruth ?? null,
      extraInfo: kept.extraInfo,
    };
  const own = parseStructure(columns.get("extra_info"));
  const others = Object.entries(columns.value).filter(([name]) => !readColumns.includes(name));
  return {
    dataSource: scalarText(columns.get("data_source")),
    groundTruth: groundTruth ?? null,
    extraInfo: isObject(own) ? own : Object.fromEntries(others),
  };
}

export function groundTruthAsText(groundTruth: unknown): string | undefined {
  if (groundTruth === undefined || groundTruth === null) return undefined;
  const text = typeof groundTruth === "object" ? JSON.stringify(groundTruth) : String(groundTruth).trim();
  return text !== "" && text.length <= MAX_ANSWER_LENGTH ? text : undefined;
}

/** For a gold that is taken from a worked solution. verl prepares GSM8K so, and its grader relies on that. */
export function withoutThousandsSeparators(answer: string | undefined): string | undefined {
  return answer !== undefined && THOUSANDS.test(answer) ? answer.replaceAll(",", "") : answer;
}
