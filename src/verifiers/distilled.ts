// A verifier that `spc distill` trained: its teacher's settings and prompts, with trained weights for the teacher.
import { join } from "node:path";
import { z } from "zod";
import { parse } from "../config/section.js";
import { modelsNamedBy, type VerifierConfig, verifierSchema } from "../config/verifiers.js";
import type { RunFolder } from "../runs/format/folder.js";
import { InputError } from "../system/errors.js";
import { readJson, writeAtomically, writeJson } from "../system/files.js";
import type { VerifierContext } from "./context.js";
import { makeVerifier } from "./kinds.js";
import type { Verifier } from "./verifier.js";

const studentSchema = z.object({ job: z.string(), id: z.string(), model: z.string() });
/** In `settings`, the student's job stands where a model's name would, and a scorer's job is the `base`. */
const cardSchema = z.object({ settings: verifierSchema, student: studentSchema });

/** `prompts` are the texts that it was trained with, by their keys. */
export function saveDistilled(
  folder: RunFolder,
  name: string,
  { settings, student }: z.output<typeof cardSchema>,
  prompts: Record<string, string>,
): void {
  for (const [key, text] of Object.entries(prompts))
    writeAtomically(join(folder.distilled(name), `${key}.txt`), [text]);
  const files = Object.fromEntries(Object.keys(prompts).map((key) => [key, `${key}.txt`]));
  writeJson(folder.distilledCard(name), { settings: { ...settings, prompts: files }, student });
}

export async function loadDistilledVerifier(context: VerifierContext, name: string): Promise<Verifier> {
  const file = context.folder.distilledCard(name);
  const { settings: saved, student } = parse(cardSchema, readJson(file), file);
  const needed = modelsNamedBy(saved).map(([, model]) => (model === student.job ? student.model : model));
  const lacking = needed.find((model) => !Object.hasOwn(context.config.models, model));
  if (lacking) throw new InputError(`${name} needs the model ${lacking}, which this config lacks. Use the run's.`);

  const prompts = Object.entries<string>(Object(saved).prompts).map(([key, own]) => [
    key,
    join(context.folder.distilled(name), own),
  ]);
  const settings = { ...saved, prompts: Object.fromEntries(prompts) } as VerifierConfig;
  return makeVerifier(settings, { ...context, student });
}
