// flechette decodes whole files, and `datasets` writes 500 MB into one. This feeds it one record batch at a time.
import { type FileHandle, open } from "node:fs/promises";
import { CompressionType, type Field, Precision, setCompressionCodec, Type, tableFromIPC } from "@uwdata/flechette";
import { decompress } from "fzstd";
import type { Row } from "../table/table.js";
import { asJson, decimalText, shortestFloat } from "./typed-values.js";

const BATCH_ROWS = 500;
const FILE_MAGIC = "ARROW1";
const CONTINUATION = -1;
const RECORD_BATCH = 3;
/** Where a message's table of contents lists these two fields. */
const SLOTS = { type: 6, bodyLength: 10 };

const unsupported = (): never => {
  throw new Error('it is compressed with LZ4: save it with compression="zstd", or as Parquet');
};
// `slice` copies the bytes into a buffer of their own, where 64-bit values are aligned.
setCompressionCodec(CompressionType.ZSTD, { decode: (bytes) => decompress(bytes).slice(), encode: unsupported });
setCompressionCodec(CompressionType.LZ4_FRAME, { decode: unsupported, encode: unsupported });

export async function* batchesIn(path: string): AsyncIterable<Row["value"][]> {
  const file = await open(path);
  try {
    const schemaAndDictionaries: Uint8Array[] = [];
    for await (const { type, bytes } of readMessages(file)) {
      if (type !== RECORD_BATCH) {
        schemaAndDictionaries.push(bytes);
        continue;
      }
      const options = { useBigInt: true, useDate: true, useDecimalInt: true };
      const table = tableFromIPC([...schemaAndDictionaries, bytes], options);
      const rowAt = (index: number): Row["value"] =>
        Object.fromEntries(
          table.schema.fields.map((field, column) => [
            field.name,
            convertCell(table.getChildAt(column).at(index), field),
          ]),
        );
      for (let from = 0; from < table.numRows; from += BATCH_ROWS)
        yield Array.from({ length: Math.min(BATCH_ROWS, table.numRows - from) }, (_, index) => rowAt(from + index));
    }
  } finally {
    await file.close();
  }
}

function convertCell(stored: unknown, { type }: Field): unknown {
  if (type.typeId === Type.Decimal) return decimalText(stored, type.scale);
  const isShort = type.typeId === Type.Float && type.precision === Precision.SINGLE;
  return asJson(isShort ? shortestFloat(stored) : stored);
}

/** A stream is a run of messages, each a marker, a length, a header and a body. A file has the same after its magic. */
async function* readMessages(file: FileHandle): AsyncIterable<{ type: number; bytes: Uint8Array }> {
  const { size } = await file.stat();
  const read = async (start: number, length: number): Promise<Buffer> => {
    if (!(length >= 0 && start + length <= size)) throw new Error("it ends inside a message");
    return (await file.read(Buffer.alloc(length), 0, length, start)).buffer;
  };
  let at = (await read(0, FILE_MAGIC.length)).toString("latin1") === FILE_MAGIC ? 8 : 0;
  // Some writers pad the magic.
  while ((await read(at, 4)).readInt32LE() === 0) at += 4;
  while (at < size) {
    const start = await read(at, 8);
    if (start.readInt32LE() !== CONTINUATION) throw new Error("a message has no marker");
    if (start.readInt32LE(4) === 0) return;
    const header = await read(at + 8, start.readInt32LE(4));
    const [type, bodyLength] = [fieldAt(header, SLOTS.type), fieldAt(header, SLOTS.bodyLength)];
    const length = 8 + header.length + (bodyLength ? Number(header.readBigUInt64LE(bodyLength)) : 0);
    yield { type: type && header.readUInt8(type), bytes: new Uint8Array((await read(at, length)).buffer) };
    at += length;
  }
}

/** Where a field of a FlatBuffer's root lies, or 0 if it is left out. */
function fieldAt(header: Buffer, slot: number): number {
  const root = header.readInt32LE();
  const contents = root - header.readInt32LE(root);
  const offset = slot < header.readUInt16LE(contents) ? header.readUInt16LE(contents + slot) : 0;
  return offset && root + offset;
}
