import { FILE_KEYS, IMAGE_FOLDER_KEYS, matchesKey, ofFunctions } from "./paths.js";
import type { Config } from "./schema.js";
import { listLeaves } from "./tree.js";
import { modelsNamedBy } from "./verifiers.js";
import { haveDifferentIdentities, identifyWriter } from "./writer.js";

/** Keys that say where, how fast and at what price work is done. They shape no result. */
const OPERATIONAL_KEYS = [
  "budget",
  "game.speculate",
  ...["url", "apiKeyEnv", "concurrency", "requestsPerMinute", "tokensPerMinute", "timeoutSeconds", "retries"].map(
    ofModels,
  ),
  ...["outageSeconds", "price", "startSeconds", "headersEnv", "batch"].map(ofModels),
  ...["replicas", "slurm", "ray", "orphanSeconds"].map(ofModels),
  ...["trainer.slurm", "trainer.ray"],
  ...IMAGE_FOLDER_KEYS,
];

/** Those, and the keys that shape only the updates still to come. They may change during a run. */
const FREE_KEYS = [
  ...OPERATIONAL_KEYS,
  ...["data", "trainer", "training", "verifiers", "steps", "hcrs", "evaluation.sampled"],
  ...["game.earlyStop", "game.audit", "game.redrawnShare"],
  ...["update", "command"].map(ofModels),
  ...["prm", "distill", "init", "roles.teacher", "roles.reasoner", "sampling.teacher", "sampling.reasoner"],
  ...["prompts.transform", "prompts.draft", "prompts.rewrite"],
  // A run that an earlier release began may be asked for it.
  ...["problems", "evaluation.files.*", "promotion.files.*"].map((source) => `${source}.firstErrorFrom`),
];

/** How a function is run. These may change even for a verifier that decides which games count. */
const WORKER_KEYS = ["python", "workers", "timeoutSeconds"].flatMap(ofFunctions);

/** What may change besides, to fix a set-up that has stopped a run. */
const KEYS_THAT_FIX_A_HALT = [
  ...["sampling", "prompts", "verifiers", "roles.judge", "grader", "game.rewards"],
  ...["server", "prefix", "thinking", "extraBody", "omit", "contextTokens"].map(ofModels),
];

/** What the supervised start has fixed, before any game is played. */
const INIT_KEYS = [
  "roles.sneaky",
  "roles.critic",
  "prompts.sneaky",
  "prompts.critic",
  "models.*.checkpoint",
  "models.*.model",
  "seed",
  "evaluation.files",
  "evaluation.holdOut",
  "promotion.files",
];

/** And what it has fixed besides, if it trained the solver. */
const SOLVER_INIT_KEYS = ["roles.solvers", "prompts.solver"];

/** A config, with the hash of each input file under its key. */
export interface Setup {
  config: Config;
  inputs: Record<string, string>;
}

export interface Change {
  key: string;
  path: string[];
  before: unknown;
  after: unknown;
  /** The key names a file, and the two values are hashes. */
  content: boolean;
}

export function differences(before: Setup, after: Setup): Change[] {
  const [old, now] = [flattenSetup(before), flattenSetup(after)];
  return [...new Set([...old.keys(), ...now.keys()])].flatMap((key) => {
    const was = old.get(key);
    const is = now.get(key);
    if (was?.value === is?.value) return [];
    const content = key in before.inputs && key in after.inputs;
    return [{ key, path: (was ?? is)!.path, before: was?.value, after: is?.value, content }];
  });
}

/** The changes that would mix new data with what the run holds. Files count by content, so they may move. */
export function incompatibleChanges(
  before: Setup,
  after: Setup,
  holds: "start" | "start with a solver" | "games",
): Change[] {
  const { solvers = [], sneaky, critic, judge } = before.config.roles;
  const reviewers = listReviewers(before.config);
  const reviewing = reviewers.flatMap((name) =>
    modelsNamedBy(before.config.verifiers[name]!).map(([, model]) => model),
  );
  const startsSolver = holds === "start with a solver";
  const startKeys = startsSolver ? [...INIT_KEYS, ...SOLVER_INIT_KEYS] : INIT_KEYS;
  const started = [sneaky, critic, ...(startsSolver ? solvers : [])];
  const inUse = holds === "games" ? [...solvers, sneaky, critic, judge, ...reviewing] : started;
  const hasOtherWeights = (model: string): boolean =>
    haveDifferentIdentities(identifyWriter(before.config.models[model]), identifyWriter(after.config.models[model]));
  return differences(before, after).filter(({ path }) => {
    if (matchesKey(path, WORKER_KEYS)) return false;
    if (path[0] === "verifiers") return holds === "games" && reviewers.includes(path[1]!);
    if (path[0] === "models" && !inUse.includes(path[1])) return false;
    // An identity may be given or taken away, but another one means other weights.
    if (path[0] === "models" && path[2] === "identity") return hasOtherWeights(path[1]!);
    return holds === "games" ? !matchesKey(path, FREE_KEYS, true) : matchesKey(path, startKeys, true);
  });
}

export function isOperational({ path }: Change): boolean {
  return matchesKey(path, [...OPERATIONAL_KEYS, ...WORKER_KEYS], true);
}

export function mayFixHalt({ path }: { path: string[] }): boolean {
  return matchesKey(path, KEYS_THAT_FIX_A_HALT, true);
}

/** The verifiers that decide which games count. */
export function listReviewers({ game, verifiers }: Config): string[] {
  const named = [game.screen, game.confirm].filter((name) => name !== undefined);
  const bases = named.flatMap((name) => (verifiers[name]!.kind === "premise" && verifiers[name]!.base) || []);
  return [...new Set([...named, ...bases])];
}

function ofModels(key: string): string {
  return `models.*.${key}`;
}

function flattenSetup({ config, inputs }: Setup): Map<string, { path: string[]; value: unknown }> {
  const values = new Map(listLeaves(config).map(([path, value]) => [path.join("."), { path, value }]));
  for (const [key, hash] of Object.entries(inputs)) {
    const path = values.get(key)?.path ?? key.split(".");
    if (!matchesKey(path, [...FILE_KEYS, "models.*.checkpoint"])) continue;
    values.set(key, { path, value: hash });
    // One hash stands for a whole list of files.
    for (let index = 0; values.delete(`${key}.${index}`); ) index++;
  }
  return values;
}
