// Multiple-choice sets whose options and key are not simply two columns.
import { letterAt } from "../../answers/options.js";
import { parseStructure, scalarText } from "../table/cells.js";
import type { Columns } from "../table/columns.js";
import { isObject } from "../table/table.js";
import type { DatasetLayout } from "./layout.js";
import { shuffledIndexes } from "./options.js";

/** The right option has a column of its own, and the wrong ones are numbered. */
function withDistractorColumns(name: string, stem: string): DatasetLayout {
  const columns = ["correct_answer", ...[1, 2, 3].map((number) => stem + number)];
  return {
    name,
    reads: { options: columns },
    matches: (row) => row.has(...columns),
    derive(row) {
      const order = shuffledIndexes(row.get("question"), columns.length);
      return { options: order.map((index) => row.get(columns[index]!)), answer: letterAt(order.indexOf(0)) };
    },
  };
}

/** ARC's labels are letters in some rows and digits in others. Its first release nests them under the question. */
const arc: DatasetLayout = {
  name: "arc",
  matches: (row) => row.has("answer_key") && readOptionLabels(row).length > 0,
  columns: { problem: ["question.stem", "question", "question_stem"], options: ["question.choices", "choices"] },
  derive(row) {
    const index = readOptionLabels(row).indexOf(scalarText(row.get("answer_key")));
    return index === -1 ? {} : { answer: letterAt(index) };
  },
};

function readOptionLabels(row: Columns): string[] {
  const choices = parseStructure(row.first(["question.choices", "choices"]));
  const labels = Array.isArray(choices) ? choices.map((choice) => choice?.label) : isObject(choices) && choices.label;
  return Array.isArray(labels) && !labels.includes(undefined) ? labels.map(scalarText) : [];
}

const bigBench: DatasetLayout = {
  name: "big-bench",
  reads: { options: ["target_scores"], answer: ["target_scores"] },
  matches: (row) => row.has("input") && isObject(row.get("target_scores")),
  derive(row) {
    const scored = Object.entries(Object(row.get("target_scores")));
    const shuffled = shuffledIndexes(row.get("input"), scored.length).map((index) => scored[index]!);
    const right = shuffled.flatMap(([, score], index) => (score === 1 ? letterAt(index) : []));
    return { options: shuffled.map(([text]) => text), answer: right.length === 1 ? right[0] : undefined };
  },
};

export const MULTIPLE_CHOICE_LAYOUTS: readonly DatasetLayout[] = [
  withDistractorColumns("gpqa", "incorrect_answer_"),
  withDistractorColumns("sciq", "distractor"),
  arc,
  bigBench,
];
