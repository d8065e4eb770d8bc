import { ImageFiles } from "./image-files.js";
import { decodeImage, type Image, MAX_IMAGES, parseImage } from "./images/image.js";
import type { DataRecord } from "./record.js";
import type { SourceFile } from "./source.js";
import { excerpt, InvalidRowError } from "./table/bad-row.js";
import { isBlank, parseStructure } from "./table/cells.js";
import { column } from "./table/columns.js";
import { isObject } from "./table/table.js";

/** The keys under which Hugging Face's struct and the chat formats' parts hold an image, best first. */
const KEYS = ["bytes", "image_url", "image", "url", "source", "data", "path", "src"];
/** A spreadsheet's cell lists paths as "a.png; b.png". */
const BETWEEN_PATHS = /(?<=\.(?:png|jpe?g|gif|webp)) *[,;|\n]\s*/i;
/** What tables hold where a row has no image. */
const NONE = /^(?:none|null|nan|n\/a|-)$/i;
const PLACEHOLDER = "<image>";

/** Reads the image cells of one file, adds the images to the store, and puts their names into the records. */
export class ImageReader {
  #files: ImageFiles | undefined;

  constructor(private readonly sourceFile: SourceFile) {}

  attachImages(record: DataRecord, cell: unknown): DataRecord {
    const entries = listEntries(cell);
    if (entries.length === 0) return record;
    if (entries.length > MAX_IMAGES)
      throw new InvalidRowError(`${entries.length} images, and the limit is ${MAX_IMAGES}.`);
    const images = entries.map((entry, index) => this.#read(entry, `image ${index + 1}`));
    for (const image of images) this.sourceFile.store.add(image);
    return { ...record, problem: withoutPlaceholders(record.problem), images: images.map(({ name }) => name) };
  }

  #read(entry: unknown, what: string): Image {
    if (entry instanceof Uint8Array) return parseImage(Buffer.from(entry.buffer, entry.byteOffset, entry.length), what);
    if (typeof entry !== "string")
      throw new InvalidRowError(`${what} should be a path, a data URL or bytes, but is ${excerpt(entry)}.`);
    const decoded = decodeImage(entry, what);
    if (decoded) return decoded;
    const path = entry.replace(/^file:\/\//i, "");
    if (/^[a-z][a-z\d+.-]+:\/\//i.test(path))
      throw new InvalidRowError(
        `${what} is a URL, ${excerpt(entry)}, and nothing is fetched. Download it, and give its path.`,
      );
    this.#files ??= new ImageFiles(this.sourceFile);
    return this.#files.read(path);
  }
}

function listEntries(cell: unknown): unknown[] {
  const value = parseStructure(cell);
  if (isBlank(value)) return [];
  if (Array.isArray(value)) return value.flatMap(listEntries);
  if (typeof value === "string") {
    const paths = value.trim().split(BETWEEN_PATHS);
    return paths.filter((path) => path !== "" && !NONE.test(path));
  }
  if (!isObject(value) || column(value, ...KEYS) === undefined) return [value];
  return listEntries(KEYS.map((key) => column(value, key)).find((inner) => !isBlank(inner)));
}

/**
 * Trainers' files mark each image's place with a token that some servers would take for a further image. Images go
 * before the text, so one at its start or end is dropped, and those inside it are numbered.
 */
function withoutPlaceholders(problem: string): string {
  const pieces = problem.split(PLACEHOLDER);
  const first = pieces.findIndex((piece) => !isBlank(piece));
  const last = pieces.findLastIndex((piece) => !isBlank(piece));
  if (first === -1) return "";
  // If images also occur within the text, a trailing one is probably the last option, so it is kept.
  const end = last > first ? pieces.length : last + 1;
  return pieces
    .slice(first, end)
    .map((piece, index) => (index === 0 ? piece : `<image ${first + index}>${piece}`))
    .join("")
    .trim();
}
