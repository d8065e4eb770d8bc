// How `spc prm` trains a step scorer. docs/prm.md says which defaults are the papers'.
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
  model: z.string().optional(),
  prompt: z.string().optional(),
  tokens: scoreTokens.default(DEFAULT_TOKENS),
  afterError: z.boolean().default(true),
  pairedRows: z.boolean().default(false),
  balance: z.boolean().optional(),
  answerShare: rate.default(0.5),
  validationShare: z.number().gt(0).max(0.5).default(0.1),
  showAnswer: z.boolean().default(false),
  learningRate: z.number().positive().default(1e-6),
  epochs: z.number().positive().optional(),
  batchSize: z.int().min(1).optional(),
  schedule: jobSettings.schedule.unwrap().optional(),
  warmupSteps: jobSettings.warmupSteps.unwrap().optional(),
  weightDecay: jobSettings.weightDecay.unwrap().optional(),
});

/** How `spc distill --train` trains. What is left open comes from each verifier's paper. */
export const distillSchema = section({
  model: z.string().optional(),
  learningRate: z.number().positive().optional(),
  epochs: z.int().min(1).optional(),
  batchSize: z.int().min(1).optional(),
});
