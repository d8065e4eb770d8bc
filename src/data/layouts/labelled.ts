import { InvalidRowError } from "../table/bad-row.js";
import { isBlank, readCellText, readList, readValues, scalarText } from "../table/cells.js";
import type { Columns } from "../table/columns.js";
import { lastMessageText, readChat } from "./chat.js";
import { readFirstError } from "./first-errors.js";
import type { DatasetLayout } from "./layout.js";
import { prm800k } from "./prm800k.js";
import {
  eachLabelled,
  labelledByErrors,
  labelledToFirstError,
  lastLabelled,
  readCorrectness,
  readLabel,
} from "./step-labels.js";
import { readSteps } from "./worked-solution.js";

const processBench: DatasetLayout = {
  name: "processbench",
  reads: { steps: ["steps"], labels: ["label"], subset: ["subset", "id"] },
  matches: (row) => row.has("problem", "steps") && /^-?\d+$/.test(scalarText(row.get("label")).trim()),
  derive: (row) => ({ subset: row.get("subset") ?? /^(.+)-\d+$/.exec(scalarText(row.get("id")))?.[1] }),
  columns: { labels: ["label"] },
  modelSolutions: (row, firstErrorFrom) => [
    {
      ...labelledToFirstError(steps(row, "steps"), readFirstError(row.get("label"), firstErrorFrom), firstErrorFrom),
      ...readCorrectness(row.get("final_answer_correct")),
    },
  ],
};

const spcPairs: DatasetLayout = {
  name: "spc-pairs",
  reads: { steps: ["partial_solution", "correct_last_step", "incorrect_last_step"] },
  matches: (row) => row.has("correct_last_step", "incorrect_last_step"),
  modelSolutions(row) {
    const prefix = readSteps(row.get("partial_solution"));
    return [
      lastLabelled(prefix, text(row, "correct_last_step"), "correct"),
      lastLabelled(prefix, text(row, "incorrect_last_step"), "incorrect"),
    ];
  },
};

const STEP_LABELS = ["process_bench_human_label", "delta_bench_human_label", "label"];

const spcSteps: DatasetLayout = {
  name: "spc-steps",
  reads: { steps: ["partial_solution", "next_step"], labels: STEP_LABELS },
  matches: (row) => row.has("partial_solution", "next_step"),
  columns: { subset: ["data_type", "subset"] },
  modelSolutions(row) {
    const label = readLabel(row.first(STEP_LABELS), "incorrect");
    return [lastLabelled(readSteps(row.get("partial_solution")), text(row, "next_step"), label)];
  },
};

const deltaBench: DatasetLayout = {
  name: "deltabench",
  reads: { steps: ["sections_content"], labels: ["reason_error_section_numbers"], correct: ["final_correct"] },
  matches: (row) => row.has("sections_content", "reason_error_section_numbers"),
  columns: { subset: ["task_l1"] },
  hasIncompleteRows: true,
  modelSolutions(row) {
    const [, ...sections] = text(row, "sections_content").split(/^section ?\d+:/m);
    if (sections.length === 0) throw new InvalidRowError('sections_content has no "section1:".');
    const errors = readValues(row.get("reason_error_section_numbers"));
    return [{ ...labelledByErrors(readSteps(sections), errors), ...readCorrectness(row.get("final_correct")) }];
  },
};

const STEP_TAG = "ки";
const FIRST_STEP = "Step 1:";

/** `label` repeats `input`, with + or - in the place of each step tag. */
const mathShepherd: DatasetLayout = {
  name: "math-shepherd",
  reads: { steps: ["input"], labels: ["label"] },
  matches: (row) => row.has("label") && scalarText(row.get("input")).trimEnd().endsWith(STEP_TAG),
  columns: { subset: ["task"] },
  derive: (row) => ({ problem: text(row, "input").split(FIRST_STEP, 1)[0] }),
  modelSolutions(row) {
    const input = text(row, "input");
    const label = text(row, "label");
    let at = input.indexOf(FIRST_STEP);
    if (at === -1) throw new InvalidRowError(`input has no "${FIRST_STEP}".`);
    const pieces = input
      .slice(at)
      .split(new RegExp(`${STEP_TAG}(?=\\s*$)`, "m"))
      .slice(0, -1);
    const signs = pieces.map((piece) => {
      if (!label.startsWith(piece, at)) throw new InvalidRowError("label does not repeat the steps of input.");
      at += piece.length;
      return label[at++];
    });
    return [eachLabelled(readSteps(pieces), signs, "incorrect")];
  },
};

const prmBench: DatasetLayout = {
  name: "prmbench",
  reads: { steps: ["modified_process"], labels: ["error_steps"] },
  matches: (row) => row.has("modified_process", "error_steps"),
  columns: { problem: ["modified_question", "question"], subset: ["classification"] },
  hasIncompleteRows: true,
  modelSolutions: (row) => [labelledByErrors(steps(row, "modified_process"), readValues(row.get("error_steps")))],
};

const stepMathBench: DatasetLayout = {
  name: "stepmathbench",
  reads: { steps: ["gold_step"], labels: ["gold_step_score"], correct: ["gold_score_01"] },
  matches: (row) => row.has("gold_step", "gold_step_score"),
  columns: { id: ["uid", "id"], subset: ["type"] },
  hasIncompleteRows: true,
  modelSolutions: (row) => [
    {
      ...eachLabelled(steps(row, "gold_step"), readValues(row.get("gold_step_score")), "incorrect"),
      ...readCorrectness(row.get("gold_score_01")),
      ...(!isBlank(row.get("model_output")) && { text: text(row, "model_output") }),
    },
  ],
};

/** Each step is a list of sentences. */
const mrMath: DatasetLayout = {
  name: "mr-math",
  reads: {
    steps: ["model_output_step_format"],
    labels: ["model_output_solution_first_error_step"],
    correct: ["model_output_answer_correctness"],
  },
  matches: (row) => row.has("model_output_step_format", "model_output_solution_first_error_step"),
  modelSolutions(row) {
    const joined = readList(row.get("model_output_step_format"), "steps").map((step) => readSteps(step).join(" "));
    const firstError = row.get("model_output_solution_first_error_step");
    const solution = labelledToFirstError(joined, firstError === "N/A" || isBlank(firstError) ? -1 : firstError, 1);
    return [{ ...solution, ...readCorrectness(row.get("model_output_answer_correctness")) }];
  },
};

const visualProcessBench: DatasetLayout = {
  name: "visualprocessbench",
  reads: { steps: ["response.steps"], labels: ["response.process_correctness"] },
  matches: (row) => row.has("response.steps", "response.process_correctness"),
  modelSolutions: (row) => [
    eachLabelled(steps(row, "response.steps"), readValues(row.get("response.process_correctness")), "neutral"),
  ],
};

const trlStepwise: DatasetLayout = {
  name: "trl-stepwise",
  reads: { steps: ["completions"] },
  matches: (row) => row.has("prompt", "completions", "labels"),
  modelSolutions: (row) => [eachLabelled(steps(row, "completions"), readValues(row.get("labels")), "incorrect")],
};

/** `answer` is the model's, and a null `mistake_index` says that it made no mistake. */
const bigBenchMistake: DatasetLayout = {
  name: "big-bench-mistake",
  reads: { labels: ["mistake_index"] },
  matches: (row) => row.has("steps", "mistake_index"),
  columns: { answer: ["target"] },
  modelSolutions(row) {
    const first = row.get("mistake_index");
    return [labelledToFirstError(steps(row, "steps"), isBlank(first) ? -1 : first, 0)];
  },
};

const CHAT_COLUMNS = ["conversations", "messages"];

/** RLHFlow's: the user's turns are the steps, the first after the problem, and the assistant answers each with + or -. */
const stepsAsTurns: DatasetLayout = {
  name: "steps-as-turns",
  reads: { problem: CHAT_COLUMNS, steps: CHAT_COLUMNS, labels: CHAT_COLUMNS },
  matches(row) {
    const signs = listTurns(row, "assistant");
    return (
      signs.length > 0 && signs.length === listTurns(row, "user").length && signs.every((sign) => /^[+-]$/.test(sign))
    );
  },
  // The last turn is a label, and must not pass for a worked solution.
  derive: (row) => ({ problem: splitFirstTurn(row).problem }),
  modelSolutions: (row) => [
    eachLabelled(
      [splitFirstTurn(row).step, ...listTurns(row, "user").slice(1)],
      listTurns(row, "assistant"),
      "incorrect",
    ),
  ],
};

function listTurns(row: Columns, role: "user" | "assistant"): string[] {
  return (readChat(row.first(CHAT_COLUMNS)) ?? []).map((message) => lastMessageText([message], role)).filter(Boolean);
}

function splitFirstTurn(row: Columns): { problem: string; step: string } {
  const [turn = ""] = listTurns(row, "user");
  const at = turn.indexOf(FIRST_STEP);
  if (at > 0) return { problem: turn.slice(0, at), step: turn.slice(at) };
  throw new InvalidRowError(`its first turn holds the problem and a step, and has no "${FIRST_STEP}" between them.`);
}

/** Files whose steps carry labels. */
export const LABELLED_LAYOUTS: readonly DatasetLayout[] = [
  prm800k,
  processBench,
  spcPairs,
  spcSteps,
  deltaBench,
  mathShepherd,
  prmBench,
  stepMathBench,
  mrMath,
  visualProcessBench,
  trlStepwise,
  bigBenchMistake,
  stepsAsTurns,
];

function text(row: Columns, name: string): string {
  const value = readCellText(row.get(name), name);
  if (value === "") throw new InvalidRowError(`${name} is missing or empty.`);
  return value;
}

function steps(row: Columns, name: string): string[] {
  const list = readSteps(row.get(name));
  if (list.length === 0) throw new InvalidRowError(`${name} is missing or empty.`);
  return list;
}
