// Converts rows' images to each trainer's convention. The rows arrive with image store names, under the key `images`.
import { dirname, join } from "node:path";
import { IMAGES_FOLDER, ImageStore } from "../data/images/store.js";
import { isObject } from "../data/table/table.js";
import { withImageParts } from "../models/endpoint/requests/body.js";
import type { Message } from "../models/model.js";
import { InputError } from "../system/errors.js";
import type { ColumnType } from "./parquet.js";

export interface ExportTable {
  rows: object[];
  /** The columns, for Parquet. */
  shape?: Record<string, ColumnType> | undefined;
}

interface Target {
  store: ImageStore;
  file: string;
  parquet: boolean;
}

type Turn = { from: string; value: string; images?: string[] };

const MESSAGES_WITH_PARTS: ColumnType = [{ role: "text", content: [{ type: "text", text: "text" }] }];
const IMAGE_TOKEN = "<image>";

const CONVENTIONS: Record<string, (table: ExportTable, target: Target) => ExportTable> = {
  "trl-dpo": forTrl,
  "trl-kto": forTrl,
  "llama-factory": forLlamaFactory,
  openai: forOpenAi,
};

function imagesInRow(value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap(imagesInRow);
  if (!isObject(value)) return [];
  return Array.isArray(value.images) ? value.images : Object.values(value).flatMap(imagesInRow);
}

/** Rows without images stay as they are. Files that the rows name are written beside the target's. */
export function convertImages(format: string, table: ExportTable, target: Target): ExportTable {
  if (table.rows.every((row) => imagesInRow(row).length === 0)) return table;
  const convention = CONVENTIONS[format];
  if (convention) return convention(table, target);
  throw new InputError(
    `These rows have images, and the ${format} format has no place for them. Export as one of: ${Object.keys(CONVENTIONS).join(", ")}.`,
  );
}

/** A column of images, and a placeholder part in the prompt for each. */
function forTrl({ rows, shape = {} }: ExportTable, target: Target): ExportTable {
  const chats = Object.keys(shape).filter((key) => Array.isArray(shape[key]));
  const toContentParts = ({ role, content, images = [] }: Message): object => ({
    role,
    content: [...images.map(() => ({ type: "image" })), { type: "text", text: content }],
  });
  const imageCell = target.parquet
    ? memoize((name) => ({ bytes: target.store.read(name), path: name }))
    : imageCopier(target);
  return {
    shape: { ...shape, ...Object.fromEntries(chats.map((key) => [key, MESSAGES_WITH_PARTS])), images: ["image"] },
    rows: (rows as Record<string, Message[]>[]).map((row) => ({
      ...row,
      ...Object.fromEntries(chats.map((key) => [key, row[key]!.map(toContentParts)])),
      images: imagesInRow(row).map((name) => imageCell(name)),
    })),
  };
}

/** A column of paths, and exactly as many tokens in the text. */
function forLlamaFactory({ rows, shape }: ExportTable, target: Target): ExportTable {
  const copyImage = imageCopier(target);
  const withImageTokens = ({ from, value, images = [] }: Turn): Turn => ({
    from,
    value: IMAGE_TOKEN.repeat(images.length) + value.replaceAll(IMAGE_TOKEN, "[image]"),
  });
  return {
    shape: { ...shape, images: ["text"] },
    rows: (rows as { conversations: Turn[]; chosen: Turn; rejected: Turn }[]).map((row) => ({
      conversations: row.conversations.map(withImageTokens),
      chosen: withImageTokens(row.chosen),
      rejected: withImageTokens(row.rejected),
      images: imagesInRow(row).map((name) => copyImage(name)),
    })),
  };
}

/** Data URLs, as in a request. */
function forOpenAi({ rows }: ExportTable, { store }: Target): ExportTable {
  const dataUrl = memoize((name) => store.dataUrl(name));
  const toContentParts = (message: Message): object =>
    withImageParts({ ...message, images: message.images?.map((name) => dataUrl(name)) });
  return {
    rows: (rows as { messages: Message[] }[]).map((row) => ({ ...row, messages: row.messages.map(toContentParts) })),
  };
}

/** Copies an image to the export's folder, and gives its path from there. */
function imageCopier({ store, file }: Target): (name: string) => string {
  const beside = new ImageStore(join(dirname(file), IMAGES_FOLDER));
  return memoize((name) => {
    beside.copy([name], store);
    return `${IMAGES_FOLDER}/${name}`;
  });
}

/** Many rows share an image, which should be read or copied only once. */
function memoize<T>(make: (name: string) => T): (name: string) => T {
  const made = new Map<string, T>();
  return (name) => {
    if (!made.has(name)) made.set(name, make(name));
    return made.get(name)!;
  };
}
