import { lackOfQuorum, readableVotes } from "../../calls/judge.js";
import type { KindSettings } from "../../config/verifiers.js";
import { mean } from "../../system/lists.js";
import { loadTemplate, type VerifierContext } from "../context.js";
import { createJudge, promptValues, unassessed } from "../judging.js";
import { RIGHT_OR_WRONG, readLabels } from "../read-reply.js";
import type { Verifier } from "../verifier.js";
import { type Judgment, wholeSolutionVerifier } from "../verifier.js";

/** The paper's three ways to bias a judge differently: plainly, by an example, and by reading twice. */
const PACKAGED = ["ensemble-plain", "ensemble-example", "ensemble-reread"];

/** AURORA: several prompts label every step, several times each. */
export async function ensembleVerifier(
  settings: KindSettings<"ensemble">,
  context: VerifierContext,
): Promise<Verifier> {
  const judge = createJudge(settings, context);
  const prompts = await Promise.all(
    settings.prompts?.map((file) => loadTemplate("labels", file)) ??
      PACKAGED.map((name) => loadTemplate("labels", undefined, name)),
  );
  return wholeSolutionVerifier(judge.slots, async (attempt) => {
    const values = promptValues({ ...attempt, answer: settings.showAnswer ? attempt.answer : undefined });
    const read = (reply: string) => readLabels(reply, attempt.steps.length, RIGHT_OR_WRONG);
    const rulings = await Promise.all(
      prompts.map((prompt) => judge.askSeveral({ messages: prompt(values) }, read, settings.samples)),
    );
    const missing = lackOfQuorum(rulings.flat());
    if (missing) return unassessed(attempt, missing);
    const voters = rulings.map(readableVotes).filter(({ length }) => length > 0);
    const steps = attempt.steps.map((_, step): Judgment => {
      const labels = voters.map((own) => own.map(({ value }) => value[step]!));
      const score = softLabel(labels.map((own) => own.map(({ label }) => label === "correct")));
      const verdict = score >= 0.5 ? "correct" : "incorrect";
      const critique = labels.flat().find(({ label, note }) => label === verdict && note)?.note;
      return { verdict, score, ...(critique && { critique }) };
    });
    return { steps };
  });
}

/** The mean over the prompts of each one's majority. A tie within a prompt counts as one half. */
export function softLabel(votesByPrompt: readonly (readonly boolean[])[]): number {
  return mean(votesByPrompt.map((votes) => (Math.sign(mean(votes.map(Number)) - 0.5) + 1) / 2));
}
