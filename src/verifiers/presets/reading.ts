// From a published critic's replies, one for each vote, to judgments.

import { lackOfQuorum, type Ruling, readableVotes, readSample, UnreadableReplyError } from "../../calls/judge.js";
import type { KindPreset } from "../../config/presets.js";
import type { Sample } from "../../models/model.js";
import { withoutThinking } from "../../steps/thinking.js";
import { readVerdict, type StepVerdict } from "../../steps/verdict.js";
import { count, groupBy, range } from "../../system/lists.js";
import { noVerdict, voteOnStep } from "../judging.js";
import type { Judgment } from "../verifier.js";

type Reading = Pick<KindPreset<"critic">, "read" | "words">;

const BOX = /\\boxed\s*\{((?:[^{}]|\{[^{}]{0,80}\}){0,80})\}/g;

export function judgeStep(replies: Sample[], { read, words }: Reading): Judgment {
  const rulings = readAll(replies, (text) =>
    read === "verdict" ? readVerdict(text) : verdictsIn(withoutThinking(text), words).at(-1),
  );
  return voteOnStep(rulings, "one");
}

/**
 * The first error is the one that most votes name, and the steps after it rest on it. A step's score is the share of
 * the votes that find no error up to there.
 */
export function judgeSolution(replies: Sample[], steps: number, { read, words }: Reading): Judgment[] {
  const rulings = readAll(replies, (text) =>
    read === "boxes"
      ? firstRejected(verdictsIn(text, words), steps)
      : indexIn(text, steps, read === "first-error" ? 0 : 1),
  );
  const noRuling = lackOfQuorum(rulings, "one");
  if (noRuling) {
    const { critique, ...judgment } = noVerdict(noRuling);
    return range(steps).map((step) => ({ ...judgment, ...(step === steps - 1 && critique && { critique }) }));
  }
  const votes = readableVotes(rulings);
  const [chosen] = [...groupBy(votes, ({ value }) => value).values()].sort((a, b) => b.length - a.length)[0]!;
  return range(steps).map((step) => ({
    verdict: step < chosen!.value ? "correct" : "incorrect",
    score: count(votes, ({ value }) => step < value) / votes.length,
    ...(step === Math.min(chosen!.value, steps - 1) && { critique: chosen!.text }),
  }));
}

function readAll<T>(replies: Sample[], find: (text: string) => T | null | undefined): Ruling<T>[] {
  const read = (text: string): T => {
    const value = find(text);
    if (value == null) throw new UnreadableReplyError();
    return value;
  };
  return replies.map((reply) => readSample(reply, read));
}

function boxesIn(text: string): string[] {
  return [...text.matchAll(BOX)].map(([, content]) => content!.replace(/\\[a-z]+|[{}*\s]/gi, "").toLowerCase());
}

/** Boxes that hold anything else, such as a result, are passed over. */
function verdictsIn(text: string, words: Reading["words"]): StepVerdict[] {
  const verdicts = ["correct", "incorrect"] as const;
  return boxesIn(text).flatMap((box) => verdicts.filter((one) => words[one].replace(/\s/g, "").toLowerCase() === box));
}

/** `steps` where there is no error. A critic may stop at the first error, but not before it. */
function firstRejected(verdicts: StepVerdict[], steps: number): number | undefined {
  const index = verdicts.slice(0, steps).indexOf("incorrect");
  if (index !== -1) return index;
  return verdicts.length >= steps && !verdicts.includes("incorrect") ? steps : undefined;
}

/** `steps` for -1. */
function indexIn(text: string, steps: number, countsFrom: 0 | 1): number | undefined {
  const box = boxesIn(text).at(-1) ?? "";
  if (/^[-−]1$/.test(box)) return steps;
  const index = /^\d+$/.test(box) ? Number(box) - countsFrom : -1;
  return index >= 0 && index < steps ? index : undefined;
}
