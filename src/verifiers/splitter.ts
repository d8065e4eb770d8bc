// Cutting a reply into steps outside the game, as the config's `steps` says.

import { type Judge, UnreadableReplyError } from "../calls/judge.js";
import type { Template } from "../config/prompts.js";
import { cutLike, splitAtReflections } from "../steps/recut.js";
import { withoutRunOn } from "../steps/run-on.js";
import { joinSteps, splitSteps } from "../steps/split.js";
import { withoutThinking, withoutThinkingTags } from "../steps/thinking.js";
import { loadTemplate, type VerifierContext } from "./context.js";
import { createJudge } from "./judging.js";
import { findTags } from "./read-reply.js";
import type { Attempt, Verifier } from "./verifier.js";

/** Whoever will read the steps. */
type StepReader = Pick<Verifier, "readsThinking">;

export class StepSplitter {
  private constructor(
    private readonly context: VerifierContext,
    private readonly model?: { judge: Judge; template: Template<"split"> },
  ) {}

  static async create(context: VerifierContext): Promise<StepSplitter> {
    const { split, model, prompt } = context.config.steps;
    if (split !== "model") return new StepSplitter(context);
    const judge = createJudge({ model, temperature: 0, retries: 1 }, context);
    return new StepSplitter(context, { judge, template: await loadTemplate("split", prompt) });
  }

  /** The modes other than `blank-line` are made for cutting long thinking, so they always keep it. */
  keepsThinking({ readsThinking = false }: StepReader): boolean {
    return readsThinking || this.context.config.steps.split !== "blank-line";
  }

  async split(written: string, reader: StepReader = {}): Promise<string[]> {
    const reply = withoutRunOn(written);
    const { split, words, minLength } = this.context.config.steps;
    if (split === "reflection") return splitAtReflections(withoutThinkingTags(reply), words, minLength);
    if (split === "model") return this.#splitByModel(withoutThinkingTags(reply));
    const answer = withoutThinking(reply);
    // A box in thinking that never ends must not pass for an answer.
    return splitSteps(this.keepsThinking(reader) && answer.trim() !== "" ? reply : answer);
  }

  /** A file's own steps stand if it has scores for them, or if nothing asks for another cut. */
  async resplit(attempt: Attempt, reader: StepReader, reply = joinSteps(attempt.steps)): Promise<Attempt> {
    const isPlain = this.context.config.steps.split === "blank-line" && withoutThinking(reply) === reply;
    return attempt.scores || isPlain ? attempt : { ...attempt, steps: await this.split(reply, reader), reply };
  }

  async #splitByModel(solution: string): Promise<string[]> {
    if (solution.trim() === "") return [];
    const { judge, template } = this.model!;
    const ruling = await judge.ask({ messages: template({ solution }) }, (reply) => {
      const steps = cutLike(solution, findTags(reply, "step"));
      if (!steps) throw new UnreadableReplyError("Its steps, put together, are not the solution's exact text.");
      return steps;
    });
    if (ruling.status === "read") return ruling.value;
    this.context.reporter.warn(
      ruling.status === "failed"
        ? "A call to the model that splits steps failed. Such solutions are split at blank lines; run the command again to retry."
        : "The model that splits steps changed or cut off a solution. Such solutions are split at blank lines; a longer sampling.critic.maxTokens may help.",
    );
    return splitSteps(solution);
  }
}
