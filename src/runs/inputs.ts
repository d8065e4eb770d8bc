// The files that a config names: their text, and their hashes.

import { createHash } from "node:crypto";
import { createReadStream, existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { listReviewers, type Setup } from "../config/compatibility.js";
import { listLabelledFiles } from "../config/labelled-files.js";
import { isEndpoint } from "../config/models.js";
import { locate, matchesKey, PACKAGE_ROOT } from "../config/paths.js";
import { isPresetFile } from "../config/presets.js";
import { compileTemplate, type Prompts } from "../config/prompts.js";
import { type Config, PROMPT_NAMES, type PromptName } from "../config/schema.js";
import { listLeaves } from "../config/tree.js";
import { STREAM_PATH } from "../data/bytes.js";
import { type DataLocation, resolveFiles } from "../data/sets/files.js";
import { readText } from "../data/text.js";
import { digest } from "../statistics/random.js";
import { InputError } from "../system/errors.js";
import type { RunFolder } from "./format/folder.js";
import { hashFunction } from "./function-hash.js";

const VERIFIER_FILES = ["verifiers.*.preset", "verifiers.*.prompt", "verifiers.*.prompts.*"];

/** With the user's own grader, these have defaults that speak of neither mathematics nor a box. */
const ANY_TASK_PROMPTS: PromptName[] = ["solver", "sneaky", "critic"];

export type PromptTexts = Record<PromptName, { file: string; text: string }>;

/** A run keeps a copy of each default prompt, so that it resumes unchanged when a later release rewords one. */
export async function readPrompts(config: Config, run?: RunFolder): Promise<PromptTexts> {
  const keptIn = run && !needsOtherDefaults(config, run) ? run : undefined;
  const entries = PROMPT_NAMES.map(async (name) => {
    const named = config.prompts[name];
    const kept = keptIn && existsSync(keptIn.promptFile(name)) ? keptIn.promptFile(name) : undefined;
    const variant = config.grader && ANY_TASK_PROMPTS.includes(name) ? "any-task" : "";
    const file = named ? locate(named) : (kept ?? join(PACKAGE_ROOT, "configs", "prompts", variant, `${name}.txt`));
    return [name, { file, text: await readText(file) }];
  });
  return Object.fromEntries(await Promise.all(entries));
}

/** A run that has neither finished a round nor trained may still be given a grader, or lose it. */
function needsOtherDefaults(config: Config, run: RunFolder): boolean {
  const state = run.findState();
  if (!state || Boolean(state.setup.config.grader) === Boolean(config.grader)) return false;
  return state.checkpoints.length === 0 && !state.rounds.some(({ finished }) => finished);
}

export function compilePrompts(texts: PromptTexts): Prompts {
  return Object.fromEntries(
    PROMPT_NAMES.map((name) => [name, compileTemplate(name, texts[name].text, texts[name].file)]),
  ) as Prompts;
}

/** The hash of everything that shapes a run's data, under its config key. */
export async function hashInputs(config: Config, prompts: PromptTexts): Promise<Record<string, string>> {
  const sets: [string, DataLocation | undefined][] = [
    ["problems.file", config.problems?.file],
    ...listLabelledFiles(config).map(({ setting, source }): [string, DataLocation] => [`${setting}.file`, source.file]),
  ];
  const files: [string, string | undefined][] = [
    ...Object.entries(config.models).map(([name, model]): [string, string | undefined] => [
      `models.${name}.checkpoint`,
      isEndpoint(model) ? undefined : model.checkpoint,
    ]),
    ...listLeaves(config)
      .filter(([path]) => matchesKey(path, VERIFIER_FILES) && listReviewers(config).includes(path[1]!))
      .filter(([path, value]) => path[2] !== "preset" || isPresetFile(value as string))
      .map(([path, file]): [string, string | undefined] => [path.join("."), file as string | undefined]),
  ];
  const hashes = Object.fromEntries(PROMPT_NAMES.map((name) => [`prompts.${name}`, digest(prompts[name].text)]));
  for (const [key, place] of sets)
    if (place !== undefined) hashes[key] = await hashFiles(await resolveFiles(place), key);
  for (const [key, path] of files) if (path !== undefined) hashes[key] = await hashPath(locate(path), key);
  for (const [key, name] of listGameFunctions(config)) hashes[`${key}.function`] = hashFunction(name, key);
  return hashes;
}

/** The functions that shape a run's games, each with its key. */
function listGameFunctions(config: Config): [key: string, name: string][] {
  const reviewers = listReviewers(config).map((name) => [`verifiers.${name}`, config.verifiers[name]] as const);
  const all = [["grader", config.grader] as const, ["game.rewards", config.game.rewards] as const, ...reviewers];
  return all.flatMap(([key, settings]) => (settings && "function" in settings ? [[key, settings.function]] : []));
}

/** What stands for a model's untrained weights in a run's journal: their hash if it is embedded, else their name. */
export function modelFingerprint({ config, inputs }: Setup, model: string): string | undefined {
  return inputs[`models.${model}.checkpoint`] ?? config.models[model]!.checkpoint;
}

/** A checkpoint's folder counts by its weights. */
export function hashPath(path: string, key: string): Promise<string> {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return hashFiles([path], key);
  const weights = readdirSync(path).filter((name) => name.endsWith(".safetensors"));
  return hashFiles(
    weights.sort().map((name) => join(path, name)),
    key,
  );
}

async function hashFiles(files: string[], key: string): Promise<string> {
  const hash = createHash("sha256");
  for (const file of files) {
    const stats = statSync(file, { throwIfNoEntry: false });
    if (!stats)
      throw new InputError(`${file} does not exist. Correct ${key}; a path in a config is relative to that file.`);
    if (!stats.isFile() || STREAM_PATH.test(file))
      throw new InputError(`${file} is a pipe or a device, and a run reads ${key} more than once. Save it to a file.`);
    for await (const chunk of createReadStream(file)) hash.update(chunk);
  }
  return hash.digest("hex");
}
