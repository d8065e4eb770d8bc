import { join } from "node:path";
import type { Player, SampleQuery } from "../calls/player.js";
import { locate, PACKAGE_ROOT } from "../config/paths.js";
import { compileTemplate, type Template, type TemplateName } from "../config/prompts.js";
import type { Role } from "../config/schema.js";
import type { RunContext } from "../context/context.js";
import { readText } from "../data/text.js";
import type { Sampling, Signal } from "../models/model.js";
import type { TrainedWeights } from "../models/serving/trained.js";
import type { Purpose } from "../runs/format/records.js";
import { locateWeights, type WeightsRef } from "../runs/trained.js";

/** What a verifier is made from, in the game or outside it. */
export interface VerifierContext extends RunContext {
  /** In the game: what its tokens are booked under, and the signal that cancels its calls. */
  review?: { purpose: Purpose; signal: Signal | undefined };
  /** For a distilled verifier, whose settings name the student's job in place of a model. */
  student?: Student;
}

/** The weights that `spc distill` trained in a job, from the config's `model`. */
export interface Student extends WeightsRef {
  model: string;
}

export function createPlayer(
  { folder, players, review, student }: VerifierContext,
  role: Role,
  model: string,
  sampling?: Partial<Sampling>,
  trained?: TrainedWeights,
): Player {
  const player =
    student?.job === model
      ? players.player(role, student.model, sampling, locateWeights(folder, student))
      : players.player(role, model, sampling, trained);
  if (!review) return player;
  const sample: Player["sample"] = (ask) =>
    player.sample({ ...ask, ...review, ...(needsOwnSamples(review.purpose, ask) && { salt: review.purpose }) });
  return { ...player, sample };
}

/** A second opinion is none if the journal answers it with the replies that it should check. */
function needsOwnSamples(purpose: Purpose, { prefix }: SampleQuery): boolean {
  return purpose === "auditing" || (purpose === "confirming" && prefix !== undefined);
}

/** The prompt in `file`, or else the packaged one that is called `packaged`. */
export async function loadTemplate<Name extends TemplateName>(
  name: Name,
  file: string | undefined,
  packaged: string = name,
): Promise<Template<Name>> {
  return compileTemplate(name, await readPromptText(file, packaged), locatePrompt(file, packaged));
}

export function readPromptText(file: string | undefined, packaged: string): Promise<string> {
  return readText(locatePrompt(file, packaged));
}

export function locatePrompt(file: string | undefined, packaged: string): string {
  return file ? locate(file) : join(PACKAGE_ROOT, "configs", "prompts", `${packaged}.txt`);
}
