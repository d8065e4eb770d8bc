import { isAscii, isUtf8 } from "node:buffer";
import { InputError } from "../system/errors.js";
import type { ByteStream } from "./bytes.js";

export interface DecodeOptions {
  file: string;
  encoding?: string;
  /** The config key under which an encoding can be named, if there is one. */
  setting?: string;
  warn: (message: string) => void;
}

const BYTE_ORDER_MARKS: [mark: string, encoding: string][] = [
  ["\xef\xbb\xbf", "utf-8"],
  ["\xff\xfe\0\0", "utf-32le"],
  ["\0\0\xfe\xff", "utf-32be"],
  ["\xff\xfe", "utf-16le"],
  ["\xfe\xff", "utf-16be"],
];

/** Text without its byte-order mark, and with every kind of line end as "\n". */
export async function* decode(bytes: ByteStream, options: DecodeOptions): AsyncIterable<string> {
  const marked = BYTE_ORDER_MARKS.find(([mark]) => bytes.signature.startsWith(mark))?.[1];
  const encoding = marked ?? options.encoding ?? unmarkedUtf16(bytes.signature);
  const isUnchecked = encoding === undefined || (marked === "utf-8" && !options.encoding);
  const texts = isUnchecked ? decodeByContent(bytes.chunks, options) : decodeAs(encoding, bytes.chunks, options);
  let previous = "";
  for await (const text of texts) {
    if (text === "") continue;
    const skipsFirst = previous === "" ? text.startsWith("\ufeff") : previous.endsWith("\r") && text.startsWith("\n");
    yield text.slice(skipsFirst ? 1 : 0).replace(/\r\n?/g, "\n");
    previous = text;
  }
}

function unmarkedUtf16(signature: string): string | undefined {
  if (/^(?:[^\0]\0){2}/.test(signature)) return "utf-16le";
  if (/^(?:\0[^\0]){2}/.test(signature)) return "utf-16be";
  return undefined;
}

async function* decodeAs(
  encoding: string,
  chunks: AsyncIterable<Buffer>,
  options: DecodeOptions,
): AsyncIterable<string> {
  const { default: iconv } = await import("iconv-lite");
  if (!iconv.encodingExists(encoding)) {
    throw new InputError(`${options.file}: unknown encoding "${options.encoding}". Common ones: ${COMMON_ENCODINGS}.`);
  }
  const decoder = iconv.getDecoder(encoding);
  let isDamaged = false;
  for await (const chunk of chunks) {
    const text = decoder.write(chunk);
    if (!isDamaged && text.includes("\ufffd")) {
      isDamaged = true;
      options.warn(`${options.file} has bytes that are not ${encoding}. They are read as \ufffd.`);
    }
    yield text;
  }
  yield decoder.end() ?? "";
}

const COMMON_ENCODINGS = "windows-1252, windows-1250, windows-1251, gbk, big5, shift_jis, euc-kr";

/** The first non-ASCII text decides: UTF-8 if it is valid, else Windows-1252 if it looks Western, else an error. */
async function* decodeByContent(chunks: AsyncIterable<Buffer>, options: DecodeOptions): AsyncIterable<string> {
  let encoding: "utf-8" | "windows-1252" | undefined;
  let line = 1;
  for await (const chunk of wholeCharacters(chunks)) {
    if (isAscii(chunk)) {
      yield chunk.toString("latin1");
    } else if (encoding !== "windows-1252" && isUtf8(chunk)) {
      encoding = "utf-8";
      yield chunk.toString();
    } else {
      const runs = [...chunk.toString("latin1").matchAll(/[\x80-\xff]+/g)];
      const stray = runs.find(([run]) => !isUtf8Run(run));
      const where = `${options.file}, line ${line + countLines(chunk.subarray(0, (stray ?? runs[0])?.index))}`;
      const utf8Runs = runs.filter(([run]) => isUtf8Run(run)).length;
      const isWestern = runs.every(([run]) => isUtf8Run(run) || looksWestern(run));
      if (encoding === "utf-8" || (isWestern && utf8Runs > 0)) throw mixedEncodingsError(where, options);
      if (!isWestern)
        throw new InputError(
          `${where}: not UTF-8, and its encoding cannot be told from the bytes. To read it, ${encodingAdvice(options)}`,
        );
      if (!encoding)
        options.warn(`${where}: not UTF-8, so read as Windows-1252. If that is wrong, ${encodingAdvice(options)}`);
      encoding = "windows-1252";
      yield (await import("iconv-lite")).default.decode(chunk, encoding);
    }
    line += countLines(chunk);
  }
}

function isUtf8Run(run: string): boolean {
  return isUtf8(Buffer.from(run, "latin1"));
}

/**
 * Western text has an accent here and there, where other scripts fill whole words with high bytes.
 * Five bytes have no meaning in Windows-1252, and A1 to A3 lead the symbols of the East Asian code pages.
 */
function looksWestern(run: string): boolean {
  return run.length <= 3 && !/[\x81\x8d\x8f\x90\x9d]|^[\xa1-\xa3]./.test(run);
}

function mixedEncodingsError(where: string, { setting }: DecodeOptions): InputError {
  const lenient = setting ? `, or read the stray bytes as \ufffd with --set ${setting}.encoding=utf-8` : ".";
  return new InputError(
    `${where}: this line's encoding differs from the rest, and only one is UTF-8. Retype it${lenient}`,
  );
}

function encodingAdvice({ setting }: DecodeOptions): string {
  const naming = setting ? `, or name its encoding with --set ${setting}.encoding=NAME (${COMMON_ENCODINGS})` : "";
  return `save the file as UTF-8${naming}.`;
}

/** Moves a UTF-8 character that the end of a chunk may have cut to the start of the next. */
async function* wholeCharacters(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let carried: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes = carried.length > 0 ? Buffer.concat([carried, chunk]) : chunk;
    const tail = /[\xc0-\xff][\x80-\xbf]{0,2}$/.exec(bytes.subarray(-3).toString("latin1"));
    const end = bytes.length - (tail?.[0].length ?? 0);
    yield bytes.subarray(0, end);
    carried = bytes.subarray(end);
  }
  yield carried;
}

function countLines(bytes: Buffer): number {
  let count = 0;
  for (let at = bytes.indexOf(10); at !== -1; at = bytes.indexOf(10, at + 1)) count++;
  return count;
}
