import type { AnswerCheck } from "../answers/index.js";
import type { GradingRow } from "../data/record.js";
import type { Sample, Signal } from "../models/model.js";
import type { Grade } from "../runs/format/records.js";

export interface Question {
  problem: string;
  /** The gold answer. */
  answer?: string | undefined;
  grading?: GradingRow | undefined;
}

export interface Continuation {
  prefix?: string;
  /** The prefix ends in the place of its solution's last step. A box in an earlier step may be a partial result. */
  complete?: boolean;
  signal?: Signal;
  /** Called if the grade is `ungradable` because a call to the judge or the function failed. */
  onFailure?(): void;
}

export interface GraderCheck extends AnswerCheck {
  /** The verdict is `unknown` because a judge or a function gave none, which says nothing of the response. */
  failed?: true;
}

/** Tells whether a solution is right: by its final answer, or with the user's own function. */
export interface Grader {
  /** It reads an answer that the solution marks, as with a box. Otherwise only the grader knows what it looks for. */
  readonly readsMarkedAnswer: boolean;
  /** What a solution must end in, for messages. */
  readonly answerForm: string;
  /** Finds what would keep it from grading, before anything is paid for. */
  start(): Promise<void>;
  /** Whether enough is known of the problem. */
  canGrade(question: Question): boolean;
  /** For the whole text of a finished solution. */
  check(question: Question, response: string, signal?: Signal): Promise<GraderCheck>;
  /** For a solver's sample, which may be unfinished, or continue a prefix. */
  grade(question: Question, sample: Sample, continuation?: Continuation): Promise<Grade>;
  /** The grade of a solution that ends in `lastStep`, if that is final whatever a solver would write after it. */
  gradeIfOver(question: Question, solution: string, lastStep: string, signal?: Signal): Promise<Grade | undefined>;
  /** For a grader that reads no marked answer: whether the start of a solution is right without the rest. */
  isRightSoFar?(question: Question, start: string): Promise<boolean>;
}

/** Whether the judge of answers or the user's grader left a response open. The rules alone leave many open, and those earn nothing. */
export function gaveNoVerdict(grader: Grader, { verdict, failed }: GraderCheck): boolean {
  return failed === true || (verdict === "unknown" && !grader.readsMarkedAnswer);
}
