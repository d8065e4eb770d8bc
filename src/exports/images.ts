// Each trainer's own way to hold images. A format's rows come here with store names, under the key `images`.
import { dirname, join } from "node:path";
import { IMAGES, ImageStore } from "../data/images/store.js";
import { isObject } from "../data/table/table.js";
import { withImageParts } from "../models/endpoint/requests/image-parts.js";
import type { Message } from "../models/model.js";
import { InputError } from "../system/errors.js";
import type { Shape } from "./parquet.js";

export interface Sheet {
  rows: object[];
  /** The columns, for Parquet. */
  shape?: Record<string, Shape> | undefined;
}

interface Target {
  store: ImageStore;
  file: string;
  parquet: boolean;
}

type Turn = { from: string; value: string; images?: string[] };

const PARTS: Shape = [{ role: "text", content: [{ type: "text", text: "text" }] }];
const TOKEN = "<image>";

const CONVENTIONS: Record<string, (sheet: Sheet, target: Target) => Sheet> = {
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
export function withImages(format: string, sheet: Sheet, target: Target): Sheet {
  if (sheet.rows.every((row) => imagesInRow(row).length === 0)) return sheet;
  const convention = CONVENTIONS[format];
  if (convention) return convention(sheet, target);
  throw new InputError(
    `These rows have images, and the ${format} format has no place for them. Export as one of: ${Object.keys(CONVENTIONS).join(", ")}.`,
  );
}

/** A column of images, and a part in the prompt that marks the place of each. */
function forTrl({ rows, shape = {} }: Sheet, target: Target): Sheet {
  const chats = Object.keys(shape).filter((key) => Array.isArray(shape[key]));
  const inParts = ({ role, content, images = [] }: Message): object => ({
    role,
    content: [...images.map(() => ({ type: "image" })), { type: "text", text: content }],
  });
  const cellOf = target.parquet ? once((name) => ({ bytes: target.store.read(name), path: name })) : pathsIn(target);
  return {
    shape: { ...shape, ...Object.fromEntries(chats.map((key) => [key, PARTS])), images: ["image"] },
    rows: (rows as Record<string, Message[]>[]).map((row) => ({
      ...row,
      ...Object.fromEntries(chats.map((key) => [key, row[key]!.map(inParts)])),
      images: imagesInRow(row).map((name) => cellOf(name)),
    })),
  };
}

/** A column of paths, and exactly as many tokens in the text. */
function forLlamaFactory({ rows, shape }: Sheet, target: Target): Sheet {
  const pathOf = pathsIn(target);
  const marked = ({ from, value, images = [] }: Turn): Turn => ({
    from,
    value: TOKEN.repeat(images.length) + value.replaceAll(TOKEN, "[image]"),
  });
  return {
    shape: { ...shape, images: ["text"] },
    rows: (rows as { conversations: Turn[]; chosen: Turn; rejected: Turn }[]).map((row) => ({
      conversations: row.conversations.map(marked),
      chosen: marked(row.chosen),
      rejected: marked(row.rejected),
      images: imagesInRow(row).map((name) => pathOf(name)),
    })),
  };
}

/** Data URLs, as in a request. */
function forOpenAi({ rows }: Sheet, { store }: Target): Sheet {
  const urlOf = once((name) => store.dataUrl(name));
  const inParts = (message: Message): object =>
    withImageParts({ ...message, images: message.images?.map((name) => urlOf(name)) });
  return { rows: (rows as { messages: Message[] }[]).map((row) => ({ ...row, messages: row.messages.map(inParts) })) };
}

/** Copies an image to the export's folder, and gives its path from there. */
function pathsIn({ store, file }: Target): (name: string) => string {
  const beside = new ImageStore(join(dirname(file), IMAGES));
  return once((name) => {
    beside.copy([name], store);
    return `${IMAGES}/${name}`;
  });
}

/** Many rows share an image. */
function once<T>(make: (name: string) => T): (name: string) => T {
  const made = new Map<string, T>();
  return (name) => {
    if (!made.has(name)) made.set(name, make(name));
    return made.get(name)!;
  };
}
