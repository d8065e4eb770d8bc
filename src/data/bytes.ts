import { createReadStream, statSync } from "node:fs";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { errorCode, errorMessage, InputError } from "../system/errors.js";
import { sum } from "../system/lists.js";
import { peek } from "./peek.js";

export interface ByteStream {
  /** The first bytes, one character each, by which formats are told apart. */
  signature: string;
  /** True for an uncompressed regular file, which can be read again and at any offset. */
  isSeekable: boolean;
  /** The whole content, unpacked. */
  chunks: AsyncIterable<Buffer>;
  close(): void;
}

export const STANDARD_INPUT = "/dev/stdin";
/** Paths such as /dev/stdin, which refer to something different in every process. */
export const STREAM_PATH = /^\/(?:dev\/(?:stdin$|fd\/)|proc\/)/;

const SIGNATURE_LENGTH = 512;
/** A checksum comes last. So much is unpacked before any is used, so that a command which stops early still sees it. */
const CHECKED_FIRST_BYTES = 32e6;
/** Zstandard data may start with a frame that is to be skipped, as pzstd writes it. */
const DECOMPRESSORS: [signature: string, unpack: (chunks: AsyncIterable<Buffer>) => AsyncIterable<Buffer>][] = [
  ["\x1f\x8b", gunzip],
  ["\x28\xb5\x2f\xfd", unzstd],
  ["\x50\x2a\x4d\x18", unzstd],
];

const NOT_READABLE: [signature: string, advice: string][] = [
  ["PK\x03\x04", "is a zip archive, or a workbook such as .xlsx. Unpack it, or save the sheet as CSV UTF-8."],
  ["\xd0\xcf\x11\xe0", "is an Excel workbook or another Office file. Save the sheet as CSV UTF-8."],
  ["\xfd7zXZ", "is compressed with xz. Unpack it with xz -d; only gzip and Zstandard are read directly."],
  ["BZh91AY", "is compressed with bzip2. Unpack it with bzip2 -d; only gzip and Zstandard are read directly."],
  ["%PDF-", "is a PDF document, not a data file."],
  ["version https://git-lfs", "is a Git LFS pointer, not the data. Fetch the data with git lfs pull."],
  ["<!DOCTYPE html", "is a web page. Download the raw file instead."],
  ["<!doctype html", "is a web page. Download the raw file instead."],
];

const READ_ERRORS: Record<string, string> = {
  ENOENT: "no such file.",
  ENOTDIR: "no such file.",
  EISDIR: "this is a folder. Name a file in it.",
  EACCES: "no permission to read it.",
  Z_BUF_ERROR: "the gzip data is cut short. Download or compress it again.",
  Z_DATA_ERROR: "the gzip data is damaged. Download or compress it again.",
};

/** Opens a file or a pipe, and reads it once. The content decides what it is, never the name. */
export async function openBytes(file: string): Promise<ByteStream> {
  // Standard input may be a socket, which cannot be opened by name.
  const stream = file === STANDARD_INPUT ? process.stdin : createReadStream(file);
  try {
    const stored = await withSignature(withReadErrors(file, stream));
    const decompress = DECOMPRESSORS.find(([start]) => stored.signature.startsWith(start))?.[1];
    const content = decompress
      ? await withSignature(withReadErrors(file, decompress(stored.chunks)), CHECKED_FIRST_BYTES)
      : stored;
    refuseOtherFormats(file, content.signature);
    const isSeekable = !decompress && !STREAM_PATH.test(file) && statSync(file).isFile();
    return { ...content, isSeekable, close: () => stream.destroy() };
  } catch (error) {
    stream.destroy();
    throw error;
  }
}

async function withSignature(
  chunks: AsyncIterable<Buffer>,
  readAhead = SIGNATURE_LENGTH,
): Promise<Pick<ByteStream, "signature" | "chunks">> {
  const { head, all } = await peek(chunks, readAhead);
  return {
    signature: Buffer.concat(head, Math.min(SIGNATURE_LENGTH, sum(head.map(({ length }) => length)))).toString(
      "latin1",
    ),
    chunks: all,
  };
}

function gunzip(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  // An error destroys the last stream, and so reaches whoever iterates over it.
  return pipeline(Readable.from(chunks, { objectMode: false }), createGunzip({ chunkSize: 65_536 }), () => {});
}

async function* unzstd(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  yield* (await import("./zstandard.js")).unzstd(chunks);
}

function refuseOtherFormats(file: string, signature: string): void {
  const advice = NOT_READABLE.find(([start]) => signature.startsWith(start))?.[1];
  if (advice) throw new InputError(`${file} ${advice}`);
  if (signature.startsWith("ustar", 257)) throw new InputError(`${file} is a tar archive. Unpack it with tar -xf.`);
}

async function* withReadErrors(file: string, chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  try {
    yield* chunks;
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`${file}: ${READ_ERRORS[errorCode(error) ?? ""] ?? errorMessage(error)}`);
  }
}
