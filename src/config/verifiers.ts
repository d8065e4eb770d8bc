// The kinds of verifier and their settings. Defaults are each paper's constants; docs/verifiers.md says which are ours.
import { z } from "zod";
import { functionSettings } from "./functions.js";
import { section, suggest } from "./section.js";
import { scoreTokens } from "./training.js";
import { optionalTexts, rate, samples } from "./values.js";

export const PROBLEM_TYPES = ["calculation", "proof", "open-ended"] as const;
export type ProblemType = (typeof PROBLEM_TYPES)[number];

const MODULES = ["difficulty", "simplicity", "completeness", "format"] as const;
export type Module = (typeof MODULES)[number];

const temperature = z.number().min(0).max(2);
const file = z.string().min(1);
const models = z.array(z.string()).min(1);

/** What every kind that asks a judge takes. Without a `model` the judge is `roles.critic`. */
const judgeSettings = {
  model: z.string().optional(),
  temperature: temperature.optional(),
  topP: z.number().gt(0).max(1).optional(),
  maxTokens: z.int().min(1).optional(),
  retries: z.int().min(0).max(16).default(2),
};

export type JudgeSettings = z.output<z.ZodObject<typeof judgeSettings>>;

const kinds = [
  section({
    kind: z.literal("critic"),
    model: z.string(),
    preset: file.optional(),
    prompt: z.string().optional(),
    samples: samples.default(1),
    temperature: temperature.optional(),
    maxTokens: judgeSettings.maxTokens,
  }),
  section({ kind: z.literal("precomputed"), threshold: z.number().default(0.5) }),
  section({
    kind: z.literal("rollout"),
    solvers: models.optional(),
    estimate: z.enum(["perplexity", "log-perplexity", "count"]).default("perplexity"),
    threshold: rate.default(0.5),
    search: z.enum(["adaptive", "binary", "sequential"]).default("adaptive"),
    rollouts: samples.optional(),
    minRollouts: samples.default(16),
    maxRollouts: samples.default(72),
    minRight: samples.default(10),
  }).refine(({ minRollouts, maxRollouts }) => minRollouts <= maxRollouts, {
    path: ["maxRollouts"],
    error: "must be at least minRollouts",
  }),
  section({
    kind: z.literal("ensemble"),
    ...judgeSettings,
    temperature: temperature.default(0.7),
    topP: z.number().gt(0).max(1).default(0.85),
    prompts: z.array(file).min(1).optional(),
    samples: samples.default(3),
    showAnswer: z.boolean().default(true),
  }),
  section({ kind: z.literal("reflective"), ...judgeSettings, prompt: file.optional() }),
  section({
    kind: z.literal("process-outcome"),
    ...judgeSettings,
    prompt: file.optional(),
    samples: samples.optional(),
  }),
  section({
    kind: z.literal("skeleton"),
    ...judgeSettings,
    prompts: section(optionalTexts(["skeleton", "answer"])).prefault({}),
    against: z.enum(["auto", "skeleton", "answer"]).default("auto"),
  }),
  section({
    kind: z.literal("error-tree"),
    ...judgeSettings,
    prompt: file.optional(),
    modules: z.array(z.enum(MODULES)).default([]),
    problemType: z.enum(PROBLEM_TYPES).default("calculation"),
  }),
  section({
    kind: z.literal("tool"),
    ...judgeSettings,
    prompts: section(optionalTexts(["verify", "look"])).prefault({}),
    viewer: z.string().optional(),
    turns: z.int().min(1).max(32).default(4),
    conversation: z.enum(["step", "solution"]).optional(),
    errorWeight: z.number().positive().default(10),
  }),
  section({
    kind: z.literal("premise"),
    ...judgeSettings,
    prompts: section(optionalTexts(["constraints", "checklist", "step"])).prefault({}),
    viewer: z.string().optional(),
    base: z.string().optional(),
    samples: samples.default(1),
    tolerance: z.number().positive().default(0.15),
    threshold: rate.default(0.5),
    sharpness: z.number().positive().default(10),
    candidates: samples.min(2).default(4),
  }),
  section({
    kind: z.literal("rubric"),
    ...judgeSettings,
    prompts: section(optionalTexts(["distill", "judge", "consistency"])).prefault({}),
    solvers: models.optional(),
    solutions: samples.default(8),
    minRight: samples.default(4),
    rubrics: file.optional(),
    answerWeight: rate.default(0.5),
    consistency: z.boolean().default(false),
  }),
  section({
    kind: z.literal("prm"),
    model: z.string(),
    preset: file.optional(),
    prompt: file.optional(),
    tokens: scoreTokens.optional(),
    threshold: rate.optional(),
    showAnswer: z.boolean().default(false),
  }),
  // One worker, since the function may hold a large model.
  section({ kind: z.literal("custom"), ...functionSettings(1), threshold: z.number().default(0.5) }),
] as const;

export const KIND_NAMES: string[] = kinds.map(({ shape }) => shape.kind.value);

export const verifierSchema = z.discriminatedUnion("kind", kinds, {
  error({ code, input }) {
    if (code !== "invalid_union") return undefined;
    const { kind } = input as { kind?: unknown };
    if (typeof kind === "string") return `no such kind. ${suggest(kind, KIND_NAMES)}`;
    return `it is missing. The kinds are: ${KIND_NAMES.join(", ")}.`;
  },
});

export type VerifierConfig = z.output<typeof verifierSchema>;
export type Kind = VerifierConfig["kind"];
export type KindSettings<K extends Kind> = Extract<VerifierConfig, { kind: K }>;

/** The models that a verifier names, each with its key. */
export function modelsNamedBy(verifier: VerifierConfig): [key: string, model: string][] {
  const { model, viewer, solvers = [] } = verifier as { model?: string; viewer?: string; solvers?: string[] };
  const named = [["model", model], ["viewer", viewer], ...solvers.map((solver) => ["solvers", solver])];
  return named.filter((entry): entry is [string, string] => entry[1] !== undefined);
}

const REFLECTION_WORDS = [
  ...["wait", "but wait", "hold on", "but hold on", "hmm", "actually", "alternatively", "on second thought"],
  ...["check", "verify", "double-check", "recheck", "rethink", "reconsider", "re-evaluate", "try again"].flatMap(
    (verb) => [`let me ${verb}`, `let's ${verb}`],
  ),
  ...["等等", "等一下", "不对", "或者"],
];

/** How a solution's text is cut into steps outside the game. */
export const stepsSchema = section({
  split: z.enum(["blank-line", "reflection", "model"]).default("blank-line"),
  words: z.array(z.string().min(1)).min(1).default(REFLECTION_WORDS),
  minLength: z.int().min(0).default(200),
  model: z.string().optional(),
  prompt: file.optional(),
});

export const hcrsSettings = {
  formatScale: z.number().min(0).default(4),
  formatGrowth: z.number().min(0).default(1),
  shortFactor: z.number().min(0).default(1.5),
  formatCap: z.number().min(0).default(3),
  hazardScale: z.number().min(0).default(5),
  hazardCap: z.number().min(0).default(5),
  horizon: z.int().min(1).max(10_000).default(25),
  processWeight: rate.default(0.7),
};

export type HcrsConfig = z.output<z.ZodObject<typeof hcrsSettings>>;
