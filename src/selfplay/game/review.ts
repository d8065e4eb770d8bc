// A verifier's second opinion on the game's two assumptions: that an original is correct, and that a valid attack is not.

import type { RunContext } from "../../context/context.js";
import type { Problem } from "../../data/problems.js";
import type { Signal } from "../../models/model.js";
import { Monitor } from "../../monitor/monitor.js";
import { type Game, NOT_CONFIRMED, type Purpose, type Review } from "../../runs/format/records.js";
import { makeVerifier } from "../../verifiers/kinds.js";
import { isSound, type Judgment, type Verifier } from "../../verifiers/verifier.js";
import type { Target } from "./target.js";

/** What takes a game out of the data. */
export type Objection = Pick<Game, "reason"> & { review: Review };

export interface Reviewers {
  screen(target: Target): Promise<Objection | undefined>;
  confirm(target: Pick<Target, "problem" | "prefix" | "isLast">, candidate: string): Promise<Objection | undefined>;
}

/** A step is kept only on a verdict in its favour. No verdict removes it too, under a reason of its own. */
export async function createReviewers(context: RunContext, signal?: Signal): Promise<Reviewers> {
  const { verifiers, game } = context.config;
  const create = (name: string | undefined, purpose: Purpose): Promise<Verifier> | undefined =>
    name === undefined ? undefined : makeVerifier(verifiers[name]!, { ...context, review: { purpose, signal } });
  const screen = await create(game.screen, "screening");
  const confirm = await create(game.confirm, "confirming");
  const monitor = new Monitor(context.reporter);
  const observe = (subject: string, { problem }: Problem, hasVerdict: boolean): void =>
    monitor.observe({ check: "reviews", subject, problem, failure: hasVerdict ? undefined : {} });
  return {
    async screen({ problem, prefix, original, rest }) {
      if (!screen) return undefined;
      const judgments = await screen.judge({ ...problem, steps: [...prefix, original, ...rest] }, { untilError: true });
      const sound = isSound(judgments);
      observe("game.screen", problem, sound !== undefined);
      if (sound) return undefined;
      const flawed = judgments.find(({ verdict }) =>
        sound === false ? verdict === "incorrect" : verdict !== "correct",
      );
      return objection(sound === false ? "screened out" : "screen gave no verdict", game.screen!, flawed);
    },
    async confirm(target, candidate) {
      if (!confirm) return undefined;
      const { sound, judgment, earlierError } = await judgeStep(confirm, target, candidate);
      observe("game.confirm", target.problem, sound !== undefined || earlierError !== undefined);
      if (earlierError) return objection("flawed before the attack", game.confirm!, earlierError);
      if (sound === false) return undefined;
      return objection(sound ? NOT_CONFIRMED : "confirmation gave no verdict", game.confirm!, judgment);
    },
  };
}

export async function createAuditor(context: RunContext): Promise<Verifier | undefined> {
  const { game, verifiers } = context.config;
  if (game.audit === undefined) return undefined;
  return makeVerifier(verifiers[game.audit]!, { ...context, review: { purpose: "auditing", signal: undefined } });
}

export interface StepReview {
  /** Undefined without a verdict. */
  sound: boolean | undefined;
  judgment: Judgment | undefined;
  /** A kind that reads all the steps rejects whatever rests on an earlier error, which says nothing of this step. */
  earlierError: Judgment | undefined;
}

/** What a verifier makes of `step`, in the place of a target's original. */
export async function judgeStep(
  verifier: Verifier,
  { problem, prefix, isLast }: Pick<Target, "problem" | "prefix" | "isLast">,
  step: string,
): Promise<StepReview> {
  const attempt = { ...problem, steps: [...prefix, step], partial: !isLast };
  const all = await verifier.judge(attempt, { from: verifier.readsAllSteps ? 0 : prefix.length });
  return {
    sound: isSound(all.slice(-1)),
    judgment: all.at(-1),
    earlierError: all.slice(0, -1).find(({ verdict }) => verdict === "incorrect"),
  };
}

function objection(reason: string, verifier: string, judgment: Judgment | undefined): Objection {
  return { reason, review: { verifier, critique: judgment?.critique } };
}
