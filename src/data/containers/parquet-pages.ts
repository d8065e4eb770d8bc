// hyparquet's own readers decode a whole row group at once, and pandas puts a million rows in one. This reads a page at
// a time with that library's inner functions, which is why its version is pinned.
import { crc32 } from "node:zlib";
import type { AsyncBuffer, ColumnMetaData, RowGroup, SchemaTree } from "hyparquet";
import { assembleNested } from "hyparquet/src/assemble.js";
import { parquetHeader, readPage } from "hyparquet/src/column.js";
import { convert, DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { getTreePath } from "hyparquet/src/schema.js";
import { compressors } from "hyparquet-compressors";

const BATCH_ROWS = 500;
/** Rows that hold images are large, and fewer make a batch. */
const BATCH_BYTES = 8e6;
const USUAL_HEADER_BYTES = 4096;

type Values = NonNullable<ReturnType<typeof readPage>["data"]>;
type PageHeader = ReturnType<typeof parquetHeader>;

/** The rows of a row group, some hundreds at a time. */
export async function* readRowGroup(
  file: AsyncBuffer,
  schema: SchemaTree,
  group: RowGroup,
): AsyncIterable<Record<string, unknown>[]> {
  const leaves = group.columns.map(({ meta_data: column }) => {
    if (!column) throw new Error("a column is encrypted or kept in another file");
    return { path: column.path_in_schema.join("."), take: rebatch(readColumn(file, schema, column)) };
  });
  const rowsThatFit = Math.ceil((BATCH_BYTES * Number(group.num_rows)) / Number(group.total_byte_size));
  const size = rowsThatFit > 0 ? Math.min(BATCH_ROWS, rowsThatFit) : BATCH_ROWS;
  for (let left = Number(group.num_rows); left > 0; left -= size) {
    const length = Math.min(left, size);
    const columns = new Map<string, Values>();
    for (const { path, take } of leaves) columns.set(path, await take(length));
    for (const field of schema.children) if (field.children.length > 0) assembleNested(columns, field, DEFAULT_PARSERS);
    const names = schema.children.map(({ element }) => element.name);
    yield Array.from({ length }, (_, index) =>
      Object.fromEntries(names.map((name) => [name, columns.get(name)?.[index]])),
    );
  }
}

/** Hands out values in the amounts asked for, whatever the sizes of the pages that they come in. */
function rebatch(pages: AsyncIterator<Values>): (count: number) => Promise<unknown[]> {
  let page: Values = [];
  let at = 0;
  return async (count) => {
    const values: unknown[] = [];
    while (values.length < count) {
      if (at < page.length) {
        values.push(page[at++]);
        continue;
      }
      const next = await pages.next();
      if (next.done) throw new Error("a column ends before its last row");
      page = next.value;
      at = 0;
    }
    return values;
  };
}

/** One leaf column's value for each row, a page at a time. */
async function* readColumn(file: AsyncBuffer, schema: SchemaTree, column: ColumnMetaData): AsyncGenerator<Values> {
  const schemaPath = getTreePath(schema, column.path_in_schema);
  const decoder = {
    ...column,
    pathInSchema: column.path_in_schema,
    schemaPath,
    element: schemaPath.at(-1)!.element,
    parsers: DEFAULT_PARSERS,
    compressors,
    // Otherwise binary columns, such as images, would be decoded as text.
    utf8: false,
  };
  const isList = schemaPath.slice(1).some(({ element }) => element.repetition_type === "REPEATED");
  let dictionary: Values | undefined;
  // A list may continue on the next page, so each page's last row is held back.
  let unfinished: unknown[] = [];
  for await (const { header, view } of readPages(file, column)) {
    const { data = [] } = readPage({ view, offset: 0 }, header, decoder, dictionary, unfinished, 0);
    if (header.type === "DICTIONARY_PAGE") {
      dictionary = convert(data, decoder);
      continue;
    }
    unfinished = isList ? (data as unknown[]).splice(-1) : [];
    yield data;
  }
  yield unfinished;
}

async function* readPages(
  file: AsyncBuffer,
  column: ColumnMetaData,
): AsyncIterable<{ header: PageHeader; view: DataView }> {
  let at = Number(column.dictionary_page_offset || column.data_page_offset);
  const end = Math.min(at + Number(column.total_compressed_size), file.byteLength);
  while (at < end) {
    const { header, length } = await readPageHeader(file, at, end);
    const start = at + length;
    at = start + header.compressed_page_size;
    if (!(at >= start && at <= end)) throw new Error("a page reaches outside its column");
    const page = await file.slice(start, at);
    if (header.crc !== undefined && header.crc >>> 0 !== crc32(new Uint8Array(page)))
      throw new Error("a page does not match its checksum");
    yield { header, view: new DataView(page) };
  }
}

/** A header does not state its own length, and statistics of long texts can make it large. */
async function readPageHeader(
  file: AsyncBuffer,
  start: number,
  end: number,
): Promise<{ header: PageHeader; length: number }> {
  for (let size = USUAL_HEADER_BYTES; ; size *= 16) {
    const isAll = start + size >= end;
    const reader = { view: new DataView(await file.slice(start, Math.min(start + size, end))), offset: 0 };
    try {
      const header = parquetHeader(reader);
      if (isAll || reader.offset < size) return { header, length: reader.offset };
    } catch (error) {
      if (isAll) throw error;
    }
  }
}
