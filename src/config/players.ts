// Each role's model, sampling settings and prompts.
import { z } from "zod";
import { section } from "./section.js";
import { optionalTexts, rate, temperature, topP } from "./values.js";

export const rolesSchema = section({
  solvers: z
    .array(z.string())
    .min(1)
    .optional()
    .describe("These models write the solutions and the rollouts. Self-play does not train them."),
  ...optionalTexts({
    sneaky: "This model is the generator, which rewrites a correct step into a subtly wrong one.",
    critic: "This model is the critic, which judges whether a step is correct.",
    judge:
      "This model decides whether a final answer is right, where the answer checker's rules cannot. It is not asked if there is a `grader`.",
    teacher: "This model writes the rows of the supervised start from `init.data`.",
    reasoner:
      "This model drafts the long critiques that the teacher shortens for the supervised start. By default it is `roles.teacher`.",
  }),
}).describe("Each role names an entry of `models`. One model may play several roles.");

type SamplingSettings = Record<"temperature" | "topP" | "maxTokens", z.ZodDefault<z.ZodNumber>> &
  Record<"topK" | "minP" | "repetitionPenalty", z.ZodOptional<z.ZodNumber>>;
type RoleSampling = z.ZodPrefault<z.ZodObject<SamplingSettings, z.core.$strict>>;

export function samplingSettings(defaultTemperature: number, defaultMaxTokens: number): SamplingSettings {
  return {
    temperature: temperature.default(defaultTemperature).describe("Replies are sampled at this temperature."),
    topP: topP
      .default(1)
      .describe("Each token is sampled from the likeliest ones, which together have this probability."),
    maxTokens: z
      .int()
      .min(1)
      .default(defaultMaxTokens)
      .describe("A reply is cut off after this many tokens. Raise it for a model that thinks."),
    topK: z.int().min(1).optional().describe("Each token is sampled from this many of the likeliest ones."),
    minP: rate
      .optional()
      .describe("A token is never sampled if its probability is below this share of the likeliest token's."),
    repetitionPenalty: z
      .number()
      .positive()
      .max(2)
      .optional()
      .describe("A value above 1 makes tokens that have already occurred less likely."),
  };
}

function roleSampling(defaultTemperature: number, defaultMaxTokens: number, description: string): RoleSampling {
  return section(samplingSettings(defaultTemperature, defaultMaxTokens)).prefault({}).describe(description);
}

export const samplingSchema = section({
  solver: roleSampling(0.7, 2048, "The solvers write solutions and rollouts with these settings."),
  sneaky: roleSampling(1, 2048, "The generator writes attacks with these settings."),
  critic: roleSampling(1, 2048, "The critic writes critiques in the games with these settings."),
  judge: roleSampling(0, 1024, "The judge of final answers uses these settings."),
  teacher: roleSampling(0.7, 2048, "The teacher writes supervised rows with these settings."),
  reasoner: roleSampling(0.6, 8192, "The reasoner drafts long critiques with these settings."),
}).describe(
  "Each role has its own sampling settings, for which the SPC paper gives no values. For a model that thinks, 16384 is a sensible `maxTokens` to start with.",
);

const promptSettings = optionalTexts({
  solver:
    "This is the solver's template, with the variable `problem`. It should ask for blank lines between steps and, unless there is a `grader`, for the answer in `\\boxed{}`.",
  sneaky:
    "This is the generator's template, with the variables `problem`, `prefix` and `step`. The reply must end in `<Answer>step</Answer>`, after an optional `Error type: NAME`.",
  critic:
    "This is the critic's template, with the variables `problem`, `prefix` and `step`. The reply should end in `<Answer>Correct</Answer>` or `<Answer>Incorrect</Answer>`.",
  judge:
    "This is the template of the judge of final answers, with the variables `problem`, `gold` and `answer`. The reply should end in a verdict, like the critic's.",
  transform:
    "With this template, the teacher explains how a correct step becomes a wrong one. Its variables are `problem`, `prefix`, `step` and `wrongStep`.",
  draft: "With this template, the reasoner drafts a long critique. Its variables are `problem`, `prefix` and `step`.",
  rewrite:
    "With this template, the teacher shortens the reasoner's critique. Its variables are `problem`, `prefix`, `step` and `draft`.",
});

export type PromptName = keyof typeof promptSettings;
export const PROMPT_NAMES = Object.keys(promptSettings) as readonly PromptName[];

export const promptsSchema = section(promptSettings).describe(
  "Each key names a text file with `{{variables}}`, which replaces the template of that name in `configs/prompts`. With a `grader`, the defaults of the first three are those in `configs/prompts/any-task`.",
);
