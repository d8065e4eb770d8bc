/** A range of one prompt's samples. */
interface Range {
  first: number;
  count: number;
}

/** The samples that are being drawn. Whoever wants some of the same waits, and then finds them in the journal. */
export class PendingSamples {
  readonly #byKey = new Map<string, Set<Range & { settled: Promise<void> }>>();

  /** Settles when a draw that overlaps this range does. Undefined if there is none. */
  findOverlapping(key: string, { first, count }: Range): Promise<void> | undefined {
    for (const other of this.#byKey.get(key) ?? [])
      if (other.first < first + count && first < other.first + other.count) return other.settled;
    return undefined;
  }

  add(key: string, range: Range, drawn: Promise<unknown>): void {
    const ranges = this.#byKey.get(key) ?? new Set();
    const remove = (): void => {
      ranges.delete(entry);
      if (ranges.size === 0) this.#byKey.delete(key);
    };
    const entry = { settled: drawn.then(remove, remove), ...range };
    this.#byKey.set(key, ranges.add(entry));
  }
}
