import { basename, dirname } from "node:path";
import type { RunFolder } from "../runs/format/folder.js";
import type { SearchPoint } from "../search/solve.js";
import { readJson } from "../system/files.js";
import type { Search } from "./api.js";
import { isFileIn, listFolder } from "./safe-paths.js";

export function listSearches(folder: RunFolder): string[] {
  const names = listFolder(folder.path, dirname(folder.searchFile("any"))).map((name) => basename(name, ".json"));
  return names.filter((name) => isFileIn(folder.path, folder.searchFile(name)));
}

export function readSearches(folder: RunFolder): Search[] {
  return listSearches(folder).map((name) => ({ name, points: readJson<SearchPoint[]>(folder.searchFile(name)) }));
}
