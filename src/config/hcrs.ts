// The constants of the hazard-aware chain-based rule score.
import { z } from "zod";
import { sourceSchema } from "./data-source.js";
import { section } from "./section.js";
import { rate } from "./values.js";

const hcrsSettings = {
  formatScale: z
    .number()
    .min(0)
    .default(4)
    .describe(
      "The format penalty is `formatScale * r * exp(formatGrowth * r)`, where `r` is the relative difference between the solution's and the skeleton's numbers of steps.",
    ),
  formatGrowth: z.number().min(0).default(1).describe("This is the growth rate in the exponent of the format penalty."),
  shortFactor: z
    .number()
    .min(0)
    .default(1.5)
    .describe("The format penalty is multiplied by this factor if the solution has fewer steps than the skeleton."),
  formatCap: z.number().min(0).default(3).describe("The format penalty is at most this value."),
  hazardScale: z
    .number()
    .min(0)
    .default(5)
    .describe("This is the hazard penalty for an error in the first step. A later first error costs less."),
  hazardCap: z.number().min(0).default(5).describe("The hazard penalty is at most this value."),
  horizon: z
    .int()
    .min(1)
    .max(10_000)
    .default(25)
    .describe("The hazard penalty falls to 0 for a first error after this many steps."),
  processWeight: rate
    .default(0.7)
    .describe("HCRS has this share of the holistic score, and the final answer has the rest."),
};

export type HcrsConfig = z.output<z.ZodObject<typeof hcrsSettings>>;

export const hcrsSchema = section({
  ...hcrsSettings,
  fitOn: sourceSchema
    .optional()
    .describe(
      "The hazard of a first error at each step is fitted to the labels of this data source. By default it is the same at every step, since the paper gives no values.",
    ),
}).describe(
  "HCRS is the hazard-aware chain-based rule score, which the `skeleton` verifier and `--aggregate hcrs` compute. The default constants are those of ReasoningMath-Plus.",
);
