// Which cached replies are sampled again after a broken set-up has stopped a run.

import { extractAnswer } from "../../answers/index.js";
import type { ShouldResample } from "../../calls/reply-cache.js";
import type { Config } from "../../config/schema.js";
import type { Sample } from "../../models/model.js";
import { withoutThinkingTags } from "../../steps/thinking.js";
import { readSampleVerdict } from "../../steps/verdict.js";
import type { BrokenOutputKind } from "../../system/errors.js";
import { readAttack } from "./attack.js";
import { UNREADABLE } from "./observations.js";

function hasNoStep(sample: Sample): boolean {
  // The stand-in original is longer than the reply, so that no candidate is refused as too long instead.
  return (
    sample.status !== "finished" ||
    UNREADABLE.includes(readAttack(sample.text, "0".repeat(sample.text.length + 1)).malformed)
  );
}

/** The replies that are drawn again after a halt. The cause may have lain in a server, which no setting shows. */
export function resampleAfterHalt(breakage: BrokenOutputKind, { grader }: Pick<Config, "grader">): ShouldResample {
  // Only the user's grader could tell whether a reply has an answer, so with one they are all drawn again.
  const hasNoAnswer = (sample: Sample): boolean =>
    sample.status !== "finished" || grader !== undefined || !extractAnswer(withoutThinkingTags(sample.text))?.marked;
  const rules: Record<BrokenOutputKind, ShouldResample> = {
    calls: ({ status }) => status === "failed",
    solutions: (sample, { purpose }) => purpose === "solutions" && hasNoAnswer(sample),
    attacks: (sample, { purpose }) => purpose === "attacks" && hasNoStep(sample),
    rollouts: (sample, { purpose, prefix }) =>
      purpose === "rollouts" && hasNoAnswer(sample) && !extractAnswer(prefix!)?.marked,
    continuation: (_, { purpose }) => purpose === "rollouts",
    critiques: (sample, { purpose }) =>
      (purpose === "critiques" || purpose === "evaluation") && !readSampleVerdict(sample),
    reviews: (_, { purpose }) => purpose === "screening" || purpose === "confirming",
    functions: () => false,
  };
  return rules[breakage];
}
