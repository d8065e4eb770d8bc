// Unpacks Zstandard (RFC 8878) with fzstd. That ignores a frame's checksum, and unpacks all that it is given at once,
// which can be 30,000 times as large. So the frames are walked here, and it is given one block at a time.
import { Decompress } from "fzstd";
import xxhash, { type XXHashAPI } from "xxhash-wasm";

const FRAME_MAGIC = 0xfd2fb528;
/** With any last four bits. pzstd writes such frames. */
const SKIPPABLE_MAGIC = 0x184d2a50;
const RLE_BLOCK = 1;
const MAX_BLOCK_BYTES = 2 ** 17;
/** The zstd program's own limit. A decoder holds a whole window in memory. */
const MAX_WINDOW_BYTES = 2 ** 27;

const DAMAGED = "the Zstandard data is damaged or cut short. Download or compress it again.";

export async function* unzstd(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const input = new ByteReader(chunks);
  const hashes = await xxhash();
  try {
    while (await input.has(1)) {
      const magic = await input.read(4);
      if (magic.readUInt32LE() === FRAME_MAGIC) yield* unpackFrame(input, magic, hashes);
      else if (magic.readUInt32LE() >>> 4 === SKIPPABLE_MAGIC >>> 4)
        await input.skip((await input.read(4)).readUInt32LE());
      else throw new Error(DAMAGED);
    }
  } finally {
    await input.close();
  }
}

async function* unpackFrame(input: ByteReader, magic: Buffer, hashes: XXHashAPI): AsyncIterable<Buffer> {
  const { header, hasChecksum, contentSize } = await readFrameHeader(input);
  const unpacked: Buffer[] = [];
  const decoder = new Decompress((bytes) => unpacked.push(Buffer.from(bytes)));
  const hash = hashes.create64();
  let size = 0;
  let frameStart = [magic, header];
  let checksum: Buffer = Buffer.alloc(0);
  for (let isLast = false; !isLast; frameStart = []) {
    const blockHeader = await input.read(3);
    const bits = blockHeader.readUIntLE(0, 3);
    if (bits >> 3 > MAX_BLOCK_BYTES) throw new Error(DAMAGED);
    const block = await input.read(((bits >> 1) & 3) === RLE_BLOCK ? 1 : bits >> 3);
    isLast = (bits & 1) === 1;
    if (isLast && hasChecksum) checksum = await input.read(4);
    try {
      decoder.push(Buffer.concat([...frameStart, blockHeader, block, checksum]), isLast);
    } catch {
      throw new Error(DAMAGED);
    }
    for (const bytes of unpacked) {
      hash.update(bytes);
      size += bytes.length;
    }
    if (isLast && contentSize !== undefined && size !== contentSize) throw new Error(DAMAGED);
    if (isLast && hasChecksum && BigInt.asUintN(32, hash.digest()) !== BigInt(checksum.readUInt32LE()))
      throw new Error(DAMAGED);
    yield* unpacked.splice(0);
  }
}

async function readFrameHeader(
  input: ByteReader,
): Promise<{ header: Buffer; hasChecksum: boolean; contentSize: number | undefined }> {
  const descriptor = await input.read(1);
  const flags = descriptor[0]!;
  const isSingleSegment = (flags & 0x20) !== 0;
  const window = await input.read(isSingleSegment ? 0 : 1);
  const dictionaryId = await input.read([0, 1, 2, 4][flags & 3]!);
  const sizeField = await input.read([Number(isSingleSegment), 2, 4, 8][flags >> 6]!);
  const storedSize = sizeField.reduceRight((size, byte) => 256 * size + byte, 0);
  const contentSize = sizeField.length === 0 ? undefined : storedSize + (sizeField.length === 2 ? 256 : 0);
  const windowSize = isSingleSegment ? contentSize! : 2 ** (10 + (window[0]! >> 3)) * (1 + (window[0]! & 7) / 8);
  if (windowSize > MAX_WINDOW_BYTES)
    throw new Error(`its Zstandard window is over ${MAX_WINDOW_BYTES / 2 ** 20} MB. Unpack it with zstd -d --long=31.`);
  if (dictionaryId.some(Boolean)) throw new Error("it needs a Zstandard dictionary. Unpack it with zstd -d -D.");
  const header = Buffer.concat([descriptor, window, dictionaryId, sizeField]);
  return { header, hasChecksum: (flags & 4) !== 0, contentSize };
}

/** Reads a stream in pieces of the lengths asked for. */
class ByteReader {
  readonly #chunks: AsyncIterator<Buffer>;
  #pending: Buffer = Buffer.alloc(0);

  constructor(chunks: AsyncIterable<Buffer>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  async has(length: number): Promise<boolean> {
    while (this.#pending.length < length) {
      const next = await this.#chunks.next();
      if (next.done) return false;
      this.#pending = Buffer.concat([this.#pending, next.value]);
    }
    return true;
  }

  async read(length: number): Promise<Buffer> {
    if (!(await this.has(length))) throw new Error(DAMAGED);
    const bytes = this.#pending.subarray(0, length);
    this.#pending = this.#pending.subarray(length);
    return bytes;
  }

  async skip(length: number): Promise<void> {
    for (let left = length; left > 0; left -= MAX_BLOCK_BYTES) await this.read(Math.min(left, MAX_BLOCK_BYTES));
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }
}
