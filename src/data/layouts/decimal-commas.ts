import type { SourceFile } from "../source.js";
import { excerpt } from "../table/bad-row.js";
import { scalarText } from "../table/cells.js";

const COMMA_STYLE = /^[-−]?(?:\d+|[1-9]\d{0,2}(?:[. \u00a0\u202f]\d{3})+)(?:,\d+)?$/;
const POINT_STYLE = /^[-−]?(?:\d+|[1-9]\d{0,2}(?:[, \u00a0\u202f]\d{3})+)(?:\.\d+)?$/;

/**
 * In a CSV file, 8,5 is a decimal or a list, and 1,250 may be over a thousand. Spreadsheets that write decimal commas
 * separate cells with semicolons, so such a file's first answers decide. A warning says which was assumed.
 */
export function decimalCommaReader(
  { file, warn }: SourceFile,
  delimiter: string,
  sampleAnswers: readonly unknown[],
): (row: number, answer: string) => string {
  const answers = sampleAnswers.map((cell) => scalarText(cell).trim());
  const usesCommas = delimiter === ";" && answers.some(isOnlyCommaStyle) && !answers.some(isOnlyPointStyle);
  let hasWarned = false;
  return (row, answer) => {
    const read = usesCommas && COMMA_STYLE.test(answer) ? answer.replace(/[.\s]/g, "").replace(",", ".") : answer;
    const isAssumed = usesCommas ? read !== answer : isOnlyCommaStyle(answer);
    if (isAssumed && !hasWarned) {
      hasWarned = true;
      const outcome = usesCommas
        ? `read as ${read}. In a list, put a space after each comma.`
        : "kept as typed. If it is a decimal, write a point.";
      warn(`${file}, row ${row}: the answer ${excerpt(answer)}, like any other in its style, is ${outcome}`);
    }
    return read;
  };
}

function isOnlyCommaStyle(answer: string): boolean {
  return COMMA_STYLE.test(answer) && !POINT_STYLE.test(answer);
}

function isOnlyPointStyle(answer: string): boolean {
  return POINT_STYLE.test(answer) && !COMMA_STYLE.test(answer);
}
