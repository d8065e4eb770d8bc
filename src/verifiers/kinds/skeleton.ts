import type { Judge } from "../../calls/judge.js";
import type { Template } from "../../config/prompts.js";
import type { KindSettings } from "../../config/verifiers.js";
import type { Message } from "../../models/model.js";
import { InputError } from "../../system/errors.js";
import { listAttempts } from "../attempts.js";
import { loadTemplate, locatePrompt, type VerifierContext } from "../context.js";
import { assistantTurn, type DistillResult, type DistillTask } from "../distilling.js";
import { createJudge, numbered, promptValues, unassessed } from "../judging.js";
import { RIGHT_OR_WRONG, readLabels } from "../read-reply.js";
import { holistic } from "../scoring/hcrs.js";
import { SolutionScorer } from "../scoring/solution-scorer.js";
import { type Assessment, type Attempt, toJudgment, WholeVerifier } from "../verifier.js";

/** The paper gives none, so these are ours. */
const TRAINING = { learningRate: 1e-5, epochs: 3, batchSize: 64, warmup: 0.03 };

export async function skeletonVerifier(
  settings: KindSettings<"skeleton">,
  context: VerifierContext,
): Promise<SkeletonVerifier> {
  const prompts = {
    skeleton: await loadTemplate("skeleton", settings.prompts.skeleton),
    answer: await loadTemplate("labels", settings.prompts.answer, "skeleton-answer"),
  };
  return new SkeletonVerifier(createJudge(settings, context), prompts, settings, context);
}

/** ReasoningMath-Plus: steps are held against the assertions that a solution must make, or against the answer alone. */
class SkeletonVerifier extends WholeVerifier {
  readonly #scorer: SolutionScorer;

  constructor(
    private readonly judgeModel: Judge,
    private readonly prompts: { skeleton: Template<"skeleton">; answer: Template<"labels"> },
    private readonly settings: KindSettings<"skeleton">,
    private readonly context: VerifierContext,
  ) {
    super(judgeModel.slots);
    this.#scorer = new SolutionScorer(context);
  }

  #buildMessages(attempt: Attempt): Message[] {
    const { against } = this.settings;
    const { skeleton = [] } = attempt;
    if (against === "skeleton" && skeleton.length === 0) {
      throw new InputError(
        "A problem has no skeleton to be judged against. Name the column with --set data.fields.skeleton=NAME, or set against: auto.",
      );
    }
    return against !== "answer" && skeleton.length > 0
      ? this.prompts.skeleton({ ...promptValues(attempt), skeleton: numbered(skeleton) })
      : this.prompts.answer(promptValues(attempt));
  }

  async assess(attempt: Attempt): Promise<Assessment> {
    const ruling = await this.judgeModel.ask({ messages: this.#buildMessages(attempt) }, (reply) =>
      readLabels(reply, attempt.steps.length, RIGHT_OR_WRONG),
    );
    if (ruling.status !== "read") return { ...unassessed(attempt, ruling), reward: null };
    const steps = ruling.value.map(({ label, note }) => toJudgment(label === "correct", note));
    const outcome = await this.#scorer.outcome(attempt);
    const judged = { steps, critique: ruling.text, ...(typeof outcome === "boolean" && { outcome }) };
    // The paper's trained verifier (its branch B) has no skeleton, and none of HCRS's penalties.
    if (this.context.student) {
      const reward = await this.#scorer.reward(attempt, { steps }, "share");
      return { ...judged, reward, grade: 10 * reward! };
    }
    const grade = await this.#scorer.hcrs(attempt, steps);
    return {
      ...judged,
      grade,
      reward: grade / 10,
      ...(typeof outcome === "boolean" && { holistic: holistic(grade, outcome, this.context.config.hcrs) }),
    };
  }

  /** The rows are the teacher's reasons and labels, given the answer. Only malformed replies are left out. */
  async distill({ records, trainer, map }: DistillTask): Promise<DistillResult> {
    const attempts = listAttempts(records).filter(({ answer }) => answer !== undefined);
    if (attempts.length === 0)
      throw new InputError(
        "The teacher judges solutions against their answers, and the file has none with one. Make them with spc sample.",
      );
    const prompts = { answer: locatePrompt(this.settings.prompts.answer, "skeleton-rationale") };
    const settings = { ...this.settings, against: "answer" as const, prompts };
    const teacher = await skeletonVerifier(settings, this.context);
    const results = await map(attempts, async (attempt) => {
      const { reward, critique } = await teacher.assess(attempt);
      return reward === null ? [] : [{ messages: [...teacher.#buildMessages(attempt), assistantTurn(critique!)] }];
    });
    const rows = results.flat();
    if (trainer) {
      const student = await trainer.finetune(trainer.name, rows, TRAINING);
      await trainer.saveVerifier({ ...settings, model: student.job }, student, { answer: "skeleton-rationale" });
    }
    const counts = { solutions: attempts.length, malformed: attempts.length - rows.length, kept: rows.length };
    return { datasets: { rationales: rows }, counts };
  }
}
