// What the commands that call models without playing a run share.

import type { Player } from "../calls/player.js";
import { isEndpoint } from "../config/models.js";
import type { RunContext } from "../context/context.js";
import { openStandalone, type StandaloneOptions } from "../context/standalone.js";
import { copyImagesFor } from "../data/images/store.js";
import type { DataRecord } from "../data/record.js";
import { loadRecords } from "../data/records.js";
import type { ReadOptions } from "../data/source.js";
import { orSoleRun, resolveRun } from "../runs/resolve.js";
import { InputError } from "../system/errors.js";
import { toJsonLines } from "../system/files.js";
import { isStream, writeOutput } from "../system/output.js";
import type { Reporter } from "../system/reporter.js";
import { AGGREGATES } from "../verifiers/scoring/solution-scorer.js";
import { type CommonFlags, readRunChoice } from "./command.js";
import { choiceFlag } from "./flags.js";

/** Servers' replies are journalled in the run folder under `journal`. Embedded models cost nothing, and are not. */
export async function withContext<T>(
  flags: CommonFlags & { fresh?: boolean | undefined },
  reporter: Reporter,
  options: Pick<StandaloneOptions, "journal" | "usesBatches">,
  work: (context: RunContext) => Promise<T>,
): Promise<T> {
  const { config, folder } = await resolveRun(orSoleRun(readRunChoice(flags)), reporter);
  const keepsReplies = Object.values(config.models).some(isEndpoint) && !flags.fresh;
  const journal = keepsReplies ? options.journal : undefined;
  const context = await openStandalone({ ...options, config, folder, reporter, journal });
  try {
    return await work(context);
  } finally {
    await context.close();
  }
}

export const AGGREGATE = choiceFlag(
  "How step scores become a solution's, if not in the verifier's own way",
  AGGREGATES,
);

export function loadInput(
  { config, reporter }: RunContext,
  flags: { files: string[]; limit?: number | undefined },
  need?: ReadOptions["need"],
): Promise<DataRecord[]> {
  return loadRecords({ ...config.data, file: flags.files }, { need, warn: reporter.warn }, flags.limit);
}

/** The model that `--solver` names. */
export function findSolver({ config, players }: RunContext, name: string): Player {
  if (Object.hasOwn(config.models, name)) return players.player("solver", name);
  throw new InputError(`--solver takes one of the config's models: ${Object.keys(config.models).join(", ")}.`);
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

/** Joins the parts of a result's name in the run folder. A later result of that name replaces it. */
export function resultName(...parts: (string | number | false | undefined)[]): string {
  return parts
    .filter(Boolean)
    .join(".")
    .replace(/[^\p{L}\p{N}._-]/gu, "_");
}
