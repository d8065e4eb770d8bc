import type { Player } from "../../calls/player.js";
import { drawAnswered } from "../../calls/redraw.js";
import type { Template } from "../../config/prompts.js";
import type { ConfigOf } from "../../config/verifiers.js";
import type { Sample } from "../../models/model.js";
import { joinSteps } from "../../steps/split.js";
import type { Verdict } from "../../steps/verdict.js";
import { verdictOf } from "../../steps/verdict.js";
import { count } from "../../system/lists.js";
import { playerOf, templateOf, type VerifierContext } from "../context.js";
import { type Attempt, type Judgment, type Scope, stepByStep, type Verifier } from "../verifier.js";

export async function criticVerifier(settings: ConfigOf<"critic">, context: VerifierContext): Promise<Verifier> {
  const { config, prompts } = context;
  const { model, prompt, samples, maxTokens } = settings;
  const temperature = settings.temperature ?? (samples > 1 ? config.sampling.critic : config.evaluation).temperature;
  const template = prompt ? await templateOf("critic", prompt) : prompts.critic;
  return new CriticVerifier(
    playerOf(context, "critic", model, { temperature, ...(maxTokens && { maxTokens }) }),
    template,
    samples,
  );
}

/** The paper's critic: it reads the steps so far, writes a critique of the last, and ends in a verdict. */
export class CriticVerifier implements Verifier {
  constructor(
    private readonly critic: Player,
    private readonly prompt: Template<"critic">,
    private readonly samples = 1,
    private readonly purpose = "verify",
  ) {}

  get slots(): number {
    return this.critic.slots;
  }

  judge(attempt: Attempt, scope: Scope = {}): Promise<Judgment[]> {
    return stepByStep(attempt, scope, (index) => this.#judgeStep(attempt, index));
  }

  async #judgeStep({ problem, images, steps }: Attempt, index: number): Promise<Judgment> {
    const messages = this.prompt({ problem, images, prefix: joinSteps(steps.slice(0, index)), step: steps[index]! });
    const ask = { messages, purpose: this.purpose, count: this.samples };
    const samples = await drawAnswered(this.critic, ask);
    const parsed = samples.flatMap((sample) => {
      const value = verdictOf(sample);
      return value !== null && "text" in sample ? { text: sample.text, value } : [];
    });
    return parsed.length > 0 ? pooled(parsed) : withoutVerdict(samples);
  }
}

/** For samples of which none can be read. */
export function withoutVerdict(samples: Sample[]): Judgment {
  const written = samples.find((sample) => "text" in sample);
  if (!written) return { verdict: "failed", score: null };
  const isCut = samples.some(({ status }) => status === "truncated");
  return { verdict: "unparsable", score: null, critique: written.text, ...(isCut && { truncated: true }) };
}

/** The score is the share of the verdicts that say Correct. As in the game, half of them are enough. */
export function pooled(critiques: { value: Verdict; text: string }[]): Judgment {
  const score = count(critiques, ({ value }) => value === "correct") / critiques.length;
  const verdict = score >= 0.5 ? "correct" : "incorrect";
  return { verdict, score, critique: critiques.find(({ value }) => value === verdict)!.text };
}
