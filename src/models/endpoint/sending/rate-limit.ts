const BURST_SECONDS = 1;

/** A token bucket that may go into debt, so that a request larger than a burst still passes, and later ones wait. */
export class RateLimit {
  readonly #perMs: number;
  #level: number;
  #filledAt = performance.now();

  constructor(perMinute: number) {
    this.#perMs = perMinute / 60_000;
    this.#level = 1000 * BURST_SECONDS * this.#perMs;
  }

  /** Milliseconds until the next request may start. */
  wait(): number {
    const now = performance.now();
    this.#level = Math.min(1000 * BURST_SECONDS * this.#perMs, this.#level + (now - this.#filledAt) * this.#perMs);
    this.#filledAt = now;
    return Math.max(0, -this.#level / this.#perMs);
  }

  /** A negative amount gives back what was reserved and not used. */
  spend(amount: number): void {
    this.#level -= amount;
  }
}
