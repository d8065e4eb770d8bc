import type { Judge } from "../../../calls/judge.js";
import type { Template } from "../../../config/prompts.js";
import type { KindSettings } from "../../../config/verifiers.js";
import { share } from "../../../statistics/intervals.js";
import { InputError } from "../../../system/errors.js";
import { count, mean } from "../../../system/lists.js";
import { loadTemplate, type VerifierContext } from "../../context.js";
import { type DistillResult, type DistillTask, distinctProblems } from "../../distilling.js";
import { createJudge, numbered, promptValues, unassessed } from "../../judging.js";
import { NO, readFirstError, readFlag, readLabels, YES } from "../../read-reply.js";
import { SolutionScorer } from "../../scoring/solution-scorer.js";
import { type Assessment, type Attempt, judgmentsUpTo, WholeVerifier } from "../../verifier.js";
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
export class RubricVerifier extends WholeVerifier {
  readonly readsThinking = true;

  private constructor(
    private readonly judgeModel: Judge,
    private readonly store: RubricStore,
    private readonly prompts: { judge: Template<"rubric">; consistency: Template<"labels"> },
    private readonly settings: KindSettings<"rubric">,
    private readonly scorer: SolutionScorer,
  ) {
    super(judgeModel.slots);
  }

  static async create(settings: KindSettings<"rubric">, context: VerifierContext): Promise<RubricVerifier> {
    const judge = createJudge(settings, context);
    const store = new RubricStore(
      judge,
      await loadTemplate("distill", settings.prompts.distill, "rubric-distill"),
      settings,
      context,
    );
    const prompts = {
      judge: await loadTemplate("rubric", settings.prompts.judge, "rubric-judge"),
      consistency: await loadTemplate("labels", settings.prompts.consistency, "rubric-consistency"),
    };
    return new RubricVerifier(judge, store, prompts, settings, new SolutionScorer(context));
  }

  async assess(attempt: Attempt): Promise<Assessment> {
    const outcome = await this.scorer.outcome(attempt);
    if (outcome === null) return { ...unassessed(attempt, { status: "failed" }), reward: null };
    const [marked, consistent] = await Promise.all([
      this.#judgeByRubric(attempt, outcome),
      this.#isConsistent(attempt),
    ]);
    return { ...marked, ...(outcome !== undefined && { outcome }), ...(consistent !== undefined && { consistent }) };
  }

  /** Writes each problem's rubric to the verifier's own file. */
  async distill({ records, trainer, map }: DistillTask): Promise<DistillResult> {
    if (trainer) throw new InputError("A rubric verifier trains nothing. Leave out --train, and use it in spc serve.");
    const all = await map(distinctProblems(records), (record) => this.store.get(record));
    const rubrics = count(all, (rubric) => rubric.status === "read" && rubric.criteria.length > 0);
    const unsettled = count(all, ({ status }) => status !== "read");
    return {
      datasets: {},
      counts: { problems: all.length, rubrics, unsettled, coverage: share(rubrics, all.length) },
      written: { file: this.store.file, rows: all.length - unsettled },
    };
  }

  async #judgeByRubric(attempt: Attempt, outcome: boolean | undefined): Promise<Assessment> {
    const rubric = await this.store.get(attempt);
    if (rubric.status === "failed") return { ...unassessed(attempt, rubric), reward: null };
    const criteria = rubric.status === "read" ? rubric.criteria : [];
    const computeReward = (met: boolean[]): number | null => rubricReward(met, outcome, this.settings.answerWeight);
    if (criteria.length === 0)
      return {
        ...unassessed(attempt, { status: "unparsable", text: NO_RUBRIC }),
        rubric: [],
        reward: computeReward([]),
      };

    const messages = this.prompts.judge({
      ...promptValues(withoutImagesOrAnswer(attempt)),
      rubric: numbered(criteria),
    });
    const ruling = await this.judgeModel.ask({ messages }, (reply) => ({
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

  async #isConsistent(attempt: Attempt): Promise<boolean | undefined> {
    if (!this.settings.consistency || attempt.partial) return undefined;
    const messages = this.prompts.consistency(promptValues(withoutImagesOrAnswer(attempt)));
    const ruling = await this.judgeModel.ask({ messages }, (reply) => readFlag(reply, "consistent"));
    return ruling.status === "read" ? ruling.value : undefined;
  }
}

function withoutImagesOrAnswer(attempt: Attempt): Attempt {
  return { ...attempt, images: undefined, answer: undefined };
}
