// Cutting a solution's text into steps, as the config's `steps` says.

import { cutLike, splitAtReflections } from "../steps/recut.js";
import { splitSteps } from "../steps/split.js";
import { withoutThinking, withoutThinkingTags } from "../steps/thinking.js";
import { templateOf, type VerifierContext } from "./context.js";
import { Judge, Unreadable } from "./judge.js";
import { tagsOf } from "./replies.js";
import type { Verifier } from "./verifier.js";

export type Splitter = (solution: string) => string[] | Promise<string[]>;

/** Blank lines part the steps of a reply outside its thinking. The other modes are made for the thinking, and keep it. */
export async function splitterOf(context: VerifierContext, verifier?: Verifier): Promise<Splitter> {
  const { split, words, minLength, model, prompt } = context.config.steps;
  // A box in thinking that never ends must not pass for an answer.
  if (split === "blank-line" && verifier?.readsThinking)
    return (solution) => (withoutThinking(solution).trim() === "" ? [] : splitSteps(solution));
  if (split === "blank-line") return (solution) => splitSteps(withoutThinking(solution));
  if (split === "reflection") return (solution) => splitAtReflections(withoutThinkingTags(solution), words, minLength);

  const [judge, template] = [
    Judge.of({ model, temperature: 0, retries: 1 }, context),
    await templateOf("split", prompt),
  ];
  return async (written) => {
    const solution = withoutThinkingTags(written);
    if (solution.trim() === "") return [];
    const ruling = await judge.ask({ messages: template({ solution }) }, (reply) => {
      const steps = cutLike(solution, tagsOf(reply, "step"));
      if (!steps) throw new Unreadable("Its steps, put together, are not the solution's exact text.");
      return steps;
    });
    if (ruling.status === "read") return ruling.value;
    context.reporter.warn(
      "The model that splits steps changed or cut off a solution. Such solutions are split at blank lines; a longer sampling.critic.maxTokens may help.",
    );
    return splitSteps(solution);
  };
}
