import { lastAnswerStep } from "../../../answers/index.js";
import type { NoRuling } from "../../../calls/judge.js";
import type { Player, SampleQuery } from "../../../calls/player.js";
import type { KindSettings } from "../../../config/verifiers.js";
import type { Continuation } from "../../../grading/grader.js";
import type { Sample } from "../../../models/model.js";
import type { Grade } from "../../../runs/format/records.js";
import { buildPrefix, joinSteps } from "../../../steps/split.js";
import { count, mean } from "../../../system/lists.js";
import type { VerifierContext } from "../../context.js";
import { unassessed } from "../../judging.js";
import { memoizeByProblem, type ProblemWithAnswer } from "../../per-problem.js";
import { commonAnswer, drawFinished, solversFor } from "../../solvers.js";
import { type Assessment, type Attempt, type Judgment, type Scope, toJudgment, type Verifier } from "../../verifier.js";
import { findFirstError, successRate } from "./formulas.js";

/** The paper's number of rollouts for its two baselines. */
const FIXED_ROLLOUTS = 48;

type Graded = { grade: Grade; meanLogProb?: number | undefined };
type Estimate = { status: "known"; rate: number } | NoRuling;

/** What the solvers make of a problem before any step. `counts` is the number of rollouts that each then runs. */
type Baseline = { status: "known"; rate: number; answer: string; counts: number[] } | NoRuling;

/** EpicPRM: solvers finish the solution from a step on, and their success says whether the step was right. */
export class RolloutVerifier implements Verifier {
  readonly #solvers: Player[];
  readonly #cachedBaseline = memoizeByProblem(
    (posed) => this.#baseline(posed),
    ({ status }) => status === "failed",
  );

  constructor(
    private readonly settings: KindSettings<"rollout">,
    private readonly context: VerifierContext,
  ) {
    this.#solvers = solversFor(context, settings.solvers);
  }

  get slots(): number {
    return Math.max(...this.#solvers.map(({ slots }) => slots));
  }

  async judge(attempt: Attempt, { from = 0 }: Scope = {}): Promise<Judgment[]> {
    if (attempt.steps.length <= from) return [];
    const { steps, answer } = attempt;
    const right =
      from === steps.length - 1 && answer !== undefined
        ? await this.#gradeFinalAnswer(attempt, from, answer, lastAnswerStep(steps))
        : undefined;
    return right === undefined ? (await this.assess(attempt, from)).steps.slice(from) : [toJudgment(right)];
  }

  /** The steps before `from` are taken to be right, and those after the first error to be wrong. */
  async assess(attempt: Attempt, from = 0): Promise<Assessment> {
    const baseline = await this.#cachedBaseline(attempt);
    if (baseline.status !== "known") return unassessed(attempt, baseline);
    const contributions = new Map<number, number>();
    const answerStep = lastAnswerStep(attempt.steps);
    let missing: NoRuling | undefined;
    const bounds = { left: from, right: attempt.steps.length - 1 };
    const { left, right } = await findFirstError(this.settings.search, bounds, baseline.rate, async (step) => {
      const after = await this.#estimateAfter(attempt, step, baseline, answerStep);
      if (after.status !== "known") missing = after;
      else contributions.set(step, after.rate / baseline.rate);
      return missing ? undefined : contributions.get(step)! > this.settings.threshold;
    });
    const steps = attempt.steps.map((_, step): Judgment => {
      if (step >= left && step <= right) return { verdict: missing!.status, score: null };
      return { ...toJudgment(step < left), ...(contributions.has(step) && { contribution: contributions.get(step) }) };
    });
    return { steps, solveRate: baseline.rate, ...(attempt.answer === undefined && { assumedAnswer: baseline.answer }) };
  }

  /** Unless their number is fixed, each solver's rollouts go on until enough are right. */
  async #baseline(posed: ProblemWithAnswer): Promise<Baseline> {
    const { search, minRollouts, maxRollouts, minRight } = this.settings;
    const fixed = this.settings.rollouts ?? (search === "adaptive" ? undefined : FIXED_ROLLOUTS);
    const opening = await Promise.all(
      this.#solvers.map((solver) => this.#draw(solver, posed, "", 0, fixed ?? minRollouts)),
    );
    const answer = posed.answer ?? commonAnswer(opening.flat());
    if (answer === undefined) return explainNoEstimate(opening.flat().map(({ status }) => status));

    const series = this.#solvers.map(async (solver, index) => {
      const graded = await this.#grade(opening[index]!, posed, answer);
      for (;;) {
        const lacking = minRight - count(graded, ({ grade }) => grade === "right");
        const more = fixed === undefined ? Math.min(lacking, maxRollouts - graded.length) : 0;
        if (more <= 0) return graded;
        graded.push(...(await this.#grade(await this.#draw(solver, posed, "", graded.length, more), posed, answer)));
      }
    });
    const graded = await Promise.all(series);
    const estimate = this.#estimate(graded);
    if (estimate.status !== "known") return estimate;
    if (estimate.rate === 0)
      return { status: "unparsable", text: "No rollout solves this problem, so no step can be seen to help or harm." };
    return { ...estimate, answer, counts: graded.map(({ length }) => length) };
  }

  /**
   * Whether the answer is right, for a step that gives it or comes after it. In a solution that goes on, a box may hold
   * a partial result, so it only counts in the step's favour.
   */
  async #gradeFinalAnswer(
    { problem, steps, partial }: Attempt,
    step: number,
    answer: string,
    answerStep: number,
  ): Promise<boolean | undefined> {
    const ends = partial
      ? step === answerStep && step === steps.length - 1
      : step >= (answerStep === -1 ? steps.length - 1 : answerStep);
    if (!ends) return undefined;
    const { verdict, marked } = await this.context.grader.check({ problem, answer }, joinSteps(steps));
    if (verdict === "right") return true;
    return verdict === "wrong" && marked && !partial ? false : undefined;
  }

  async #estimateAfter(
    attempt: Attempt,
    step: number,
    { answer, counts }: Baseline & { status: "known" },
    answerStep: number,
  ): Promise<Estimate> {
    const right = await this.#gradeFinalAnswer(attempt, step, answer, answerStep);
    if (right !== undefined) return { status: "known", rate: Number(right) };
    const prefix = buildPrefix(attempt.steps.slice(0, step + 1));
    const complete = step === attempt.steps.length - 1 && !attempt.partial;
    const series = this.#solvers.map(async (solver, index) =>
      this.#grade(await this.#draw(solver, attempt, prefix, 0, counts[index]!), attempt, answer, { prefix, complete }),
    );
    return this.#estimate(await Promise.all(series));
  }

  /** The mean over the solvers. A void rollout is never wrong: it is left out, and too many leave no estimate. */
  #estimate(series: Graded[][]): Estimate {
    const known = series.map((graded) => graded.filter(({ grade }) => grade === "right" || grade === "wrong"));
    if (known.some(({ length }, index) => 2 * length < series[index]!.length))
      return explainNoEstimate(series.flat().map(({ grade }) => grade));
    const { estimate } = this.settings;
    if (estimate !== "count" && known.flat().some(({ meanLogProb }) => meanLogProb === undefined))
      this.context.reporter.warn(
        "A solver gives no log-probabilities, so its rollouts are counted, as with estimate: count.",
      );
    const rollouts = known.map((own) =>
      own.map(({ grade, meanLogProb }) => ({ right: grade === "right", meanLogProb })),
    );
    return { status: "known", rate: mean(rollouts.map((own) => successRate(own, estimate))) };
  }

  #draw(solver: Player, posed: ProblemWithAnswer, prefix: string, first: number, count: number): Promise<Sample[]> {
    const ask: SampleQuery = { messages: this.context.prompts.solver(posed), purpose: "verify", first, count };
    const logProbs = this.settings.estimate === "count" ? undefined : 0;
    return drawFinished(this.context, solver, { ...ask, prefix: prefix || undefined, logProbs });
  }

  #grade(
    samples: Sample[],
    { problem }: ProblemWithAnswer,
    answer: string,
    continuation?: Continuation,
  ): Promise<Graded[]> {
    return Promise.all(
      samples.map(async (sample) => ({
        grade: await this.context.grader.grade({ problem, answer }, sample, continuation),
        meanLogProb: "text" in sample ? sample.meanLogProb : undefined,
      })),
    );
  }
}

function explainNoEstimate(results: string[]): NoRuling {
  if (results.includes("failed")) return { status: "failed" };
  return { status: "unparsable", text: "Most rollouts were cut off, or have no answer that can be graded." };
}
