import { statSync } from "node:fs";
import { isImageName, MAX_IMAGE_BYTES } from "../data/images/image.js";
import type { RunFolder } from "../runs/format/folder.js";
import { InputError } from "../system/errors.js";
import type { Picture } from "./api.js";
import { isFileIn } from "./confine.js";

/** An image of the run. Its name gives it a type that holds no script, whatever the file holds. */
export function pictureOf({ path, images }: RunFolder, name: string): Picture {
  if (
    !isImageName(name) ||
    !isFileIn(path, images.pathOf(name)) ||
    statSync(images.pathOf(name)).size > MAX_IMAGE_BYTES
  )
    return { missing: "The run's images folder does not hold this image." };
  try {
    return { url: images.dataUrl(name) };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { missing: "This image's file in the run's images folder has changed." };
  }
}

/** As many of the images as fit in `room` characters, the first named first. */
export function picturesOf(folder: RunFolder, names: string[], room: number): Record<string, Picture> {
  const pictures = new Map<string, Picture>();
  let left = room;
  for (const name of new Set(names)) {
    const picture = pictureOf(folder, name);
    left -= "url" in picture ? picture.url.length : 0;
    if (left < 0) break;
    pictures.set(name, picture);
  }
  return Object.fromEntries(pictures);
}
