// Asking the critic about one of a game's two steps.

import type { Player, SampleQuery } from "../../calls/player.js";
import { drawRetryingFailures } from "../../calls/redraw.js";
import type { Prompts } from "../../config/prompts.js";
import type { GameRules } from "../../config/schema.js";
import type { Sample, Signal } from "../../models/model.js";
import type { Observation } from "../../monitor/checks.js";
import type { Critique } from "../../runs/format/records.js";
import { readSampleVerdict, type StepVerdict } from "../../steps/verdict.js";
import { criticMessages, type Steps } from "./messages.js";
import { observeCritiques } from "./observations.js";
import { criticReward } from "./rules.js";
import { scheduleFor } from "./schedule.js";

export interface CritiqueSetup {
  rules: GameRules;
  prompts: Prompts;
  signal?: Signal;
  observe?: ((observation: Observation) => void) | undefined;
}

export interface CritiqueRequest {
  /** The candidate is incorrect, and the original correct. */
  truth: StepVerdict;
  /** Games with one salt share their critiques of a step. */
  salt: unknown;
  /** After the first critiques, more are drawn one by one until this holds, or there are `rules.critiques`. */
  isEnough(critiques: Critique[]): boolean;
}

/** Critiques whose call failed are left out. */
export async function critique(
  { rules, prompts, signal, observe }: CritiqueSetup,
  critic: Player,
  steps: Steps,
  { truth, salt, isEnough }: CritiqueRequest,
): Promise<Critique[]> {
  const query: SampleQuery = {
    messages: criticMessages(prompts, steps, truth),
    purpose: "critiques",
    salt,
    keepTokens: true,
    signal,
  };
  const samples: Sample[] = [];
  const critiques: Critique[] = [];
  do {
    const wave = { first: samples.length, count: samples.length === 0 ? scheduleFor(rules).firstCritiques : 1 };
    for (const sample of await drawRetryingFailures(critic, { ...query, ...wave }, rules.resamples)) {
      samples.push(sample);
      const verdict = readSampleVerdict(sample);
      if (sample.status !== "failed")
        critiques.push({ text: sample.text, verdict, reward: criticReward(verdict, truth) });
    }
  } while (samples.length < rules.critiques && !isEnough(critiques));
  if (truth === "incorrect") observe?.(observeCritiques(critic, samples));
  return critiques;
}
