import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { RunFolder } from "../runs/format/folder.js";
import type { RunEntry } from "./api.js";
import { listEvaluations, listSearches, listVerifications } from "./result-files.js";

/** The runs at a path, two levels down at most, and the folders that hold results without being a run. */
export function findRunFolders(path: string, depth = 2): RunFolder[] {
  const folder = new RunFolder(path);
  if (folder.exists) return [folder];
  const own = findResultKind(folder) ? [folder] : [];
  if (depth === 0 || !existsSync(path)) return own;
  const entries = readdirSync(path, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  const names = entries.map(({ name }) => name).sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  return [...own, ...names.flatMap((name) => findRunFolders(join(path, name), depth - 1))];
}

export function findResultKind(folder: RunFolder): RunEntry["unplayed"] {
  if (listEvaluations(folder).length > 0) return "evaluations";
  if (listVerifications(folder).length > 0) return "verifications";
  return listSearches(folder).length > 0 ? "searches" : undefined;
}
