import type { RunFolder } from "../runs/format/folder.js";
import type { Verification } from "../verifiers/assessment.js";
import type { Excerpt, SolutionRow, Verified } from "./api.js";
import { jsonLinesIn } from "./confine.js";
import { ItemIndex } from "./item-index.js";
import { spread } from "./selection.js";
import {
  SOLUTION_FACETS,
  type SolutionFacets,
  solutionFacets,
  solutionHolds,
  solutionRow,
  verifiedOf,
} from "./solutions.js";

export function verificationsOf(folder: RunFolder): string[] {
  return jsonLinesIn(folder.path, (name) => folder.verificationFile(name));
}

/** The solutions of one verification file. */
export class SolutionIndex extends ItemIndex<Verification, Verified, SolutionRow, keyof SolutionFacets> {
  constructor(folder: RunFolder, name: string) {
    super(folder.path, folder.verificationFile(name), {
      facets: SOLUTION_FACETS,
      lacking: "a verified solution",
      itemOf: verifiedOf,
      facetsOf: solutionFacets,
      holds: solutionHolds,
      rowOf: solutionRow,
    });
  }

  excerpt(count: number): Excerpt<Verified> {
    const { entries } = this.lines.refresh();
    return { items: spread(entries, count).map((entry) => this.read(entry)), total: entries.length };
  }
}
