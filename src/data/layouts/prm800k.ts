import type { Solution, StepLabel } from "../record.js";
import { excerpt, RowFault } from "../table/bad-row.js";
import { isBlank, listOf, numberOf, textOf } from "../table/cells.js";
import { isObject } from "../table/table.js";
import { labelOf, lastLabelled } from "./labels.js";
import type { Layout } from "./layout.js";
import { stepsOf } from "./worked-solution.js";

interface Completion {
  text: string;
  label: StepLabel | null;
}

/** The path that the labeller followed, then each rated alternative as a solution that ends in it. */
export const prm800k: Layout = {
  name: "prm800k",
  reads: { steps: ["label.steps"], labels: ["label.steps"] },
  matches: (row) => row.has("question.problem", "label.steps"),
  columns: { problem: ["question.problem"], answer: ["question.ground_truth_answer"] },
  hasGaps: true,
  attempts(row) {
    const generated = stepsOf(row.get("question.pre_generated_steps"));
    const steps: string[] = [];
    const labels: (StepLabel | null)[] = [];
    const alternatives: Solution[] = [];
    for (const step of listOf(row.get("label.steps"), "label.steps").map(objectOf)) {
      const completions = listOf(step.completions, "completions").map(completionOf);
      const taken = takenCompletion(step, completions, generated[steps.length]);
      for (const other of completions) {
        if (other !== taken && other.label) alternatives.push(lastLabelled(steps, other.text, other.label));
      }
      if (!taken) break;
      steps.push(taken.text);
      labels.push(taken.label);
    }
    // Labelling stops at the first error, but the solution goes on.
    const rest = steps.every((step, index) => step === generated[index]) ? generated.slice(steps.length) : [];
    const path = { steps: [...steps, ...rest], labels: [...labels, ...rest.map(() => null)] };
    return path.steps.length > 0 ? [path, ...alternatives] : alternatives;
  },
};

/** The chosen completion; else the labeller's own; else, in phase 2, the generated step, which was the error. */
function takenCompletion(
  step: Record<string, unknown>,
  completions: Completion[],
  generated?: string,
): Completion | undefined {
  if (!isBlank(step.chosen_completion)) return completions[numberOf(step.chosen_completion, "chosen_completion")];
  if (isBlank(step.human_completion)) return completions.find(({ text }) => text === generated);
  const written = isObject(step.human_completion) ? step.human_completion.text : step.human_completion;
  return { text: textOf(written, "step"), label: "correct" };
}

function completionOf(cell: unknown): Completion {
  const { text, rating } = objectOf(cell);
  return { text: textOf(text, "step"), label: labelOf(rating, "neutral") };
}

function objectOf(cell: unknown): Record<string, unknown> {
  if (!isObject(cell)) throw new RowFault(`label.steps should hold objects, but has ${excerpt(cell)}.`);
  return cell;
}
