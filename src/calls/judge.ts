// The one way to ask a model for a verdict: how its replies are read, retried and counted as votes.

import type { Message, Sample, Written } from "../models/model.js";
import type { Purpose } from "../runs/format/records.js";
import { escapeChatTokens } from "../steps/chat-tokens.js";
import { withoutThinking } from "../steps/thinking.js";
import { readVerdict, type StepVerdict } from "../steps/verdict.js";
import type { Reporter } from "../system/reporter.js";
import type { Player, SampleQuery } from "./player.js";
import { drawRetryingFailures, RETRY_INDEX_STRIDE } from "./redraw.js";

/** A reader throws this. A prompted judge is shown the message, and tries again. */
export class UnreadableReplyError extends Error {}

/** Parses a reply, or throws `UnreadableReplyError`. */
export type ReplyReader<T> = (reply: string) => T;

export type NoRuling = { status: "unparsable"; text: string; truncated?: true } | { status: "failed" };
/** What was read from a judge's reply. It is `corrected` if the judge first had to be told that its reply was unreadable. */
export type Ruling<T> = { status: "read"; value: T; text: string; corrected: boolean } | NoRuling;

export interface JudgePolicy {
  purpose: Purpose;
  /** How often a failed call, or a prompted judge's unreadable reply, is followed by another try. */
  retries: number;
  /**
   * A `prompted` judge is a general model. It is read outside its thinking, and corrected when it cannot be read.
   * A `trained` judge has learned its format. It is read whole and never corrected, since its misses are what is measured.
   */
  kind: "prompted" | "trained";
}

export const DEFAULT_RETRIES = 2;

type Question = Omit<SampleQuery, "purpose" | "count">;

export class Judge {
  constructor(
    private readonly player: Player,
    private readonly policy: JudgePolicy,
    private readonly reporter: Reporter,
  ) {}

  get slots(): number {
    return this.player.slots;
  }

  async ask<T>(question: Question, read: ReplyReader<T>): Promise<Ruling<T>> {
    return (await this.askSeveral(question, read, 1))[0]!;
  }

  async askSeveral<T>(question: Question, read: ReplyReader<T>, count: number): Promise<Ruling<T>[]> {
    if (this.policy.kind === "trained") return (await this.draw(question, count)).map((one) => readSample(one, read));
    const samples = await this.player.sample({ ...question, purpose: this.policy.purpose, count });
    return Promise.all(samples.map((sample, index) => this.#readWithCorrections(question, read, sample, index)));
  }

  /** Unread samples, for a judge that writes one reply in several calls. */
  draw(question: Question, count = 1): Promise<Sample[]> {
    return drawRetryingFailures(this.player, { ...question, purpose: this.policy.purpose, count }, this.policy.retries);
  }

  /** A greedy judge would only repeat itself, so a retry shows it the reply and says what was wrong. */
  async #readWithCorrections<T>(
    question: Question,
    read: ReplyReader<T>,
    first: Sample,
    index: number,
  ): Promise<Ruling<T>> {
    const { purpose, retries } = this.policy;
    let correction: Message[] = [];
    let sample = first;
    for (let tries = 1; ; tries++) {
      let noRuling: NoRuling = { status: "failed" };
      if (sample.status !== "failed") {
        const text = withoutThinking(sample.text).trim();
        const { error, ruling } = tryReading({ ...sample, text }, read);
        if (ruling.status === "read") return { ...ruling, corrected: correction.length > 0 };
        noRuling = ruling;
        correction = buildCorrection(text, error!);
      } else if (correction.length > 0) {
        // A correction can overflow the context. The judge did reply, though, so that is no outage.
        noRuling = { status: "unparsable", text: correction[0]!.content };
      }
      if (tries > retries) {
        if (noRuling.status === "unparsable")
          this.reporter.warn(`Some replies of ${this.player.name} cannot be read, and give no verdict.`);
        return noRuling;
      }
      const messages = [...question.messages, ...correction];
      sample = (
        await this.player.sample({ ...question, messages, purpose, first: index + tries * RETRY_INDEX_STRIDE })
      )[0]!;
    }
  }
}

export function readSample<T>(sample: Sample, read: ReplyReader<T>): Ruling<T> {
  return sample.status === "failed" ? { status: "failed" } : tryReading(sample, read).ruling;
}

/** A reply that was cut off may have gone on to change its verdict, so it is not read. */
function tryReading<T>({ status, text }: Written, read: ReplyReader<T>): { ruling: Ruling<T>; error?: string } {
  if (status === "truncated")
    return { ruling: { status: "unparsable", text, truncated: true }, error: "It was cut off, so be briefer." };
  try {
    return { ruling: { status: "read", value: read(text), text, corrected: false } };
  } catch (error) {
    if (!(error instanceof UnreadableReplyError)) throw error;
    return { ruling: { status: "unparsable", text }, error: error.message };
  }
}

function buildCorrection(reply: string, error: string): Message[] {
  return [
    { role: "assistant", content: escapeChatTokens(reply) || "(no reply)" },
    {
      role: "user",
      content: `That reply cannot be used. ${escapeChatTokens(error)} Reply again, in the form that was asked for.`,
    },
  ];
}

export function requireVerdict(reply: string): StepVerdict {
  const verdict = readVerdict(reply);
  if (verdict) return verdict;
  throw new UnreadableReplyError("It must end in <Answer>Correct</Answer> or <Answer>Incorrect</Answer>.");
}

export function readableVotes<T>(rulings: readonly Ruling<T>[]): { value: T; text: string }[] {
  return rulings.filter((ruling) => ruling.status === "read");
}

/** How many of a judge's votes must be readable. Published critics need only `one`, as in their authors' scripts. */
export type Quorum = "half" | "one";

/** Undefined if the votes count. Otherwise the cause to report. */
export function lackOfQuorum(rulings: readonly Ruling<unknown>[], quorum: Quorum = "half"): NoRuling | undefined {
  const unread = rulings.filter((ruling) => ruling.status !== "read");
  const needed = quorum === "half" ? rulings.length / 2 : 1;
  if (rulings.length - unread.length >= needed) return undefined;
  return unread.find(({ status }) => status === "failed") ?? unread.find((one) => "truncated" in one) ?? unread[0];
}
