import { InputError } from "../system/errors.js";
import { openTable } from "./containers/open.js";
import { ImageReader } from "./image-reader.js";
import { RecordReader } from "./layouts/record-reader.js";
import { peek } from "./peek.js";
import type { DataRecord } from "./record.js";
import { describeLocation } from "./sets/files.js";
import { isShard } from "./sets/splits.js";
import { type DataSource, type ReadOptions, resolveSourceFiles, type SourceFile, warnOfEmptyFile } from "./source.js";
import { type BadRow, isBadRow, orBadRow, rowError } from "./table/bad-row.js";
import type { Container, Row } from "./table/table.js";

/** How many rows decide the layout. */
const SAMPLE_ROWS = 100;

/** A row that gives no usable record. It has its number within its own file. */
interface RejectedRow extends BadRow {
  /** It lacks what the command needs, in a layout whose published files have such records. */
  isIncomplete?: true;
  /** Set if its text is valid, and only its images cannot be read. */
  record?: DataRecord;
}

/** Some rows of one of a source's files, with the reader that fits them. */
export interface Batch {
  sourceFile: SourceFile;
  container: Container;
  reader: RecordReader;
  /** The file's first rows. */
  sample: (Row | BadRow)[];
  rows: (Row | BadRow)[];
}

export interface ScannedBatch extends Batch {
  items: Iterable<DataRecord | RejectedRow>;
}

/** A shard with the same columns as the one before it is read in the same way. */
export async function* readBatches(source: DataSource, options: ReadOptions): AsyncIterable<Batch> {
  let known: { columns: string; reader: RecordReader } | undefined;
  const empty: SourceFile[] = [];
  for (const sourceFile of await resolveSourceFiles(source, options)) {
    const { container, delimiter, batches, close } = await openTable(sourceFile);
    try {
      const { head, all } = await peek(batches, SAMPLE_ROWS);
      const sample = head.flat().slice(0, SAMPLE_ROWS);
      if (sample.length === 0) {
        empty.push(sourceFile);
        continue;
      }
      for (const one of empty.splice(0)) warnOfEmptyFile(one);
      const goodRows = sample.filter((item): item is Row => !isBadRow(item));
      const columns = JSON.stringify([delimiter, Object.keys(goodRows[0]?.value ?? {})]);
      if (known?.columns !== columns || !isShard(sourceFile.file))
        known = { columns, reader: new RecordReader(sourceFile, goodRows, delimiter) };
      for await (const rows of all) yield { sourceFile, container, reader: known.reader, sample, rows };
    } finally {
      await close();
    }
  }
  if (!known) throw new InputError(`${describeLocation(source.file)} has no rows of data.`);
  for (const one of empty) warnOfEmptyFile(one);
}

/** Records are numbered as if the files were one. The caller decides what a bad row means. */
export async function* scan(source: DataSource, options: ReadOptions): AsyncIterable<ScannedBatch> {
  let position = 0;
  let rowsBefore = 0;
  let lastRow = 0;
  let previous: Batch | undefined;
  let images: ImageReader | undefined;

  function* readItems({ reader, rows, sourceFile }: Batch): ScannedBatch["items"] {
    for (const row of rows) {
      lastRow = row.row;
      const item = readItem(reader, row, ++position, sourceFile, images);
      if (!isBadRow(item)) item.row += rowsBefore;
      yield item;
    }
  }

  for await (const batch of readBatches(source, options)) {
    const { sourceFile, reader } = batch;
    if (sourceFile !== previous?.sourceFile) {
      rowsBefore += lastRow;
      lastRow = 0;
      images = sourceFile.images === false ? undefined : new ImageReader(sourceFile);
    }
    if (reader !== previous?.reader) {
      refuseWrongFile(batch);
      for (const warning of reader.warnings) sourceFile.warn(`${sourceFile.file}: ${warning}`);
    }
    previous = batch;
    yield { ...batch, items: readItems(batch) };
  }
}

/** If none of the first rows can be read, the file or the settings are wrong, and `skipBadRows` must not hide it. */
function refuseWrongFile({ sourceFile, reader, sample }: Batch): void {
  const items = sample.map((row, index) => readItem(reader, row, index + 1, sourceFile));
  if (items.every((item) => isBadRow(item) && !item.isIncomplete)) throw rowError(sourceFile.file, items[0] as BadRow);
}

function readItem(
  reader: RecordReader,
  item: Row | BadRow,
  position: number,
  { need }: SourceFile,
  images?: ImageReader,
): DataRecord | RejectedRow {
  if (isBadRow(item)) return item;
  const { row } = item;
  const columns = reader.toColumns(item);
  const record = orBadRow(row, () => reader.read(row, position, columns));
  if (isBadRow(record)) return record;
  const cause = reader.missingFieldError(record, columns, need)?.message;
  if (cause) return reader.mayBeIncomplete(columns) ? { row, cause, isIncomplete: true } : { row, cause };
  const whole = images ? orBadRow(row, () => images.attachImages(record, reader.imagesCell(columns))) : record;
  return isBadRow(whole) ? { ...whole, record } : whole;
}
