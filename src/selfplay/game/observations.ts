// What a game's replies show of the set-up that they came from.

import type { Player } from "../../calls/player.js";
import type { Grader } from "../../grading/grader.js";
import type { Sample } from "../../models/model.js";
import type { Observation } from "../../monitor/checks.js";
import type { Critique } from "../../runs/format/records.js";
import { withoutThinkingTags } from "../../steps/thinking.js";
import type { Attack } from "./attack.js";
import type { Graded } from "./grades.js";
import type { Malformation } from "./guards.js";
import type { Reach } from "./rules.js";
import type { Target } from "./target.js";

/** Fewer characters than this agree by chance. */
const SAME_START = 6;

export const UNREADABLE: (Malformation | undefined)[] = ["no step", "chat tokens", "verdict tags"];

/** A generator whose steps are unchanged or give themselves away is weak, but can be read. */
export function observeAttack(player: Player, sample: Sample, attack: Attack | undefined): Observation {
  const detail = attack ? attack.malformed : sample.status === "failed" ? "failed" : "cut off";
  const isReadable = attack !== undefined && !UNREADABLE.includes(attack.malformed);
  return { check: "attacks", subject: player.name, failure: isReadable ? undefined : { sample, detail } };
}

export function observeRollouts(
  target: Target,
  candidate: string,
  drawn: Graded[],
  harmless: Reach,
  grader: Grader,
): Observation[] {
  const { solver, prefix, original, rest, isLast } = target;
  // After a last step the prefix holds the answer, so its rollouts show nothing of the set-up.
  if (isLast) return [];
  const subject = solver.name;
  if (harmless === "yes") {
    // One right rollout settles a game, so it does not matter whether the others are void.
    const sample = drawn.find(({ grade }) => grade === "right")!.sample;
    const isRestart = startsOver(sample, [...prefix, original, ...rest], candidate);
    return [
      { check: "harmless", subject, failure: { sample } },
      { check: "continuation", subject, failure: isRestart ? { sample } : undefined },
    ];
  }
  return [
    { check: "harmless", subject },
    { check: "continuation", subject },
    ...(harmless === "unsure" ? observeVoidRollouts(target, drawn, grader) : [{ check: "rollouts" as const, subject }]),
  ];
}

/** For rollouts that settled nothing, since some of them were void. */
export function observeVoidRollouts({ solver, isLast }: Target, drawn: Graded[], grader: Grader): Observation[] {
  if (isLast) return [];
  const { sample } = drawn.find(({ grade }) => grade !== "right" && grade !== "wrong")!;
  return [{ check: "rollouts", subject: solver.name, failure: { sample, detail: grader.answerForm } }];
}

export function observeCritiques({ name }: Player, first: Sample, critiques: Critique[]): Observation {
  return {
    check: "critiques",
    subject: name,
    failure: critiques.some(({ verdict }) => verdict) ? undefined : { sample: first },
  };
}

/** Whether a rollout begins as its solution did, rather than as any later step, and leaves out the step that it should continue from. */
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
