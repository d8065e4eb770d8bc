import type { KindSettings } from "../../../config/verifiers.js";
import { share } from "../../../statistics/intervals.js";
import { InputError } from "../../../system/errors.js";
import { count, mean } from "../../../system/lists.js";
import { loadTemplate, type VerifierContext } from "../../context.js";
import type { BuiltinVerifier } from "../../distilling.js";
import { type DistillResult, type DistillTask, distinctProblems } from "../../distilling.js";
import { createJudge, numbered, promptValues, unassessed } from "../../judging.js";
import { NO, readFirstError, readFlag, readLabels, YES } from "../../read-reply.js";
import { SolutionScorer } from "../../scoring/solution-scorer.js";
import { type Assessment, type Attempt, judgmentsUpTo, wholeSolutionVerifier } from "../../verifier.js";
import { RubricStore } from "./rubric-store.js";

const MARKS = { unmet: `unmet|not met|not satisfied|unsatisfied|missing|${NO}`, met: `met|satisfied|${YES}` };
const NO_RUBRIC = "The problem has no rubric, so its steps were not judged.";

/** With only one of its two parts, the reward is that part. */
export function rubricReward(
  met: readonly boolean[],
  outcome: boolean | undefined,
  answerWeight: number,
): number | null {
  if (met.length === 0) return outcome === undefined ? null : Number(outcome);
  const metShare = mean(met.map(Number));
  return outcome === undefined ? metShare : answerWeight * Number(outcome) + (1 - answerWeight) * metShare;
}

/** AutoRubric: a solution earns the checkpoints that right solutions have in common. The judge needs no image. */
export async function rubricVerifier(
  settings: KindSettings<"rubric">,
  context: VerifierContext,
): Promise<BuiltinVerifier> {
  const judge = createJudge(settings, context);
  const scorer = new SolutionScorer(context);
  const prompts = {
    distill: await loadTemplate("distill", settings.prompts.distill, "rubric-distill"),
    judge: await loadTemplate("rubric", settings.prompts.judge, "rubric-judge"),
    consistency: await loadTemplate("labels", settings.prompts.consistency, "rubric-consistency"),
  };
  const store = new RubricStore(judge, prompts.distill, settings, context);

  async function judgeByRubric(attempt: Attempt, outcome: boolean | undefined): Promise<Assessment> {
    const rubric = await store.get(attempt);
    if (rubric.status !== "read") return { ...unassessed(attempt, rubric), reward: null };
    const { criteria } = rubric;
    const computeReward = (met: boolean[]): number | null => rubricReward(met, outcome, settings.answerWeight);
    if (criteria.length === 0)
      return {
        ...unassessed(attempt, { status: "unparsable", text: NO_RUBRIC }),
        rubric: [],
        reward: computeReward([]),
      };

    const messages = prompts.judge({
      ...promptValues(withoutImagesOrAnswer(attempt)),
      rubric: numbered(criteria),
    });
    const ruling = await judge.ask({ messages }, (reply) => ({
      met: readLabels(reply, criteria.length, MARKS).map(({ label }) => label === "met"),
      firstError: readFirstError(reply, attempt.steps.length),
    }));
    const marks = criteria.map((criterion, at) => ({
      criterion,
      met: ruling.status === "read" ? ruling.value.met[at]! : null,
    }));
    if (ruling.status !== "read") return { ...unassessed(attempt, ruling), rubric: marks, reward: null };
    const steps = judgmentsUpTo(ruling.value.firstError, attempt.steps.length, ruling.text);
    return { steps, rubric: marks, reward: computeReward(ruling.value.met), critique: ruling.text };
  }

  async function isConsistent(attempt: Attempt): Promise<boolean | undefined> {
    if (!settings.consistency || attempt.partial) return undefined;
    const messages = prompts.consistency(promptValues(withoutImagesOrAnswer(attempt)));
    const ruling = await judge.ask({ messages }, (reply) => readFlag(reply, "consistent"));
    return ruling.status === "read" ? ruling.value : undefined;
  }

  const verifier = wholeSolutionVerifier(judge.slots, async (attempt) => {
    const outcome = await scorer.outcome(attempt);
    if (outcome === null) return { ...unassessed(attempt, { status: "failed" }), reward: null };
    const [marked, consistent] = await Promise.all([judgeByRubric(attempt, outcome), isConsistent(attempt)]);
    return { ...marked, ...(outcome !== undefined && { outcome }), ...(consistent !== undefined && { consistent }) };
  });
  return { ...verifier, readsThinking: true, distill: (task) => writeRubrics(store, task) };
}

async function writeRubrics(store: RubricStore, { records, trainer, map }: DistillTask): Promise<DistillResult> {
  if (trainer) throw new InputError("A rubric verifier trains nothing. Leave out --train, and use it in spc serve.");
  const all = await map(distinctProblems(records), (record) => store.get(record));
  const rubrics = count(all, (rubric) => rubric.status === "read" && rubric.criteria.length > 0);
  const unsettled = count(all, ({ status }) => status !== "read");
  return {
    datasets: {},
    counts: { problems: all.length, rubrics, unsettled, coverage: share(rubrics, all.length) },
    written: { file: store.file, rows: all.length - unsettled },
  };
}

function withoutImagesOrAnswer(attempt: Attempt): Attempt {
  return { ...attempt, images: undefined, answer: undefined };
}
