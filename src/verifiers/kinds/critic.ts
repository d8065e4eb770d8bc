import { type Judge, requireVerdict } from "../../calls/judge.js";
import type { Template } from "../../config/prompts.js";
import type { KindSettings } from "../../config/verifiers.js";
import { joinSteps } from "../../steps/split.js";
import { createPlayer, loadTemplate, type VerifierContext } from "../context.js";
import { createTrainedJudge, voteOnStep } from "../judging.js";
import { type Attempt, type Judgment, type Scope, stepByStep, type Verifier } from "../verifier.js";

export async function criticVerifier(settings: KindSettings<"critic">, context: VerifierContext): Promise<Verifier> {
  const { config, prompts } = context;
  const { model, prompt, samples, maxTokens } = settings;
  const temperature = settings.temperature ?? (samples > 1 ? config.sampling.critic : config.evaluation).temperature;
  const template = prompt ? await loadTemplate("critic", prompt) : prompts.critic;
  const player = createPlayer(context, "critic", model, { temperature, ...(maxTokens && { maxTokens }) });
  return new CriticVerifier(createTrainedJudge(player, context.reporter), template, samples);
}

/** The paper's critic: it reads the steps so far, writes a critique of the last, and ends in a verdict. */
export class CriticVerifier implements Verifier {
  constructor(
    private readonly critic: Judge,
    private readonly prompt: Template<"critic">,
    private readonly samples = 1,
  ) {}

  get slots(): number {
    return this.critic.slots;
  }

  judge(attempt: Attempt, scope: Scope = {}): Promise<Judgment[]> {
    const { problem, images, steps } = attempt;
    return stepByStep(attempt, scope, async (index) => {
      const messages = this.prompt({ problem, images, prefix: joinSteps(steps.slice(0, index)), step: steps[index]! });
      return voteOnStep(await this.critic.askSeveral({ messages }, requireVerdict, this.samples));
    });
  }
}
