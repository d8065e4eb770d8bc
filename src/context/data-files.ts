// The files that a command reads and writes when it does not play a run.

import { createHash } from "node:crypto";
import { existsSync, statSync } from "node:fs";
import { copyImagesFor } from "../data/images/store.js";
import type { DataRecord } from "../data/record.js";
import { loadRecords } from "../data/records.js";
import type { DataLocation } from "../data/sets/files.js";
import type { ReadOptions } from "../data/source.js";
import { InputError } from "../system/errors.js";
import { readLines, toJsonLines } from "../system/files.js";
import { checkWritable, isStream, resolveSymlinks, writeOutput } from "../system/output.js";
import type { RunContext } from "./context.js";

export function loadInput(
  { config, reporter }: RunContext,
  { files, limit }: { files: DataLocation; limit?: number | undefined },
  need?: ReadOptions["need"],
): Promise<DataRecord[]> {
  const options = { need, warn: reporter.warn, forOwnGrader: config.grader !== undefined };
  return loadRecords({ ...config.data, file: files }, options, limit);
}

/** Refuses before any call is paid for. */
export function checkOutput(out: string | undefined, inputs: string[]): void {
  if (out === undefined) return;
  const input = isStream(out) ? undefined : inputs.find((file) => resolveSymlinks(file) === resolveSymlinks(out));
  if (input) throw new InputError(`--out would overwrite ${input}. Name another file.`);
  if (statSync(out, { throwIfNoEntry: false })?.isDirectory())
    throw new InputError(`${out} is a folder. --out takes a file.`);
  checkWritable(out);
}

/** Writes a data file, with its images beside it. */
export async function writeRows(
  { folder, reporter }: RunContext,
  file: string,
  rows: { images?: string[] | undefined }[],
): Promise<void> {
  if (!isStream(file)) copyImagesFor(file, rows, folder.images);
  else if (rows.some(({ images }) => images))
    reporter.warn(`${file} gets the images' names alone. To keep the images, write to a file.`);
  await writeOutput(file, toJsonLines(rows));
}

/** Joins the parts of a result's name in the run folder. */
export function resultName(...parts: (string | number | false | undefined)[]): string {
  return parts
    .filter(Boolean)
    .join(".")
    .replace(/[^\p{L}\p{N}._-]/gu, "_");
}

/** Where to save a result so that it replaces no other: under `name`, or else `name.2` and so on. */
export function chooseResultFile(
  { reporter }: RunContext,
  name: string,
  toPath: (name: string) => string,
  content: Iterable<string>,
): string {
  const hash = hashPieces(content);
  const isTaken = (file: string): boolean => existsSync(file) && hashPieces(readPieces(file)) !== hash;
  let file = toPath(name);
  for (let number = 2; isTaken(file); number++) file = toPath(`${name}.${number}`);
  if (file !== toPath(name)) reporter.info(`${name} holds another result, so this one is saved as ${file}.`);
  return file;
}

function* readPieces(file: string): Generator<string> {
  for (const { bytes } of readLines(file)) yield `${bytes}\n`;
}

function hashPieces(pieces: Iterable<string>): string {
  const hash = createHash("sha256");
  for (const piece of pieces) hash.update(piece);
  return hash.digest("hex");
}
