import type { RunFolder } from "../runs/format/folder.js";
import type { Verification } from "../verifiers/assessment.js";
import type { Excerpt, SolutionRow, VerifiedSolution } from "./api.js";
import { ItemIndex } from "./item-index.js";
import { sampleEvenly } from "./listing.js";
import { listJsonLinesFiles } from "./safe-paths.js";
import {
  SOLUTION_FACETS,
  type SolutionFacets,
  solutionFacets,
  solutionMatches,
  solutionRow,
  toVerifiedSolution,
} from "./solutions.js";

export function listVerifications(folder: RunFolder): string[] {
  return listJsonLinesFiles(folder.path, (name) => folder.verificationFile(name));
}

/** The solutions of one verification file. */
export class SolutionIndex extends ItemIndex<Verification, VerifiedSolution, SolutionRow, keyof SolutionFacets> {
  constructor(folder: RunFolder, name: string) {
    super(folder.path, folder.verificationFile(name), {
      facets: SOLUTION_FACETS,
      expectedContent: "a verified solution",
      toItem: toVerifiedSolution,
      toFacets: solutionFacets,
      matches: solutionMatches,
      toRow: solutionRow,
    });
  }

  excerpt(count: number): Excerpt<VerifiedSolution> {
    const { entries } = this.lines.refresh();
    return { items: sampleEvenly(entries, count).map((entry) => this.read(entry)), total: entries.length };
  }
}
