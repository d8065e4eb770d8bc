// A solution's reward, from any verifier's judgments.

import type { Config } from "../../config/schema.js";
import { readRecords } from "../../data/records.js";
import { describeLocation } from "../../data/sets/files.js";
import { gaveNoVerdict } from "../../grading/grader.js";
import { joinSteps } from "../../steps/split.js";
import { InputError } from "../../system/errors.js";
import { groupBy, sum } from "../../system/lists.js";
import type { VerifierContext } from "../context.js";
import { type ProblemToJudge, problemAndAnswerKey } from "../per-problem.js";
import { type Assessment, type Attempt, hasFailedCall, type Judgment, toJudgment } from "../verifier.js";
import { groupAdvantages, type Scored, STEP_AGGREGATES } from "./aggregates.js";
import { computeGrade } from "./error-tree.js";
import { fitHazards, type Hazards, hcrs, holistic, numberedSteps, type Survival } from "./hcrs.js";

export type Aggregate = keyof typeof STEP_AGGREGATES | "hcrs" | "holistic" | "grade";
export const AGGREGATES = [...Object.keys(STEP_AGGREGATES), "hcrs", "holistic", "grade"] as Aggregate[];

const NEEDS_ANSWERS = "The holistic score needs each problem's answer. Give it, or use the aggregate hcrs.";

export class SolutionScorer {
  #hazards: Promise<Hazards> | undefined;

  constructor(private readonly context: Pick<VerifierContext, "config" | "grader" | "reporter">) {}

  /** Refuses what would keep this aggregate from being computed, before the verifier is paid. */
  async check(aggregate: Aggregate | undefined, hasAnswers: boolean): Promise<void> {
    if (aggregate === "holistic" && !hasAnswers) throw new InputError(NEEDS_ANSWERS);
    if (aggregate === "holistic" || aggregate === "hcrs") await this.#loadHazards();
  }

  /**
   * From 0 to 1. Without an aggregate it is the kind's own reward, and else the lowest step score.
   * It is null after a failed call, where the kind could give none, and where it depends on a step without a verdict:
   * none of these must look like a bad solution.
   */
  async reward(attempt: Attempt, { steps, reward }: Assessment, aggregate?: Aggregate): Promise<number | null> {
    if (reward === null || hasFailedCall(steps)) return null;
    if (aggregate === undefined && reward !== undefined) return reward;
    if (steps.length === 0) return 0;
    const assuming = (right: boolean): Promise<number | null> =>
      this.#aggregate(
        attempt,
        steps.map((step) => (step.score === null ? toJudgment(right) : step)),
        aggregate,
      );
    const worst = await assuming(false);
    return steps.every(({ score }) => score !== null) || worst === (await assuming(true)) ? worst : null;
  }

  async #aggregate(attempt: Attempt, steps: Judgment[], aggregate?: Aggregate): Promise<number | null> {
    if (aggregate === "grade") return computeGrade(areCorrect(steps), attempt.problemType ?? "calculation") / 10;
    if (aggregate === "hcrs") return (await this.hcrs(attempt, steps)) / 10;
    if (aggregate !== "holistic") return STEP_AGGREGATES[aggregate ?? "min"](steps.map(toScored));
    const outcome = await this.outcome(attempt);
    if (outcome === undefined) throw new InputError(NEEDS_ANSWERS);
    return outcome === null ? null : holistic(await this.hcrs(attempt, steps), outcome, this.context.config.hcrs) / 10;
  }

  async hcrs({ skeleton = [], steps: written }: Attempt, steps: Judgment[]): Promise<number> {
    const settings = this.context.config.hcrs;
    return hcrs(
      areCorrect(steps),
      skeleton.length,
      await this.#loadHazards(),
      settings,
      numberedSteps(joinSteps(written)),
    );
  }

  #loadHazards(): Promise<Hazards> {
    this.#hazards ??= loadHazards(this.context.config.hcrs, this.context.reporter.warn);
    return this.#hazards;
  }

  /**
   * Whether a finished solution's answer is right. Undefined when the problem's is not known, and null when the judge of
   * answers or the user's grader gave no verdict. An answer that only the rules were asked about and cannot grade earns nothing.
   */
  async outcome(attempt: Attempt): Promise<boolean | null | undefined> {
    const { grader } = this.context;
    if (!grader.canGrade(attempt) || attempt.partial) return undefined;
    const check = await grader.check(attempt, attempt.reply ?? joinSteps(attempt.steps));
    return gaveNoVerdict(grader, check) ? null : check.verdict === "right";
  }
}

/** The solutions to one problem are a group. */
export function advantagesByProblem(
  solutions: readonly (ProblemToJudge & { reward?: number | null })[],
): (number | null)[] {
  const advantages = new Array<number | null>(solutions.length);
  for (const group of groupBy(solutions.keys(), (index) => problemAndAnswerKey(solutions[index]!)).values()) {
    const own = groupAdvantages(group.map((index) => solutions[index]!.reward ?? null));
    for (const [at, index] of group.entries()) advantages[index] = own[at]!;
  }
  return advantages;
}

function toScored({ verdict, score }: Judgment): Scored {
  return { score: score ?? 0, right: verdict === "correct" };
}

function areCorrect(steps: Judgment[]): boolean[] {
  return steps.map((step) => toScored(step).right);
}

/** The paper prints no schedule, so without labels to fit it to, the hazard is the same at every step. */
async function loadHazards({ fitOn, horizon }: Config["hcrs"], warn: (message: string) => void): Promise<Hazards> {
  if (!fitOn) return new Array(horizon).fill(1);
  const survivals: Survival[] = [];
  for await (const { solutions } of readRecords({ ...fitOn, images: false }, { setting: "hcrs.fitOn", warn })) {
    for (const { labels = [] } of solutions) {
      const sound = [...labels, null].findIndex((label) => label === null || label === "incorrect");
      survivals.push({ sound, errs: labels[sound] === "incorrect" });
    }
  }
  const hazards = fitHazards(survivals, horizon);
  if (sum(hazards) > 0) return hazards;
  throw new InputError(
    `${describeLocation(fitOn.file)} has no solution that is labelled up to a first error within ${horizon} steps. Name one that has in hcrs.fitOn, such as ProcessBench or the output of spc verify.`,
  );
}
