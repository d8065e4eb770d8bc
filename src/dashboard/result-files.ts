// The evaluations, verifications and searches that a run folder holds.
import { basename, dirname, extname } from "node:path";
import type { RunFolder } from "../runs/format/folder.js";
import type { SearchPoint } from "../search/solve.js";
import { readJson } from "../system/files.js";
import type { Search } from "./api.js";
import { isFileIn, listFolder } from "./safe-paths.js";

export function listEvaluations(folder: RunFolder): string[] {
  return listNames(folder, (name) => folder.evaluationFile(name));
}

export function listVerifications(folder: RunFolder): string[] {
  return listNames(folder, (name) => folder.verificationFile(name));
}

export function listSearches(folder: RunFolder): string[] {
  return listNames(folder, (name) => folder.searchFile(name));
}

export function readSearches(folder: RunFolder): Search[] {
  return listSearches(folder).map((name) => {
    try {
      const points = readJson<Search["points"]>(folder.searchFile(name));
      if (points.length > 0 && points.every(isSearchPoint)) return { name, points };
    } catch {
      // One damaged file must not hide the others.
    }
    return { name, points: [], error: `searches/${name}.json is not a result of spc solve.` };
  });
}

function isSearchPoint({ method, n, problems, promptTokens, completionTokens }: SearchPoint): boolean {
  return typeof method === "string" && [n, problems, promptTokens, completionTokens].every(Number.isFinite);
}

/** The names for which `toPath` gives a file of the run. */
function listNames({ path }: RunFolder, toPath: (name: string) => string): string[] {
  const extension = extname(toPath("any"));
  const files = listFolder(path, dirname(toPath("any"))).filter((file) => file.endsWith(extension));
  return files.map((file) => basename(file, extension)).filter((name) => isFileIn(path, toPath(name)));
}
