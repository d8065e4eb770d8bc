import { lackOfQuorum, readableVotes, UnreadableReplyError } from "../../calls/judge.js";
import type { KindSettings } from "../../config/verifiers.js";
import { count } from "../../system/lists.js";
import { loadTemplate, type VerifierContext } from "../context.js";
import type { BuiltinVerifier } from "../distilling.js";
import { createJudge, promptValues, unassessed } from "../judging.js";
import { findTags, readFirstError, readFlag } from "../read-reply.js";
import { type Assessment, judgmentsUpTo, wholeSolutionVerifier } from "../verifier.js";

/** The paper's number of votes for finding the solutions that are hard to verify. */
const FILTER_VOTES = 8;

interface Vote {
  process: boolean;
  outcome: boolean;
  perfect: boolean;
  firstError: number;
}

/** PRIME: the derivation and the answer are judged apart, and a lucky guess earns nothing. Each verdict needs a majority. */
export async function processOutcomeVerifier(
  settings: KindSettings<"process-outcome">,
  context: VerifierContext,
): Promise<BuiltinVerifier> {
  const { samples = 1 } = settings;
  const judge = createJudge(settings, context, samples);
  const prompt = await loadTemplate("labels", settings.prompt, "process-outcome");
  const verifier = wholeSolutionVerifier(judge.slots, async (attempt) => {
    const read = (reply: string): Vote => readVote(reply, attempt.steps.length);
    const rulings = await judge.askSeveral({ messages: prompt(promptValues(attempt)) }, read, samples);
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
  });
  const filterSettings = { ...settings, samples: samples > 1 ? samples : FILTER_VOTES };
  return { ...verifier, forFiltering: () => processOutcomeVerifier(filterSettings, context) };
}

/** The votes neither all accept a solution nor all reject it. */
export function isHardToVerify({ consensus }: Pick<Assessment, "consensus">): boolean {
  return consensus !== undefined && consensus > 0 && consensus < 1;
}

function readVote(reply: string, steps: number): Vote {
  const process = readFlag(reply, "process");
  const outcome = readFlag(reply, "outcome");
  const perfect = readFlag(reply, "perfect");
  const namesNone = process && !/[1-9]/.test(findTags(reply, "first_error").at(-1) ?? "");
  const firstError = namesNone ? -1 : readFirstError(reply, steps);
  if (process && firstError !== -1) throw new UnreadableReplyError("A true process has no first wrong step.");
  if (!process && firstError === -1)
    throw new UnreadableReplyError("A false process needs the number of its first wrong step.");
  return { process, outcome, perfect, firstError };
}
