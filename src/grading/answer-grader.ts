import { checkAnswer, extractAnswer } from "../answers/index.js";
import { type Judge, requireVerdict } from "../calls/judge.js";
import type { Template } from "../config/prompts.js";
import type { Sample, Signal } from "../models/model.js";
import type { Grade } from "../runs/format/records.js";
import { withoutRunOn } from "../steps/run-on.js";
import { asContinuation } from "../steps/thinking.js";
import type { Continuation, Grader, GraderCheck, Question } from "./grader.js";

interface AnswerJudge {
  judge: Judge;
  prompt: Template<"judge">;
}

/** The default. It grades final answers by the rules, and asks the judge, if there is one, only what they leave open. */
export class AnswerGrader implements Grader {
  readonly readsMarkedAnswer = true;
  readonly answerForm = "an answer in \\boxed{}";

  constructor(private readonly answerJudge?: () => AnswerJudge) {}

  async start(): Promise<void> {}

  canGrade({ answer }: Question): boolean {
    return answer !== undefined;
  }

  async check({ problem, answer: gold = "" }: Question, response: string, signal?: Signal): Promise<GraderCheck> {
    const check = checkAnswer(gold, response, problem);
    if (check.verdict !== "unknown" || !this.answerJudge) return check;
    const { judge, prompt } = this.answerJudge();
    const ruling = await judge.ask(
      { messages: prompt({ problem, gold, answer: check.answer! }), signal },
      requireVerdict,
    );
    if (ruling.status !== "read") return { ...check, failed: true };
    return { ...check, verdict: ruling.value === "correct" ? "right" : "wrong" };
  }

  /** A solution is over when its last step marks an answer. */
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
  async grade(
    question: Question,
    sample: Sample,
    { prefix, complete, signal, onFailure }: Continuation = {},
  ): Promise<Grade> {
    if (sample.status !== "finished") return sample.status;
    const text = prefix
      ? withoutRunOn(prefix + asContinuation(sample.text), prefix.length).slice(prefix.length)
      : sample.text;
    let check = await this.check(question, text, signal);
    if (prefix && !check.marked && check.verdict !== "right") {
      check = await this.check(question, prefix + text, signal);
      check = { ...check, marked: check.marked && complete === true };
    }
    if (check.verdict === "right") return "right";
    if (!check.marked) return "unanswered";
    if (check.failed) onFailure?.();
    return check.verdict === "wrong" ? "wrong" : "ungradable";
  }
}
