// A run folder may come from someone else, so neither a symlink in it nor a name in its state may lead outside it.
import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { sep } from "node:path";

/** Whether this is an ordinary file that lies in the folder, once all links are followed. */
export function isFileIn(folder: string, file: string): boolean {
  return isInside(folder, file) && statSync(file).isFile();
}

/** The names in a folder of the run, with `critic-2` before `critic-10`. */
export function listFolder(folder: string, inner: string): string[] {
  if (!isInside(folder, inner) || !statSync(inner).isDirectory()) return [];
  return readdirSync(inner).sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
}

function isInside(folder: string, path: string): boolean {
  return existsSync(path) && realpathSync(path).startsWith(realpathSync(folder) + sep);
}
