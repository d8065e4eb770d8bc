// Replies that give no solution, and what they are called.
import type { Sample } from "../models/model.js";
import { withoutThinking } from "../steps/thinking.js";

export const LOSSES = ["truncated", "empty", "failed"] as const;
export type Loss = (typeof LOSSES)[number];

const MAX_NAMED = 10;
const WORDS: Record<Loss, [what: string, wayOut: string]> = {
  truncated: ["cut off", "Raise sampling.solver.maxTokens, or for a stepwise search --max-steps."],
  empty: ["empty", "spc doctor shows whether the solver's replies can be read."],
  failed: ["failed", "They are asked for again when the command is."],
};

export function lossOf(sample: Sample): Loss | undefined {
  if (sample.status !== "finished") return sample.status;
  return withoutThinking(sample.text).trim() === "" ? "empty" : undefined;
}

/** A line for each kind of loss, with the ids of its first problems. */
export function describeLosses(lost: readonly { id: string; loss?: Loss | undefined }[], total: number): string[] {
  return LOSSES.flatMap((kind) => {
    const own = lost.filter(({ loss }) => loss === kind);
    const [what, wayOut] = WORDS[kind];
    return own.length === 0 ? [] : `${own.length} of ${total} solutions ${what} (${named(own)}). ${wayOut}`;
  });
}

export function countLosses(lost: readonly { loss?: Loss | undefined }[]): Record<Loss, number> {
  const counts = { truncated: 0, empty: 0, failed: 0 };
  for (const { loss } of lost) if (loss) counts[loss]++;
  return counts;
}

export function named(rows: readonly { id: string }[]): string {
  const ids = [...new Set(rows.map(({ id }) => id.slice(0, 60)))];
  return `id ${ids.slice(0, MAX_NAMED).join(", ")}${ids.length > MAX_NAMED ? ", …" : ""}`;
}
