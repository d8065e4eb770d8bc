import { type Judge, requireVerdict } from "../../calls/judge.js";
import type { Template } from "../../config/prompts.js";
import type { KindSettings } from "../../config/verifiers.js";
import { createPlayer, loadTemplate, type VerifierContext } from "../context.js";
import { createTrainedJudge, stepValues, voteOnStep } from "../judging.js";
import { stepVerifier, type Verifier } from "../verifier.js";

export async function criticVerifier(settings: KindSettings<"critic">, context: VerifierContext): Promise<Verifier> {
  const { config, prompts } = context;
  const { model, prompt, samples, maxTokens } = settings;
  const temperature = settings.temperature ?? (samples > 1 ? config.sampling.critic : config.evaluation).temperature;
  const template = prompt ? await loadTemplate("critic", prompt) : prompts.critic;
  const player = createPlayer(context, "critic", model, { temperature, ...(maxTokens && { maxTokens }) });
  return stepCritic(createTrainedJudge(player, context.reporter), template, samples);
}

/** The paper's critic: it reads the steps so far, writes a critique of the last, and ends in a verdict. */
export function stepCritic(critic: Judge, prompt: Template<"critic">, samples = 1): Verifier {
  return stepVerifier(critic.slots, async (attempt, index) =>
    voteOnStep(await critic.askSeveral({ messages: prompt(stepValues(attempt, index)) }, requireVerdict, samples)),
  );
}
