import { InputError } from "../system/errors.js";
import { openTable } from "./containers/open.js";
import { ImageReader } from "./image-reader.js";
import { RecordReader } from "./layouts/record-reader.js";
import { atLeast, peek } from "./peek.js";
import type { DataRecord } from "./record.js";
import { describePlace } from "./sets/files.js";
import { isShard } from "./sets/splits.js";
import { type DataSource, type Reading, type ReadOptions, readingsOf } from "./source.js";
import { type BadRow, isBadRow, orBadRow, rowError } from "./table/bad-row.js";
import type { Container, Row } from "./table/table.js";

/** How many rows decide the layout. */
const SAMPLE_ROWS = 100;

/** A record that lacks what the command needs, in a layout whose published files have such records. */
export interface Gap extends BadRow {
  isGap: true;
}

/** A record whose text is sound, but whose images cannot be had. */
export interface Imageless extends BadRow {
  record: DataRecord;
}

/** Some rows of one of a source's files, with the reader that fits them. */
export interface Batch {
  reading: Reading;
  container: Container;
  reader: RecordReader;
  /** The file's first rows. */
  sample: (Row | BadRow)[];
  rows: (Row | BadRow)[];
}

export interface Scanned extends Batch {
  /** Each row, as a record or as the reason why it is none. A bad row has its number within its own file. */
  items: Iterable<DataRecord | BadRow | Gap | Imageless>;
}

/** A shard with the same columns as the one before it is read in the same way. */
export async function* batchesOf(source: DataSource, options: ReadOptions): AsyncIterable<Batch> {
  let known: { columns: string; reader: RecordReader } | undefined;
  for (const reading of await readingsOf(source, options)) {
    const { container, delimiter, batches, close } = await openTable(reading);
    try {
      const { head, all } = await peek(batches, atLeast(SAMPLE_ROWS));
      const sample = head.flat().slice(0, SAMPLE_ROWS);
      if (sample.length === 0) continue;
      const sound = sample.filter((item): item is Row => !isBadRow(item));
      const columns = JSON.stringify([delimiter, Object.keys(sound[0]?.value ?? {})]);
      if (known?.columns !== columns || !isShard(reading.file))
        known = { columns, reader: new RecordReader(reading, sound, delimiter) };
      for await (const rows of all) yield { reading, container, reader: known.reader, sample, rows };
    } finally {
      await close();
    }
  }
  if (!known) throw new InputError(`${describePlace(source.file)} has no rows of data.`);
}

/** Records are numbered as if the files were one. The caller decides what a bad row means. */
export async function* scan(source: DataSource, options: ReadOptions): AsyncIterable<Scanned> {
  let [position, rowsBefore, lastRow] = [0, 0, 0];
  let previous: Batch | undefined;
  let images: ImageReader | undefined;

  function* itemsOf({ reader, rows, reading }: Batch): Scanned["items"] {
    for (const row of rows) {
      lastRow = row.row;
      const item = readItem(reader, row, ++position, reading, images);
      if (!isBadRow(item)) item.row += rowsBefore;
      yield item;
    }
  }

  for await (const batch of batchesOf(source, options)) {
    const { reading, reader } = batch;
    if (reading !== previous?.reading) {
      [rowsBefore, lastRow] = [rowsBefore + lastRow, 0];
      images = reading.images === false ? undefined : new ImageReader(reading);
    }
    if (reader !== previous?.reader) {
      refuseWrongFile(batch);
      for (const doubt of reader.doubts) reading.warn(`${reading.file}: ${doubt}`);
    }
    previous = batch;
    yield { ...batch, items: itemsOf(batch) };
  }
}

/** When no row at the start can be read, the fault is the file's or the settings', and skipping rows is no way out. */
function refuseWrongFile({ reading, reader, sample }: Batch): void {
  const items = sample.map((row, index) => readItem(reader, row, index + 1, reading));
  if (items.every((item) => isBadRow(item) && !("isGap" in item))) throw rowError(reading.file, items[0] as BadRow);
}

function readItem(
  reader: RecordReader,
  item: Row | BadRow,
  position: number,
  { need }: Reading,
  images?: ImageReader,
): DataRecord | BadRow | Gap | Imageless {
  if (isBadRow(item)) return item;
  const { row } = item;
  const columns = reader.columnsOf(item);
  const record = orBadRow(row, () => reader.read(row, position, columns));
  if (isBadRow(record)) return record;
  const cause = reader.shortfall(record, columns, need)?.message;
  if (cause) return reader.isGap(columns) ? { row, cause, isGap: true } : { row, cause };
  const whole = images ? orBadRow(row, () => images.illustrate(record, reader.imagesOf(columns))) : record;
  return isBadRow(whole) ? { ...whole, record } : whole;
}
