import type { RunFolder } from "../runs/format/folder.js";
import type { CaseRow, Excerpt, JudgedCase } from "./api.js";
import { CASE_FACETS, caseMatches, caseRow, type SavedResult, toJudgedCase } from "./cases.js";
import { ItemIndex } from "./item-index.js";
import { sampleEvenly } from "./listing.js";
import { listJsonLinesFiles } from "./safe-paths.js";

export function listEvaluations(folder: RunFolder): string[] {
  return listJsonLinesFiles(folder.path, (name) => folder.evaluationFile(name));
}

/** The cases of one evaluation file. */
export class CaseIndex extends ItemIndex<SavedResult, JudgedCase, CaseRow, (typeof CASE_FACETS)[number]> {
  constructor(folder: RunFolder, name: string) {
    super(folder.path, folder.evaluationFile(name), {
      facets: CASE_FACETS,
      expectedContent: "judged steps",
      toItem: toJudgedCase,
      toFacets: ({ result, source }) => ({ result, source }),
      matches: caseMatches,
      toRow: caseRow,
    });
  }

  /** At most `count` cases. Mistakes are chosen first, and right cases fill the rest. */
  excerpt(count: number): Excerpt<JudgedCase> {
    const { entries } = this.lines.refresh();
    const mistakes = sampleEvenly(
      entries.filter(({ result }) => result !== "right"),
      count,
    );
    const others = sampleEvenly(
      entries.filter(({ result }) => result === "right"),
      count - mistakes.length,
    );
    const kept = [...mistakes, ...others].sort((a, b) => a.line - b.line);
    return { items: kept.map((entry) => this.read(entry)), total: entries.length };
  }
}
