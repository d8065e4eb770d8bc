// Whether a set-up has been seen to work, so that a round may begin at full width. It is monitored all the same.

import { rmSync, statSync } from "node:fs";
import type { RunContext } from "../context/context.js";
import { digest } from "../statistics/random.js";
import { writeJson } from "../system/files.js";

/** After this long, the servers behind the same addresses may well be others. */
const DOCTOR_VALID_MS = 24 * 3_600_000;

export function recordDoctorResult(context: RunContext, hasPassed: boolean): void {
  if (hasPassed) writeJson(locateRecord(context), {});
  else rmSync(locateRecord(context), { force: true });
}

export function isSetupProven(context: RunContext): boolean {
  const { rounds = [], halts = [] } = context.state ?? {};
  if (halts.length > 0) return false;
  const passedAt = statSync(locateRecord(context), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return rounds.some(({ finished }) => finished) || Date.now() - passedAt < DOCTOR_VALID_MS;
}

/** Its name stands for everything that decides what the players reply, and how that is graded. */
function locateRecord({ config, folder, prompts }: RunContext): string {
  const example = { problem: "", prefix: "", step: "" };
  const messages = [prompts.solver(example), prompts.sneaky(example), prompts.critic(example)];
  const { problems, models, roles, sampling, grader, verifiers, game } = config;
  const id = digest(problems, models, roles, sampling, grader, verifiers, game.screen, game.confirm, messages).slice(
    0,
    8,
  );
  return folder.doctorFile(id);
}
