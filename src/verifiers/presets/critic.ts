// A published critic, asked and read as its preset says.

import type { Judge } from "../../calls/judge.js";
import type { KindPreset } from "../../config/presets.js";
import type { KindSettings } from "../../config/verifiers.js";
import type { Message, Sample } from "../../models/model.js";
import type { Limiter } from "../../system/concurrency.js";
import { range } from "../../system/lists.js";
import { createPlayer, type VerifierContext } from "../context.js";
import { createTrainedJudge } from "../judging.js";
import { type Attempt, createStepLimiter, type Judgment, type Scope, stepByStep, type Verifier } from "../verifier.js";
import { createRenderer, readPreset } from "./load.js";
import { judgeSolution, judgeStep } from "./reading.js";
import type { PresetRenderer } from "./renderer.js";

type Preset = KindPreset<"critic">;

const APPENDED = { verbatim: "appended" } as const;
/** `verbatim` is no part of a journal key, so the salt keeps replies to a prompt with the header from being reused. */
const HEADERLESS = { verbatim: "headerless", salt: "headerless" } as const;

export async function publishedCritic(settings: KindSettings<"critic">, context: VerifierContext): Promise<Verifier> {
  const { model, samples } = settings;
  const preset = await readPreset(settings);
  if (/deepcritic/i.test(context.config.models[model]?.model ?? "") && settings.preset === "processbench")
    context.reporter.warn(
      "DeepCritic counts steps from 1, so with preset: processbench its errors land one step late. Use preset: deepcritic.",
    );
  // Greedy votes would all be alike.
  const temperature = settings.temperature ?? (preset.sampling.temperature || Number(samples > 1));
  const sampling = {
    topP: 1,
    ...preset.sampling,
    temperature,
    ...(settings.maxTokens && { maxTokens: settings.maxTokens }),
  };
  const renderer = await createRenderer(preset, settings, context.reporter);
  const critic = createTrainedJudge(createPlayer(context, "critic", model, sampling), context.reporter);
  return new PublishedCritic(critic, preset, renderer, samples);
}

class PublishedCritic implements Verifier {
  readonly slots: number;
  readonly readsAllSteps: boolean;
  readonly #limit: Limiter;
  readonly #readsSolution: boolean;
  readonly #seesOwnReplies: boolean;

  constructor(
    private readonly critic: Judge,
    private readonly preset: Preset,
    private readonly renderer: PresetRenderer,
    private readonly samples: number,
  ) {
    this.slots = critic.slots;
    this.#limit = createStepLimiter(critic.slots);
    this.#readsSolution = preset.read !== "verdict" && preset.read !== "box";
    this.#seesOwnReplies = renderer.holds("reply");
    this.readsAllSteps = this.#readsSolution || this.#seesOwnReplies;
  }

  async judge(attempt: Attempt, scope: Scope = {}): Promise<Judgment[]> {
    const { length } = attempt.steps;
    if (length === 0) return [];
    const votes = range(this.samples);
    const ask = (index: number, vote: number, earlier: string[] = []): Promise<Sample> =>
      this.#limit(() => this.#reply(this.renderer.messages(attempt, index, earlier), attempt, index, vote));
    if (this.#readsSolution) {
      const replies = await Promise.all(votes.map((vote) => ask(length - 1, vote)));
      return judgeSolution(replies, length, this.preset).slice(scope.from);
    }

    // Each vote is a conversation of its own, which ends where a call fails.
    const conversations = votes.map((): Promise<Sample>[] => []);
    const continued = async (index: number, vote: number): Promise<Sample> => {
      const previous = await conversations[vote]![index - 1];
      if (previous?.status === "failed") return previous;
      const earlier = await Promise.all(conversations[vote]!.slice(0, index));
      return ask(
        index,
        vote,
        earlier.flatMap((reply) => ("text" in reply ? reply.text : [])),
      );
    };
    const replyTo = (index: number, vote: number): Promise<Sample> => {
      if (!this.#seesOwnReplies) return ask(index, vote);
      const own = conversations[vote]!;
      while (own.length <= index) own.push(continued(own.length, vote));
      return own[index]!;
    };
    return stepByStep(attempt, scope, async (index) =>
      judgeStep(await Promise.all(votes.map((vote) => replyTo(index, vote))), this.preset),
    );
  }

  /** The whole reply, with the text that each stage prefills. */
  async #reply(messages: Message[], attempt: Attempt, index: number, vote: number): Promise<Sample> {
    let text = "";
    for (const { start, stop } of this.preset.stages) {
      text += this.renderer.fill(start, attempt, index);
      const prefill = text && { prefix: text, ...(this.preset.assistantHeader ? APPENDED : HEADERLESS) };
      const [sample] = await this.critic.draw({ messages, ...prefill, stop, first: vote });
      if (sample!.status === "failed") return sample!;
      text += stop ? sample!.text.split(stop)[0] + stop : sample!.text;
      if (sample!.status === "truncated") return { status: "truncated", text };
    }
    return { status: "finished", text };
  }
}
