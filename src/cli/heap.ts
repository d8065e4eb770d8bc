// V8's defaults suit a process that has a machine to itself. These settings keep a long round near the memory that it uses.

import { getHeapStatistics, setFlagsFromString } from "node:v8";

const CHECK_MS = 5000;
/** In a smaller heap, collecting more often would cost more time than the memory is worth. */
const LARGE_HEAP_MB = 150;

export function limitHeapGrowth(): void {
  // By default the heap may grow to four times what is alive before it is collected again.
  setFlagsFromString("--heap-growing-percent=50");
  const timer = setInterval(() => {
    if (getHeapStatistics().total_heap_size < LARGE_HEAP_MB * 2 ** 20) return;
    setFlagsFromString("--heap-growing-percent=25");
    // Thousands of requests in flight leave most pages half empty, and with this more of them are compacted.
    setFlagsFromString("--optimize-for-size");
    clearInterval(timer);
  }, CHECK_MS).unref();
}
