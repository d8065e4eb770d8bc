import { type Judge, lackOfQuorum, readableVotes, Unreadable } from "../../calls/judge.js";
import type { Template } from "../../config/prompts.js";
import type { ConfigOf } from "../../config/verifiers.js";
import { count } from "../../system/lists.js";
import { templateOf, type VerifierContext } from "../context.js";
import { createJudge, shown, unassessed } from "../judging.js";
import { readFirstError, readFlag, tagsOf } from "../replies.js";
import { type Assessment, type Attempt, judgmentsUpTo, WholeVerifier } from "../verifier.js";

/** The paper's number of trials for finding the solutions that are hard to verify. */
const FILTER_TRIALS = 8;

interface Trial {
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
    private readonly settings: ConfigOf<"process-outcome">,
    private readonly context: VerifierContext,
  ) {
    super(judgeModel.slots);
  }

  static async of(settings: ConfigOf<"process-outcome">, context: VerifierContext): Promise<ProcessOutcomeVerifier> {
    const prompt = await templateOf("labels", settings.prompt, "process-outcome");
    return new ProcessOutcomeVerifier(createJudge(settings, context, settings.samples), prompt, settings, context);
  }

  /** The same verifier with enough trials to disagree. */
  forFiltering(): Promise<ProcessOutcomeVerifier> {
    const { samples = 1 } = this.settings;
    return ProcessOutcomeVerifier.of(
      { ...this.settings, samples: samples > 1 ? samples : FILTER_TRIALS },
      this.context,
    );
  }

  /** Each verdict needs more than half of the trials. */
  async assess(attempt: Attempt): Promise<Assessment> {
    const prompt = { messages: this.prompt(shown(attempt)) };
    const read = (reply: string): Trial => readTrial(reply, attempt.steps.length);
    const rulings = await this.judgeModel.askSeveral(prompt, read, this.settings.samples ?? 1);
    const missing = lackOfQuorum(rulings);
    if (missing) return { ...unassessed(attempt, missing), reward: null };
    const trials = readableVotes(rulings);
    const shareOf = (test: (trial: Trial) => boolean): number =>
      count(trials, ({ value }) => test(value)) / trials.length;
    const process = shareOf((trial) => trial.process) > 0.5;
    const agreeing = trials.filter(({ value }) => value.process === process);
    const votes = ({ value }: (typeof trials)[number]): number =>
      count(agreeing, (other) => other.value.firstError === value.firstError);
    const { value, text } = agreeing.toSorted((a, b) => votes(b) - votes(a))[0]!;
    const steps = judgmentsUpTo(value.firstError, attempt.steps.length, text);
    if (attempt.partial) return { steps, process, critique: text };
    const outcome = shareOf((trial) => trial.outcome) > 0.5;
    return {
      ...{ steps, process, outcome, critique: text },
      perfect: process && outcome && shareOf((trial) => trial.perfect) > 0.5,
      reward: Number(process) * Number(outcome),
      ...(rulings.length > 1 && { consensus: shareOf((trial) => trial.process && trial.outcome) }),
    };
  }
}

/** The trials neither all accept a solution nor all reject it. */
export function isHardToVerify({ consensus }: Pick<Assessment, "consensus">): boolean {
  return consensus !== undefined && consensus > 0 && consensus < 1;
}

function readTrial(reply: string, steps: number): Trial {
  const [process, outcome, perfect] = [
    readFlag(reply, "process"),
    readFlag(reply, "outcome"),
    readFlag(reply, "perfect"),
  ];
  const namesNone = process && !/[1-9]/.test(tagsOf(reply, "first_error").at(-1) ?? "");
  const firstError = namesNone ? -1 : readFirstError(reply, steps);
  if (process && firstError !== -1) throw new Unreadable("A true process has no first wrong step.");
  if (!process && firstError === -1) throw new Unreadable("A false process needs the number of its first wrong step.");
  return { process, outcome, perfect, firstError };
}
