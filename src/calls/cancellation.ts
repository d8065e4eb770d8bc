// Cancels all the calls of some work, through whichever verifiers and judges they are made.

import { AsyncLocalStorage } from "node:async_hooks";
import type { Signal } from "../models/model.js";

const signals = new AsyncLocalStorage<Signal>();

/** The signal applies to each of the work's calls that has none of its own. */
export function cancelCallsWith<T>(signal: Signal, work: () => T): T {
  return signals.run(signal, work);
}

/** For work whose result others wait for too. */
export function withoutCancellation<T>(work: () => T): T {
  return currentSignal() ? signals.run({ throwIfAborted: () => {} }, work) : work();
}

export function currentSignal(): Signal | undefined {
  return signals.getStore();
}
