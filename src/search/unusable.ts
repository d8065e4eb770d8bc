// Replies that give no solution, and what they are called.
import type { Sample } from "../models/model.js";
import { withoutThinking } from "../steps/thinking.js";
import { listIds } from "../system/format.js";

export const UNUSABLE_REASONS = ["truncated", "empty", "failed"] as const;
export type UnusableReason = (typeof UNUSABLE_REASONS)[number];

const WORDS: Record<UnusableReason, [what: string, wayOut: string]> = {
  truncated: ["cut off", "Raise sampling.solver.maxTokens, or for a stepwise search --max-steps."],
  empty: ["empty", "spc doctor shows whether the solver's replies can be read."],
  failed: ["failed", "Run the command again to retry them."],
};

export function classifyUnusable(sample: Sample): UnusableReason | undefined {
  if (sample.status !== "finished") return sample.status;
  return withoutThinking(sample.text).trim() === "" ? "empty" : undefined;
}

/** A line for each kind of loss, with the ids of its first problems. */
export function describeUnusable(
  lost: readonly { id: string; loss?: UnusableReason | undefined }[],
  total: number,
): string[] {
  return UNUSABLE_REASONS.flatMap((kind) => {
    const own = lost.filter(({ loss }) => loss === kind);
    const [what, wayOut] = WORDS[kind];
    return own.length === 0 ? [] : `${own.length} of ${total} solutions ${what} (${listIds(own)}). ${wayOut}`;
  });
}

export function countUnusable(lost: readonly { loss?: UnusableReason | undefined }[]): Record<UnusableReason, number> {
  const counts = { truncated: 0, empty: 0, failed: 0 };
  for (const { loss } of lost) if (loss) counts[loss]++;
  return counts;
}
