// What the kinds that ask a judge share: its settings, its prompt's values, and the judgments made of its rulings.

import type { Quorum } from "../calls/judge.js";
import { DEFAULT_RETRIES, Judge, lackOfQuorum, type NoRuling, type Ruling, readableVotes } from "../calls/judge.js";
import type { Player } from "../calls/player.js";
import type { Template } from "../config/prompts.js";
import { requireModel } from "../config/roles.js";
import type { JudgeSettings } from "../config/verifiers.js";
import type { Purpose } from "../runs/format/records.js";
import { joinSteps } from "../steps/split.js";
import type { StepVerdict } from "../steps/verdict.js";
import { count } from "../system/lists.js";
import type { Reporter } from "../system/reporter.js";
import type { Assessment, Judgment } from "./assessment.js";
import { createPlayer, type VerifierContext } from "./context.js";
import type { Attempt } from "./verifier.js";

/** One sample is greedy, and several are drawn as the critic's are, unless the settings say otherwise. */
export function createJudge({ model, retries, ...own }: JudgeSettings, context: VerifierContext, samples = 1): Judge {
  const { config, reporter } = context;
  const { critic } = config.sampling;
  const player = createPlayer(context, "critic", model ?? requireModel(config, "critic"), {
    temperature: own.temperature ?? (samples > 1 ? critic : config.evaluation).temperature,
    topP: own.topP ?? critic.topP,
    maxTokens: own.maxTokens ?? critic.maxTokens,
  });
  return new Judge(player, { kind: "prompted", purpose: "verify", retries }, reporter);
}

export function createTrainedJudge(player: Player, reporter: Reporter, purpose: Purpose = "verify"): Judge {
  return new Judge(player, { kind: "trained", purpose, retries: DEFAULT_RETRIES }, reporter);
}

/** The score is the share of the readable votes that say Correct. As in the game, half of them are enough. */
export function voteOnStep(rulings: Ruling<StepVerdict>[], quorum?: Quorum): Judgment {
  const noRuling = lackOfQuorum(rulings, quorum);
  if (noRuling) return noVerdict(noRuling);
  const votes = readableVotes(rulings);
  const score = count(votes, ({ value }) => value === "correct") / votes.length;
  const verdict = score >= 0.5 ? "correct" : "incorrect";
  return { verdict, score, critique: votes.find(({ value }) => value === verdict)!.text };
}

export function noVerdict(missing: NoRuling): Judgment {
  if (missing.status === "failed") return { verdict: "failed", score: null };
  const { text, truncated } = missing;
  return { verdict: "unparsable", score: null, ...(text && { critique: text }), ...(truncated && { truncated }) };
}

/** No step gets a verdict, and the judge's reply is kept once. */
export function unassessed({ steps }: Attempt, missing: NoRuling): Assessment {
  const { critique, ...judgment } = noVerdict(missing);
  return { steps: steps.map(() => ({ ...judgment })), ...(critique && { critique }) };
}

/** What the prompts for a whole solution are filled with. */
export function promptValues({ problem, images, answer, steps, partial }: Attempt): {
  problem: string;
  images: string[] | undefined;
  answer: string;
  count: string;
  steps: string;
} {
  const unfinished = partial
    ? "\n\n(The solution goes on. Judge only these steps, and do not fault them for stopping.)"
    : "";
  const listed = steps.map((step, index) => `[Step ${index + 1}]\n${step}`).join("\n\n");
  return { problem, images, answer: answer ?? "(not given)", count: String(steps.length), steps: listed + unfinished };
}

/** What the prompts for one step are filled with. */
export function stepValues({ problem, images, steps }: Attempt, index: number): Parameters<Template<"critic">>[0] {
  return { problem, images, prefix: joinSteps(steps.slice(0, index)), step: steps[index]! };
}

export function numbered(items: readonly string[]): string {
  return items.map((item, index) => `${index + 1}. ${item}`).join("\n");
}
