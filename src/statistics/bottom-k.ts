/** Keeps the `capacity` items of lowest rank, one per rank. With hashes as ranks, that is a uniform sample. */
export class BottomK<T> {
  readonly #items = new Map<string, T>();
  #cutoff: string | undefined;

  constructor(private readonly capacity: number) {}

  get(rank: string): T | undefined {
    return this.#items.get(rank);
  }

  offer(rank: string, item: T): void {
    if (this.#items.has(rank) || (this.#cutoff !== undefined && rank >= this.#cutoff)) return;
    this.#items.set(rank, item);
    if (this.#items.size > 1.5 * this.capacity) this.#trim();
  }

  sorted(): T[] {
    return this.#trim().map((rank) => this.#items.get(rank)!);
  }

  #trim(): string[] {
    const ranks = [...this.#items.keys()].sort();
    this.#cutoff = ranks[this.capacity] ?? this.#cutoff;
    for (const rank of ranks.splice(this.capacity)) this.#items.delete(rank);
    return ranks;
  }
}
