// The user's own verifier, as a function.

import type { KindSettings } from "../../config/verifiers.js";
import type { StepLabel } from "../../data/record.js";
import type { Contract } from "../../functions/functions.js";
import { readTuple } from "../../functions/result.js";
import type { VerifierContext } from "../context.js";
import { unassessed } from "../judging.js";
import { type Judgment, toJudgment, type Verifier, wholeSolutionVerifier } from "../verifier.js";

/** A score, a label, whether the step is correct, or null for no verdict. */
export type StepResult = number | StepLabel | boolean | null;

export type VerifierFunction = (
  problem: string,
  steps: string[],
  answer: string | null,
  images: string[],
) => StepResult[] | Promise<StepResult[]>;

const LABELS: unknown[] = ["correct", "neutral", "incorrect"] satisfies StepLabel[];

const CONTRACT: Contract<StepResult[]> = {
  signatures: [["problem", "steps", "answer", "images"]],
  expects: 'a list with an item for each step: a score, a boolean, "correct", "neutral", "incorrect" or None',
  read(value, [, steps]) {
    const returned = readTuple(value) ?? value;
    if (!Array.isArray(returned) || returned.length !== (steps as string[]).length) return undefined;
    const results = returned.map((one) => (Number.isNaN(one) ? null : (one ?? null)));
    const isValid = (one: unknown): boolean =>
      one === null || typeof one === "boolean" || Number.isFinite(one) || LABELS.includes(one);
    return results.every(isValid) ? results : undefined;
  },
};

export async function customVerifier(settings: KindSettings<"custom">, context: VerifierContext): Promise<Verifier> {
  const { config, folder, functions } = context;
  const name = Object.keys(config.verifiers).find((key) => config.verifiers[key] === settings);
  const judge = functions.open(name ? `verifiers.${name}` : settings.function, settings, CONTRACT);
  await judge.start();
  return wholeSolutionVerifier(judge.slots, async (attempt) => {
    const { problem, steps, answer = null, images = [] } = attempt;
    const values = [problem, steps, answer, images.map((image) => folder.images.dataUrl(image))];
    const result = await judge.call(values, { inputs: [problem, steps, answer, images] });
    if (result.status === "failed") return unassessed(attempt, result);
    return { steps: result.value.map((one) => readJudgment(one, settings.threshold)) };
  });
}

function readJudgment(result: StepResult, threshold: number): Judgment {
  if (result === null) return { verdict: "unparsable", score: null };
  if (typeof result === "number") return { verdict: result >= threshold ? "correct" : "incorrect", score: result };
  if (result === "neutral") return { ...toJudgment(true), neutral: true };
  return toJudgment(result === true || result === "correct");
}
