// The user's own functions, each named as FILE:FUNCTION.
import { z } from "zod";
import { section } from "./section.js";

const IN_FILE = /^(.+\.(?:py|mjs)):([\p{L}_$][\p{L}\p{N}_$]*)$/u;
/** Followed by a hash, it stands in a config for a function that a program has passed to the library. */
export const PASSED_FUNCTION = "library:";

export function functionSettings(defaultWorkers: number) {
  return {
    function: z
      .string()
      .refine(
        (name) => IN_FILE.test(name) || isPassedFunction(name),
        "expected FILE:FUNCTION, with a .py or .mjs file, such as reward.py:compute_score",
      )
      .describe("This names the function as `FILE:FUNCTION`, in a `.py` or `.mjs` file."),
    python: z
      .string()
      .min(1)
      .optional()
      .describe(
        "This interpreter runs a Python function, and must be Python 3.9 or newer. By default it is `trainer.python`.",
      ),
    workers: z
      .int()
      .min(1)
      .max(256)
      .default(defaultWorkers)
      .describe(
        "At most this many processes run the function. Each takes one call at a time, or 32 if the function is async.",
      ),
    timeoutSeconds: z
      .number()
      .positive()
      .max(86_400)
      .default(60)
      .describe("A call that takes longer than this counts as failed. Importing the file may take up to 30 minutes."),
  };
}

export const graderSchema = section({
  ...functionSettings(4),
  threshold: z.number().default(1).describe("A solution counts as right if its score is at least this value."),
}).describe(
  "This function of your own tells whether a solution is right, as in `grader: reward.py:compute_score`. By default the built-in answer checker does.",
);
export const rewardsSchema = section(functionSettings(4));

export type FunctionSettings = z.output<typeof rewardsSchema>;

export function isPassedFunction(name: string): boolean {
  return name.startsWith(PASSED_FUNCTION);
}

export function parseFunctionName(fileAndName: string): { file: string; name: string } {
  const [, file, name] = IN_FILE.exec(fileAndName)!;
  return { file: file!, name: name! };
}
