import type { Ask } from "../../calls/player.js";
import { drawUntil } from "../../calls/redraw.js";
import type { Prompts } from "../../config/prompts.js";
import type { GameRules } from "../../config/schema.js";
import type { Grader } from "../../grading/grader.js";
import type { Signal } from "../../models/model.js";
import type { Tally } from "../../runs/format/records.js";
import type { Graded } from "./grades.js";
import { isWorthRedrawing } from "./grades.js";
import { nextWave } from "./rules.js";
import { prefixWith } from "./solution.js";
import type { Target } from "./target.js";

export interface RolloutSetup {
  rules: GameRules;
  prompts: Pick<Prompts, "solver">;
  grader: Grader;
  /** Calls the work off. */
  signal: Signal;
}

export function emptyTally(): Tally {
  return { right: 0, wrong: 0, void: 0 };
}

/**
 * Lets the solver finish the solution after `step`, until it is certain whether `needed` rollouts are right. Without
 * `earlyStop` the rest follow in the same way, so both settings see the same samples. No wave begins after `enough`.
 */
export async function rollOut(
  { rules, prompts, grader, signal }: RolloutSetup,
  target: Pick<Target, "problem" | "solver" | "prefix" | "separators" | "verbatim" | "isLast">,
  step: string,
  needed: number,
  enough = rules.rollouts,
): Promise<{ tally: Tally; drawn: Graded[] }> {
  const { rollouts, resamples, earlyStop } = rules;
  const [prefix, { verbatim }] = [prefixWith(target, step), target];
  const ask: Ask = { messages: prompts.solver(target.problem), prefix, verbatim, purpose: "rollouts", signal };
  const [tally, drawn] = [emptyTally(), [] as Graded[]];
  for (let first = 0; ; ) {
    const count = nextWave(tally, needed, rollouts) || (earlyStop ? 0 : rollouts - first);
    if (count === 0 || first >= enough) return { tally, drawn };
    const wave = await drawUntil(
      target.solver,
      { ...ask, first, count },
      resamples,
      async (sample) => ({
        sample,
        grade: await grader.grade(target.problem, sample, { prefix, complete: target.isLast, lastStep: step, signal }),
      }),
      ({ grade }) => isWorthRedrawing(grade),
    );
    drawn.push(...wave);
    for (const { grade } of wave) tally[grade === "right" || grade === "wrong" ? grade : "void"]++;
    first += count;
  }
}
