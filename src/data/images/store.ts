// Images by their names. A name is a hash of the content, so any copy is as good as any other.
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { InputError } from "../../system/errors.js";
import { excerpt, InvalidRowError } from "../table/bad-row.js";
import { decodeImage, type Image, isImageName, matchesHash, mediaTypeForName } from "./image.js";

/** The folder of a store, in a run, a job or an export. */
export const IMAGES_FOLDER = "images";

/** Where a reader leaves the images that it meets. */
export interface ImageSink {
  add(image: Image): void;
}

/** For work that needs only the names. */
export const DISCARD_IMAGES: ImageSink = { add: () => {} };

/** A folder that holds each image once. It is made when the first one is added. */
export class ImageStore implements ImageSink {
  constructor(readonly folder: string) {}

  /** The store that a data file's names refer to: its run's, or else the one beside it. */
  static forDataFile(file: string): ImageStore {
    const folder = dirname(resolve(file));
    const isRound = /^\d+$/.test(basename(folder)) && basename(dirname(folder)) === "rounds";
    const toRun = isRound ? "../.." : ["verifications", "init"].includes(basename(folder)) ? ".." : ".";
    return new ImageStore(join(folder, toRun, IMAGES_FOLDER));
  }

  pathFor(name: string): string {
    if (!isImageName(name))
      throw new InputError(
        `${excerpt(name)} is not the name of a stored image. Records that are read from a file have such names.`,
      );
    return join(this.folder, name);
  }

  add({ name, bytes }: Image): void {
    const path = this.pathFor(name);
    if (statSync(path, { throwIfNoEntry: false })?.size === bytes.length) return;
    mkdirSync(this.folder, { recursive: true });
    // Two commands may add the same image at once.
    const draft = `${path}.${process.pid}.partial`;
    try {
      writeFileSync(draft, bytes);
      renameSync(draft, path);
    } finally {
      rmSync(draft, { force: true });
    }
  }

  /** From this store, or else from those that this process has read. */
  read(name: string): Buffer {
    for (const path of [this.pathFor(name), scratchStore?.pathFor(name)]) {
      const bytes = path !== undefined && existsSync(path) && readFileSync(path);
      if (bytes && matchesHash(name, bytes)) return bytes;
    }
    throw new InputError(
      `The image ${this.pathFor(name)} is missing or has changed. Put it back; a run that is copied needs its ${IMAGES_FOLDER} folder too.`,
    );
  }

  dataUrl(name: string): string {
    return `data:${mediaTypeForName(name)};base64,${this.read(name).toString("base64")}`;
  }

  copy(names: Iterable<string>, from: ImageStore = this): void {
    for (const name of new Set(names)) this.add({ name, bytes: from.read(name) });
  }
}

/** The images that were read with no store to put them in. They wait in a temporary folder until the process ends. */
export const scratch: ImageSink = {
  add(image) {
    scratchStore ??= createScratchStore();
    if (image.file === undefined) return scratchStore.add(image);
    const path = scratchStore.pathFor(image.name);
    rmSync(path, { force: true });
    symlinkSync(image.file, path);
  },
};

let scratchStore: ImageStore | undefined;

function createScratchStore(): ImageStore {
  const folder = mkdtempSync(join(tmpdir(), "spc-images-"));
  process.once("exit", () => {
    rmSync(folder, { recursive: true, force: true });
    scratchStore = undefined;
  });
  return new ImageStore(folder);
}

/** By name, how many callers of `storeDataUrl` still need each image. */
const holders = new Map<string, number>();

/** Gives the image in a data URL a name that holds until `releaseImage`. `what` names it in an error. */
export function storeDataUrl(url: string, what = "The image"): string {
  try {
    const image = decodeImage(url, what);
    if (!image)
      throw new InvalidRowError(
        `${what} is not a data URL (data:image/png;base64,…). Paths and addresses are not opened.`,
      );
    scratch.add(image);
    holders.set(image.name, (holders.get(image.name) ?? 0) + 1);
    return image.name;
  } catch (error) {
    throw error instanceof InvalidRowError ? new InputError(error.message) : error;
  }
}

/** Deletes an image of `storeDataUrl` once each caller has released it. */
export function releaseImage(name: string): void {
  holders.set(name, holders.get(name)! - 1);
  if (holders.get(name)! > 0) return;
  holders.delete(name);
  if (scratchStore) rmSync(scratchStore.pathFor(name), { force: true });
}

/** Puts the images that a written file's rows name where a reader of that file looks for them. */
export function copyImagesFor(
  file: string,
  rows: readonly { images?: string[] | undefined }[],
  from?: ImageStore,
): void {
  const names = rows.flatMap(({ images = [] }) => images);
  ImageStore.forDataFile(file).copy(names, from);
}
