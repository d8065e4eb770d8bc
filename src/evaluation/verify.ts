// Running a verifier over a file's solutions, and what its judgments add up to.

import type { StepLabel } from "../data/record.js";
import { AnswerGrader } from "../grading/answer-grader.js";
import type { Grader } from "../grading/grader.js";
import { share } from "../statistics/intervals.js";
import { joinSteps } from "../steps/split.js";
import { count, groupBy, mean } from "../system/lists.js";
import { mapWithProgress, type Task } from "../system/reporter.js";
import type { Verification } from "../verifiers/assessment.js";
import type { listAttempts } from "../verifiers/attempts.js";
import type { VerifierContext } from "../verifiers/context.js";
import { isHardToVerify } from "../verifiers/kinds/process-outcome.js";
import { problemAndAnswerKey } from "../verifiers/per-problem.js";
import { type Aggregate, advantagesByProblem, SolutionScorer } from "../verifiers/scoring/solution-scorer.js";
import { StepSplitter } from "../verifiers/splitter.js";
import { type Attempt, assess, firstErrorIndex, type Judgment, type Verifier } from "../verifiers/verifier.js";
import type { Metrics } from "./protocol.js";

export interface VerifyOptions {
  name: string;
  verifier: Verifier;
  aggregate: Aggregate | undefined;
}

export async function verifyAll(
  context: VerifierContext,
  attempts: ReturnType<typeof listAttempts>,
  { name, verifier, aggregate }: VerifyOptions,
  task: Task,
): Promise<Verification[]> {
  const scorer = new SolutionScorer(context);
  await scorer.check(
    aggregate,
    attempts.every((attempt) => context.grader.canGrade(attempt)),
  );
  // `correct` is only for information, so no judge of answers is paid for it.
  const grader = context.config.grader ? context.grader : new AnswerGrader();
  const splitter = await StepSplitter.create(context);
  const verifyOne = async ({ id, subset, correct, ...read }: (typeof attempts)[number]): Promise<Verification> => {
    const attempt = await splitter.resplit(read, verifier);
    const assessment = await assess(verifier, attempt);
    const { problem, images, answer, grading, skeleton, problemType, steps } = attempt;
    const { steps: judgments, ...overall } = assessment;
    return {
      id,
      subset,
      problem,
      images,
      answer,
      grading,
      skeleton,
      problemType,
      steps,
      labels: judgments.map(toStepLabel),
      scores: judgments.map(({ score }) => score),
      correct: correct ?? (await gradeAnswer(grader, attempt)) ?? overall.outcome,
      verifier: name,
      firstError: firstErrorIndex(judgments),
      judgments,
      ...overall,
      reward: await scorer.reward(attempt, assessment, aggregate),
    };
  };
  const rows = await mapWithProgress(attempts, verifyOne, 2 * verifier.slots, task);
  const advantages = advantagesByProblem(rows);
  return rows.map((row, index) => ({ ...row, advantage: advantages[index] }));
}

/** Each rate is over the solutions whose verifier has said what it counts, and is left out if none has. */
export function summarizeVerifications(rows: Verification[]): Metrics {
  const rate = (
    keys: (keyof Verification)[],
    test: (row: Verification) => boolean | undefined,
    among = rows,
  ): number | null => {
    const known = among.filter((row) => keys.every((key) => row[key] !== undefined));
    return share(
      count(known, (row) => test(row) === true),
      known.length,
    );
  };
  const rewards = rows.flatMap(({ reward }) => reward ?? []);
  const problems = [...groupBy(rows, problemAndAnswerKey).values()].map(([first]) => first!);
  const summary = {
    meanReward: rewards.length > 0 ? mean(rewards) : null,
    accuracy: rate(["outcome"], ({ outcome }) => outcome),
    luckyGuessRate: rate(["outcome", "process"], ({ outcome, process }) => outcome && !process),
    perfectRate: rate(["perfect"], ({ perfect }) => perfect),
    hardToVerify: rate(["consensus"], isHardToVerify),
    rubricCoverage: rate(["rubric"], ({ rubric }) => rubric!.length > 0, problems),
    strictAccuracy: rate(["outcome", "consistent"], ({ outcome, consistent }) => outcome && consistent),
    inconsistencyRate: rate(["consistent"], ({ consistent }) => !consistent),
  };
  return Object.fromEntries(Object.entries(summary).filter(([, value]) => value !== null));
}

/** Whether the solution's final answer is right, where the grader can tell. */
async function gradeAnswer(grader: Grader, attempt: Attempt): Promise<boolean | undefined> {
  const { steps, reply = joinSteps(steps) } = attempt;
  if (!grader.canGrade(attempt) || steps.length === 0) return undefined;
  const { verdict, marked } = await grader.check(attempt, grader.readsMarkedAnswer ? steps.at(-1)! : reply);
  return marked && (verdict === "right" || verdict === "wrong") ? verdict === "right" : undefined;
}

function toStepLabel({ verdict, neutral }: Judgment): StepLabel | null {
  if (verdict !== "correct" && verdict !== "incorrect") return null;
  return neutral ? "neutral" : verdict;
}
