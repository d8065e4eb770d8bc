import { extractAnswer } from "../answers/index.js";
import type { Player } from "../calls/player.js";
import type { RunContext } from "../context/context.js";
import { problemKey } from "../data/problem-key.js";
import type { DataRecord } from "../data/record.js";
import { type Grader, gaveNoVerdict } from "../grading/grader.js";
import type { Usage } from "../models/model.js";
import { type Interval, share, wilson } from "../statistics/intervals.js";
import { count } from "../system/lists.js";
import { mapWithProgress, type Task } from "../system/reporter.js";
import { type Aggregate, SolutionScorer } from "../verifiers/scoring/solution-scorer.js";
import { StepSplitter } from "../verifiers/splitter.js";
import {
  type Attempt,
  assess,
  hasFailedCall,
  type Judgment,
  type Verifier,
  withVerdictCounts,
} from "../verifiers/verifier.js";
import type { Draft } from "./draft.js";
import { METHODS, type Method, type MethodName } from "./methods.js";
import { countRepeats } from "./repeats.js";
import type { Search } from "./stepwise.js";
import { countUnusable, type UnusableReason } from "./unusable.js";

export interface SolveOptions extends Pick<Search, "retries" | "maxSteps" | "width"> {
  solver: Player;
  verifier: Verifier;
  aggregate?: Aggregate | undefined;
  n: number;
}

export interface Solved {
  id: string;
  steps: string[];
  answer: string | null;
  /** Null for a problem whose answer the file does not give, and for a solution that is lost. */
  correct: boolean | null;
  loss?: UnusableReason | undefined;
}

/** A method of `spc solve` at one budget. The tokens are the solver's and the verifier's, journalled ones included. */
export interface SearchPoint extends Usage {
  method: string;
  n: number;
  problems: number;
  accuracy: number | null;
  interval: Interval | null;
}

export interface MethodResult extends SearchPoint, Record<UnusableReason, number> {
  method: MethodName;
  distinctProblems: number;
  /** The steps that the verifier was asked about, and those of them that got no verdict. */
  judged: number;
  unjudged: number;
  results: Solved[];
}

export async function solveAll(
  context: RunContext,
  records: DataRecord[],
  method: MethodName,
  options: SolveOptions,
  task: Task,
): Promise<MethodResult> {
  const { aggregate } = options;
  const verifier = withVerdictCounts(options.verifier);
  const scorer = new SolutionScorer(context);
  // A search never shows the verifier an answer.
  await scorer.check(aggregate, false);
  const repeats = countRepeats(records);
  const splitter = await StepSplitter.create(context);
  // The stepwise methods write and judge the thinking, so whole solutions keep theirs too, or the methods could not be compared.
  const split = (reply: string): Promise<string[]> => splitter.split(reply, { readsThinking: true });
  const { grader } = context;
  // The last number of a program, say, is no answer.
  const readAnswer = (text: string): string | undefined => {
    const found = extractAnswer(text);
    return found?.marked || grader.readsMarkedAnswer ? found?.answer : undefined;
  };
  const solve = async (record: DataRecord, index: number): Promise<Solved> => {
    const { id, problem, images } = record;
    const draftToAttempt = ({ steps, end }: Draft): Attempt => ({
      problem,
      images,
      steps,
      ...(end !== "finished" && { partial: true }),
    });
    let hasVerifierFailed = false;
    const noteFailure = (judgments: Judgment[]): Judgment[] => {
      hasVerifierFailed ||= hasFailedCall(judgments);
      return judgments;
    };
    const search: Search = {
      ...options,
      split,
      readAnswer,
      messages: context.prompts.solver({ problem, images }),
      repeat: repeats[index],
      judge: async (draft) =>
        noteFailure(await verifier.judge(draftToAttempt(draft), { from: draft.steps.length - 1 }))[0]!,
      async scoreSolution(draft) {
        const assessment = await assess(verifier, draftToAttempt(draft));
        noteFailure(assessment.steps);
        return scorer.reward(draftToAttempt(draft), assessment, aggregate);
      },
      scoreBeam: async (draft, steps) =>
        (await scorer.reward(draftToAttempt(draft), { steps }, aggregate ?? "last")) ?? 0,
    };
    const { steps, text, end } = await METHODS[method].solve(search, options.n);
    // The search went on without that verdict or step, so what it chose does not show what the method can do.
    if (hasVerifierFailed || end === "failed") return { id, steps, answer: null, correct: null, loss: "failed" };
    // A search may reach its last step with an answer that it has marked in another way than a box.
    if (end !== "finished" && !extractAnswer(text)?.marked)
      return { id, steps, answer: null, correct: null, loss: end };
    const answer = readAnswer(text) ?? null;
    const check = grader.canGrade(record) ? await grader.check(record, text) : undefined;
    if (check?.failed) return { id, steps, answer, correct: null, loss: "failed" };
    if (check && gaveNoVerdict(grader, check))
      context.reporter.warn("The grader gave no verdict on some solutions, which count as not solved.");
    return { id, steps, answer, correct: check ? check.verdict === "right" : null };
  };

  const spent = context.players.calls.startUsageMeter();
  const active = 2 * (options.solver.slots + verifier.slots);
  const results = await mapWithProgress(records, solve, active, task);
  if ((METHODS[method] as Method).votes && results.every(({ answer, loss }) => answer === null && !loss))
    context.reporter.warn(
      `No solution marks an answer, as with \\boxed{} or <answer>, so ${method} had none to vote on. best-of-n needs none.`,
    );
  return {
    method,
    n: options.n,
    problems: records.length,
    ...computeAccuracy(records, results, grader),
    ...countUnusable(results),
    judged: verifier.judged,
    unjudged: verifier.unjudged,
    ...spent(),
    results,
  };
}

/**
 * The share that was solved. A failed call says nothing of the solver and is left out, but a reply that was cut off or
 * empty has solved nothing. Repeats of a problem are not independent, so the interval counts distinct problems.
 */
function computeAccuracy(
  records: DataRecord[],
  results: Solved[],
  grader: Grader,
): Pick<MethodResult, "accuracy" | "interval" | "distinctProblems"> {
  const distinct = (some: DataRecord[]): number =>
    new Set(some.map(({ problem, images }) => problemKey(problem, images))).size;
  const graded = records.filter((record, index) => grader.canGrade(record) && results[index]!.loss !== "failed");
  const accuracy = share(
    count(results, ({ correct }) => correct === true),
    graded.length,
  );
  const trials = distinct(graded);
  return { accuracy, interval: wilson((accuracy ?? 0) * trials, trials), distinctProblems: distinct(records) };
}
