// How `spc prm` trains a step scorer, and `spc distill --train` a student.
import { z } from "zod";
import { section } from "./section.js";
import { jobSettings, scoreTokens } from "./training.js";
import { rate } from "./values.js";

export const DEFAULT_TOKENS = { good: "+", bad: "-" };

/** The papers' settings differ with the kind of label. */
export const PAPER_SETTINGS = {
  hard: { epochs: 1, batchSize: 256 },
  soft: { epochs: 1.5, batchSize: 16 },
};

export const prmSchema = section({
  model: z
    .string()
    .optional()
    .describe(
      "The scorer is fine-tuned from this model of the config, and then runs on its server. By default it is `roles.critic`.",
    ),
  prompt: z
    .string()
    .optional()
    .describe(
      "This template replaces `configs/prompts/prm.txt`. Its variables are `problem`, `answer`, `prefix` and `step`.",
    ),
  tokens: scoreTokens
    .default(DEFAULT_TOKENS)
    .describe("The score is the probability of the good token against the bad one, as the first token of the reply."),
  afterError: z.boolean().default(true).describe("If false, the steps after a solution's first error are left out."),
  pairedRows: z
    .boolean()
    .default(false)
    .describe("If true, a step is kept only if another step with the same prefix has the opposite label."),
  balance: z
    .boolean()
    .optional()
    .describe(
      "If true, the scorer is trained on as many wrong steps as correct ones, by a seeded draw from the larger class.",
    ),
  answerShare: rate
    .default(0.5)
    .describe("This share of the training rows shows the reference answer. The default is AURORA's."),
  validationShare: z
    .number()
    .gt(0)
    .max(0.5)
    .default(0.1)
    .describe("This share of the problems is held out to choose the scorer's threshold."),
  showAnswer: z
    .boolean()
    .default(false)
    .describe("If true, the trained scorer is shown the reference answer where that is known."),
  learningRate: z
    .number()
    .positive()
    .default(1e-6)
    .describe(
      "This is the peak learning rate. The default is the papers' for all weights, and a LoRA adapter usually needs more.",
    ),
  epochs: z
    .number()
    .positive()
    .optional()
    .describe(
      "Training makes this many passes over the rows, which may be a fraction. The default is 1, as in Beyond the First Error, or with `--soft` 1.5, as in AURORA.",
    ),
  batchSize: z
    .int()
    .min(1)
    .optional()
    .describe(
      "Each optimiser step takes this many rows. The default is 256, as in Beyond the First Error, or with `--soft` 16, as in AURORA.",
    ),
  schedule: jobSettings.schedule.unwrap().optional().describe("This replaces `training.schedule` for the scorer."),
  warmupSteps: jobSettings.warmupSteps
    .unwrap()
    .optional()
    .describe("This replaces `training.warmupSteps` for the scorer."),
  weightDecay: jobSettings.weightDecay
    .unwrap()
    .optional()
    .describe("This replaces `training.weightDecay` for the scorer."),
}).describe(
  "These keys say how `spc prm` trains a step scorer (a process reward model). The other hyperparameters come from `training`.",
);

export const distillSchema = section({
  model: z
    .string()
    .optional()
    .describe(
      "The student is fine-tuned from this model of the config, and then runs on its server. By default it is `roles.critic`.",
    ),
  learningRate: z
    .number()
    .positive()
    .optional()
    .describe(
      "This replaces the default learning rate, which is 1e-4 for `tool` (TIM-PRM's, for LoRA), 2e-5 for `premise` (EVPV's) and 1e-5 for `skeleton` and `steps`. The preference job of `premise` takes a quarter of it.",
    ),
  epochs: z
    .int()
    .min(1)
    .optional()
    .describe(
      "Each job makes this many passes over its rows. The default is 3, and the preference job of `premise` always makes 1.",
    ),
  batchSize: z
    .int()
    .min(1)
    .optional()
    .describe(
      "This replaces the default batch size, which is 64 for `tool` and `skeleton`, 24 for `steps`, and for `premise` 8 in its step scorer and 16 in its viewer.",
    ),
}).describe(
  "These keys say how `spc distill --train` trains a student. The default hyperparameters are those of each verifier's paper, except for `skeleton`, whose paper gives none.",
);
