import type { Template } from "../../config/prompts.js";
import type { ConfigOf } from "../../config/verifiers.js";
import type { Message } from "../../models/model.js";
import { InputError } from "../../system/errors.js";
import { templateOf, type VerifierContext } from "../context.js";
import { Judge, numbered, shown, unassessed } from "../judge.js";
import { RIGHT_OR_WRONG, readLabels } from "../replies.js";
import { holistic } from "../scoring/hcrs.js";
import { Scorer } from "../scoring/solution-scorer.js";
import { type Assessment, type Attempt, judgmentOf, WholeVerifier } from "../verifier.js";

export async function skeletonVerifier(
  settings: ConfigOf<"skeleton">,
  context: VerifierContext,
): Promise<SkeletonVerifier> {
  const prompts = {
    skeleton: await templateOf("skeleton", settings.prompts.skeleton),
    answer: await templateOf("labels", settings.prompts.answer, "skeleton-answer"),
  };
  return new SkeletonVerifier(Judge.of(settings, context), prompts, settings, context);
}

/** ReasoningMath-Plus: steps are held against the assertions that a solution must make, or against the answer alone. */
export class SkeletonVerifier extends WholeVerifier {
  readonly #scorer: Scorer;

  constructor(
    private readonly auditor: Judge,
    private readonly prompts: { skeleton: Template<"skeleton">; answer: Template<"labels"> },
    readonly settings: ConfigOf<"skeleton">,
    private readonly context: VerifierContext,
  ) {
    super(auditor.slots);
    this.#scorer = new Scorer(context);
  }

  /** What the judge is asked. */
  messagesOf(attempt: Attempt): Message[] {
    const { against } = this.settings;
    const { skeleton = [] } = attempt;
    if (against === "skeleton" && skeleton.length === 0) {
      throw new InputError(
        "A problem has no skeleton to be judged against. Name the column with --set data.fields.skeleton=NAME, or set against: auto.",
      );
    }
    return against !== "answer" && skeleton.length > 0
      ? this.prompts.skeleton({ ...shown(attempt), skeleton: numbered(skeleton) })
      : this.prompts.answer(shown(attempt));
  }

  async assess(attempt: Attempt): Promise<Assessment> {
    const ruling = await this.auditor.ask({ messages: this.messagesOf(attempt) }, (reply) =>
      readLabels(reply, attempt.steps.length, RIGHT_OR_WRONG),
    );
    if (ruling.status !== "read") return { ...unassessed(attempt, ruling), reward: null };
    const steps = ruling.value.map(({ label, note }) => judgmentOf(label === "correct", note));
    const [grade, outcome] = await Promise.all([this.#scorer.hcrs(attempt, steps), this.#scorer.outcome(attempt)]);
    return {
      ...{ steps, grade, reward: grade / 10, critique: ruling.text },
      ...(typeof outcome === "boolean" && { outcome, holistic: holistic(grade, outcome, this.context.config.hcrs) }),
    };
  }
}
