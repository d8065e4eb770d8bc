// What the commands that call models without playing a run share.

import type { RunContext } from "../context/context.js";
import { type StandaloneOptions, withStandalone } from "../context/standalone.js";
import { orSoleRun, resolveRun } from "../runs/resolve.js";
import type { Reporter } from "../system/reporter.js";
import { AGGREGATES } from "../verifiers/scoring/solution-scorer.js";
import { type CommonFlags, readRunChoice } from "./command.js";
import { choiceFlag } from "./flags.js";

export async function withContext<T>(
  flags: CommonFlags & { fresh?: boolean | undefined },
  reporter: Reporter,
  options: Pick<StandaloneOptions, "journal" | "usesBatches" | "isService">,
  work: (context: RunContext) => Promise<T>,
): Promise<T> {
  const run = await resolveRun(orSoleRun(readRunChoice(flags)), reporter);
  return withStandalone({ ...options, ...run, reporter, fresh: flags.fresh }, work);
}

export const AGGREGATE = choiceFlag(
  "Combine the step scores into a solution's reward in this way. The default is the verifier's own reward, or else the lowest score.",
  AGGREGATES,
);
