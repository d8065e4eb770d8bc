import { z } from "zod";
import { section } from "./section.js";

export { type TrainerConfig, trainerSchema } from "./trainer.js";

/** The settings that a job hands to its trainer. */
export const jobSettings = {
  epochs: z.int().min(1).default(1).describe("Each update makes this many passes over its rows."),
  batchSize: z
    .int()
    .min(1)
    .default(64)
    .describe("Each optimiser step takes this many rows, not counting those of the supervised term."),
  microBatchSize: z
    .int()
    .min(1)
    .default(4)
    .describe("Each forward pass takes this many rows. It changes the memory use, not the result."),
  microBatchTokens: z
    .int()
    .min(1)
    .optional()
    .describe(
      "The PyTorch trainer fills each forward pass up to this many tokens, instead of taking `microBatchSize` rows. It changes the memory use, not the result.",
    ),
  maxTokens: z
    .int()
    .min(2)
    .default(4096)
    .describe("A row with more tokens than this is left out and counted. It is never truncated."),
  learningRate: z
    .number()
    .positive()
    .default(2e-6)
    .describe(
      "This is the peak learning rate of AdamW. The default is the SPC paper's for all weights, and a LoRA adapter needs about ten times as much.",
    ),
  schedule: z
    .enum(["constant", "linear", "cosine"])
    .default("constant")
    .describe("After the warm-up, the learning rate stays constant, or decays to 0 along a line or a cosine."),
  warmupSteps: z.int().min(0).default(0).describe("The learning rate rises linearly over this many steps."),
  weightDecay: z.number().min(0).default(0).describe("This is the weight decay of AdamW."),
  maxGradNorm: z.number().positive().default(1).describe("The gradient's norm is clipped to this value."),
  ratio: z
    .enum(["mean", "product"])
    .default("mean")
    .describe(
      "`mean` takes the importance ratio from a reply's mean log-probability, as the SPC authors' trainer does. `product` takes it from the whole reply's probability, as their paper does.",
    ),
  clip: z
    .number()
    .positive()
    .nullable()
    .default(0.2)
    .describe(
      "The importance ratio is clipped to within this distance of 1. Here null does not restore the default, but turns clipping off, as in the SPC paper.",
    ),
  klWeight: z
    .number()
    .min(0)
    .default(0.1)
    .describe("This weights the KL penalty against the starting checkpoint. The default is the SPC paper's."),
  supervisedWeight: z
    .number()
    .min(0)
    .default(0.15)
    .describe(
      "This weights the supervised (SFT) term that is added to the policy-gradient loss. The default is the SPC paper's.",
    ),
  supervisedMix: z
    .number()
    .min(0)
    .max(100)
    .default(1)
    .describe("A batch takes this many supervised rows for each of its own rows."),
  lora: section({
    rank: z
      .int()
      .min(1)
      .default(16)
      .describe("This is the adapter's rank. vLLM needs a `--max-lora-rank` of at least this value."),
    alpha: z
      .number()
      .positive()
      .default(32)
      .describe("The adapter's output is scaled by this value divided by the rank."),
    targets: z
      .union([z.literal("all-linear"), z.array(z.string()).min(1)])
      .default("all-linear")
      .describe(
        "The adapter covers the layers with these names. `all-linear` means every linear layer of the text model, apart from its output layer and a mixture's experts and router.",
      ),
    baseBits: z
      .literal(4)
      .optional()
      .describe(
        "With 4, the frozen weights are held in 4 bits (NF4, by `bitsandbytes`), which needs a single process. The adapter is served on the unquantised base.",
      ),
  })
    .nullable()
    .default(null)
    .describe(
      "With this section, a LoRA adapter is trained, and `lora: {}` takes the defaults. Without it, all weights are trained.",
    ),
  precision: z.enum(["bf16", "fp32"]).default("bf16").describe("The PyTorch trainer computes in this precision."),
  gradientCheckpointing: z
    .boolean()
    .default(true)
    .describe("If true, activations are recomputed in the backward pass, which saves memory and takes longer."),
  saveEvery: z
    .int()
    .min(1)
    .default(50)
    .describe(
      "The trainer saves a state to resume from after this many steps. If a save takes over 10 seconds, saves are skipped until training has taken 20 times as long.",
    ),
  chatTemplate: z
    .string()
    .nullable()
    .default(null)
    .describe("This Jinja file replaces the tokenizer's chat template, for a model that has none."),
  trainVision: z
    .boolean()
    .optional()
    .describe(
      "If true, the vision tower and its projector are trained too, which cannot be combined with `lora`. By default they are frozen.",
    ),
};

export const trainingSchema = section({
  ...jobSettings,
  criticEpochs: z
    .int()
    .min(1)
    .optional()
    .describe(
      "This replaces `epochs` in the critic's updates. A config, variant or `--set` that sets only `epochs` drops an inherited value.",
    ),
  supervisedRows: section({
    sneaky: z.string().optional().describe("This file holds the generator's supervised rows."),
    critic: z.string().optional().describe("This file holds the critic's supervised rows."),
  })
    .prefault({})
    .describe(
      "These files hold rows of `{messages, response}` for the supervised term. By default it uses the rows of the supervised start, or else the rewarded rows.",
    ),
}).describe(
  "These are the hyperparameters of each update. The defaults suit a short update of all weights, and `configs/paper.yaml` has the SPC authors' schedule.",
);

/** The two tokens whose logits give a step's score. */
export const scoreTokens = section({
  good: z.string().regex(/\S/).describe("This token stands for a correct step. It must be one token of the model."),
  bad: z.string().regex(/\S/).describe("This token stands for a wrong step. It must be one token of the model."),
}).refine(({ good, bad }) => good.trim() !== bad.trim(), "good and bad must differ");

export type ScoreTokens = z.output<typeof scoreTokens>;
