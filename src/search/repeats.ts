import type { DataRecord } from "../data/record.js";
import { digest } from "../statistics/random.js";

/**
 * For each record, how often its problem has come before, or undefined for its first time. As the salt of its calls, that
 * gives a repeated row samples of its own.
 */
export function countRepeats(records: readonly DataRecord[]): (number | undefined)[] {
  const seen = new Map<string, number>();
  return records.map(({ problem, images }) => {
    const key = digest(problem, images);
    const before = seen.get(key);
    seen.set(key, (before ?? 0) + 1);
    return before;
  });
}
