import type { RunFolder } from "../runs/format/folder.js";
import type { CaseRow, Excerpt, JudgedCase } from "./api.js";
import { CASE_FACETS, caseHolds, caseOf, caseRow } from "./cases.js";
import { jsonLinesIn } from "./confine.js";
import { ItemIndex } from "./item-index.js";
import { spread } from "./selection.js";

export function evaluationsOf(folder: RunFolder): string[] {
  return jsonLinesIn(folder.path, (name) => folder.evaluationFile(name));
}

/** The cases of one evaluation file. */
export class CaseIndex extends ItemIndex<
  Parameters<typeof caseOf>[0],
  JudgedCase,
  CaseRow,
  (typeof CASE_FACETS)[number]
> {
  constructor(folder: RunFolder, name: string) {
    super(folder.path, folder.evaluationFile(name), {
      facets: CASE_FACETS,
      lacking: "judged steps",
      itemOf: caseOf,
      facetsOf: ({ result, source }) => ({ result, source }),
      holds: caseHolds,
      rowOf: caseRow,
    });
  }

  /** Mistakes have the first claim to a place. */
  excerpt(count: number): Excerpt<JudgedCase> {
    const { entries } = this.lines.refresh();
    const mistakes = spread(
      entries.filter(({ result }) => result !== "right"),
      count,
    );
    const others = spread(
      entries.filter(({ result }) => result === "right"),
      count - mistakes.length,
    );
    const kept = [...mistakes, ...others].sort((a, b) => a.line - b.line);
    return { items: kept.map((entry) => this.read(entry)), total: entries.length };
  }
}
