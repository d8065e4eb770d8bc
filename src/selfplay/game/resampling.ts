// Which cached replies are sampled again after a broken set-up has stopped a run.

import { extractAnswer } from "../../answers/index.js";
import type { ShouldResample } from "../../calls/reply-cache.js";
import type { Sample } from "../../models/model.js";
import { withoutThinkingTags } from "../../steps/thinking.js";
import { readSampleVerdict } from "../../steps/verdict.js";
import type { BrokenOutputKind } from "../../system/errors.js";
import { readAttack } from "./attack.js";
import { UNREADABLE } from "./observations.js";

function hasNoAnswer(sample: Sample): boolean {
  if (sample.status !== "finished") return true;
  return !extractAnswer(withoutThinkingTags(sample.text))?.marked;
}

function hasNoStep(sample: Sample): boolean {
  // The stand-in original is longer than the reply, so that no candidate is refused as too long instead.
  return (
    sample.status !== "finished" ||
    UNREADABLE.includes(readAttack(sample.text, "0".repeat(sample.text.length + 1)).malformed)
  );
}

/** The replies that are drawn again after a halt. The cause may have lain in a server, which no setting shows. */
export const RESAMPLE_AFTER_HALT: Record<BrokenOutputKind, ShouldResample> = {
  calls: ({ status }) => status === "failed",
  solutions: (sample, { purpose }) => purpose === "solutions" && hasNoAnswer(sample),
  attacks: (sample, { purpose }) => purpose === "attacks" && hasNoStep(sample),
  rollouts: (sample, { purpose, prefix }) =>
    purpose === "rollouts" && hasNoAnswer(sample) && !extractAnswer(prefix!)?.marked,
  continuation: (_, { purpose }) => purpose === "rollouts",
  critiques: (sample, { purpose }) =>
    (purpose === "critiques" || purpose === "evaluation") && !readSampleVerdict(sample),
  reviews: (_, { purpose }) => purpose === "screening" || purpose === "confirming",
};
