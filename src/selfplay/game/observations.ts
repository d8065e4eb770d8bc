// What a game's replies show of the set-up that they came from.

import { extractAnswer } from "../../answers/index.js";
import type { Player } from "../../calls/player.js";
import type { Spoiled } from "../../calls/replies.js";
import type { Sample } from "../../models/model.js";
import type { Grade } from "../../runs/format/records.js";
import { withoutThinkingTags } from "../../steps/thinking.js";
import { verdictOf } from "../../steps/verdict.js";
import type { Breakage } from "../../system/errors.js";
import type { Attack } from "./attack.js";
import { readAttack } from "./attack.js";
import type { Graded } from "./grades.js";
import type { Malformation } from "./guards.js";
import type { Reach } from "./rules.js";
import type { Target } from "./target.js";

/** Fewer characters than this agree by chance. */
const SAME_START = 6;

const UNREADABLE: (Malformation | undefined)[] = ["no step", "chat tokens", "verdict tags"];

export type Check = "attacks" | "rollouts" | "critiques" | "continuation" | "harmless";

/** What one game says of one check. */
export interface Observation {
  check: Check;
  player: Player;
  /** The reply that shows the fault, and what is wrong with it. Left out when all is well. */
  fault?: { sample: Sample; reason?: string | undefined } | undefined;
}

/** A generator whose steps are unchanged or give themselves away is weak, but can be read. */
export function observeAttack(player: Player, sample: Sample, attack: Attack | undefined): Observation {
  const reason = attack ? attack.malformed : sample.status === "failed" ? "failed" : "cut off";
  const isRead = attack !== undefined && !UNREADABLE.includes(attack.malformed);
  return { check: "attacks", player, fault: isRead ? undefined : { sample, reason } };
}

export function observeRollouts(target: Target, candidate: string, drawn: Graded[], harmless: Reach): Observation[] {
  const { solver: player, prefix, original, rest, isLast } = target;
  // After a last step the prefix holds the answer, so its rollouts show nothing of the set-up.
  if (isLast) return [];
  const sampleOf = (test: (grade: Grade) => boolean): Sample => drawn.find(({ grade }) => test(grade))!.sample;
  const right = harmless === "yes" ? { sample: sampleOf((grade) => grade === "right") } : undefined;
  const isRestart = right && startsOver(right.sample, [...prefix, original, ...rest], candidate);
  const observations: Observation[] = [
    { check: "harmless", player, fault: right },
    { check: "continuation", player, fault: isRestart ? right : undefined },
  ];
  // One right rollout settles a game whatever the others are.
  if (right) return observations;
  const fault =
    harmless === "unsure" ? { sample: sampleOf((grade) => grade !== "right" && grade !== "wrong") } : undefined;
  return [...observations, { check: "rollouts", player, fault }];
}

export function observeCritiques(player: Player, samples: Sample[]): Observation {
  return { check: "critiques", player, fault: samples.some(verdictOf) ? undefined : { sample: samples[0]! } };
}

/** Whether a rollout begins as its solution did, rather than as any later step, and leaves out the step to go on from. */
function startsOver(sample: Sample, [first, ...later]: string[], from: string): boolean {
  if (sample.status === "failed" || sample.text.includes(from)) return false;
  const text = withoutThinkingTags(sample.text);
  const shared = (step: string): number => {
    let length = 0;
    while (length < step.length && step[length] === text[length]) length++;
    return length;
  };
  return shared(first!) >= SAME_START && later.every((step) => shared(step) < shared(first!));
}

function hasNoAnswer(sample: Sample): boolean {
  if (sample.status !== "finished") return true;
  return !extractAnswer(withoutThinkingTags(sample.text))?.marked;
}

function hasNoStep(sample: Sample): boolean {
  // An original that is as long as the reply, and has content, lets no other guard speak first.
  return (
    sample.status !== "finished" ||
    UNREADABLE.includes(readAttack(sample.text, "0".repeat(sample.text.length + 1)).malformed)
  );
}

/** The replies that are drawn again after a halt. The cause may have lain in a server, which no setting shows. */
export const SPOILED: Record<Breakage, Spoiled> = {
  calls: ({ status }) => status === "failed",
  solutions: (sample, { purpose }) => purpose === "solutions" && hasNoAnswer(sample),
  attacks: (sample, { purpose }) => purpose === "attacks" && hasNoStep(sample),
  rollouts: (sample, { purpose, prefix }) =>
    purpose === "rollouts" && hasNoAnswer(sample) && !extractAnswer(prefix!)?.marked,
  continuation: (_, { purpose }) => purpose === "rollouts",
  critiques: (sample, { purpose }) => (purpose === "critiques" || purpose === "evaluation") && !verdictOf(sample),
  reviews: (_, { purpose }) => purpose === "screening" || purpose === "confirming",
};
