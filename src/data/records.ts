import type { InputError } from "../system/errors.js";
import { counted } from "../system/format.js";
import type { DataRecord } from "./record.js";
import { scan } from "./scan.js";
import type { DataSource, ReadOptions, SourceFile } from "./source.js";
import { type BadRow, isBadRow, reportBadRow, rowError } from "./table/bad-row.js";

export type { DataSource, ReadOptions } from "./source.js";

const MAX_ROWS_LISTED = 10;

/** Streams the records of a source, in any container and layout. It gives at least one, or throws an InputError. */
export async function* readRecords(source: DataSource, options: ReadOptions = {}): AsyncIterable<DataRecord> {
  const incomplete = new Map<SourceFile, number[]>();
  let firstSkipped: InputError | undefined;
  let hasRecords = false;
  try {
    for await (const { sourceFile, items } of scan(source, options)) {
      for (const item of items) {
        if (!isBadRow(item)) {
          hasRecords = true;
          yield item;
          continue;
        }
        const badRow = item.record ? withTextOnlyAdvice(item, sourceFile) : item;
        firstSkipped ??= rowError(sourceFile.file, badRow);
        if (!item.isIncomplete) reportBadRow(sourceFile, badRow);
        else if (incomplete.has(sourceFile)) incomplete.get(sourceFile)!.push(item.row);
        else incomplete.set(sourceFile, [item.row]);
      }
    }
  } finally {
    if (hasRecords) for (const [sourceFile, rows] of incomplete) warnOfIncompleteRows(sourceFile, rows);
  }
  if (firstSkipped && !hasRecords) throw firstSkipped;
}

function withTextOnlyAdvice({ row, cause }: BadRow, { setting }: SourceFile): BadRow {
  return { row, cause: `${cause}\nTo read the text alone, give --set ${setting}.images=false` };
}

function warnOfIncompleteRows({ file, need, warn }: SourceFile, rows: number[]): void {
  const listed = rows.slice(0, MAX_ROWS_LISTED).join(", ") + (rows.length > MAX_ROWS_LISTED ? ", …" : "");
  warn(`${file}: left out ${counted(rows.length, "row")} with no ${need} (${listed}).`);
}

/** The first `limit` records of a file. */
export async function loadRecords(
  source: DataSource,
  options: ReadOptions,
  limit = Number.POSITIVE_INFINITY,
): Promise<DataRecord[]> {
  const records: DataRecord[] = [];
  for await (const record of readRecords(source, options)) {
    records.push(record);
    if (records.length >= limit) break;
  }
  return records;
}
