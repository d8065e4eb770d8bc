import { z } from "zod";
import { override, parseConfig } from "./load.js";
import type { Config } from "./schema.js";
import { parse, section } from "./section.js";
import type { Tree } from "./tree.js";

const name = z
  .string()
  .regex(/^\w[\w.-]{0,63}$/, "a variant's name becomes a folder's, so it takes letters, digits, dots and dashes");

export const experimentSchema = section({
  experiment: section({
    seeds: z
      .array(z.int())
      .min(1)
      .max(100)
      .optional()
      .describe("Each variant is run with each of these seeds. By default it is run once, with the config's `seed`."),
    variants: z
      .record(name, z.record(z.string(), z.unknown()).nullable())
      .optional()
      .describe(
        "Each entry names a variant and holds the config keys that it changes, as in `strict: { game: { rollouts: 16 } }`. A variant's keys override `--set`.",
      ),
  }).describe(
    "With this section, `spc round`, `play`, `init` and `plan` work through one run for each variant and seed, in `RUN/VARIANT/seed-SEED`. Variants with the same seed share their cached replies and checkpoints.",
  ),
});

/** One run of a config, and the folder that it takes below the experiment's. */
export interface ExperimentRun {
  folder: string[];
  config: Config;
}

/** Each variant with each seed, seed by seed, so that an early stop leaves a fair comparison. A plain config is one run. */
export function expandExperiment({ experiment, ...base }: Tree, where: string): ExperimentRun[] {
  if (experiment == null) return [{ folder: [], config: parseConfig(base, where) }];
  const { seeds, variants = {} } = parse(experimentSchema, { experiment }, where).experiment;
  const named = Object.keys(variants).length > 0 ? Object.entries(variants) : [["base", {}] as const];
  return [...new Set(seeds ?? [undefined])].flatMap((seed) =>
    named.map(([variant, changes]) => {
      const config = parseConfig(
        { ...override(base, changes ?? {}), ...(seed !== undefined && { seed }) },
        `${where}, variant ${variant}`,
      );
      return { folder: [variant, `seed-${config.seed}`], config };
    }),
  );
}
