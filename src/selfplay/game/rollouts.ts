import type { SampleQuery } from "../../calls/player.js";
import { drawWithRetries } from "../../calls/redraw.js";
import type { Prompts } from "../../config/prompts.js";
import type { GameRules } from "../../config/schema.js";
import type { Grader } from "../../grading/grader.js";
import type { Signal } from "../../models/model.js";
import type { Grade, RolloutCounts } from "../../runs/format/records.js";
import { type Graded, lacksAnswer } from "./grades.js";
import { nextBatchSize } from "./rules.js";
import { prefixWith } from "./solution.js";
import { drawAhead, maySpeculate, type Wave } from "./speculation.js";
import type { Target } from "./target.js";

export interface RolloutSetup {
  rules: GameRules;
  prompts: Pick<Prompts, "solver">;
  grader: Grader;
  /** Cancels the calls that have not been sent. */
  signal: Signal;
}

export function noRollouts(): RolloutCounts {
  return { right: 0, wrong: 0, void: 0 };
}

interface RolloutOptions {
  /** No wave begins after this many rollouts. */
  enough?: number;
  /** Starts the work that follows if too few rollouts are right. It is called when that looks likely, and slots are idle. */
  startNextStages?(): void;
}

/**
 * Lets the solver finish the solution after `step`, until it is certain whether `needed` rollouts are right. Without
 * `earlyStop` the rest follow in the same way, so both settings see the same samples.
 */
export async function rollOut(
  { rules, prompts, grader, signal }: RolloutSetup,
  target: Pick<Target, "problem" | "solver" | "prefix" | "separators" | "verbatim" | "isLast">,
  step: string,
  needed: number,
  { enough = rules.rollouts, startNextStages }: RolloutOptions = {},
): Promise<{ tally: RolloutCounts; drawn: Graded[] }> {
  const { rollouts, resamples, earlyStop } = rules;
  const prefix = prefixWith(target, step);
  const { verbatim } = target;
  const query: SampleQuery = {
    messages: prompts.solver(target.problem),
    prefix,
    verbatim,
    purpose: "rollouts",
    signal,
  };
  // Nothing is drawn after a last step that gives the answer: every rollout would have that answer's grade.
  const finalGrade = target.isLast ? await grader.gradeIfOver(target.problem, prefix, step, signal) : undefined;
  const drawn: Graded[] = [];
  const drawGrades = async (first: number, count: number): Promise<Grade[]> => {
    if (finalGrade) return Array<Grade>(count).fill(finalGrade);
    const batch = await drawWithRetries(
      target.solver,
      { first, count, ...query },
      resamples,
      async (sample) => ({
        sample,
        grade: await grader.grade(target.problem, sample, { prefix, complete: target.isLast, signal }),
      }),
      ({ grade }) => lacksAnswer(grade),
    );
    drawn.push(...batch);
    return batch.map(({ grade }) => grade);
  };

  const tally = noRollouts();
  let hasSpeculated = false;
  for (let first = 0; ; ) {
    const count = nextBatchSize(tally, needed, rollouts) || (earlyStop ? 0 : rollouts - first);
    if (count === 0 || first >= enough) return { tally, drawn };
    if (
      startNextStages &&
      !hasSpeculated &&
      tally.wrong > 0 &&
      tally.right === 0 &&
      maySpeculate(rules, target.solver)
    ) {
      hasSpeculated = true;
      startNextStages();
      // Unless one right rollout suffices, the size of a wave depends on the grades before it, and another size could give other samples.
      if (needed === 1 && !finalGrade) drawAhead(target.solver, query, listWavesUntilRight(first, rollouts));
    }
    for (const grade of await drawGrades(first, count))
      tally[grade === "right" || grade === "wrong" ? grade : "void"]++;
    first += count;
  }
}

/** The waves that follow the first `drawn` rollouts, for as long as one right rollout is awaited and none comes. */
function listWavesUntilRight(drawn: number, rollouts: number): Wave[] {
  const count = nextBatchSize({ ...noRollouts(), wrong: drawn }, 1, rollouts);
  return count === 0 ? [] : [{ first: drawn, count }, ...listWavesUntilRight(drawn + count, rollouts)];
}
