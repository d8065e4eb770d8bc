import { hash } from "node:crypto";

/** Uniform numbers in [0, 1). */
export type Random = () => number;

/** A short, stable hash of any JSON values. */
export function digest(...parts: unknown[]): string {
  return hash("sha256", JSON.stringify(parts), "hex").slice(0, 24);
}

/** A seed that depends only on the arguments. It has 30 bits, so `seed + sampleIndex` fits every server. */
export function deriveSeed(...identity: unknown[]): number {
  return Number.parseInt(digest(...identity).slice(0, 8), 16) >>> 2;
}

/** SplitMix32: neighbouring seeds give unrelated streams. */
export function seededRandom(seed: number): Random {
  let state = seed | 0;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  };
}

/** A whole number from `low` to `high`, both included. */
export function randomInt(low: number, high: number, random: Random): number {
  return low + Math.floor(random() * (high - low + 1));
}

export function pick<T>(items: readonly T[], random: Random): T {
  return items[randomInt(0, items.length - 1, random)]!;
}

export function shuffled<T>(items: readonly T[], random: Random): T[] {
  const result = [...items];
  for (let last = result.length - 1; last > 0; last--) {
    const other = randomInt(0, last, random);
    [result[last], result[other]] = [result[other]!, result[last]!];
  }
  return result;
}
