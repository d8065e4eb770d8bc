import { type AnswerCheck, checkAnswer, extractAnswer } from "../answers/index.js";
import { type Judge, requireVerdict } from "../calls/judge.js";
import type { Template } from "../config/prompts.js";
import type { Sample, Signal } from "../models/model.js";
import type { Grade } from "../runs/format/records.js";
import { asContinuation } from "../steps/thinking.js";

export interface Question {
  problem: string;
  answer: string;
}

export interface Continuation {
  prefix?: string;
  /** The prefix ends in the place of its solution's last step. A box in an earlier step may be a partial result. */
  complete?: boolean;
  signal?: Signal;
}

interface AnswerJudge {
  judge: Judge;
  prompt: Template<"judge">;
}

/** Grades final answers by the rules, and asks the judge, if there is one, only what they leave open. */
export class Grader {
  constructor(private readonly answerJudge?: () => AnswerJudge) {}

  get hasJudge(): boolean {
    return this.answerJudge !== undefined;
  }

  async check(question: Question, response: string, signal?: Signal): Promise<AnswerCheck> {
    const check = checkAnswer(question.answer, response, question.problem);
    if (check.verdict !== "unknown" || !this.answerJudge) return check;
    const { judge, prompt } = this.answerJudge();
    const messages = prompt({ problem: question.problem, gold: question.answer, answer: check.answer! });
    const ruling = await judge.ask({ messages, signal }, requireVerdict);
    return ruling.status === "read" ? { ...check, verdict: ruling.value === "correct" ? "right" : "wrong" } : check;
  }

  /** The grade of a solution whose last step marks an answer. It is over then, whatever a solver would write after it. */
  async gradeIfOver(
    question: Question,
    solution: string,
    lastStep: string,
    signal?: Signal,
  ): Promise<Grade | undefined> {
    if (!extractAnswer(lastStep)?.marked) return undefined;
    const grade = await this.grade(question, { status: "finished", text: solution }, { signal });
    return grade === "unanswered" ? undefined : grade;
  }

  /**
   * Only an answer that the solver finished and marked as its answer can be wrong: a guess at what it meant may only
   * count in its favour. A sample without one falls back on its `prefix`, whose answer is final only if it is `complete`.
   */
  async grade(question: Question, sample: Sample, { prefix, complete, signal }: Continuation = {}): Promise<Grade> {
    if (sample.status !== "finished") return sample.status;
    const text = prefix ? asContinuation(sample.text) : sample.text;
    let check = await this.check(question, text, signal);
    if (prefix && !check.marked && check.verdict !== "right") {
      check = await this.check(question, prefix + text, signal);
      check = { ...check, marked: check.marked && complete === true };
    }
    if (check.verdict === "right") return "right";
    if (!check.marked) return "unanswered";
    return check.verdict === "wrong" ? "wrong" : "ungradable";
  }
}
