// A verifier's second opinion on the game's two assumptions: that an original is correct, and that a valid attack is not.

import type { RunContext } from "../../context/context.js";
import type { Problem } from "../../data/problems.js";
import type { Signal } from "../../models/model.js";
import { Monitor } from "../../monitor/monitor.js";
import type { Game, Purpose, Review } from "../../runs/format/records.js";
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
    async confirm({ problem, prefix, isLast }, candidate) {
      if (!confirm) return undefined;
      const attempt = { ...problem, steps: [...prefix, candidate], partial: !isLast };
      // A kind that reads all the steps rejects whatever rests on an earlier error, which says nothing of the attack.
      const all = await confirm.judge(attempt, { from: confirm.readsAllSteps ? 0 : prefix.length });
      const earlier = all.slice(0, -1).find(({ verdict }) => verdict === "incorrect");
      const judgments = all.slice(-1);
      const sound = isSound(judgments);
      observe("game.confirm", problem, sound !== undefined || earlier !== undefined);
      if (earlier) return objection("flawed before the attack", game.confirm!, earlier);
      if (sound === false) return undefined;
      return objection(sound ? "not confirmed" : "confirmation gave no verdict", game.confirm!, judgments[0]);
    },
  };
}

function objection(reason: string, verifier: string, judgment: Judgment | undefined): Objection {
  return { reason, review: { verifier, critique: judgment?.critique } };
}
