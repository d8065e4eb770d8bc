// V8's defaults suit a process that has a machine to itself. These settings keep a long round near the memory that it uses.

import { getHeapStatistics, setFlagsFromString } from "node:v8";

const CHECK_MS = 5000;
/** In a smaller heap, compacting would cost more time than the memory is worth. */
const COMPACT_ABOVE_MB = 200;

export function limitHeapGrowth(): void {
  // By default the heap may grow to four times what is alive before it is collected again.
  setFlagsFromString("--heap-growing-percent=35");
  const timer = setInterval(() => {
    if (getHeapStatistics().total_heap_size < COMPACT_ABOVE_MB * 2 ** 20) return;
    // Thousands of requests in flight leave most pages half empty, and by default only a few of those are compacted.
    setFlagsFromString("--compact-on-every-full-gc");
    clearInterval(timer);
  }, CHECK_MS).unref();
}
