// The signs of a set-up that cannot give true labels, each with its limit and its message. docs/reference/game.md lists them.

import type { Sample } from "../models/model.js";
import type { BrokenOutputKind } from "../system/errors.js";

export type CheckName = BrokenOutputKind | "harmless" | "identical" | "unsolved" | "invalid";

/** What one call, problem or game shows of one check. */
export interface Observation {
  check: CheckName;
  /** The player or verifier that is being checked. */
  subject: string;
  /** Observations of one problem count once towards a limit, since one problem can spoil them all. */
  problem?: string;
  /** Left out when all is well. */
  failure?: Failure | undefined;
}

export interface Failure {
  /** The reply that shows it. */
  sample?: Sample;
  /** What the check's message needs to know besides. */
  detail?: string | undefined;
}

export type Limit =
  /** So many failures before the first success. */
  | { first: number }
  | { inARow: number }
  /** The share of failed games, or of another `unit`, is above `rate` with 95% confidence, or at least `fewest` have failed and none has passed. */
  | { rate: number; fewest: number; unit?: string };

interface Check {
  limit: Limit;
  /** A warning does not stop the run. */
  isWarning?: true;
  /** `count` says how many failed: "30", or for a rate "40 of its last 50 games". */
  describe(subject: string, count: string, failure: Failure): string;
}

const EXCERPT_LENGTH = 300;

export const CHECKS: Record<CheckName, Check> = {
  calls: {
    limit: { first: 30 },
    describe: (subject, _, { detail }) => `Every call to ${subject} has failed: ${detail}`,
  },
  identical: {
    limit: { first: 30 },
    isWarning: true,
    describe: (subject, _, { detail }) =>
      `The samples of ${subject} never differ, so several say no more than one: ${detail}.`,
  },
  solutions: {
    limit: { inARow: 100 },
    describe: (subject, count, { sample, detail }) =>
      `The solver ${subject} gave no answer that can be graded to ${count} problems in a row. ${advise(sample!, "solver", detail!)}`,
  },
  unsolved: {
    limit: { first: 50 },
    isWarning: true,
    describe: (_, count) =>
      `None of the first ${count} problems got a right solution. spc doctor shows whether the solver's replies can be read.`,
  },
  attacks: {
    limit: { rate: 0.9, fewest: 8 },
    describe: (subject, count, { sample, detail }) =>
      `The generator ${subject} cannot be read: ${count} had no usable step (${detail}). ${advise(sample!, "sneaky", "one plain step between <Answer> tags")}`,
  },
  invalid: {
    limit: { first: 100 },
    isWarning: true,
    describe: (_, count) =>
      `None of the first ${count} attacks was valid. spc log shows why, and spc doctor tests the replies' format.`,
  },
  rollouts: {
    limit: { rate: 0.6, fewest: 8 },
    describe: (subject, count, { sample, detail }) =>
      `The rollouts of ${subject} are void: ${count} were left undecided for want of answers. ${advise(sample!, "solver", detail!)}`,
  },
  continuation: {
    limit: { rate: 0.6, fewest: 8 },
    describe: (subject, count) =>
      `The solver ${subject} does not continue the prefix: in ${count} it started over, so no step was tested. Correct models.${subject}.server or models.${subject}.prefix; spc doctor tests them.`,
  },
  // A weak generator's attacks are harmless too, so this stops a run only if a probe of the solver's server fails.
  harmless: {
    limit: { rate: 0.6, fewest: 8 },
    describe: (subject, _, { detail }) => `The server of ${subject} does not continue the prefix: ${detail}.`,
  },
  // Fewer games suffice, since each has several critiques.
  critiques: {
    limit: { rate: 0.6, fewest: 3 },
    describe: (subject, count, { sample }) =>
      `The critic ${subject} cannot be read: ${count} got no verdict. ${advise(sample!, "critic", "<Answer>Correct</Answer> or <Answer>Incorrect</Answer>")}`,
  },
  reviews: {
    limit: { first: 16 },
    describe: (subject, count) =>
      `The verifier in ${subject} gave no verdict on the first ${count} problems, so no game would count. spc doctor shows what it replies. Give it another model or prompt, and run the command again.`,
  },
  functions: {
    limit: { rate: 0.25, fewest: 8, unit: "calls" },
    describe: (subject, count, { detail }) =>
      `${subject} failed in ${count}. The last time:\n${detail}\nWhen that is fixed, run the command again. It resumes, and keeps the models' replies.`,
  },
};

export function describeFailedCheck({ check, subject, failure = {} }: Observation, count: string): string {
  const cause = CHECKS[check].describe(subject, count, failure);
  const { sample } = failure;
  if (!sample) return cause;
  const text = sample.status === "failed" ? sample.reason : sample.text;
  const excerpt =
    text.length > 2 * EXCERPT_LENGTH ? `${text.slice(0, EXCERPT_LENGTH)} … ${text.slice(-EXCERPT_LENGTH)}` : text;
  return `${cause}\nOne of its replies: ${JSON.stringify(excerpt)}\nWhen that is fixed, run the command again. It resumes, and keeps the replies that can be used.`;
}

function advise({ status }: Sample, role: string, form: string): string {
  if (status === "failed") return `Its calls fail: check its server and sampling.${role}.maxTokens.`;
  if (status === "truncated")
    return `It is cut off: raise sampling.${role}.maxTokens, or turn the model's thinking off.`;
  return `It must end in ${form}: reword prompts.${role}, or use a model that follows it.`;
}
