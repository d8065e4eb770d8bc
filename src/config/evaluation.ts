// The steps on which a run's critics are promoted and measured.
import { z } from "zod";
import { sourceSchema } from "./data-source.js";
import { section } from "./section.js";
import { temperature } from "./values.js";

export const promotionSchema = section({
  files: z
    .array(sourceSchema)
    .default([])
    .describe(
      "The labelled steps of these data sources decide which critics are promoted, and their problems are never played. By default the steps are the first generator's valid attacks on held-out problems, with their originals.",
    ),
  opponents: z
    .enum(["promoted", "all"])
    .default("promoted")
    .describe(
      "With `promoted`, only promoted critics play against the generator. With `all`, the others play too, as in the SPC paper.",
    ),
}).describe(
  "A new critic is promoted if it does better than the best one so far, on development steps that are neither trained on nor reported.",
);

export const evaluationSchema = section({
  files: z
    .array(sourceSchema)
    .default([])
    .describe(
      "Each critic is measured on the labelled steps of these data sources, whose problems are never played. By default the steps are the first generator's valid attacks on held-out problems, with their originals.",
    ),
  holdOut: z
    .number()
    .min(0)
    .max(0.5)
    .default(0.05)
    .describe(
      "Without `evaluation.files`, this share of the problems is held out to measure the critics. The same share is held out again as development problems, for promotion.",
    ),
  heldOutSteps: z
    .int()
    .min(2)
    .default(400)
    .describe(
      "At most this many steps are made from the held-out problems, and as many from the development problems. Each generator is measured on a quarter as many games.",
    ),
  temperature: temperature
    .default(0)
    .describe("A critic samples at this temperature when it is measured or used as a verifier."),
  sampled: z
    .boolean()
    .default(false)
    .describe(
      "If true, a run measures its critics with `sampling.critic`, as they play, which does not affect `spc eval`. A run measures all its critics as it measured its first.",
    ),
}).describe("These keys say how a run measures each of its critics.");
