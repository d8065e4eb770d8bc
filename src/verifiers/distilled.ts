// A verifier that `spc distill` trained: its teacher's settings and prompts, with trained weights for the teacher.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { parse } from "../config/section.js";
import { modelsNamedBy, type VerifierConfig, verifierSchema } from "../config/verifiers.js";
import type { RunFolder } from "../runs/format/folder.js";
import { InputError } from "../system/errors.js";
import { readJson, writeJson, writeWhole } from "../system/files.js";
import { type VerifierContext, weightsOf } from "./context.js";
import { PremiseVerifier } from "./kinds/premise/premise.js";
import { trainedVerifier } from "./kinds/prm.js";
import { makeVerifier } from "./kinds.js";
import { Scorer } from "./scoring/solution-scorer.js";
import { assess, type Verifier } from "./verifier.js";

const studentSchema = z.object({ job: z.string(), id: z.string(), model: z.string() });
/** In `settings`, the student's job stands where a model's name would, and a scorer's job is the `base`. */
const cardSchema = z.object({ settings: verifierSchema, student: studentSchema });

export type Student = z.output<typeof studentSchema>;

function cardFile(folder: RunFolder, name: string): string {
  return join(folder.distilled(name), "verifier.json");
}

export function distilledIn(folder: RunFolder): string[] {
  const all = existsSync(folder.distilled("")) ? readdirSync(folder.distilled("")) : [];
  return all.filter((name) => existsSync(cardFile(folder, name)));
}

/** `prompts` are the texts that it was trained with, by their keys. */
export function keepDistilled(
  folder: RunFolder,
  name: string,
  { settings, student }: z.output<typeof cardSchema>,
  prompts: Record<string, string>,
): void {
  for (const [key, text] of Object.entries(prompts)) writeWhole(join(folder.distilled(name), `${key}.txt`), [text]);
  const files = Object.fromEntries(Object.keys(prompts).map((key) => [key, `${key}.txt`]));
  writeJson(cardFile(folder, name), { settings: { ...settings, prompts: files }, student });
}

/** The context in which a student's job names a model. */
export function withStudent(context: VerifierContext, { job, id, model }: Student): VerifierContext {
  const weights = weightsOf(context.folder, job, id);
  return { ...context, admit: context.admit?.bind(context), students: new Map([[job, { model, weights }]]) };
}

export async function distilledVerifier(outer: VerifierContext, name: string): Promise<Verifier> {
  const file = cardFile(outer.folder, name);
  const { settings: saved, student } = parse(cardSchema, readJson(file), file);
  const needed = modelsNamedBy(saved).map(([, model]) => (model === student.job ? student.model : model));
  const lacking = needed.find((model) => !Object.hasOwn(outer.config.models, model));
  if (lacking) throw new InputError(`${name} needs the model ${lacking}, which this config lacks. Use the run's.`);

  const prompts = Object.entries<string>(Object(saved).prompts).map(([key, own]) => [
    key,
    join(outer.folder.distilled(name), own),
  ]);
  const settings = { ...saved, prompts: Object.fromEntries(prompts) } as VerifierConfig;
  const context = withStudent(outer, student);
  if (settings.kind === "premise")
    return PremiseVerifier.of(settings, context, trainedVerifier(context, settings.base!));
  const verifier = await makeVerifier(settings, context);
  return settings.kind === "skeleton" ? scoredByShare(verifier, new Scorer(context)) : verifier;
}

/** ReasoningMath-Plus's branch B has no skeleton, and none of HCRS's penalties. */
function scoredByShare(verifier: Verifier, scorer: Scorer): Verifier {
  return {
    slots: verifier.slots,
    readsAllSteps: true,
    judge: (attempt, scope) => verifier.judge(attempt, scope),
    async assess(attempt) {
      const { grade: _, holistic: __, ...assessment } = await assess(verifier, attempt);
      const reward = await scorer.reward(attempt, assessment, "share");
      return { ...assessment, reward, ...(reward !== null && { grade: 10 * reward }) };
    },
  };
}
