// The supervised start.
import { z } from "zod";
import { sourceSchema } from "./data-source.js";
import { section } from "./section.js";
import { optionalTexts } from "./values.js";

/** The roles that can be trained. The solver is only by the supervised start. */
export const LEARNERS = ["solver", "sneaky", "critic"] as const;
export type Learner = (typeof LEARNERS)[number];

const rowsSchema = section(
  optionalTexts<Learner>({
    solver:
      "The solver is fine-tuned on this file, with rows of `{problem, response}` or of chat `messages`. `roles.solvers` must then list one model.",
    sneaky:
      "The generator is fine-tuned on this file, with rows of `{problem, prefix, step, response}` or of chat `messages`.",
    critic:
      "The critic is fine-tuned on this file, with rows of `{problem, prefix, step, response}` or of chat `messages`.",
  }),
);

export const initSchema = section({
  data: sourceSchema
    .optional()
    .describe(
      "`roles.teacher` writes supervised rows from the labelled steps of this data source, such as PRM800K. It does so for a generator or critic that has no file in `init.rows`.",
    ),
  rows: rowsSchema.optional().describe("These files hold supervised rows of your own, which need no teacher."),
  sneakyRows: z
    .int()
    .min(1)
    .default(13_000)
    .describe("The teacher writes this many rows for the generator. The default is the SPC paper's."),
  criticRows: z
    .int()
    .min(2)
    .default(21_800)
    .describe(
      "The teacher writes this many rows for the critic, half on correct steps and half on wrong ones. The default number is the SPC paper's.",
    ),
  epochs: z
    .int()
    .min(1)
    .default(3)
    .describe("Fine-tuning makes this many passes over the rows. The default is the SPC paper's."),
  learningRate: z
    .number()
    .positive()
    .optional()
    .describe(
      "This is the peak learning rate of the fine-tuning. The default is 5e-6, as in the SPC paper, or 1e-4 with `training.lora`.",
    ),
  batchSize: z
    .int()
    .min(1)
    .optional()
    .describe("Each optimiser step takes this many rows. By default it is `training.batchSize`."),
}).describe(
  "The supervised start (SFT) trains checkpoint 0 of each role that has supervised rows, before round 1. The other hyperparameters come from `training`.",
);
