import { splitParagraphs } from "../../steps/paragraphs.js";
import { COMMON_NAMES } from "../field-names.js";
import { parseStructure, readCellText, scalarText } from "../table/cells.js";
import { Columns } from "../table/columns.js";
import { isObject } from "../table/table.js";
import type { DatasetLayout } from "./layout.js";
import { MULTIPLE_CHOICE_LAYOUTS } from "./multiple-choice.js";
import { readCorrectness } from "./step-labels.js";
import { hasFinalLine, stepPerLine } from "./worked-solution.js";

const CHAT_TEMPLATE_TOKEN = /<[|｜][^<>\s]+[|｜]>|\[\/?INST\]|<start_of_turn>/;

/** Here `answer` is a model's whole reply. A reward or a chat template tells these rows from plain problems. */
const spcTraining: DatasetLayout = {
  name: "spc-training",
  reads: { solution: ["answer"] },
  matches: (row) =>
    row.has("answer") &&
    typeof row.get("prompt") === "string" &&
    !row.has("problem") &&
    !row.has("question") &&
    (row.has("reward") || CHAT_TEMPLATE_TOKEN.test(scalarText(row.get("answer"))) || isTemplatedReply(row.value)),
  columns: { answer: [] },
  modelSolutions: (row) => [{ steps: splitParagraphs(readCellText(row.get("answer"), "answer")) }],
};

function isTemplatedReply({ prompt, answer }: Record<string, unknown>): boolean {
  return CHAT_TEMPLATE_TOKEN.test(scalarText(prompt)) && /<\/s>|<end_of_turn>|<\/Answer>/.test(scalarText(answer));
}

/** `prompt` wraps the problem in the trainer's instructions, so it is tried last. */
const verl: DatasetLayout = {
  name: "verl",
  matches: (row) => row.has("prompt", "reward_model.ground_truth"),
  columns: {
    problem: ["problem", "question", "extra_info.question", "extra_info.problem", "prompt"],
    answer: ["reward_model.ground_truth"],
    subset: ["data_source"],
  },
  hasIncompleteRows: true,
};

/** One column for each model, and solutions that end in "A: 18". */
const gsm8kSolutions: DatasetLayout = {
  name: "gsm8k-solutions",
  matches: (row) => row.has("ground_truth") && Object.values(row.value).map(parseStructure).some(isGradedSolution),
  derive: (row) => ({ answer: /^A:(.*)$/m.exec(readCellText(row.get("ground_truth"), "ground_truth"))?.[1] }),
  modelSolutions: (row) =>
    Object.values(row.value)
      .map(parseStructure)
      .filter(isGradedSolution)
      .map((cell) => ({
        steps: stepPerLine(readCellText(cell.solution, "solution")),
        ...readCorrectness(cell.is_correct),
      })),
};

function isGradedSolution(cell: unknown): cell is { solution: unknown; is_correct: unknown } {
  return isObject(cell) && "solution" in cell && "is_correct" in cell;
}

/** lm-evaluation-harness logs each row under `doc`. The replies of a task that scores options are pairs of numbers. */
const harness: DatasetLayout = {
  name: "lm-eval-harness",
  matches: (row) => isObject(row.get("doc")) && row.has("resps"),
  unwrap(row) {
    const replies = [row.get("resps")].flat(2).filter((reply) => typeof reply === "string");
    const isScored =
      replies.some((reply) => /^(?:True|False)$/.test(reply)) && replies.some((reply) => /^-\d+\./.test(reply));
    const doc = new Columns(Object(row.get("doc")));
    const target = doc.first(COMMON_NAMES.answer) === undefined && { target: row.get("target") };
    return { id: row.get("doc_id"), ...doc.value, ...target, responses: isScored ? [] : replies };
  },
};

/** Files of problems, and of solutions without step labels. The common column names read most of them. */
export const UNLABELLED_LAYOUTS: readonly DatasetLayout[] = [
  harness,
  ...MULTIPLE_CHOICE_LAYOUTS,
  verl,
  spcTraining,
  gsm8kSolutions,
  { name: "gsm8k", matches: (row) => row.has("question") && hasFinalLine(scalarText(row.get("answer")).trim()) },
  { name: "aime", matches: (row) => row.has("problem", "answer") && /AIME/.test(scalarText(row.get("url"))) },
  // Two of MATH's training solutions end in an empty box, and so its copies have two empty answers.
  { name: "math", matches: (row) => row.has("problem", "solution", "level"), hasIncompleteRows: true },
  {
    name: "openr-math",
    matches: (row) => Object.keys(row.value).join() === "problem,final_answer",
    hasIncompleteRows: true,
  },
  {
    name: "stepmathbench-questions",
    matches: (row) => row.has("question", "constraint", "answers"),
    columns: { subset: ["type"] },
    hasIncompleteRows: true,
  },
];
