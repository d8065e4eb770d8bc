// Choosing texts that are unlike each other.
import { sum } from "../system/lists.js";

/**
 * The indexes of at most `size` texts, in order, by the cosine of their word counts: first the one least like the rest,
 * and then again and again the one least like its nearest among those chosen. A copy is never chosen.
 */
export function mostDissimilar(texts: readonly string[], size: number): number[] {
  const vectors = texts.map(toUnitVector);
  const cosines = vectors.map((own) =>
    vectors.map((other) => sum([...own].map(([word, weight]) => weight * (other.get(word) ?? 0)))),
  );
  const chosen: number[] = [];
  const likeness = (index: number): number =>
    chosen.length === 0 ? sum(cosines[index]!) : Math.max(...chosen.map((other) => cosines[index]![other]!));
  while (chosen.length < size) {
    const fresh = [...texts.keys()].filter((index) => chosen.every((other) => texts[other] !== texts[index]));
    if (fresh.length === 0) break;
    chosen.push(fresh.reduce((best, index) => (likeness(index) < likeness(best) ? index : best)));
  }
  return chosen.sort((a, b) => a - b);
}

function toUnitVector(text: string): Map<string, number> {
  const counts = new Map<string, number>();
  for (const word of text.toLowerCase().match(/\p{Script=Han}|[\p{L}\p{N}]+/gu) ?? [])
    counts.set(word, (counts.get(word) ?? 0) + 1);
  const length = Math.sqrt(sum([...counts.values()].map((times) => times ** 2)));
  return new Map([...counts].map(([word, times]) => [word, times / length]));
}
