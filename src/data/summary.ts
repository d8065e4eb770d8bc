import { splitSteps } from "../steps/split.js";
import { FirstRows } from "./first-rows.js";
import { DISCARD_IMAGES } from "./images/store.js";
import type { ColumnMapping } from "./layouts/record-reader.js";
import { quickKey } from "./problem-key.js";
import type { DataRecord } from "./record.js";
import { type ScannedBatch, scan } from "./scan.js";
import type { DataSource, ReadOptions } from "./source.js";
import { type BadRow, isBadRow } from "./table/bad-row.js";
import type { Container } from "./table/table.js";

const MAX_EXAMPLES = 20;

/** How many rows have something in common, and the first of them. */
export interface RowList<T> {
  count: number;
  examples: T[];
}

export interface DataSummary {
  /** The layout's name, such as "gsm8k", or "generic". */
  format: string;
  container: Container;
  /** How many files hold rows. The layout, the container and the columns are those of the first. */
  files: number;
  columns: ColumnMapping;
  records: number;
  withAnswer: number;
  solutions: number;
  labelledSteps: number;
  withImages: number;
  images: number;
  /** Records whose images cannot be read. They count as records, since their text can be read alone. */
  badImages: RowList<BadRow & { file?: string }>;
  /** Records whose problem came before, at `firstRow`. Files of labelled solutions repeat problems by design. */
  duplicates: RowList<{ row: number; firstRow: number }>;
  badRows: RowList<BadRow & { file?: string }>;
  withoutAnswer: RowList<{ row: number }>;
  first: DataRecord | undefined;
}

/** What a file holds, in one pass. Bad rows are listed and do not stop it. */
export async function summarize(source: DataSource, options: ReadOptions = {}): Promise<DataSummary> {
  const firstRows = new FirstRows();
  let summary: DataSummary | undefined;
  let file: string | undefined;
  // Cutting a solution costs far more than reading it, and only the first record's steps are shown.
  const split = (text: string): string[] => (summary?.first ? [text] : splitSteps(text));
  for await (const batch of scan(source, { ...options, store: DISCARD_IMAGES, split })) {
    summary ??= emptySummary(batch);
    if (file !== batch.sourceFile.file) summary.files++;
    file = batch.sourceFile.file;
    const where = summary.files > 1 && { file };
    for (const item of batch.items) {
      if (!isBadRow(item)) count(summary, item, firstRows);
      else if (item.record) {
        addExample(summary.badImages, { ...where, row: item.row, cause: item.cause });
        count(summary, item.record);
      } else addExample(summary.badRows, { ...where, row: item.row, cause: item.cause });
    }
  }
  return summary!;
}

function emptySummary({ reader, container }: ScannedBatch): DataSummary {
  return {
    format: reader.layout.name,
    container,
    files: 0,
    columns: reader.mapping,
    records: 0,
    withAnswer: 0,
    solutions: 0,
    labelledSteps: 0,
    withImages: 0,
    images: 0,
    badImages: { count: 0, examples: [] },
    duplicates: { count: 0, examples: [] },
    badRows: { count: 0, examples: [] },
    withoutAnswer: { count: 0, examples: [] },
    first: undefined,
  };
}

/** Without `firstRows` the record is not compared with the others. */
function count(summary: DataSummary, record: DataRecord, firstRows?: FirstRows): void {
  const { row, problem, images = [], answer, solutions } = record;
  summary.first ??= record;
  summary.records++;
  summary.withImages += Number(images.length > 0);
  summary.images += images.length;
  summary.solutions += solutions.length;
  for (const { labels = [] } of solutions) summary.labelledSteps += labels.filter((label) => label !== null).length;
  if (answer === undefined) addExample(summary.withoutAnswer, { row });
  else summary.withAnswer++;
  const firstRow = firstRows?.earlier(quickKey(problem, images), row);
  if (firstRow !== undefined) addExample(summary.duplicates, { row, firstRow });
}

function addExample<T>(list: RowList<T>, example: T): void {
  list.count++;
  if (list.count <= MAX_EXAMPLES) list.examples.push(example);
}
