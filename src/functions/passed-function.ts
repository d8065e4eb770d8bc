// A function that a program has passed to the library. It runs in the program's own process.

import { PASSED_FUNCTION } from "../config/functions.js";
import { digest } from "../statistics/random.js";
import { InputError } from "../system/errors.js";
import { describeThrown, type FunctionResult, type FunctionRunner } from "./result.js";

export type PassedFunction = (...values: never[]) => unknown;

/** Its time-out can only end the wait for a promise, and not the function. */
export function runInProcess(passed: PassedFunction, timeoutSeconds: number): FunctionRunner {
  const call = async (values: unknown[]): Promise<FunctionResult> => {
    try {
      return { status: "returned", value: await passed(...(structuredClone(values) as never[])) };
    } catch (error) {
      return { status: "failed", reason: describeThrown(error) };
    }
  };
  return {
    start: async () => {},
    close: async () => {},
    call: (values) =>
      new Promise((resolve) => {
        const timedOut: FunctionResult = { status: "failed", reason: `It did not return within ${timeoutSeconds} s.` };
        const timer = setTimeout(resolve, 1000 * timeoutSeconds, timedOut);
        void call(values)
          .then(resolve)
          .finally(() => clearTimeout(timer));
      }),
  };
}

/**
 * Functions by the config key that each stands for, and the `--set` lines that put them into a config. A run records
 * the hash of a function's text there, and so notices when it is resumed with another.
 */
export function describePassedFunctions(functions: Record<string, PassedFunction | undefined>): {
  passedFunctions: Map<string, PassedFunction>;
  settings: string[];
} {
  const passedFunctions = new Map<string, PassedFunction>();
  const settings: string[] = [];
  for (const [key, passed] of Object.entries(functions)) {
    if (passed === undefined) continue;
    if (typeof passed !== "function")
      throw new InputError(
        `The option for ${key} takes a function. To name a file, use set: ["${key}=FILE:FUNCTION"].`,
      );
    passedFunctions.set(key, passed);
    const kind = key.startsWith("verifiers.") ? "custom" : undefined;
    settings.push(`${key}=${JSON.stringify({ kind, function: PASSED_FUNCTION + digest(key, String(passed)) })}`);
  }
  return { passedFunctions, settings };
}
