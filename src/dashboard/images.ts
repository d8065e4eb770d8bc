import { statSync } from "node:fs";
import { isImageName, MAX_IMAGE_BYTES } from "../data/images/image.js";
import { ImageStore } from "../data/images/store.js";
import type { RunFolder } from "../runs/format/folder.js";
import { InputError } from "../system/errors.js";
import type { ImageResponse } from "./api.js";
import { isFileIn } from "./safe-paths.js";

/** The MIME type comes from the name's extension, never from the content, so a disguised SVG or HTML file runs no script. */
export function readImage(folder: RunFolder, name: string): ImageResponse {
  // `spc eval --out` puts the images beside its file.
  const stores = [folder.images, ImageStore.forDataFile(folder.evaluationFile("any"))];
  const images = isImageName(name) && stores.find((store) => isFileIn(folder.path, store.pathFor(name)));
  if (!images || statSync(images.pathFor(name)).size > MAX_IMAGE_BYTES)
    return { missing: "The run's images folder does not hold this image." };
  try {
    return { url: images.dataUrl(name) };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { missing: "This image's file in the run's images folder has changed." };
  }
}

/** The images in the order of `names`, until their data URLs would exceed `maxLength` characters. */
export function readImages(folder: RunFolder, names: string[], maxLength: number): Record<string, ImageResponse> {
  const images = new Map<string, ImageResponse>();
  let left = maxLength;
  for (const name of new Set(names)) {
    const image = readImage(folder, name);
    left -= "url" in image ? image.url.length : 0;
    if (left < 0) break;
    images.set(name, image);
  }
  return Object.fromEntries(images);
}
