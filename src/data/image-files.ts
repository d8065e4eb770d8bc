// Reads the image files that a data file names. The data is untrusted, so its paths must stay in allowed folders.
import { existsSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, extname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { errorCode, InputError } from "../system/errors.js";
import { STREAM_PATH } from "./bytes.js";
import { type Image, isImageName, matchesHash, parseImage, refuseOversized } from "./images/image.js";
import { ImageStore } from "./images/store.js";
import type { SourceFile } from "./source.js";
import { InvalidRowError } from "./table/bad-row.js";

const EXTENSIONS = [".png", ".jpg", ".jpeg", ".webp", ".gif"];

export class ImageFiles {
  /** The folders that paths are relative to, and must stay inside. */
  readonly #folders: string[];
  /** The same, with their links followed. */
  readonly #realFolders: string[];
  readonly #store: ImageStore;
  #hasSubstituted = false;

  constructor(private readonly sourceFile: SourceFile) {
    const { file, imageFolder, setting } = sourceFile;
    if (imageFolder !== undefined && !(existsSync(imageFolder) && statSync(imageFolder).isDirectory()))
      throw new InputError(`${imageFolder} is not a folder. Correct ${setting}.imageFolder.`);
    const own = STREAM_PATH.test(resolve(file)) ? undefined : dirname(file);
    this.#folders = [imageFolder, own].flatMap((folder) => (folder === undefined ? [] : resolve(folder)));
    this.#realFolders = this.#folders.map((folder) => realpathSync(folder));
    this.#store = ImageStore.forDataFile(file);
  }

  read(written: string): Image {
    const what = `the image ${JSON.stringify(written.length > 200 ? `${written.slice(0, 200)}…` : written)}`;
    try {
      return this.#stored(written, what) ?? load(this.#find(written.replaceAll("\\", "/"), what), what);
    } catch (error) {
      const code = errorCode(error);
      throw code ? new InvalidRowError(`${what} cannot be read (${code}). Check its permissions.`) : error;
    }
  }

  /** A stored image must match the hash in its name, so a data file can only reach images that its author had. */
  #stored(name: string, what: string): Image | undefined {
    if (!isImageName(name) || !existsSync(this.#store.pathFor(name))) return undefined;
    const image = load(this.#store.pathFor(name), what);
    if (!matchesHash(name, image.bytes))
      throw new InvalidRowError(`${what} in ${this.#store.folder} has changed. Put it back.`);
    return image;
  }

  #find(path: string, what: string): string {
    const naming = `--set ${this.sourceFile.setting}.imageFolder=FOLDER`;
    const outside = (how: string): InvalidRowError =>
      new InvalidRowError(
        `${what} ${how} outside ${this.#folders.join(" and ") || "any named folder"}. If you trust the file, allow a folder with ${naming}`,
      );
    // macOS spells accented names in another Unicode form than other systems do.
    const spellings = [...new Set([path, path.normalize("NFC"), path.normalize("NFD")])];
    const places = this.#folders
      .flatMap((folder) => spellings.map((spelling) => resolve(folder, spelling)))
      .filter((place) => [...this.#folders, ...this.#realFolders].some((folder) => isInside(folder, place)));
    if (places.length === 0) throw outside("lies");
    const found = places.find((place) => existsSync(place)) ?? this.#substitute(places, what);
    if (!found) {
      const looked = isImageName(path)
        ? [this.#store.folder]
        : new Set(places.map((place) => dirname(place).slice(0, 300)));
      throw new InvalidRowError(
        `${what} is not in ${[...looked].join(" or ")}. If the images are elsewhere, name their folder with ${naming}`,
      );
    }
    const real = realpathSync(found);
    if (!this.#realFolders.some((folder) => isInside(folder, real))) throw outside("is a link to a place");
    return real;
  }

  /** Images are often converted without updating their paths, so a file that differs only in extension is used. */
  #substitute(places: string[], what: string): string | undefined {
    const candidates = places.flatMap((place) => {
      if (!EXTENSIONS.includes(extname(place).toLowerCase())) return [];
      const stem = join(dirname(place), basename(place, extname(place)));
      return EXTENSIONS.map((extension) => stem + extension).filter((other) => existsSync(other));
    });
    const others = [...new Map(candidates.map((other) => [other.normalize(), other])).values()];
    const names = others.map((other) => basename(other));
    if (others.length > 1)
      throw new InvalidRowError(`${what} is missing, and could be ${names.join(" or ")}. Name one.`);
    if (others.length === 1 && !this.#hasSubstituted) {
      this.#hasSubstituted = true;
      this.sourceFile.warn(
        `${this.sourceFile.file}: ${what} is missing, so ${names[0]} is read in its place. The same goes for any other whose extension alone differs.`,
      );
    }
    return others[0];
  }
}

function load(file: string, what: string): Image {
  const stats = statSync(file);
  if (!stats.isFile()) throw new InvalidRowError(`${what} is not a file.`);
  refuseOversized(stats.size, what);
  return { ...parseImage(readFileSync(file), what), file };
}

function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== ".." && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}
