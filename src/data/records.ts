import type { InputError } from "../system/errors.js";
import type { DataRecord } from "./record.js";
import { scan } from "./scan.js";
import type { DataSource, Reading, ReadOptions } from "./source.js";
import { type BadRow, isBadRow, reportBadRow, rowError } from "./table/bad-row.js";

export { type DataSource, FIELDS, type Field, type ReadOptions } from "./source.js";

const MAX_ROWS_LISTED = 10;

/** Streams the records of a source, in any container and layout. It gives at least one, or throws an InputError. */
export async function* readRecords(source: DataSource, options: ReadOptions = {}): AsyncIterable<DataRecord> {
  const gaps = new Map<Reading, number[]>();
  let firstSkipped: InputError | undefined;
  let hasRecords = false;
  try {
    for await (const { reading, items } of scan(source, options)) {
      for (const item of items) {
        if (isBadRow(item)) {
          const fault = "record" in item ? withTextAlone(item, reading) : item;
          firstSkipped ??= rowError(reading.file, fault);
          if (!("isGap" in item)) reportBadRow(reading, fault);
          else if (!gaps.get(reading)?.push(item.row)) gaps.set(reading, [item.row]);
        } else {
          hasRecords = true;
          yield item;
        }
      }
    }
  } finally {
    if (hasRecords) for (const [reading, rows] of gaps) warnOfGaps(reading, rows);
  }
  if (firstSkipped && !hasRecords) throw firstSkipped;
}

function withTextAlone({ row, cause }: BadRow, { setting }: Reading): BadRow {
  return { row, cause: `${cause}\nTo read the text alone, give --set ${setting}.images=false` };
}

function warnOfGaps({ file, need, warn }: Reading, rows: number[]): void {
  const count = rows.length === 1 ? "1 row" : `${rows.length} rows`;
  const listed = rows.slice(0, MAX_ROWS_LISTED).join(", ") + (rows.length > MAX_ROWS_LISTED ? ", …" : "");
  warn(`${file}: left out ${count} with no ${need} (${listed}).`);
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
