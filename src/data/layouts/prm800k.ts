import type { Solution, StepLabel } from "../record.js";
import { excerpt, InvalidRowError } from "../table/bad-row.js";
import { isBlank, readCellText, readList, readNumber } from "../table/cells.js";
import { isObject } from "../table/table.js";
import type { DatasetLayout } from "./layout.js";
import { lastLabelled, readLabel } from "./step-labels.js";
import { readSteps } from "./worked-solution.js";

interface Completion {
  text: string;
  label: StepLabel | null;
}

/** The path that the labeller followed, then each rated alternative as a solution that ends in it. */
export const prm800k: DatasetLayout = {
  name: "prm800k",
  reads: { steps: ["label.steps"], labels: ["label.steps"] },
  matches: (row) => row.has("question.problem", "label.steps"),
  columns: { problem: ["question.problem"], answer: ["question.ground_truth_answer"] },
  hasIncompleteRows: true,
  modelSolutions(row) {
    const generated = readSteps(row.get("question.pre_generated_steps"));
    const steps: string[] = [];
    const labels: (StepLabel | null)[] = [];
    const alternatives: Solution[] = [];
    for (const step of readList(row.get("label.steps"), "label.steps").map(expectObject)) {
      const completions = readList(step.completions, "completions").map(readCompletion);
      const taken = takenCompletion(step, completions, generated[steps.length]);
      for (const other of completions) {
        if (other !== taken && other.label) alternatives.push(lastLabelled(steps, other.text, other.label));
      }
      if (!taken) break;
      steps.push(taken.text);
      labels.push(taken.label);
    }
    // Labels stop at the first error, but the solution continues.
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
  if (!isBlank(step.chosen_completion)) return completions[readNumber(step.chosen_completion, "chosen_completion")];
  if (isBlank(step.human_completion)) return completions.find(({ text }) => text === generated);
  const written = isObject(step.human_completion) ? step.human_completion.text : step.human_completion;
  return { text: readCellText(written, "step"), label: "correct" };
}

function readCompletion(cell: unknown): Completion {
  const { text, rating } = expectObject(cell);
  return { text: readCellText(text, "step"), label: readLabel(rating, "neutral") };
}

function expectObject(cell: unknown): Record<string, unknown> {
  if (!isObject(cell)) throw new InvalidRowError(`label.steps should hold objects, but has ${excerpt(cell)}.`);
  return cell;
}
