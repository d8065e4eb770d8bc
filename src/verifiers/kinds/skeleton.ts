import type { KindSettings } from "../../config/verifiers.js";
import type { Message } from "../../models/model.js";
import { InputError } from "../../system/errors.js";
import { listAttempts } from "../attempts.js";
import { loadTemplate, locatePrompt, type VerifierContext } from "../context.js";
import type { BuiltinVerifier } from "../distilling.js";
import { assistantTurn, type DistillResult, type DistillTask, TEACHER_FAILED } from "../distilling.js";
import { createJudge, numbered, promptValues, unassessed } from "../judging.js";
import { RIGHT_OR_WRONG, readLabels } from "../read-reply.js";
import { holistic } from "../scoring/hcrs.js";
import { SolutionScorer } from "../scoring/solution-scorer.js";
import { type Attempt, hasFailedCall, toJudgment, wholeSolutionVerifier } from "../verifier.js";

/** The paper gives none, so these are ours. */
const TRAINING = { learningRate: 1e-5, epochs: 3, batchSize: 64, warmup: 0.03 };

/** ReasoningMath-Plus: steps are held against the assertions that a solution must make, or against the answer alone. */
export async function skeletonVerifier(
  settings: KindSettings<"skeleton">,
  context: VerifierContext,
): Promise<BuiltinVerifier> {
  const judge = createJudge(settings, context);
  const scorer = new SolutionScorer(context);
  const prompts = {
    skeleton: await loadTemplate("skeleton", settings.prompts.skeleton),
    answer: await loadTemplate("labels", settings.prompts.answer, "skeleton-answer"),
  };
  const buildMessages = (attempt: Attempt): Message[] => {
    const { against } = settings;
    const { skeleton = [] } = attempt;
    if (against === "skeleton" && skeleton.length === 0) {
      throw new InputError(
        "A problem has no skeleton to be judged against. Name the column with --set data.fields.skeleton=NAME, or set against: auto.",
      );
    }
    return against !== "answer" && skeleton.length > 0
      ? prompts.skeleton({ ...promptValues(attempt), skeleton: numbered(skeleton) })
      : prompts.answer(promptValues(attempt));
  };
  const verifier = wholeSolutionVerifier(judge.slots, async (attempt) => {
    const ruling = await judge.ask({ messages: buildMessages(attempt) }, (reply) =>
      readLabels(reply, attempt.steps.length, RIGHT_OR_WRONG),
    );
    if (ruling.status !== "read") return { ...unassessed(attempt, ruling), reward: null };
    const steps = ruling.value.map(({ label, note }) => toJudgment(label === "correct", note));
    const outcome = await scorer.outcome(attempt);
    const judged = { steps, critique: ruling.text, ...(typeof outcome === "boolean" && { outcome }) };
    // The paper's trained verifier (its branch B) has no skeleton, and none of HCRS's penalties.
    if (context.student) {
      const reward = await scorer.reward(attempt, { steps }, "share");
      return { ...judged, reward, grade: 10 * reward! };
    }
    const grade = await scorer.hcrs(attempt, steps);
    return {
      ...judged,
      grade,
      reward: grade / 10,
      ...(typeof outcome === "boolean" && { holistic: holistic(grade, outcome, context.config.hcrs) }),
    };
  });
  return { ...verifier, distill: (task) => distillRationales(settings, context, task) };
}

/** The rows are the teacher's reasons and labels, given the answer. Only malformed replies are left out. */
async function distillRationales(
  given: KindSettings<"skeleton">,
  context: VerifierContext,
  { records, trainer, map, warn }: DistillTask,
): Promise<DistillResult> {
  const attempts = listAttempts(records).filter(({ answer }) => answer !== undefined);
  if (attempts.length === 0)
    throw new InputError(
      "The teacher judges solutions against their answers, and the file has none with one. Make them with spc sample.",
    );
  const prompts = { answer: locatePrompt(given.prompts.answer, "skeleton-rationale") };
  const settings = { ...given, against: "answer" as const, prompts };
  const teacher = await skeletonVerifier(settings, context);
  const prompt = await loadTemplate("labels", prompts.answer);
  let failed = 0;
  const results = await map(attempts, async (attempt) => {
    const { reward, critique, steps } = await teacher.assess!(attempt);
    if (hasFailedCall(steps)) failed++;
    return reward === null ? [] : [{ messages: [...prompt(promptValues(attempt)), assistantTurn(critique!)] }];
  });
  const rows = results.flat();
  if (failed > 0) warn(TEACHER_FAILED);
  if (trainer) {
    const student = await trainer.finetune(trainer.name, rows, TRAINING);
    await trainer.saveVerifier({ ...settings, model: student.job }, student, { answer: "skeleton-rationale" });
  }
  const counts = {
    solutions: attempts.length,
    failed,
    malformed: attempts.length - rows.length - failed,
    kept: rows.length,
  };
  return { datasets: { rationales: rows }, counts };
}
