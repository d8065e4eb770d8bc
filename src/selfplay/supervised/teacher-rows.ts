// Supervised rows that teachers write, as in the paper's sections 3.2 and 3.3.

import { concurrencyFor, type Player } from "../../calls/player.js";
import type { Prompts } from "../../config/prompts.js";
import { requireModel } from "../../config/roles.js";
import type { Side } from "../../config/schema.js";
import type { Sample, Signal } from "../../models/model.js";
import type { RunFolder } from "../../runs/format/folder.js";
import { withoutThinking } from "../../steps/thinking.js";
import { readSampleVerdict, type StepVerdict } from "../../steps/verdict.js";
import { mapInOrder } from "../../system/concurrency.js";
import { SpcError, StoppedError } from "../../system/errors.js";
import { writeJsonLines } from "../../system/files.js";
import type { TrainingRow } from "../../training/job.js";
import { refuseTextTrainer } from "../../training/obstacles.js";
import type { SelfPlayContext } from "../context.js";
import { readAttack } from "../game/attack.js";
import { isSameStep } from "../game/guards.js";
import { type HumanStep, loadHumanSteps, type StepPair } from "./human-steps.js";

/** Has the teachers write the supervised rows of these sides, from the labelled steps of `init.data`. */
export async function writeTeacherRows(context: SelfPlayContext, sides: Side[], rowsOnly: boolean): Promise<void> {
  const { config, folder, prompts } = context;
  const teacher = context.players.player("teacher", requireModel(config, "teacher"));
  const reasoner = context.players.player("reasoner", config.roles.reasoner ?? teacher.name);
  const { pairs, steps } = await loadHumanSteps(config, await context.exclusion(), context.reporter, folder.images);
  if (!rowsOnly && [...steps.correct, ...steps.incorrect].some(({ images }) => images))
    refuseTextTrainer(config.trainer, "init.data");

  if (sides.includes("sneaky")) {
    const rows = await collectRows(
      context,
      "Transformations",
      pairs,
      config.init.sneakyRows,
      [teacher],
      (pair, signal) => transform(prompts, teacher, pair, signal),
    );
    const cause = "the teacher never named an error type and ended in the given wrong step, between <Answer> tags";
    save(folder, "sneaky", rows, cause);
  }
  if (sides.includes("critic")) {
    const critiques = (label: StepVerdict, count: number): Promise<TrainingRow[]> =>
      collectRows(context, `Critiques of ${label} steps`, steps[label], count, [teacher, reasoner], (step, signal) =>
        writeCritique(prompts, { teacher, reasoner }, step, signal),
      );
    const correct = await critiques("correct", Math.floor(config.init.criticRows / 2));
    const incorrect = await critiques("incorrect", correct.length);
    const rows = incorrect.flatMap((row, index) => [correct[index]!, row]);
    const cause = "for correct or for incorrect steps, no critique ended in a verdict that agrees with the label";
    save(folder, "critic", rows, cause);
  }
}

/** The teacher explains how the right step becomes the wrong one. The generator learns that without being shown it. */
async function transform(
  prompts: Prompts,
  teacher: Player,
  pair: StepPair,
  signal: Signal,
): Promise<TrainingRow | undefined> {
  const [sample] = await teacher.sample({ messages: prompts.transform(pair), purpose: "init", signal });
  if (sample!.status !== "finished") return undefined;
  const { candidate, errorType, malformed } = readAttack(sample!.text, pair.step);
  if (malformed || !errorType || !isSameStep(candidate, pair.wrongStep)) return undefined;
  return { messages: prompts.sneaky(pair), response: withoutThinking(sample!.text).trim() };
}

/** A long critique, rewritten short, and kept if it agrees with the human label, which neither model is shown. */
async function writeCritique(
  prompts: Prompts,
  models: Record<"teacher" | "reasoner", Player>,
  step: HumanStep,
  signal: Signal,
): Promise<TrainingRow | undefined> {
  const ask = async (player: Player, messages: TrainingRow["messages"]): Promise<Sample> =>
    (await player.sample({ messages, purpose: "init", signal }))[0]!;
  const draft = await ask(models.reasoner, prompts.draft(step));
  if (draft.status !== "finished" || (readSampleVerdict(draft) ?? step.label) !== step.label) return undefined;
  const short = await ask(
    models.teacher,
    prompts.rewrite({ ...step, draft: draft.text.replace(/<\/?think(?:ing)?>/gi, "").trim() }),
  );
  if (short.status !== "finished" || readSampleVerdict(short) !== step.label) return undefined;
  return { messages: prompts.critic(step), response: withoutThinking(short.text).trim() };
}

/** The first `count` rows that the items give. */
async function collectRows<Item>(
  { reporter, players }: Pick<SelfPlayContext, "reporter" | "players">,
  title: string,
  items: Item[],
  count: number,
  writers: Player[],
  writeRow: (item: Item, signal: Signal) => Promise<TrainingRow | undefined>,
): Promise<TrainingRow[]> {
  const rows: TrainingRow[] = [];
  const end = new AbortController();
  const task = reporter.task(title, "rows");
  let tried = 0;
  try {
    // Each further wave of batches may take a day, so after the first one enough are begun to make up for those not kept.
    const isSlow = writers.some(({ batch }) => batch);
    const wanted = (missing = count - rows.length): number =>
      isSlow && tried >= count ? ((missing + Math.sqrt(missing)) * tried) / Math.max(1, rows.length) : missing;
    const pace = { active: concurrencyFor(...writers), wanted };
    for await (const row of mapInOrder(count > 0 ? items : [], (item) => writeRow(item, end.signal), pace)) {
      tried++;
      if (row) rows.push(row);
      task.update(rows.length, Math.min(count, rows.length + items.length - tried));
      if (rows.length === count) break;
    }
  } finally {
    end.abort(new StoppedError("These rows are no longer needed."));
    await players.calls.waitForCalls();
  }
  task.finish(`kept ${rows.length} of ${tried}`);
  if (rows.length < count) reporter.warn(`${title}: init.data ran out at ${rows.length} of ${count} rows.`);
  return rows;
}

function save(folder: RunFolder, side: Side, rows: TrainingRow[], cause: string): void {
  if (rows.length === 0)
    throw new SpcError(
      `No supervised rows for the ${side}: ${cause}. The replies are in ${folder.journalFile("game")}.`,
    );
  writeJsonLines(folder.initFile(side), rows);
}
