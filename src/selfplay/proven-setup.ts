// Whether a set-up has been seen to work, so that a round may begin at full width. It is monitored all the same.

import { rmSync, statSync } from "node:fs";
import type { RunContext } from "../context/context.js";
import { digest } from "../statistics/random.js";
import { writeJson } from "../system/files.js";

/** After this long, the servers behind the same addresses may well be others. */
const VALID_MS = 24 * 3_600_000;

/** `spc doctor` and a finished round each show whether the set-up works. */
export function recordSetupResult(context: RunContext, works: boolean): void {
  if (works) writeJson(locateRecord(context), {});
  else rmSync(locateRecord(context), { force: true });
}

export function isSetupProven(context: RunContext): boolean {
  if (context.state?.halts?.length) return false;
  const provenAt = statSync(locateRecord(context), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return Date.now() - provenAt < VALID_MS;
}

/** Its name stands for the settings that decide what the players reply, and how that is graded. */
function locateRecord({ config, folder, prompts }: RunContext): string {
  const example = { problem: "", prefix: "", step: "" };
  const messages = [prompts.solver(example), prompts.sneaky(example), prompts.critic(example)];
  const { problems, models, roles, sampling, grader, verifiers, game } = config;
  const grading = [grader, verifiers, game.screen, game.confirm];
  return folder.provenSetupFile(digest(problems, models, roles, sampling, grading, messages).slice(0, 8));
}
