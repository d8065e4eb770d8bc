// The `grader` key: the user's function, with the signature of a reward function of verl.

import { isObject } from "../data/table/table.js";
import type { Contract, UserFunction } from "../functions/functions.js";
import { readTuple } from "../functions/result.js";
import type { Sample } from "../models/model.js";
import type { Grade } from "../runs/format/records.js";
import { digest } from "../statistics/random.js";
import { asContinuation } from "../steps/thinking.js";
import type { Continuation, Grader, GraderCheck, Question } from "./grader.js";

/** Null stands for unknown. */
type Score = number | boolean | null;
export type GraderResult = number | boolean | null | undefined | { score: number | boolean | null };

export type GraderFunction = (
  dataSource: string,
  solution: string,
  groundTruth: unknown,
  extraInfo: Record<string, unknown>,
) => GraderResult | Promise<GraderResult>;

export const GRADER_CONTRACT: Contract<Score> = {
  // The files that verl ships for single data sets take the first.
  signatures: [
    ["solution_str", "ground_truth"],
    ["data_source", "solution_str", "ground_truth", "extra_info"],
  ],
  expects: "a number, a boolean, None, or a dictionary with a score",
  read(returned) {
    // Some of verl's return a tuple that starts with the score.
    const score = isObject(returned) ? (readTuple(returned)?.[0] ?? returned.score) : returned;
    if (score === null || Number.isNaN(score)) return null;
    return typeof score === "boolean" || Number.isFinite(score) ? (score as Score) : undefined;
  },
};

const rowHashes = new WeakMap<object, string>();

/** Stands for all that the function is told of a problem. A row may hold megabytes of tests, so it is hashed once. */
export function hashQuestion({ problem, answer, grading }: Question): string {
  if (!grading) return digest(problem, answer);
  if (!rowHashes.has(grading)) rowHashes.set(grading, digest(grading));
  return digest(problem, rowHashes.get(grading));
}

export class FunctionGrader implements Grader {
  readonly readsMarkedAnswer = false;
  readonly answerForm = "an answer that the grader can score";

  /** `identify` gives what the journal knows a question by. */
  constructor(
    private readonly score: Pick<UserFunction<Score>, "start" | "call">,
    private readonly threshold: number,
    private readonly identify: (question: Question) => string = hashQuestion,
  ) {}

  start(): Promise<void> {
    return this.score.start();
  }

  canGrade({ answer, grading }: Question): boolean {
    return grading !== undefined || answer !== undefined;
  }

  check(question: Question, response: string): Promise<GraderCheck> {
    return this.#check(question, response, false);
  }

  async isRightSoFar(question: Question, start: string): Promise<boolean> {
    return (await this.#check(question, start, true)).verdict === "right";
  }

  /** A failure of the function is `ungradable`, so that the sample is not replaced: it may be right. */
  async grade(
    question: Question,
    sample: Sample,
    { prefix = "", complete, onFailure }: Continuation = {},
  ): Promise<Grade> {
    if (sample.status !== "finished") return sample.status;
    const text = prefix ? asContinuation(sample.text) : sample.text;
    // A function gives a missing answer the score of a wrong one.
    if (text.trim() === "" && !complete)
      return prefix && (await this.isRightSoFar(question, prefix)) ? "right" : "unanswered";
    const { verdict, failed } = await this.check(question, prefix + text);
    if (failed) onFailure?.();
    return verdict === "right" || verdict === "wrong" ? verdict : "ungradable";
  }

  gradeIfOver(question: Question, solution: string): Promise<Grade> {
    return this.grade(question, { status: "finished", text: solution });
  }

  async #check(question: Question, solution: string, isSpeculative: boolean): Promise<GraderCheck> {
    const { problem, answer = null, grading } = question;
    const { dataSource = "", groundTruth = answer, extraInfo } = grading ?? {};
    const values = [dataSource, solution, groundTruth, { problem, ...extraInfo }];
    const result = await this.score.call(values, { inputs: [this.identify(question), solution], isSpeculative });
    const unread = { answer: undefined, marked: true };
    if (result.status === "failed") return { ...unread, verdict: "unknown", failed: true };
    if (result.value === null) return { ...unread, verdict: "unknown" };
    const isRight = typeof result.value === "boolean" ? result.value : result.value >= this.threshold;
    return { ...unread, verdict: isRight ? "right" : "wrong" };
  }
}
