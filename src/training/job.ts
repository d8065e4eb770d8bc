// The job folder: the one contract between the orchestrator and every trainer. docs/reference/job-folder.md describes it.
import { existsSync, readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { z } from "zod";
import { parse, section } from "../config/section.js";
import { jobSettings, scoreTokens } from "../config/training.js";
import { SCORE_LOSSES } from "../models/embedded/objective.js";
import { imagesIn } from "../models/model.js";
import { InputError } from "../system/errors.js";
import { readJson, readJsonLines } from "../system/files.js";

export const JOB_VERSION = 1;

const weightsSchema = section({ weights: z.string(), adapter: z.string().optional() });

const jobSchema = section({
  version: z.literal(JOB_VERSION, `this release reads version ${JOB_VERSION} of the job folder`),
  name: z.string(),
  objective: z.enum(["supervised", "policy-gradient", "step-score", "preference"]),
  scoring: section({ loss: z.enum(SCORE_LOSSES), tokens: scoreTokens }).optional(),
  beta: z.number().positive().optional(),
  start: weightsSchema,
  templateArguments: z.record(z.string(), z.unknown()).optional(),
  trial: z.boolean().optional(),
  policies: z.record(z.string(), weightsSchema).default({}),
  settings: section({ seed: z.int().default(1), ...jobSettings, epochs: z.number().positive().default(1) }).prefault(
    {},
  ),
})
  .refine(({ objective, scoring }) => (objective === "step-score") === (scoring !== undefined), {
    path: ["scoring"],
    error: "it and the objective step-score go together",
  })
  .refine(({ objective, beta }) => (objective === "preference") === (beta !== undefined), {
    path: ["beta"],
    error: "it and the objective preference go together",
  })
  .refine(({ scoring, settings }) => scoring !== undefined || Number.isInteger(settings.epochs), {
    path: ["settings", "epochs"],
    error: "expected a whole number",
  });

const tokenIds = z.array(z.int().min(0)).min(1);

const rowSchema = z.object({
  messages: z
    .array(
      z.object({
        role: z.enum(["system", "user", "assistant"]),
        content: z.string(),
        images: z.array(z.string()).optional(),
      }),
    )
    .min(1),
  response: z.string(),
  tokens: z.object({ prompt: tokenIds, reply: tokenIds }).optional(),
  truncated: z.boolean().optional(),
  reward: z.number().optional(),
  policy: z.string().optional(),
  weight: z.number().positive().optional(),
});

/** Without a response, all the assistant's turns are learned. */
const anyRowSchema = rowSchema
  .partial({ response: true })
  .refine(
    ({ response, messages, reward }) =>
      response !== undefined || (reward === undefined && messages.length > 1 && messages.at(-1)!.role === "assistant"),
    {
      path: ["response"],
      error: "it is missing. Only a supervised row may end in the assistant's turn instead",
    },
  );

const scoreRowSchema = z.object({
  messages: rowSchema.shape.messages,
  target: z.number().min(0).max(1),
  group: z.string().optional(),
  weight: rowSchema.shape.weight,
});

const completionSchema = z.object({
  steps: z.int().min(1),
  rows: z.int(),
  tooLong: z.int(),
  moved: z.number().optional().catch(undefined),
  lostInSaving: z.number().optional().catch(undefined),
});

/** A model folder or hub name, and the adapter on top of it. */
export type JobWeights = z.output<typeof weightsSchema>;
export type Job = z.output<typeof jobSchema>;
export type JobSettings = Job["settings"];
export type TrainingRow = z.output<typeof rowSchema>;
export type AnyRow = z.output<typeof anyRowSchema>;
export type PreferenceRow = TrainingRow & { rejected: string };
export type ScoreRow = z.output<typeof scoreRowSchema>;
export type JobCompletion = z.output<typeof completionSchema>;

export interface StepMetrics {
  step: number;
  steps: number;
  loss: number;
  gradNorm: number;
  learningRate: number;
  tokens: number;
  ratio?: number;
  kl?: number;
  clipped?: number;
}

export function readJob(folder: string): Job {
  const file = join(folder, "job.json");
  if (!existsSync(file))
    throw new InputError(`${folder} is not a job folder: it has no job.json. See docs/reference/job-folder.md.`);
  return parse(jobSchema, readJson(file), file);
}

export function parseRow(value: unknown, where: string): TrainingRow {
  return parse(rowSchema, value, where);
}

/** The job's rows, and for a policy gradient the rows of its supervised term, if it has any. */
export function readJobRows(folder: string, job: Job): { rows: AnyRow[]; supervised?: AnyRow[] } {
  const read = (name: string): AnyRow[] => readRows(anyRowSchema, folder, name);
  const rows = read("rows.jsonl");
  if (job.objective === "supervised") return { rows };
  const bad = rows.findIndex(
    ({ reward, policy }) => reward === undefined || !Object.hasOwn(job.policies, policy ?? ""),
  );
  if (bad !== -1) {
    throw new InputError(
      `${join(folder, "rows.jsonl")}, row ${bad + 1}: a policy-gradient row needs a reward, and a policy that job.json lists under policies.`,
    );
  }
  return existsSync(join(folder, "supervised.jsonl")) ? { rows, supervised: read("supervised.jsonl") } : { rows };
}

export function readScoreRows(folder: string): ScoreRow[] {
  return readRows(scoreRowSchema, folder, "rows.jsonl");
}

function readRows<Row extends Pick<TrainingRow, "messages">>(
  schema: z.ZodType<Row>,
  folder: string,
  name: string,
): Row[] {
  const file = join(folder, name);
  if (!existsSync(file)) throw new InputError(`${folder} has no ${name}. See docs/reference/job-folder.md.`);
  const rows = Array.from(readJsonLines(file, "whole"), (value, index) =>
    parse(schema, value, `${file}, row ${index + 1}`),
  );
  if (rows.some(({ messages }) => imagesIn(messages).length > 0))
    throw new InputError(`${file} has images, and this trainer reads only text. Use --set trainer.kind=pytorch.`);
  return rows;
}

/** A path that starts with a dot is relative to the folder. Anything else is absolute, or a hub name. */
export function resolveFrom(folder: string, path: string): string {
  return path.startsWith(".") ? resolve(folder, path) : path;
}

/** What the trainer reported, if it left a whole checkpoint. */
export function readCompletion(folder: string): JobCompletion | undefined {
  const [marker, checkpoint] = [join(folder, "done.json"), join(folder, "checkpoint")];
  if (!existsSync(marker) || !existsSync(checkpoint)) return undefined;
  if (!readdirSync(checkpoint).some((name) => name.endsWith(".safetensors"))) return undefined;
  try {
    return completionSchema.parse(readJson(marker));
  } catch {
    return undefined;
  }
}

export function holdsAdapter(checkpoint: string): boolean {
  return existsSync(join(checkpoint, "adapter_config.json"));
}

export function readMetrics(folder: string): StepMetrics[] {
  return [...readJsonLines<StepMetrics>(join(folder, "metrics.jsonl"))];
}

export const SAVES_FOLDER = "saves";

/** Where a job's final weights lie in its folder, or those that it saved at an earlier step. */
export function checkpointFolder(step?: number): string {
  return step === undefined ? "checkpoint" : `${SAVES_FOLDER}/${step}`;
}

/** The earlier steps whose weights a finished job has kept, latest first. */
export function listSaves(folder: string): number[] {
  const saves = join(folder, SAVES_FOLDER);
  const names = existsSync(saves) ? readdirSync(saves) : [];
  return names
    .filter((name) => /^\d+$/.test(name))
    .map(Number)
    .sort((a, b) => b - a);
}
