import type { ProblemType } from "../config/verifiers.js";
import type { GradingRow } from "../data/record.js";
import { createLimiter, type Limiter } from "../system/concurrency.js";
import { count, range } from "../system/lists.js";
import type { Assessment, Judgment } from "./assessment.js";

export type { Assessment, Judgment };

/** A solution, or the start of one. */
export interface Attempt {
  problem: string;
  /** The problem's images, by their names in the image store. */
  images?: string[] | undefined;
  steps: string[];
  /** The text that they were cut from, which has the answer. Steps lose closing remarks, and where the thinking ends. */
  reply?: string | undefined;
  /** The solution goes on after these steps, so they need not reach an answer. */
  partial?: boolean | undefined;
  /** The right final answer, when it is known. */
  answer?: string | undefined;
  /** What the user's own grader is told of the problem. */
  grading?: GradingRow | undefined;
  /** The step scores that the file holds. */
  scores?: (number | null)[] | undefined;
  /** The assertions that any right solution has to make, in order. */
  skeleton?: string[] | undefined;
  problemType?: ProblemType | undefined;
}

export interface Scope {
  /** The steps before this one are context, and are not judged. */
  from?: number;
  /** The caller needs nothing after the first incorrect step, so a verifier may stop there. */
  untilError?: boolean;
}

/** A problem and steps in, a judgment for each step out. */
export interface Verifier {
  /** How many attempts it can usefully be given at once. */
  readonly slots: number;
  /** It judges all the steps together, so those before `from` cost nothing more, and their errors weigh on the rest. */
  readonly readsAllSteps?: boolean | undefined;
  /** A reply's thinking is the reasoning that it judges, and is cut into steps for it. */
  readonly readsThinking?: boolean | undefined;
  judge(attempt: Attempt, scope?: Scope): Promise<Judgment[]>;
  /** For a kind that also has something to say of the solution as a whole. */
  assess?(attempt: Attempt): Promise<Assessment>;
}

export async function assess(verifier: Verifier, attempt: Attempt): Promise<Assessment> {
  if (attempt.steps.length === 0) return { steps: [] };
  return verifier.assess ? verifier.assess(attempt) : { steps: await verifier.judge(attempt) };
}

/** The verifier, counting the steps that it is asked about, and those of them that get no verdict, or are cut off. */
export function withVerdictCounts(verifier: Verifier): Verifier & { judged: number; unjudged: number; cutOff: number } {
  const note = (judgments: Judgment[]): Judgment[] => {
    watched.judged += judgments.length;
    watched.unjudged += count(judgments, ({ score }) => score === null);
    watched.cutOff += count(judgments, ({ score, truncated }) => score === null && truncated === true);
    return judgments;
  };
  const watched: ReturnType<typeof withVerdictCounts> = {
    slots: verifier.slots,
    readsAllSteps: verifier.readsAllSteps,
    readsThinking: verifier.readsThinking,
    judged: 0,
    unjudged: 0,
    cutOff: 0,
    judge: async (attempt, scope) => note(await verifier.judge(attempt, scope)),
    async assess(attempt) {
      const assessment = await assess(verifier, attempt);
      // A reward of the kind's own is a verdict on them all.
      if (assessment.reward == null) note(assessment.steps);
      else watched.judged += assessment.steps.length;
      return assessment;
    },
  };
  return watched;
}

/** For a kind that reads all the steps at once, however few of them are asked about. */
export function wholeSolutionVerifier(slots: number, assess: (attempt: Attempt) => Promise<Assessment>): Verifier {
  const judge: Verifier["judge"] = async (attempt, { from = 0 } = {}) =>
    attempt.steps.length === 0 ? [] : (await assess(attempt)).steps.slice(from);
  return { slots, readsAllSteps: true, judge, assess };
}

/** For a kind that judges each step by itself. */
export function stepVerifier(
  slots: number,
  judgeStep: (attempt: Attempt, index: number) => Promise<Judgment>,
): Verifier {
  const limit = createStepLimiter(slots);
  return {
    slots,
    judge: (attempt, scope = {}) => stepByStep(attempt, scope, (index) => limit(() => judgeStep(attempt, index))),
  };
}

/** A step's prompt holds all the steps before it, so only enough are built at once to keep the servers full. */
export function createStepLimiter(slots: number): Limiter {
  return createLimiter(2 * slots);
}

/** Judges the steps concurrently, or in turn when the first error is all that is wanted. */
export async function stepByStep(
  { steps }: Attempt,
  { from = 0, untilError = false }: Scope,
  judgeStep: (index: number) => Promise<Judgment>,
): Promise<Judgment[]> {
  const indexes = [...steps.keys()].slice(from);
  if (!untilError) return Promise.all(indexes.map(judgeStep));
  const judgments: Judgment[] = [];
  for (const index of indexes) {
    judgments.push(await judgeStep(index));
    if (judgments.at(-1)!.verdict === "incorrect") break;
  }
  return judgments;
}

export function toJudgment(correct: boolean, critique?: string): Judgment {
  return { verdict: correct ? "correct" : "incorrect", score: Number(correct), ...(critique && { critique }) };
}

/** For a judge that names only the first error, or -1. The steps after it rest on it. */
export function judgmentsUpTo(firstError: number, steps: number, critique: string): Judgment[] {
  return range(steps).map((step) =>
    toJudgment(firstError === -1 || step < firstError, step === firstError ? critique : undefined),
  );
}

/** Whether no step is incorrect. Undefined when that depends on steps without a verdict. */
export function isSound(judgments: readonly Judgment[]): boolean | undefined {
  if (firstErrorIndex(judgments) !== -1) return false;
  return judgments.every(({ verdict }) => verdict === "correct") || undefined;
}

export function hasFailedCall(judgments: readonly Judgment[]): boolean {
  return judgments.some(({ verdict }) => verdict === "failed");
}

/** Counts from 0, and is -1 for none. */
export function firstErrorIndex(judgments: readonly Judgment[]): number {
  return judgments.findIndex(({ verdict }) => verdict === "incorrect");
}
