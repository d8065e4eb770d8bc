// The user's own rows for the supervised start.

import { existsSync, statSync } from "node:fs";
import { z } from "zod";
import { extractAnswer } from "../../answers/index.js";
import { locate } from "../../config/paths.js";
import type { Learner } from "../../config/schema.js";
import { parse } from "../../config/section.js";
import { ImageStore } from "../../data/images/store.js";
import { problemKey } from "../../data/problem-key.js";
import { readRows } from "../../data/rows.js";
import { imagesIn } from "../../models/model.js";
import { digest } from "../../statistics/random.js";
import { joinSteps } from "../../steps/split.js";
import { readVerdict } from "../../steps/verdict.js";
import { InputError } from "../../system/errors.js";
import { readJsonLines, writeJsonLines } from "../../system/files.js";
import { counted } from "../../system/format.js";
import { count } from "../../system/lists.js";
import { parseRow, type TrainingRow } from "../../training/job.js";
import { refuseTextTrainer } from "../../training/obstacles.js";
import type { SelfPlayContext } from "../context.js";
import { readAttack } from "../game/attack.js";

const text = z.string().regex(/\S/, "it is empty");

/** A row that leaves the wording of its prompt to the run. */
const solutionSchema = z.object({ problem: text, response: text });
const stepSchema = solutionSchema.extend({
  prefix: z.union([z.string(), z.array(z.string())], "expected the steps so far, as a list or as text").nullish(),
  step: text,
});

/** What the game must be able to read in each role's reply. */
const FORMATS: Record<Learner, { description: string; fits(response: string): boolean }> = {
  solver: { description: "a marked answer, such as \\boxed{7}", fits: (one) => extractAnswer(one)?.marked === true },
  sneaky: { description: "a step between <Answer> tags", fits: (one) => readAttack(one, "").candidate !== null },
  critic: { description: "a verdict, such as <Answer>Correct</Answer>", fits: (one) => readVerdict(one) !== null },
};

/** The rows of `init.rows.ROLE`, without those whose problem the critics are measured on. */
export async function loadOwnRows(context: SelfPlayContext, role: Learner): Promise<TrainingRow[]> {
  const { config, reporter } = context;
  const key = `init.rows.${role}`;
  const file = locate(config.init.rows![role]!);
  const exclusion = await context.exclusion();
  const rows: TrainingRow[] = [];
  let excluded = 0;
  for await (const { row: number, value } of readRows({ file }, { warn: reporter.warn })) {
    const { problem, row } = readRow(context, role, value, `${file}, row ${number}`);
    if (problem !== undefined && exclusion({ problem }, problemKey(problem, undefined))) excluded++;
    else rows.push(row);
  }
  if (excluded > 0)
    reporter.warn(`${file}: left out ${counted(excluded, "row")}, since the critics are measured on their problems.`);
  if (rows.length === 0) throw new InputError(`${file} has no row to train on. Name another file in ${key}.`);

  const { description, fits } = FORMATS[role];
  const hasKnownFormat = role !== "solver" || context.grader.readsMarkedAnswer;
  const unreadable = hasKnownFormat ? count(rows, ({ response }) => !fits(response)) : 0;
  if (unreadable === rows.length)
    throw new InputError(
      `${file}: no response has ${description}, so the game could not read the ${role}. Check ${key}.`,
    );
  if (unreadable > 0) reporter.warn(`${file}: ${unreadable} of ${rows.length} responses lack ${description}.`);

  if (rows.some(({ messages }) => imagesIn(messages).length > 0)) refuseTextTrainer(config.trainer, key);
  return rows;
}

export async function writeOwnRows(context: SelfPlayContext, role: Learner): Promise<void> {
  const { config, folder } = context;
  const rows = await loadOwnRows(context, role);
  const images = rows.flatMap(({ messages }) => imagesIn(messages));
  folder.images.copy(images, ImageStore.forDataFile(locate(config.init.rows![role]!)));
  writeJsonLines(folder.initFile(role), rows);
}

/** For a role that has been trained. Its file may be gone by now, and is read only if it is newer than the run's copy. */
export async function warnOfChangedRows(context: SelfPlayContext, role: Learner): Promise<void> {
  const { config, folder, reporter } = context;
  const file = locate(config.init.rows![role]!);
  const copy = folder.initFile(role);
  if (!existsSync(file) || !existsSync(copy) || statSync(file).mtimeMs <= statSync(copy).mtimeMs) return;
  if (digest(await loadOwnRows(context, role)) !== digest([...readJsonLines(copy)]))
    reporter.warn(
      `${file} has changed since ${role}-0 was trained, and this run keeps that checkpoint. To train on the new rows, ${folder.wayToNewRun}.`,
    );
}

/** The problem is known only for a row that names it. */
function readRow(
  { prompts }: SelfPlayContext,
  role: Learner,
  value: Record<string, unknown>,
  where: string,
): { row: TrainingRow; problem?: string } {
  if ("messages" in value) {
    const { messages, response, weight } = parseRow(withResponse(value), where);
    return { row: { messages, response, weight } };
  }
  if (!("problem" in value && "response" in value)) {
    const columns = role === "solver" ? "problem and response" : "problem, step, response and optionally prefix";
    throw new InputError(`${where}: expected ${columns}, or else messages. Found ${Object.keys(value).join(", ")}.`);
  }
  if (role === "solver") {
    const { problem, response } = parse(solutionSchema, value, where);
    return { problem, row: { messages: prompts.solver({ problem }), response } };
  }
  const { problem, prefix, step, response } = parse(stepSchema, value, where);
  const messages = prompts[role]({ problem, prefix: joinSteps([prefix ?? []].flat()), step });
  return { problem, row: { messages, response } };
}

/** A chat that ends in the assistant's turn has its response there. */
function withResponse(row: Record<string, unknown>): Record<string, unknown> {
  const last = Array.isArray(row.messages) ? row.messages.at(-1) : undefined;
  if ("response" in row || last?.role !== "assistant") return row;
  return { ...row, messages: (row.messages as unknown[]).slice(0, -1), response: last.content };
}
