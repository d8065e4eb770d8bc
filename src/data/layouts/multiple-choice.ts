// Multiple-choice sets whose options and key are not simply two columns.
import { letterAt } from "../../answers/options.js";
import { scalarText, structureOf } from "../table/cells.js";
import type { Columns } from "../table/columns.js";
import { isObject } from "../table/table.js";
import type { Layout } from "./layout.js";
import { mixedPlaces } from "./options.js";

/** The right option has a column of its own, and the wrong ones are numbered. */
function keptApart(name: string, stem: string): Layout {
  const columns = ["correct_answer", ...[1, 2, 3].map((number) => stem + number)];
  return {
    name,
    reads: { options: columns },
    matches: (row) => row.has(...columns),
    derive(row) {
      const places = mixedPlaces(row.get("question"), columns.length);
      return { options: places.map((place) => row.get(columns[place]!)), answer: letterAt(places.indexOf(0)) };
    },
  };
}

/** ARC's labels are letters in some rows and digits in others. Its first release nests them under the question. */
const arc: Layout = {
  name: "arc",
  matches: (row) => row.has("answer_key") && labelsOf(row).length > 0,
  columns: { problem: ["question.stem", "question", "question_stem"], options: ["question.choices", "choices"] },
  derive(row) {
    const place = labelsOf(row).indexOf(scalarText(row.get("answer_key")));
    return place === -1 ? {} : { answer: letterAt(place) };
  },
};

function labelsOf(row: Columns): string[] {
  const choices = structureOf(row.first(["question.choices", "choices"]));
  const labels = Array.isArray(choices) ? choices.map((choice) => choice?.label) : isObject(choices) && choices.label;
  return Array.isArray(labels) && !labels.includes(undefined) ? labels.map(scalarText) : [];
}

const bigBench: Layout = {
  name: "big-bench",
  reads: { options: ["target_scores"], answer: ["target_scores"] },
  matches: (row) => row.has("input") && isObject(row.get("target_scores")),
  derive(row) {
    const scored = Object.entries(Object(row.get("target_scores")));
    const mixed = mixedPlaces(row.get("input"), scored.length).map((place) => scored[place]!);
    const right = mixed.flatMap(([, score], place) => (score === 1 ? letterAt(place) : []));
    return { options: mixed.map(([text]) => text), answer: right.length === 1 ? right[0] : undefined };
  },
};

export const MULTIPLE_CHOICE_LAYOUTS: readonly Layout[] = [
  keptApart("gpqa", "incorrect_answer_"),
  keptApart("sciq", "distractor"),
  arc,
  bigBench,
];
