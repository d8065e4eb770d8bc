import { isObject } from "../data/table/table.js";

/** An exception, a time-out, a dead worker and a value of the wrong form are all failures. */
export type FunctionResult<T = unknown> = { status: "returned"; value: T } | { status: "failed"; reason: string };

/** Calls one function, in worker processes or in this one. */
export interface FunctionRunner {
  /** Loads the function, or throws an `InputError`. */
  start(): Promise<void>;
  call(values: unknown[]): Promise<FunctionResult>;
  /** Waits for the calls that have begun. The others throw. */
  close(): Promise<void>;
}

/** A JavaScript error with the frames of the user's code. */
export function describeThrown(error: unknown): string {
  if (!(error instanceof Error)) return `It threw ${String(error)}`;
  const lines = (error.stack ?? String(error)).split("\n");
  const ownFolder = new URL(".", import.meta.url).pathname;
  const isUsers = (line: string): boolean => !line.includes(ownFolder) && !line.includes("node:internal");
  return lines
    .filter(isUsers)
    .map((line) => line.replace(/^ +at /, "in "))
    .join("\n");
}

/** The items of a value that Python returned as a tuple. */
export function readTuple(returned: unknown): unknown[] | undefined {
  return isObject(returned) && Array.isArray(returned.tuple) ? returned.tuple : undefined;
}
