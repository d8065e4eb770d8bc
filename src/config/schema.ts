import { z } from "zod";
import { graderSchema, rewardsSchema } from "./functions.js";
import { modelSchema } from "./models.js";
import { distillSchema, prmSchema } from "./prm.js";
import { section, suggest } from "./section.js";
import { trainerSchema, trainingSchema } from "./training.js";
import { optionalTexts, rate, samples } from "./values.js";
import { hcrsSettings, KIND_NAMES, modelsNamedBy, stepsSchema, verifierSchema } from "./verifiers.js";

export const PROMPT_NAMES = ["solver", "sneaky", "critic", "judge", "transform", "draft", "rewrite"] as const;
export type PromptName = (typeof PROMPT_NAMES)[number];

/** The roles that can be trained. The solver is only by the supervised start. */
export const LEARNERS = ["solver", "sneaky", "critic"] as const;
export type Learner = (typeof LEARNERS)[number];

export const FIELDS = [
  "problem",
  "context",
  "options",
  "answer",
  "solution",
  "steps",
  "labels",
  "scores",
  "correct",
  "sound",
  "grade",
  "skeleton",
  "problemType",
  "id",
  "subset",
  "images",
] as const;

const reading = {
  fields: section(optionalTexts(FIELDS)).optional(),
  encoding: z.string().optional(),
  firstErrorFrom: z.literal([0, 1]).optional(),
  skipBadRows: z.boolean().default(false),
  images: z.boolean().optional(),
  imageFolder: z.string().min(1).optional(),
};
const path = z.string().min(1);
const source = { file: z.union([path, z.array(path).min(1)], "takes a path, or a list of paths"), ...reading };

function sampling(temperature: number, maxTokens: number) {
  return section({
    temperature: z.number().min(0).max(2).default(temperature),
    topP: z.number().gt(0).max(1).default(1),
    maxTokens: z.int().min(1).default(maxTokens),
    topK: z.int().min(1).optional(),
    minP: rate.optional(),
    repetitionPenalty: z.number().positive().max(2).optional(),
  }).prefault({});
}

const gameSchema = section({
  schedule: z.enum(["paper", "lean"]).default("paper"),
  solutions: samples.default(4),
  maxSolutions: samples.default(16),
  easyShare: rate.default(0.1),
  rollouts: samples.default(8),
  minOriginalRate: rate.default(0.75),
  maxSneakyRate: rate.default(0),
  resamples: z.int().min(0).max(16).default(2),
  earlyStop: z.boolean().default(true),
  speculate: z.boolean().default(true),
  critiques: samples.default(4),
  criticRows: z.int().min(0).default(6400),
  sneakyRows: z.int().min(0).default(6000),
  pairedRows: z.boolean().default(true),
  solverReward: z.boolean().default(true),
  shuffleRewards: z.boolean().default(false),
  rowSelection: z.enum(["diverse", "paper"]).default("diverse"),
  freshProblems: z.boolean().default(false),
  redrawnShare: rate.default(0.5),
  screen: z.string().optional(),
  confirm: z.string().optional(),
  audit: z.string().optional(),
  rewards: rewardsSchema.optional(),
})
  .refine((game) => game.maxSneakyRate < game.minOriginalRate, {
    path: ["maxSneakyRate"],
    error: "must be under game.minOriginalRate, or a step that changes nothing would count as an attack",
  })
  .refine((game) => game.critiques > 1 || !game.pairedRows || game.criticRows === 0, {
    path: ["critiques"],
    error: "a pair of critic rows takes at least 2 critiques of a step",
  })
  .refine((game) => game.criticRows >= 2 || game.sneakyRows >= 3, {
    path: ["criticRows"],
    error: "a round needs a quota: at least 2 critic rows or 3 sneaky rows",
  });

const name = z.string().regex(/^[^\s/\\]{1,64}$/, "a name has no spaces or slashes");

export const configSchema = section({
  seed: z.int().default(1),
  problems: section({
    ...source,
    limit: z.int().min(1).optional(),
    ownSolutions: z.boolean().default(false),
  }).optional(),
  data: section(reading).prefault({}),
  grader: graderSchema.optional(),
  models: z.record(name, modelSchema).default({}),
  roles: section({
    solvers: z.array(z.string()).min(1).optional(),
    ...optionalTexts(["sneaky", "critic", "judge", "teacher", "reasoner"] as const),
  }).prefault({}),
  sampling: section({
    solver: sampling(0.7, 2048),
    sneaky: sampling(1, 2048),
    critic: sampling(1, 2048),
    judge: sampling(0, 1024),
    teacher: sampling(0.7, 2048),
    reasoner: sampling(0.6, 8192),
  }).prefault({}),
  prompts: section(optionalTexts(PROMPT_NAMES)).prefault({}),
  game: gameSchema.prefault({}),
  pairing: z.enum(["asymmetric", "synchronous", "balanced"]).default("asymmetric"),
  balanced: section({ targetWinRate: rate.default(0.5), steps: z.int().min(1).default(100) }).prefault({}),
  promotion: section({
    files: z.array(section(source)).default([]),
    opponents: z.enum(["promoted", "all"]).default("promoted"),
  }).prefault({}),
  init: section({
    data: section(source).optional(),
    rows: section(optionalTexts(LEARNERS)).optional(),
    sneakyRows: z.int().min(1).default(13_000),
    criticRows: z.int().min(2).default(21_800),
    epochs: z.int().min(1).default(3),
    learningRate: z.number().positive().optional(),
    batchSize: z.int().min(1).optional(),
  }).prefault({}),
  trainer: trainerSchema.prefault({}),
  training: trainingSchema.prefault({}),
  prm: prmSchema.prefault({}),
  distill: distillSchema.optional(),
  evaluation: section({
    files: z.array(section(source)).default([]),
    holdOut: z.number().min(0).max(0.5).default(0.05),
    heldOutSteps: z.int().min(2).default(400),
    temperature: z.number().min(0).max(2).default(0),
    sampled: z.boolean().default(false),
  }).prefault({}),
  budget: section({
    tokens: z.number().positive().nullish(),
    dollars: z.number().positive().nullish(),
  }).prefault({}),
  verifiers: z.record(name, verifierSchema).default({}),
  steps: stepsSchema.prefault({}),
  hcrs: section({ ...hcrsSettings, fitOn: section(source).optional() }).prefault({}),
}).superRefine((config, context) => {
  const known = Object.keys(config.models);
  const refuse = (path: string[], message: string): void => context.addIssue({ code: "custom", path, message });
  const check = (path: string[], model: string | undefined): void => {
    if (model !== undefined && !known.includes(model))
      refuse(path, `no model is named ${model}. ${suggest(model, known)}`);
  };
  for (const [role, models] of Object.entries(config.roles)) {
    for (const model of [models].flat()) check(["roles", role], model);
  }
  check(["steps", "model"], config.steps.model);
  const checkVerifier = (path: string[], key: string | undefined, unfit: string): void => {
    if (key === undefined) return;
    const kind = Object.hasOwn(config.verifiers, key) ? config.verifiers[key]!.kind : undefined;
    if (!kind) {
      const wayOut = KIND_NAMES.includes(key)
        ? `A kind needs one here, such as verifiers.${key}: { kind: ${key} }.`
        : suggest(key, Object.keys(config.verifiers));
      refuse(path, `no entry of verifiers is named ${key}. ${wayOut}`);
    } else if (kind === unfit) {
      const reason =
        kind === "precomputed" ? "a game has no file of scores" : "it needs another kind to score the steps";
      refuse(path, `a verifier of the kind ${kind} cannot stand here: ${reason}`);
    }
  };
  for (const key of ["screen", "confirm", "audit"] as const)
    checkVerifier(["game", key], config.game[key], "precomputed");
  for (const [key, verifier] of Object.entries(config.verifiers)) {
    for (const [setting, model] of modelsNamedBy(verifier)) check(["verifiers", key, setting], model);
    if (verifier.kind === "premise") checkVerifier(["verifiers", key, "base"], verifier.base, "premise");
  }
  const solvers = config.roles.solvers ?? [];
  if (new Set(solvers).size < solvers.length) refuse(["roles", "solvers"], "a solver is listed twice");
  if (config.init.rows?.solver && solvers.length > 1)
    refuse(["init", "rows", "solver"], "these rows train one solver, and roles.solvers lists several");
});

export type Config = z.output<typeof configSchema>;
export type GameRules = Config["game"];
export type Role = keyof Config["sampling"];

/** The two roles that learn from the games. */
export const SIDES = ["sneaky", "critic"] as const;
export type Side = (typeof SIDES)[number];
