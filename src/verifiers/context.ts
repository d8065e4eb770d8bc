import { join } from "node:path";
import type { Player } from "../calls/player.js";
import type { Players } from "../calls/players.js";
import { locate, PACKAGE_ROOT } from "../config/paths.js";
import { compileTemplate, type Prompts, type Template, type TemplateName } from "../config/prompts.js";
import type { Config, Role } from "../config/schema.js";
import { readText } from "../data/text.js";
import type { Grader } from "../grading/grader.js";
import type { Sampling, Signal } from "../models/model.js";
import type { Trained } from "../models/serving/trained.js";
import type { RunFolder } from "../runs/format/folder.js";
import { servedNameOf } from "../runs/format/records.js";
import type { Reporter } from "../system/reporter.js";
import { holdsAdapter } from "../training/job.js";

/** What a verifier is made from, in the game or outside it. */
export interface VerifierContext {
  config: Config;
  folder: RunFolder;
  reporter: Reporter;
  players: Players;
  prompts: Prompts;
  grader: Grader;
  /** What its tokens are booked under, in place of `verify`. */
  purpose?: string;
  /** Calls its work off. */
  signal?: Signal | undefined;
  /** Trained weights, under names that a verifier's settings can give as models. */
  students?: ReadonlyMap<string, { model: string; weights: Trained }>;
  /** Throws if this model may not be used now. */
  admit?(model: string): void;
}

/** The weights that a job of the run has trained. `id` tells them from any others of that name. */
export function weightsOf(folder: RunFolder, job: string, id: string): Trained {
  const path = folder.checkpoint(job);
  return { servedName: servedNameOf({ job, id }), path, adapter: holdsAdapter(path) };
}

export function playerOf(
  context: VerifierContext,
  role: Role,
  model: string,
  sampling?: Partial<Sampling>,
  trained?: Trained,
): Player {
  const { players, purpose, signal } = context;
  const { model: base, weights } = context.students?.get(model) ?? { model, weights: trained };
  context.admit?.(base);
  const player = players.player(role, base, sampling, weights);
  return purpose === undefined ? player : { ...player, sample: (ask) => player.sample({ ...ask, purpose, signal }) };
}

/** The prompt in `file`, or else the packaged one that is called `packaged`. */
export async function templateOf<Name extends TemplateName>(
  name: Name,
  file: string | undefined,
  packaged: string = name,
): Promise<Template<Name>> {
  return compileTemplate(name, await promptTextOf(file, packaged), promptFileOf(file, packaged));
}

export function promptTextOf(file: string | undefined, packaged: string): Promise<string> {
  return readText(promptFileOf(file, packaged));
}

export function promptFileOf(file: string | undefined, packaged: string): string {
  return file ? locate(file) : join(PACKAGE_ROOT, "configs", "prompts", `${packaged}.txt`);
}
