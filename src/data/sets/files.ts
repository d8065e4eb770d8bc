// From what a user names to the files that are read: a file, a folder, a glob, a set on the Hub, or a list of these.

import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import picomatch from "picomatch";
import { isOnHub, locate } from "../../config/paths.js";
import { InputError } from "../../system/errors.js";
import { readJson } from "../../system/files.js";
import { groupBy } from "../../system/lists.js";
import type { Reporter } from "../../system/reporter.js";
import { STANDARD_INPUT } from "../bytes.js";
import { bySplit, dataFilesAmong, missingShardsWarning, sortNaturally, withoutShardNumber } from "./splits.js";

export type DataLocation = string | readonly string[];

const MAX_DEPTH = 8;
const MAX_ENTRIES = 1_000_000;

/** For messages. */
export function describeLocation(location: DataLocation): string {
  const [first, ...others] = [location].flat();
  return locate(first!) + (others.length > 0 ? ` and ${others.length} more` : "");
}

/** For tables and file names. */
export function datasetName(location: DataLocation): string {
  const path = withoutShardNumber(locate([location].flat()[0]!)).replace(/[-_./]*\*[^/]*$|@[0-9a-f]{40}/, "");
  return basename(path).replace(/(?:\.(?:jsonl?|csv|tsv|parquet|arrow|gz|zst))+$/i, "");
}

/** Groups paths into data sets with unique names. Shards that a shell glob has expanded form one set. */
export function groupIntoDatasets(locations: readonly string[]): Map<string, string[]> {
  const sets = [...groupBy(locations, withoutShardNumber)];
  const names = sets.map(([, own]) => datasetName(own));
  const isShared = (name: string): boolean => names.indexOf(name) !== names.lastIndexOf(name);
  return new Map(sets.map(([path, own], at) => [isShared(names[at]!) ? path : names[at]!, own]));
}

/** The files to read, in order, and at least one. A set on the Hub is downloaded first. */
export async function resolveFiles(location: DataLocation, warn: Reporter["warn"] = () => {}): Promise<string[]> {
  const found: string[][] = [];
  for (const name of [location].flat())
    found.push(isOnHub(name) ? await (await import("./hub.js")).filesOnHub(name, warn) : localFiles(name, warn));
  const files = [...new Set(found.flat())];
  const missing = missingShardsWarning(files);
  if (missing) warn(missing);
  return files;
}

function localFiles(name: string, warn: Reporter["warn"]): string[] {
  if (name === "-") return [STANDARD_INPUT];
  const path = locate(name);
  if (existsSync(path)) return statSync(path).isDirectory() ? filesInFolder(path, warn) : [path];
  const { isGlob, base, glob } = picomatch.scan(path);
  if (!isGlob) return [path];
  const isMatch = picomatch(glob);
  const below = pathsBelow(base || ".", glob.includes("**") ? MAX_DEPTH : glob.split("/").length);
  const files = sortNaturally(below.filter((other) => isMatch(other)));
  if (files.length === 0) throw new InputError(`${path}: no such file.`);
  return files.map((file) => join(base, file));
}

/** A folder with several splits is refused, so that training and test data are never mixed by accident. */
function filesInFolder(folder: string, warn: Reporter["warn"]): string[] {
  const saved = savedFiles(folder);
  if (saved) return saved.map((file) => join(folder, file));
  const paths = sortNaturally(pathsBelow(folder, MAX_DEPTH));
  const files = dataFilesAmong(paths);
  if (files.length === 0)
    throw new InputError(`${folder} is a folder without data files, such as .jsonl, .csv, .parquet or .arrow.`);
  const splits = bySplit(files);
  const parts = savedSplits(folder) ?? [...splits.values()].map(([first]) => first!.replace(/-\d{5}-of-\d{5}/, "-*"));
  const listed = parts.slice(0, 8).map((part) => `'${join(folder, part)}'`);
  if (parts.length > 1)
    throw new InputError(
      `${folder} holds several splits. Name one, as a file, a folder or a glob: ${listed.join(", ")}.`,
    );
  const read = new Set(files);
  const [other] = dataFilesAmong(paths.filter((path) => !read.has(path)));
  if (other) warn(`${folder}: files like ${files[0]} are read, and those like ${other} are not.`);
  return files.map((file) => join(folder, file));
}

/** What `Dataset.save_to_disk` wrote. */
function savedFiles(folder: string): string[] | undefined {
  const state = optionalJson<{ _data_files?: { filename?: unknown }[] }>(join(folder, "state.json"));
  const names = Array.isArray(state?._data_files)
    ? state._data_files.map((file) => basename(String(file?.filename)))
    : [];
  return names.length > 0 ? names : undefined;
}

/** What `DatasetDict.save_to_disk` wrote. */
function savedSplits(folder: string): string[] | undefined {
  const splits = optionalJson<{ splits?: unknown }>(join(folder, "dataset_dict.json"))?.splits;
  return Array.isArray(splits) ? splits.map(String) : undefined;
}

function optionalJson<T>(file: string): T | null {
  return existsSync(file) ? readJson<T | null>(file) : null;
}

/** Links are followed, since the Hub's cache is made of them. Hidden folders are not. */
function pathsBelow(root: string, depth: number): string[] {
  const paths: string[] = [];
  let entries = 0;
  const visit = (folder: string, left: number): void => {
    for (const name of readdirSync(join(root, folder))) {
      if (++entries > MAX_ENTRIES)
        throw new InputError(`${root} has over ${MAX_ENTRIES / 1e6} million files. Name a folder in it.`);
      const path = join(folder, name);
      if (!statSync(join(root, path), { throwIfNoEntry: false })?.isDirectory()) paths.push(path);
      else if (left > 1 && !name.startsWith(".")) visit(path, left - 1);
    }
  };
  if (statSync(root, { throwIfNoEntry: false })?.isDirectory()) visit("", depth);
  return paths;
}
