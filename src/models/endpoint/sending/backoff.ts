/** The pause before the next try, which doubles with each earlier retry. */
export function backoffMs(retries: number, firstMs: number, longestMs: number): number {
  return Math.min(longestMs, firstMs * 2 ** retries);
}
