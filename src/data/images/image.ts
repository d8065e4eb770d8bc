// What counts as an image, and what it is called. Its bytes decide both, never a file's name or a stated type.
import { hash } from "node:crypto";
import { InvalidRowError } from "../table/bad-row.js";

export const MAX_IMAGE_BYTES = 20_000_000;
export const MAX_IMAGES = 16;

/** The formats that OpenAI-compatible servers accept. A truncated file lacks the `end` marker. */
const FORMATS = {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: the signature has them
  png: { type: "image/png", start: /^\x89PNG\r\n\x1a\n.{4}IHDR/s, end: "IEND" },
  jpg: { type: "image/jpeg", start: /^\xff\xd8\xff/, end: "\xff\xd9" },
  gif: { type: "image/gif", start: /^GIF8[79]a.{7}/s, end: "\0;" },
  webp: { type: "image/webp", start: /^RIFF.{4}WEBPVP8/s, end: "" },
};
type Extension = keyof typeof FORMATS;

const NAME = new RegExp(`^[0-9a-f]{64}\\.(?:${Object.keys(FORMATS).join("|")})$`);
const DATA_URL = /^data:[^,]{0,100};base64,/i;
/** How the four kinds start in base64, which some tables hold bare. */
const BARE_BASE64 = /^(?:iVBORw0KGg|\/9j\/|R0lGOD|UklGR)[^.]{20,}$/;

export interface Image {
  /** `<sha256>.<extension>`. */
  name: string;
  bytes: Buffer;
  /** The file that it was read from, if it has one of its own. */
  file?: string;
}

/** Checks the bytes and names the image by their hash. `what` refers to it in an error message. */
export function parseImage(bytes: Buffer, what: string): Image {
  refuseOversized(bytes.length, what);
  const start = bytes.toString("latin1", 0, 32);
  const extension = (Object.keys(FORMATS) as Extension[]).find((kind) => FORMATS[kind].start.test(start));
  if (start.startsWith("version https://git-lfs"))
    throw new InvalidRowError(`${what} is a Git LFS pointer. Fetch the image with git lfs pull.`);
  if (!extension) throw new InvalidRowError(`${what} is not a PNG, JPEG, GIF or WebP file. Convert it to one.`);
  const isCut = extension === "webp" && bytes.length < 8 + bytes.readUInt32LE(4);
  if (isCut || bytes.lastIndexOf(FORMATS[extension].end, undefined, "latin1") === -1)
    throw new InvalidRowError(`${what} is cut short. Download or save it again.`);
  return { name: `${hash("sha256", bytes)}.${extension}`, bytes };
}

export function refuseOversized(size: number, what: string): void {
  if (size <= MAX_IMAGE_BYTES) return;
  const megabytes = Math.ceil(size / 1e5) / 10;
  throw new InvalidRowError(
    `${what} has ${megabytes} MB, and the limit is ${MAX_IMAGE_BYTES / 1e6} MB. Scale it down.`,
  );
}

/** The image in a data URL or in bare base64. Undefined for any other text. */
export function decodeImage(text: string, what: string): Image | undefined {
  const header = DATA_URL.exec(text)?.[0];
  if (header || BARE_BASE64.test(text)) return parseImage(Buffer.from(text.slice(header?.length), "base64"), what);
  if (/^data:/i.test(text)) throw new InvalidRowError(`${what} is a data URL, but not in base64.`);
  return undefined;
}

export function isImageName(text: string): boolean {
  return NAME.test(text);
}

export function matchesHash(name: string, bytes: Buffer): boolean {
  return name.startsWith(`${hash("sha256", bytes)}.`);
}

export function mediaTypeForName(name: string): string {
  return FORMATS[name.slice(name.indexOf(".") + 1) as Extension].type;
}
