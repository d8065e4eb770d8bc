import { type Judge, lackOfQuorum, readableVotes, UnreadableReplyError } from "../../calls/judge.js";
import type { Template } from "../../config/prompts.js";
import type { KindSettings } from "../../config/verifiers.js";
import { count } from "../../system/lists.js";
import { loadTemplate, type VerifierContext } from "../context.js";
import { createJudge, promptValues, unassessed } from "../judging.js";
import { findTags, readFirstError, readFlag } from "../read-reply.js";
import { type Assessment, type Attempt, judgmentsUpTo, WholeVerifier } from "../verifier.js";

/** The paper's number of votes for finding the solutions that are hard to verify. */
const FILTER_VOTES = 8;

interface Vote {
  process: boolean;
  outcome: boolean;
  perfect: boolean;
  firstError: number;
}

/** PRIME: the derivation and the answer are judged apart, and a lucky guess earns nothing. */
export class ProcessOutcomeVerifier extends WholeVerifier {
  private constructor(
    private readonly judgeModel: Judge,
    private readonly prompt: Template<"labels">,
    private readonly settings: KindSettings<"process-outcome">,
    private readonly context: VerifierContext,
  ) {
    super(judgeModel.slots);
  }

  static async create(
    settings: KindSettings<"process-outcome">,
    context: VerifierContext,
  ): Promise<ProcessOutcomeVerifier> {
    const prompt = await loadTemplate("labels", settings.prompt, "process-outcome");
    return new ProcessOutcomeVerifier(createJudge(settings, context, settings.samples), prompt, settings, context);
  }

  /** The same verifier with enough votes to disagree. */
  forFiltering(): Promise<ProcessOutcomeVerifier> {
    const { samples = 1 } = this.settings;
    return ProcessOutcomeVerifier.create(
      { ...this.settings, samples: samples > 1 ? samples : FILTER_VOTES },
      this.context,
    );
  }

  /** Each verdict needs more than half of the votes. */
  async assess(attempt: Attempt): Promise<Assessment> {
    const prompt = { messages: this.prompt(promptValues(attempt)) };
    const read = (reply: string): Vote => readVote(reply, attempt.steps.length);
    const rulings = await this.judgeModel.askSeveral(prompt, read, this.settings.samples ?? 1);
    const missing = lackOfQuorum(rulings);
    if (missing) return { ...unassessed(attempt, missing), reward: null };
    const readable = readableVotes(rulings);
    const voteShare = (test: (vote: Vote) => boolean): number =>
      count(readable, ({ value }) => test(value)) / readable.length;
    const process = voteShare((vote) => vote.process) > 0.5;
    const agreeing = readable.filter(({ value }) => value.process === process);
    const votes = ({ value }: (typeof readable)[number]): number =>
      count(agreeing, (other) => other.value.firstError === value.firstError);
    const { value, text } = agreeing.toSorted((a, b) => votes(b) - votes(a))[0]!;
    const steps = judgmentsUpTo(value.firstError, attempt.steps.length, text);
    if (attempt.partial) return { steps, process, critique: text };
    const outcome = voteShare((vote) => vote.outcome) > 0.5;
    return {
      steps,
      process,
      outcome,
      critique: text,
      perfect: process && outcome && voteShare((vote) => vote.perfect) > 0.5,
      reward: Number(process) * Number(outcome),
      ...(rulings.length > 1 && { consensus: voteShare((vote) => vote.process && vote.outcome) }),
    };
  }
}

/** The votes neither all accept a solution nor all reject it. */
export function isHardToVerify({ consensus }: Pick<Assessment, "consensus">): boolean {
  return consensus !== undefined && consensus > 0 && consensus < 1;
}

function readVote(reply: string, steps: number): Vote {
  const [process, outcome, perfect] = [
    readFlag(reply, "process"),
    readFlag(reply, "outcome"),
    readFlag(reply, "perfect"),
  ];
  const namesNone = process && !/[1-9]/.test(findTags(reply, "first_error").at(-1) ?? "");
  const firstError = namesNone ? -1 : readFirstError(reply, steps);
  if (process && firstError !== -1) throw new UnreadableReplyError("A true process has no first wrong step.");
  if (!process && firstError === -1)
    throw new UnreadableReplyError("A false process needs the number of its first wrong step.");
  return { process, outcome, perfect, firstError };
}
