// The one call to a judge that all the kinds share.

import type { Player } from "../calls/player.js";
import { STRIDE } from "../calls/redraw.js";
import { modelOf } from "../config/roles.js";
import type { Judging } from "../config/verifiers.js";
import type { Message, Prompt, Sample } from "../models/model.js";
import { defused } from "../steps/chat-tokens.js";
import { withoutThinking } from "../steps/thinking.js";
import type { Reporter } from "../system/reporter.js";
import { playerOf, type VerifierContext } from "./context.js";
import type { Assessment, Attempt, Judgment } from "./verifier.js";

/** A reader throws this. Its message is told to the judge, who then tries again. */
export class Unreadable extends Error {}

export type Missing = { status: "unparsable"; text: string; truncated?: true } | { status: "failed" };
/** `text` is the reply outside its thinking. It is `retried` when it was not the judge's first. */
export type Ruling<T> = { status: "read"; value: T; text: string; retried: boolean } | Missing;
export type Reader<T> = (reply: string) => T;

export class Judge {
  constructor(
    private readonly player: Player,
    private readonly retries: number,
    private readonly reporter: Reporter,
  ) {}

  /** One sample is greedy, and several are drawn as the critic's are, unless the settings say otherwise. */
  static of({ model, retries, ...own }: Judging, context: VerifierContext, samples = 1): Judge {
    const { critic } = context.config.sampling;
    const sampling = {
      temperature: own.temperature ?? (samples > 1 ? critic : context.config.evaluation).temperature,
      topP: own.topP ?? critic.topP,
      maxTokens: own.maxTokens ?? critic.maxTokens,
    };
    return new Judge(
      playerOf(context, "critic", model ?? modelOf(context.config, "critic"), sampling),
      retries,
      context.reporter,
    );
  }

  get slots(): number {
    return this.player.slots;
  }

  async ask<T>(prompt: Prompt, read: Reader<T>): Promise<Ruling<T>> {
    return (await this.askSeveral(prompt, read, 1))[0]!;
  }

  async askSeveral<T>(prompt: Prompt, read: Reader<T>, count: number): Promise<Ruling<T>[]> {
    const samples = await this.player.sample({ ...prompt, purpose: "verify", count });
    return Promise.all(samples.map((sample, index) => this.#settle(prompt, read, sample, index)));
  }

  /** A greedy judge would only repeat itself, so a retry shows it the reply and says what was wrong. */
  async #settle<T>(prompt: Prompt, read: Reader<T>, first: Sample, index: number): Promise<Ruling<T>> {
    let correction: Message[] = [];
    for (let tries = 0, sample = first; ; ) {
      let missing: Missing = { status: "failed" };
      if (sample.status !== "failed") {
        const text = withoutThinking(sample.text).trim();
        try {
          if (sample.status === "truncated") throw new Unreadable("It was cut off, so be briefer.");
          return { status: "read", value: read(text), text, retried: correction.length > 0 };
        } catch (error) {
          if (!(error instanceof Unreadable)) throw error;
          missing = { status: "unparsable", text, ...(sample.status === "truncated" && { truncated: true }) };
          correction = correctionOf(text, error.message);
        }
      }
      // A correction can overflow the context. The judge did reply, though, so that is no outage.
      else if (correction.length > 0) missing = { status: "unparsable", text: correction[0]!.content };
      if (tries++ === this.retries) {
        if (missing.status === "unparsable")
          this.reporter.warn(`Some replies of ${this.player.name} cannot be read, and give no verdict.`);
        return missing;
      }
      const again = { ...prompt, messages: [...prompt.messages, ...correction], first: index + tries * STRIDE };
      sample = (await this.player.sample({ ...again, purpose: "verify" }))[0]!;
    }
  }
}

function correctionOf(reply: string, complaint: string): Message[] {
  return [
    { role: "assistant", content: defused(reply) || "(no reply)" },
    {
      role: "user",
      content: `That reply cannot be used. ${defused(complaint)} Reply again, in the form that was asked for.`,
    },
  ];
}

export function valuesOf<T>(rulings: readonly Ruling<T>[]): { value: T; text: string }[] {
  return rulings.filter((ruling) => ruling.status === "read");
}

/** Votes count only when at least half of them could be read. Otherwise this is what to report: an outage first. */
export function lackOfQuorum(rulings: readonly Ruling<unknown>[]): Missing | undefined {
  const missing = rulings.filter((ruling) => ruling.status !== "read");
  if (2 * missing.length <= rulings.length) return undefined;
  return missing.find(({ status }) => status === "failed") ?? missing[0];
}

export function noVerdict(missing: Missing): Judgment {
  if (missing.status === "failed") return { verdict: "failed", score: null };
  const { text, truncated } = missing;
  return { verdict: "unparsable", score: null, ...(text && { critique: text }), ...(truncated && { truncated }) };
}

/** No step gets a verdict, and the judge's reply is kept once. */
export function unassessed({ steps }: Attempt, missing: Missing): Assessment {
  const { critique, ...judgment } = noVerdict(missing);
  return { steps: steps.map(() => ({ ...judgment })), ...(critique && { critique }) };
}

/** What the prompts for a whole solution are filled with. */
export function shown({ problem, images, answer, steps, partial }: Attempt): {
  problem: string;
  images: string[] | undefined;
  answer: string;
  count: string;
  steps: string;
} {
  const unfinished = partial
    ? "\n\n(The solution goes on. Judge only these steps, and do not fault them for stopping.)"
    : "";
  const listed = steps.map((step, index) => `[Step ${index + 1}]\n${step}`).join("\n\n");
  return { problem, images, answer: answer ?? "(not given)", count: String(steps.length), steps: listed + unfinished };
}

export function numbered(items: readonly string[]): string {
  return items.map((item, index) => `${index + 1}. ${item}`).join("\n");
}
