import { z } from "zod";
import { problemsSchema, readingSettings } from "./data-source.js";
import { evaluationSchema, promotionSchema } from "./evaluation.js";
import { graderSchema } from "./functions.js";
import { balancedSchema, gameSchema, pairingSchema } from "./game.js";
import { hcrsSchema } from "./hcrs.js";
import { initSchema } from "./init.js";
import { modelSchema } from "./models.js";
import { promptsSchema, rolesSchema, samplingSchema } from "./players.js";
import { distillSchema, prmSchema } from "./prm.js";
import { section, suggest } from "./section.js";
import { stepsSchema } from "./steps.js";
import { trainerSchema } from "./trainer.js";
import { trainingSchema } from "./training.js";
import { KIND_NAMES, modelsNamedBy, verifierSchema } from "./verifiers.js";

export { FIELDS } from "./data-source.js";
export { LEARNERS, type Learner } from "./init.js";
export { PROMPT_NAMES, type PromptName } from "./players.js";

const name = z.string().regex(/^[^\s/\\]{1,64}$/, "a name has no spaces or slashes");

const budgetSchema = section({
  tokens: z
    .number()
    .positive()
    .nullish()
    .describe(
      "The run stops when its prompt and generated tokens together reach this number. By default there is no limit.",
    ),
  dollars: z
    .number()
    .positive()
    .nullish()
    .describe(
      "The run stops when it has spent this many dollars, by each model's `price`. By default there is no limit.",
    ),
}).describe(
  "A budget covers a run's whole life. When it is reached, the calls in flight are finished and kept, and the command exits with code 3.",
);

export const configSchema = section({
  seed: z.int().default(1).describe("The order of the problems and the seed of every sample derive from this number."),
  problems: problemsSchema.optional(),
  data: section(readingSettings)
    .prefault({})
    .describe("These keys say how to read a data file that is named on the command line."),
  grader: graderSchema.optional(),
  models: z
    .record(name, modelSchema)
    .default({})
    .describe(
      "Each model has a name of your choice. A model with a `url`, `replicas` or a hosted service is called over HTTP, and one with only a `checkpoint` runs in the embedded engine, which takes Llama models of up to 50 million parameters.",
    ),
  roles: rolesSchema.prefault({}),
  sampling: samplingSchema.prefault({}),
  prompts: promptsSchema.prefault({}),
  game: gameSchema.prefault({}),
  pairing: pairingSchema,
  balanced: balancedSchema.prefault({}),
  promotion: promotionSchema.prefault({}),
  init: initSchema.prefault({}),
  trainer: trainerSchema.prefault({}),
  training: trainingSchema.prefault({}),
  prm: prmSchema.prefault({}),
  distill: distillSchema.optional(),
  evaluation: evaluationSchema.prefault({}),
  budget: budgetSchema.prefault({}),
  verifiers: z
    .record(name, verifierSchema)
    .default({})
    .describe(
      "Each verifier has a name of your choice, by which `--with`, `game.screen`, `game.confirm` and `game.audit` refer to it. Its `kind` decides which other keys it takes.",
    ),
  steps: stepsSchema.prefault({}),
  hcrs: hcrsSchema.prefault({}),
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
