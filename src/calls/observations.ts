import type { Sample } from "../models/model.js";
import type { Observation } from "../monitor/checks.js";
import type { PlayerSpec } from "./player.js";

/** What one query's samples show of their player's set-up: whether its calls work, and whether its samples vary. */
export function observeSamples({ name, modelName, role, sampling }: PlayerSpec, samples: Sample[]): Observation[] {
  const reasons = samples.flatMap((sample) => (sample.status === "failed" ? sample.reason : []));
  const advice = `Check sampling.${role}.maxTokens and models.${modelName}; spc doctor tests them.`;
  const calls: Observation = {
    check: "calls",
    subject: `${name} as the ${role}`,
    failure: reasons.length === samples.length ? { detail: `${reasons[0]}\n${advice}` } : undefined,
  };
  const texts = samples.flatMap((sample) => (sample.status === "finished" ? sample.text : []));
  if (texts.length < 2) return [calls];
  const detail =
    sampling.temperature === 0
      ? `sampling.${role}.temperature is 0`
      : `check that the server of ${modelName} applies temperature and seeds`;
  const areIdentical = texts.every((text) => text === texts[0]);
  return [calls, { check: "identical", subject: name, failure: areIdentical ? { detail } : undefined }];
}
