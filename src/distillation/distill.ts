// `spc distill`. Each kind of verifier has its own recipe; the one for recutting solutions is here.

import { requireModel } from "../config/roles.js";
import type { RunContext } from "../context/context.js";
import { problemKey } from "../data/problem-key.js";
import { loadExclusion } from "../data/problems.js";
import type { DataRecord } from "../data/record.js";
import { joinSteps } from "../steps/split.js";
import { withoutThinkingTags } from "../steps/thinking.js";
import { InputError } from "../system/errors.js";
import { mapWithProgress, withTask } from "../system/reporter.js";
import { refuseTextTrainer } from "../training/obstacles.js";
import { listAttempts } from "../verifiers/attempts.js";
import { assistantTurn, type DistillResult, type DistillTask } from "../verifiers/distilling.js";
import { findVerifier } from "../verifiers/find.js";
import { StepSplitter } from "../verifiers/splitter.js";

/** In the place of a verifier's name: solutions are cut into steps anew, for a solver to learn. */
export const STEPS = "steps";

/** Beyond the First Error's. */
const SOLVER_TRAINING = { learningRate: 1e-5, epochs: 3, batchSize: 24, warmup: 0.03 };

export async function distill(
  context: RunContext,
  teacher: string,
  given: Omit<DistillTask, "map" | "warn">,
): Promise<DistillResult> {
  const { config, players, reporter } = context;
  if (given.trainer && given.records.some(({ images }) => images?.length))
    refuseTextTrainer(config.trainer, "The file");
  const isRecut = teacher === STEPS && !Object.hasOwn(config.verifiers, STEPS);
  const verifier = isRecut ? undefined : await findVerifier(context, teacher);
  const slots = verifier?.slots ?? players.models.slots(config.steps.model ?? requireModel(config, "critic"));
  const task: DistillTask = {
    ...given,
    records: given.trainer ? await withoutEvaluated(context, given.records) : given.records,
    warn: reporter.warn,
    map: (items, work) =>
      withTask(reporter, `Distilling with ${teacher}`, "items", (progress) =>
        mapWithProgress(items, work, 2 * slots, progress),
      ),
  };
  if (!verifier) return recutSolutions(context, task);
  if (verifier.distill) return verifier.distill(task);
  throw new InputError(
    "spc distill takes a verifier of the kind tool, premise, skeleton or rubric. For labels, use spc verify --out.",
  );
}

/** Beyond the First Error: long reasoning, cut anew, with a line for each step and a blank line between them. */
async function recutSolutions(context: RunContext, { records, trainer, map }: DistillTask): Promise<DistillResult> {
  const attempts = listAttempts(records).filter(({ correct }) => correct !== false);
  if (attempts.length === 0)
    throw new InputError("The file has no solutions to cut. spc data shows what was read from it.");
  if (context.config.steps.split === "blank-line")
    throw new InputError("--with steps cuts solutions anew. Say how, with --set steps.split=model or reflection.");
  const splitter = await StepSplitter.create(context);
  const results = await map(attempts, async (attempt) => {
    const steps = await splitter.split(withoutThinkingTags(joinSteps(attempt.steps)).replace(/\s*\n\s*/g, " "));
    return steps.length > 1
      ? [{ messages: [...context.prompts.solver(attempt), assistantTurn(joinSteps(steps))] }]
      : [];
  });
  const rows = results.flat();
  await trainer?.finetune(trainer.name, rows, SOLVER_TRAINING);
  const counts = { solutions: attempts.length, uncut: attempts.length - rows.length, kept: rows.length };
  return { datasets: { solutions: rows }, counts };
}

async function withoutEvaluated({ config, reporter }: RunContext, records: DataRecord[]): Promise<DataRecord[]> {
  const exclusion = await loadExclusion(config, reporter);
  const kept = records.filter(
    (record) => exclusion(record, problemKey(record.problem, record.images)) !== "inEvaluation",
  );
  if (kept.length < records.length)
    reporter.warn(`Left out ${records.length - kept.length} records that are in evaluation.files.`);
  return kept;
}
