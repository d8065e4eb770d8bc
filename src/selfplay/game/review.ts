// A verifier's second opinion on the game's two assumptions: that an original is correct, and that a valid attack is not.

import type { Game, Review } from "../../runs/format/records.js";
import { BrokenSetup } from "../../system/errors.js";
import type { VerifierContext } from "../../verifiers/context.js";
import { makeVerifier } from "../../verifiers/kinds.js";
import { isSound, type Judgment } from "../../verifiers/verifier.js";
import type { Target } from "./target.js";

/** No verdict on this many problems, before any verdict, means that the verifier is at fault and not the problems. */
const PROBLEMS_BEFORE_STOP = 16;

/** What takes a game out of the data. */
export type Objection = Pick<Game, "reason"> & { review: Review };

export interface Reviewers {
  screen(target: Target): Promise<Objection | undefined>;
  confirm(target: Pick<Target, "problem" | "prefix" | "isLast">, candidate: string): Promise<Objection | undefined>;
}

/** A step is kept only on a verdict in its favour. No verdict removes it too, under a reason of its own. */
export async function reviewersOf(context: VerifierContext): Promise<Reviewers> {
  const { verifiers, game } = context.config;
  const [screen, confirm] = [
    game.screen && (await makeVerifier(verifiers[game.screen]!, { ...context, purpose: "screening" })),
    game.confirm && (await makeVerifier(verifiers[game.confirm]!, { ...context, purpose: "confirming" })),
  ];
  const [monitorScreen, monitorConfirm] = [monitorOf("screen"), monitorOf("confirm")];
  return {
    async screen({ problem, prefix, original, rest }) {
      if (!screen) return undefined;
      const judgments = await screen.judge({ ...problem, steps: [...prefix, original, ...rest] }, { untilError: true });
      const sound = isSound(judgments);
      monitorScreen(problem.problem, sound !== undefined);
      if (sound) return undefined;
      const flawed = judgments.find(({ verdict }) =>
        sound === false ? verdict === "incorrect" : verdict !== "correct",
      );
      return objection(sound === false ? "screened out" : "screen gave no verdict", game.screen!, flawed);
    },
    async confirm({ problem, prefix, isLast }, candidate) {
      if (!confirm) return undefined;
      const attempt = { ...problem, steps: [...prefix, candidate], partial: !isLast };
      // A kind that reads all the steps faults whatever rests on an earlier error, which says nothing of the attack.
      const all = await confirm.judge(attempt, { from: confirm.readsAllSteps ? 0 : prefix.length });
      const earlier = all.slice(0, -1).find(({ verdict }) => verdict === "incorrect");
      const judgments = all.slice(-1);
      const sound = isSound(judgments);
      monitorConfirm(problem.problem, sound !== undefined || earlier !== undefined);
      if (earlier) return objection("flawed before the attack", game.confirm!, earlier);
      if (sound === false) return undefined;
      return objection(sound ? "not confirmed" : "confirmation gave no verdict", game.confirm!, judgments[0]);
    },
  };
}

function monitorOf(key: "screen" | "confirm"): (problem: string, hasVerdict: boolean) => void {
  let unjudged: Set<string> | undefined = new Set();
  return (problem, hasVerdict) => {
    unjudged = hasVerdict ? undefined : unjudged?.add(problem);
    if (!unjudged || unjudged.size < PROBLEMS_BEFORE_STOP) return;
    throw new BrokenSetup(
      "reviews",
      `The verifier in game.${key} gave no verdict on the first ${PROBLEMS_BEFORE_STOP} problems, so no game would count. spc doctor shows what it replies. Give it another model or prompt, and run the command again.`,
    );
  };
}

function objection(reason: string, verifier: string, judgment: Judgment | undefined): Objection {
  return { reason, review: { verifier, critique: judgment?.critique } };
}
