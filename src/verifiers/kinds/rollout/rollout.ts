import { lastAnswerStep } from "../../../answers/index.js";
import type { NoRuling } from "../../../calls/judge.js";
import type { Player, SampleQuery } from "../../../calls/player.js";
import type { KindSettings } from "../../../config/verifiers.js";
import type { Continuation, Grader, Question } from "../../../grading/grader.js";
import type { Sample } from "../../../models/model.js";
import type { Grade } from "../../../runs/format/records.js";
import { buildPrefix, joinSteps } from "../../../steps/split.js";
import { count, mean } from "../../../system/lists.js";
import type { VerifierContext } from "../../context.js";
import { unassessed } from "../../judging.js";
import { memoizeByProblem, type ProblemToJudge } from "../../per-problem.js";
import { chooseGrader, drawFinished, majorityAnswer, solversFor } from "../../solvers.js";
import { type Assessment, type Attempt, type Judgment, type Scope, toJudgment, type Verifier } from "../../verifier.js";
import { findFirstError, successRate } from "./formulas.js";

/** EpicPRM's number of rollouts for binary and sequential search. */
const FIXED_ROLLOUTS = 48;

type Graded = { grade: Grade; meanLogProb?: number | undefined };
type GradedQuestion = Question & { grader: Grader };
type Estimate = { status: "known"; rate: number } | NoRuling;

/** The solve rate from an empty prefix. Each solver then runs as many rollouts after a step as it ran for this. */
type BaseRate = { status: "known"; rate: number; question: GradedQuestion; rolloutsPerSolver: number[] } | NoRuling;

/** EpicPRM: solvers finish the solution from a step on, and their success says whether the step was right. */
export class RolloutVerifier implements Verifier {
  readonly #solvers: Player[];
  readonly #cachedBaseRate = memoizeByProblem(
    (question) => this.#measureBaseRate(question),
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

  /** A last step that gives the final answer is graded on that, which needs no rollouts. */
  async judge(attempt: Attempt, { from = 0 }: Scope = {}): Promise<Judgment[]> {
    if (attempt.steps.length <= from) return [];
    const isCorrect =
      from === attempt.steps.length - 1 && this.context.grader.canGrade(attempt)
        ? await this.#gradeFinalAnswer(
            attempt,
            from,
            { ...attempt, grader: this.context.grader },
            this.#findAnswerStep(attempt),
          )
        : undefined;
    return isCorrect === undefined ? (await this.assess(attempt, from)).steps.slice(from) : [toJudgment(isCorrect)];
  }

  /** The steps before `from` are taken to be right, and those after the first error to be wrong. */
  async assess(attempt: Attempt, from = 0): Promise<Assessment> {
    const base = await this.#cachedBaseRate(attempt);
    if (base.status !== "known") return unassessed(attempt, base);
    const contributions = new Map<number, number>();
    const answerStep = this.#findAnswerStep(attempt);
    let noEstimate: NoRuling | undefined;
    const bounds = { low: from, high: attempt.steps.length - 1 };
    const { low, high } = await findFirstError(this.settings.search, bounds, base.rate, async (step) => {
      const after = await this.#estimateAfter(attempt, step, base, answerStep);
      if (after.status !== "known") noEstimate = after;
      else contributions.set(step, after.rate / base.rate);
      return noEstimate ? undefined : contributions.get(step)! > this.settings.threshold;
    });
    const steps = attempt.steps.map((_, step): Judgment => {
      // The bounds have crossed, unless the search stopped at a step without an estimate.
      if (step >= low && step <= high) return { verdict: noEstimate!.status, score: null };
      return { ...toJudgment(step < low), ...(contributions.has(step) && { contribution: contributions.get(step) }) };
    });
    const isAssumed = !this.context.grader.canGrade(attempt);
    return { steps, solveRate: base.rate, ...(isAssumed && { assumedAnswer: base.question.answer }) };
  }

  /** -1 if there is none, or only the user's grader could tell. */
  #findAnswerStep({ steps }: Attempt): number {
    return this.context.grader.readsMarkedAnswer ? lastAnswerStep(steps) : -1;
  }

  /** Unless their number is fixed, each solver's rollouts continue until enough are right. */
  async #measureBaseRate(posed: ProblemToJudge): Promise<BaseRate> {
    const { grader } = this.context;
    const { search, minRollouts, maxRollouts, minRight } = this.settings;
    const fixed = this.settings.rollouts ?? (search === "adaptive" ? undefined : FIXED_ROLLOUTS);
    const firstBatches = await Promise.all(
      this.#solvers.map((solver) => this.#draw(solver, posed, "", 0, fixed ?? minRollouts)),
    );
    const { problem, answer, grading } = posed;
    const question = {
      problem,
      grading,
      grader: chooseGrader(this.context, posed),
      answer: grader.canGrade(posed) ? answer : majorityAnswer(firstBatches.flat()),
    };
    if (!grader.canGrade(question)) return explainNoEstimate(firstBatches.flat().map(({ status }) => status));

    const bySolver = this.#solvers.map(async (solver, index) => {
      const graded = await this.#grade(firstBatches[index]!, question);
      for (;;) {
        const lacking = minRight - count(graded, ({ grade }) => grade === "right");
        const more = fixed === undefined ? Math.min(lacking, maxRollouts - graded.length) : 0;
        if (more <= 0) return graded;
        graded.push(...(await this.#grade(await this.#draw(solver, posed, "", graded.length, more), question)));
      }
    });
    const graded = await Promise.all(bySolver);
    const estimate = this.#estimate(graded);
    if (estimate.status !== "known") return estimate;
    if (estimate.rate === 0)
      return { status: "unparsable", text: "No rollout solves this problem, so no step can be seen to help or harm." };
    return { ...estimate, question, rolloutsPerSolver: graded.map(({ length }) => length) };
  }

  /**
   * Whether the answer is right, for a step that gives it or comes after it. In an unfinished solution a wrong
   * `\boxed{}` may be an intermediate result, so that is left to the rollouts.
   */
  async #gradeFinalAnswer(
    { steps, partial }: Attempt,
    step: number,
    question: GradedQuestion,
    answerStep: number,
  ): Promise<boolean | undefined> {
    const isAtOrAfterAnswer = partial
      ? step === answerStep && step === steps.length - 1
      : step >= (answerStep === -1 ? steps.length - 1 : answerStep);
    if (!isAtOrAfterAnswer) return undefined;
    const { verdict, marked } = await question.grader.check(question, joinSteps(steps));
    if (verdict === "right") return true;
    return verdict === "wrong" && marked && !partial ? false : undefined;
  }

  async #estimateAfter(
    attempt: Attempt,
    step: number,
    { question, rolloutsPerSolver }: BaseRate & { status: "known" },
    answerStep: number,
  ): Promise<Estimate> {
    const isCorrect = await this.#gradeFinalAnswer(attempt, step, question, answerStep);
    if (isCorrect !== undefined) return { status: "known", rate: Number(isCorrect) };
    const prefix = buildPrefix(attempt.steps.slice(0, step + 1));
    const complete = step === attempt.steps.length - 1 && !attempt.partial;
    const bySolver = this.#solvers.map(async (solver, index) =>
      this.#grade(await this.#draw(solver, attempt, prefix, 0, rolloutsPerSolver[index]!), question, {
        prefix,
        complete,
      }),
    );
    return this.#estimate(await Promise.all(bySolver));
  }

  /** The mean over the solvers. Rollouts that cannot be graded are left out. If over half of a solver's are, there is no estimate. */
  #estimate(bySolver: Graded[][]): Estimate {
    const known = bySolver.map((graded) => graded.filter(({ grade }) => grade === "right" || grade === "wrong"));
    if (known.some(({ length }, index) => 2 * length < bySolver[index]!.length))
      return explainNoEstimate(bySolver.flat().map(({ grade }) => grade));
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

  #draw(solver: Player, question: ProblemToJudge, prefix: string, first: number, count: number): Promise<Sample[]> {
    const query: SampleQuery = { messages: this.context.prompts.solver(question), purpose: "verify", first, count };
    // 0 asks for the log-probabilities of the sampled tokens alone.
    const logProbs = this.settings.estimate === "count" ? undefined : 0;
    return drawFinished(this.context, solver, { ...query, prefix: prefix || undefined, logProbs });
  }

  #grade(samples: Sample[], question: GradedQuestion, continuation?: Continuation): Promise<Graded[]> {
    return Promise.all(
      samples.map(async (sample): Promise<Graded> => {
        let hasFailed = false;
        const onFailure = (): void => {
          hasFailed = true;
        };
        const grade = await question.grader.grade(question, sample, { ...continuation, onFailure });
        return { grade: hasFailed ? "failed" : grade, meanLogProb: "text" in sample ? sample.meanLogProb : undefined };
      }),
    );
  }
}

function explainNoEstimate(results: string[]): NoRuling {
  if (results.includes("failed")) return { status: "failed" };
  return { status: "unparsable", text: "Most rollouts were cut off, or have no answer that can be graded." };
}
