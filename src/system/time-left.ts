const WARM_UP_MS = 2000;

/** Estimates the time left from the rate since the first report, so that work done before a resume does not count. */
export class TimeLeft {
  #start: { done: number; at: number } | undefined;

  secondsLeft(done: number, total: number, now: number): number | null {
    this.#start ??= { done, at: now };
    const progress = done - this.#start.done;
    const elapsed = now - this.#start.at;
    return progress > 0 && elapsed > WARM_UP_MS
      ? Math.round((Math.max(0, total - done) * elapsed) / progress / 1000)
      : null;
  }
}
