import type { DataSource } from "../source.js";
import { parseStructure } from "../table/cells.js";
import type { Columns } from "../table/columns.js";
import { LABELLED_LAYOUTS } from "./labelled.js";
import type { DatasetLayout } from "./layout.js";
import { UNLABELLED_LAYOUTS } from "./unlabelled.js";

/** `label` usually holds an answer, so it is read as step labels only when it is a list beside `steps`. */
const GENERIC_WITH_LABEL: DatasetLayout = {
  name: "generic",
  matches: (row) => row.has("steps") && !row.has("labels") && Array.isArray(parseStructure(row.get("label"))),
  columns: { labels: ["label"] },
};

const LAYOUTS = [...LABELLED_LAYOUTS, GENERIC_WITH_LABEL, ...UNLABELLED_LAYOUTS];

const GENERIC: DatasetLayout = { name: "generic", matches: () => true };

/** The first layout that at least half of the rows fit, so that a bad first row does not decide for the file. */
export function detectLayout(sample: readonly Columns[], fields: DataSource["fields"] = {}): DatasetLayout {
  const layout = LAYOUTS.find(({ matches }) => sample.filter(matches).length >= Math.max(1, sample.length / 2));
  if (!layout) return GENERIC;
  const mapsSolutions = fields.solution ?? fields.steps ?? fields.labels;
  return mapsSolutions ? { ...layout, modelSolutions: undefined } : layout;
}
