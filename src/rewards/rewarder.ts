// From a policy's replies to their rewards.

import { cancelCallsWith } from "../calls/cancellation.js";
import { releaseImage, storeDataUrl } from "../data/images/store.js";
import type { Signal } from "../models/model.js";
import { splitAtThinkingTags } from "../steps/thinking.js";
import { collect, mapInOrder } from "../system/concurrency.js";
import { InputError } from "../system/errors.js";
import { HttpError } from "../system/http.js";
import { sum } from "../system/lists.js";
import type { VerifierContext } from "../verifiers/context.js";
import { advantagesByProblem, SolutionScorer } from "../verifiers/scoring/solution-scorer.js";
import type { StepSplitter } from "../verifiers/splitter.js";
import {
  type Assessment,
  type Attempt,
  assess,
  firstErrorIndex,
  type Judgment,
  type Verifier,
} from "../verifiers/verifier.js";
import type { Item, RewardOptions, RewardRequest } from "./requests.js";
import { findStepSpans, type Span } from "./step-spans.js";

const MAX_STEPS = 20_000;

export interface RewardResult extends Assessment {
  steps: (Judgment & Partial<Span>)[];
  /** Null where the judge gave none. */
  reward: number | null;
  firstError: number;
  advantage?: number | null | undefined;
}

export class Rewarder {
  readonly #scorer: SolutionScorer;

  constructor(
    private readonly context: VerifierContext,
    private readonly verifier: Verifier,
    private readonly splitter: StepSplitter,
  ) {
    this.#scorer = new SolutionScorer(context);
  }

  /** After the signal aborts, as when the client has disconnected, no further call is made for the request. */
  async rewards(request: RewardRequest, signal: Signal): Promise<RewardResult[]> {
    const stored: string[] = [];
    const store = (url: string): string => {
      stored.push(storeDataUrl(url));
      return stored.at(-1)!;
    };
    try {
      const items = request.items.map((item) => ({ ...item, images: item.images?.map(store) }));
      return await cancelCallsWith(signal, () => this.#judgeAll({ ...request, items }, signal));
    } finally {
      for (const name of stored) releaseImage(name);
    }
  }

  async #judgeAll({ items, ...options }: RewardRequest, signal: Signal): Promise<RewardResult[]> {
    if (options.answerWeight && !items.every((item) => this.context.grader.canGrade(item)))
      throw new InputError("With answerWeight, every reply needs its problem's answer, as answer or label.");
    const attempts = await Promise.all(items.map((item) => this.#prepare(item)));
    if (sum(attempts.map(({ steps }) => steps.length)) > MAX_STEPS)
      throw new HttpError(413, `A request may hold ${MAX_STEPS} steps. Send fewer items at a time.`);

    const judge = (attempt: Attempt, index: number): Promise<RewardResult> => {
      signal.throwIfAborted();
      return this.#judge(items[index]!, attempt, options);
    };
    const results = await collect(mapInOrder(attempts, judge, { active: this.verifier.slots }));
    const advantages = advantagesByProblem(
      attempts.map((attempt, index) => ({ ...attempt, reward: results[index]!.reward })),
    );
    return results.map((result, index) => ({ ...result, advantage: advantages[index] }));
  }

  async #prepare({ solution, opening, steps, ...rest }: Item): Promise<Attempt> {
    return {
      ...rest,
      steps: steps ?? (await this.splitter.split(opening + solution, this.verifier)),
      reply: solution === undefined ? undefined : opening + solution,
    };
  }

  async #judge(item: Item, attempt: Attempt, { aggregate, answerWeight = 0 }: RewardOptions): Promise<RewardResult> {
    const assessment = await assess(this.verifier, attempt);
    const process = await this.#scorer.reward(attempt, assessment, aggregate);
    const outcome = answerWeight > 0 ? await this.#scorer.outcome(attempt) : undefined;
    const isKnown = outcome !== null && (process !== null || answerWeight === 1);
    const spans = this.#locateSteps(item, attempt.steps);
    return {
      ...assessment,
      ...(outcome != null && { outcome }),
      steps: assessment.steps.map((judgment, index) => ({ ...judgment, ...spans?.[index] })),
      reward: isKnown ? (1 - answerWeight) * (process ?? 0) + answerWeight * Number(outcome ?? 0) : null,
      firstError: firstErrorIndex(assessment.steps),
    };
  }

  /** Steps that were split from the answer alone are searched for there first, since the thinking may have the same words. */
  #locateSteps({ solution }: Item, steps: string[]): Span[] | undefined {
    if (solution === undefined) return undefined;
    const from = !this.splitter.keepsThinking(this.verifier) ? splitAtThinkingTags(solution).at(-1)!.start : 0;
    return findStepSpans(solution, steps, from) ?? findStepSpans(solution, steps);
  }
}
