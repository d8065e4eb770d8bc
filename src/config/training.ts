import { z } from "zod";
import { raySchema, slurmSettings } from "./launchers.js";
import { section } from "./section.js";

/** The settings that a job hands to its trainer. Defaults are the paper's for the policy-gradient update. */
export const jobSettings = {
  epochs: z.int().min(1).default(1),
  batchSize: z.int().min(1).default(64),
  microBatchSize: z.int().min(1).default(4),
  microBatchTokens: z.int().min(1).optional(),
  maxTokens: z.int().min(2).default(4096),
  learningRate: z.number().positive().default(2e-6),
  schedule: z.enum(["constant", "linear", "cosine"]).default("constant"),
  warmupSteps: z.int().min(0).default(0),
  weightDecay: z.number().min(0).default(0),
  maxGradNorm: z.number().positive().default(1),
  ratio: z.enum(["mean", "product"]).default("mean"),
  clip: z.number().positive().nullable().default(0.2),
  klWeight: z.number().min(0).default(0.1),
  supervisedWeight: z.number().min(0).default(0.15),
  supervisedMix: z.number().min(0).max(100).default(1),
  lora: section({
    rank: z.int().min(1).default(16),
    alpha: z.number().positive().default(32),
    targets: z.union([z.literal("all-linear"), z.array(z.string()).min(1)]).default("all-linear"),
    baseBits: z.literal(4).optional(),
  })
    .nullable()
    .default(null),
  precision: z.enum(["bf16", "fp32"]).default("bf16"),
  gradientCheckpointing: z.boolean().default(true),
  saveEvery: z.int().min(1).default(50),
  chatTemplate: z.string().nullable().default(null),
  trainVision: z.boolean().optional(),
};

export const trainingSchema = section({
  ...jobSettings,
  criticEpochs: z.int().min(1).optional(),
  supervisedRows: section({ sneaky: z.string().optional(), critic: z.string().optional() }).prefault({}),
});

/** The two tokens whose logits give a step's score. */
export const scoreTokens = section({ good: z.string().regex(/\S/), bad: z.string().regex(/\S/) }).refine(
  ({ good, bad }) => good.trim() !== bad.trim(),
  "good and bad must differ",
);

export type ScoreTokens = z.output<typeof scoreTokens>;

const words = z.array(z.coerce.string());

export const trainerSchema = section({
  kind: z.enum(["tfjs", "pytorch", "command"]).default("tfjs"),
  python: z.string().default("python3"),
  processes: z.int().min(1).default(1),
  allowCpu: z.boolean().optional(),
  command: words.min(1).optional(),
  slurm: section({ nodes: z.int().min(1).default(1), ...slurmSettings }).optional(),
  ray: raySchema.optional(),
  resubmits: z.int().min(0).max(1000).optional(),
}).superRefine((trainer, context) => {
  const refuse = (key: string, message: string): void => context.addIssue({ code: "custom", path: [key], message });
  if ((trainer.kind === "command") !== (trainer.command !== undefined)) {
    refuse("command", "kind: command and a command (a list of arguments, with {job} for the job folder) go together");
  }
  if (trainer.slurm && trainer.kind === "tfjs") refuse("slurm", "Slurm launches kind: pytorch or kind: command");
  if (trainer.ray && trainer.kind === "tfjs") refuse("ray", "Ray launches kind: pytorch or kind: command");
  if (trainer.ray && trainer.slurm) refuse("ray", "give either slurm or ray");
});

export type TrainerConfig = z.output<typeof trainerSchema>;
