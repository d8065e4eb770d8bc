// Asking the critic about one of a game's two steps.

import type { Player, SampleQuery } from "../../calls/player.js";
import { drawRetryingFailures } from "../../calls/redraw.js";
import type { Prompts } from "../../config/prompts.js";
import type { GameRules } from "../../config/schema.js";
import type { Sample, Signal } from "../../models/model.js";
import type { Observation } from "../../monitor/checks.js";
import type { Critique } from "../../runs/format/records.js";
import { readSampleVerdict, type StepVerdict } from "../../steps/verdict.js";
import { range } from "../../system/lists.js";
import { criticMessages, type Steps } from "./messages.js";
import { observeCritiques } from "./observations.js";
import { criticReward } from "./rules.js";
import { scheduleFor } from "./schedule.js";
import { drawAhead, maySpeculate, type Wave } from "./speculation.js";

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
  setup: CritiqueSetup,
  critic: Player,
  steps: Steps,
  request: CritiqueRequest,
): Promise<Critique[]> {
  const { rules, observe } = setup;
  const { truth, isEnough } = request;
  const query = buildQuery(setup, steps, request);
  const waves = listWaves(rules);
  const samples: Sample[] = [];
  const critiques: Critique[] = [];
  for (const [index, { first, count }] of waves.entries()) {
    if (index === 1 && maySpeculate(rules, critic)) drawAhead(critic, query, waves.slice(1));
    for (const sample of await drawRetryingFailures(critic, { first, count, ...query }, rules.resamples)) {
      samples.push(sample);
      const verdict = readSampleVerdict(sample);
      if (sample.status !== "failed")
        critiques.push({ text: sample.text, verdict, reward: criticReward(verdict, truth) });
    }
    if (isEnough(critiques)) break;
  }
  if (truth === "incorrect") observe?.(observeCritiques(critic, samples[0]!, critiques));
  return critiques;
}

/** Sends the first critiques of a step ahead, for a `critique` that is likely to follow. */
export function critiqueAhead(setup: CritiqueSetup, critic: Player, steps: Steps, request: CritiqueRequest): void {
  drawAhead(critic, buildQuery(setup, steps, request), listWaves(setup.rules).slice(0, 1));
}

function buildQuery({ prompts, signal }: CritiqueSetup, steps: Steps, { truth, salt }: CritiqueRequest): SampleQuery {
  return { messages: criticMessages(prompts, steps, truth), purpose: "critiques", salt, keepTokens: true, signal };
}

function listWaves(rules: GameRules): Wave[] {
  const { firstCritiques } = scheduleFor(rules);
  const later = range(rules.critiques - firstCritiques).map((index) => ({ first: firstCritiques + index, count: 1 }));
  return [{ first: 0, count: firstCritiques }, ...later];
}
