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
      ),
    python: z.string().min(1).optional(),
    workers: z.int().min(1).max(256).default(defaultWorkers),
    timeoutSeconds: z.number().positive().max(86_400).default(60),
  };
}

export const graderSchema = section({ ...functionSettings(4), threshold: z.number().default(1) });
export const rewardsSchema = section(functionSettings(4));

export type FunctionSettings = z.output<typeof rewardsSchema>;

export function isPassedFunction(name: string): boolean {
  return name.startsWith(PASSED_FUNCTION);
}

export function parseFunctionName(fileAndName: string): { file: string; name: string } {
  const [, file, name] = IN_FILE.exec(fileAndName)!;
  return { file: file!, name: name! };
}
