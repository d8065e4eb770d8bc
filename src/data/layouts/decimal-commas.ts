import type { SourceFile } from "../source.js";
import { excerpt } from "../table/bad-row.js";
import { scalarText } from "../table/cells.js";

const COMMA_STYLE = /^[-−]?(?:\d+|[1-9]\d{0,2}(?:[. \u00a0\u202f]\d{3})+)(?:,\d+)?$/;
const POINT_STYLE = /^[-−]?(?:\d+|[1-9]\d{0,2}(?:[, \u00a0\u202f]\d{3})+)(?:\.\d+)?$/;

/**
 * In a CSV file, 8,5 is a decimal or a list, and 1,250 may be over a thousand. Spreadsheets that write decimal commas
 * separate cells with semicolons, so such a file's first answers decide. A warning says which was assumed.
 */
export class DecimalCommas {
  private readonly isUsed: boolean;
  private hasWarned = false;

  constructor(
    private readonly sourceFile: SourceFile,
    delimiter: string,
    sampleAnswers: readonly unknown[],
  ) {
    const answers = sampleAnswers.map((cell) => scalarText(cell).trim());
    this.isUsed = delimiter === ";" && answers.some(isOnlyCommaStyle) && !answers.some(isOnlyPointStyle);
  }

  /** The answer, with a decimal point if it has a decimal comma. */
  resolve(row: number, answer: string): string {
    if (!this.isUsed) {
      if (isOnlyCommaStyle(answer)) this.warnOnce(row, answer, "kept as typed. If it is a decimal, write a point.");
      return answer;
    }
    if (!COMMA_STYLE.test(answer)) return answer;
    const number = answer.replace(/[.\s]/g, "").replace(",", ".");
    if (number !== answer) this.warnOnce(row, answer, `read as ${number}. In a list, put a space after each comma.`);
    return number;
  }

  private warnOnce(row: number, answer: string, outcome: string): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    this.sourceFile.warn(
      `${this.sourceFile.file}, row ${row}: the answer ${excerpt(answer)}, like any other in its style, is ${outcome}`,
    );
  }
}

function isOnlyCommaStyle(answer: string): boolean {
  return COMMA_STYLE.test(answer) && !POINT_STYLE.test(answer);
}

function isOnlyPointStyle(answer: string): boolean {
  return POINT_STYLE.test(answer) && !COMMA_STYLE.test(answer);
}
