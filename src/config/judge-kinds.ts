// The kinds of verifier that prompt a judge.
import { z } from "zod";
import { section } from "./section.js";
import { file, optionalTexts, rate, samples, temperature, topP } from "./values.js";

export const PROBLEM_TYPES = ["calculation", "proof", "open-ended"] as const;
export type ProblemType = (typeof PROBLEM_TYPES)[number];

const MODULES = ["difficulty", "simplicity", "completeness", "format"] as const;
export type Module = (typeof MODULES)[number];

export const judgeSettings = {
  model: z
    .string()
    .optional()
    .describe(
      "This model of the config is the judge. By default it is `roles.critic`, but a trained critic knows only its own prompt, so name a general model.",
    ),
  temperature: temperature
    .optional()
    .describe(
      "The judge samples at this temperature. By default it is `evaluation.temperature` for one sample, and that of `sampling.critic` for several.",
    ),
  topP: topP.optional().describe("The judge samples with this top-p. By default it is that of `sampling.critic`."),
  maxTokens: z
    .int()
    .min(1)
    .optional()
    .describe("The judge's reply may have this many tokens. By default the limit is that of `sampling.critic`."),
  retries: z
    .int()
    .min(0)
    .max(16)
    .default(2)
    .describe("A judge whose reply cannot be read is told why and asked again, up to this many times."),
};

export type JudgeSettings = z.output<z.ZodObject<typeof judgeSettings>>;

const prompt = file
  .optional()
  .describe("This template replaces the kind's own in `configs/prompts`, and has the same variables.");
const viewer = z
  .string()
  .optional()
  .describe("This vision model of the config looks at the images. By default it is the judge's `model`.");
const PROMPTS = "These templates replace the kind's own in `configs/prompts`, and have the same variables.";

export const judgeKinds = [
  section({
    kind: z
      .literal("ensemble")
      .describe("Several prompts each vote on every step, which gives soft labels, as in AURORA."),
    ...judgeSettings,
    temperature: temperature.default(0.7).describe("The judge samples at this temperature."),
    topP: topP.default(0.85).describe("The judge samples with this top-p."),
    prompts: z
      .array(file)
      .min(1)
      .optional()
      .describe(
        "A step's score is the mean of the majority votes of these templates. By default they are the three `ensemble` files in `configs/prompts`.",
      ),
    samples: samples.default(3).describe("Each prompt labels the steps this many times. The paper gives no number."),
    showAnswer: z.boolean().default(true).describe("If false, the judge is not shown the reference answer."),
  }),
  section({
    kind: z
      .literal("reflective")
      .describe("The judge labels long reasoning that may recover from its errors, as in Beyond the First Error."),
    ...judgeSettings,
    prompt,
  }),
  section({
    kind: z
      .literal("process-outcome")
      .describe(
        "The judge gives separate verdicts on the derivation and the answer, so that a lucky guess earns nothing, as in PRIME.",
      ),
    ...judgeSettings,
    prompt,
    samples: samples
      .optional()
      .describe("Each verdict needs a majority of this many samples. The default is 1, or 8 with `spc verify --hard`."),
  }),
  section({
    kind: z
      .literal("skeleton")
      .describe(
        "The judge compares the steps with a skeleton of required assertions, and HCRS scores the result, as in ReasoningMath-Plus.",
      ),
    ...judgeSettings,
    prompts: section(
      optionalTexts({
        skeleton: "This template compares the steps with the skeleton.",
        answer: "This template compares the steps with the answer alone.",
      }),
    )
      .prefault({})
      .describe(PROMPTS),
    against: z
      .enum(["auto", "skeleton", "answer"])
      .default("auto")
      .describe(
        "The steps are compared with this reference. `auto` takes the record's skeleton if it has one, or else its answer.",
      ),
  }),
  section({
    kind: z
      .literal("error-tree")
      .describe(
        "The judge finds the errors and the steps that build on them, which gives a score from 0 to 10, as in StepMathAgent.",
      ),
    ...judgeSettings,
    prompt,
    modules: z
      .array(z.enum(MODULES))
      .default([])
      .describe(
        "`difficulty` lets the judge grade a trivial problem by its answer alone. The others make a step incorrect if it is redundant (`simplicity`), lacks a premise or a conclusion (`completeness`), or has a malformed formula (`format`).",
      ),
    problemType: z
      .enum(PROBLEM_TYPES)
      .default("calculation")
      .describe("A record without a `problemType` is scored as a problem of this type."),
  }),
  section({
    kind: z
      .literal("tool")
      .describe("The judge checks each step with a calculator and with questions about the images, as in TIM-PRM."),
    ...judgeSettings,
    prompts: section(
      optionalTexts({
        verify: "This template has the judge verify a step.",
        look: "This template puts the judge's questions to the viewer.",
      }),
    )
      .prefault({})
      .describe(PROMPTS),
    viewer,
    turns: z
      .int()
      .min(1)
      .max(32)
      .default(4)
      .describe("The judge has at most this many turns for a step. The paper gives no limit."),
    conversation: z
      .enum(["step", "solution"])
      .optional()
      .describe(
        "With `step`, the default, each step has a conversation of its own. With `solution`, one conversation goes through all the steps, as in the paper.",
      ),
    errorWeight: z
      .number()
      .positive()
      .default(10)
      .describe("In `spc distill`, the training rows of a solution with an error have this weight."),
  }),
  section({
    kind: z
      .literal("premise")
      .describe(
        "A step's score is pulled towards 0.5 if the solution's claims about the image are unreliable, as in EVPV.",
      ),
    ...judgeSettings,
    prompts: section(
      optionalTexts({
        constraints: "This template has the viewer read the facts from the image.",
        checklist: "This template has the judge list what each step claims to see.",
        step: "This template has the judge score a step, if there is no `base`.",
      }),
    )
      .prefault({})
      .describe(PROMPTS),
    viewer,
    base: z
      .string()
      .optional()
      .describe("This other entry of `verifiers` scores the steps. By default the judge does, and is shown the facts."),
    samples: samples.default(1).describe("Without a `base`, the judge scores each step this many times."),
    tolerance: z
      .number()
      .positive()
      .default(0.15)
      .describe("A claimed number matches a fact if their relative difference is within this value."),
    threshold: rate
      .default(0.5)
      .describe(
        "The gate on the scores, `sigmoid(sharpness * (reliability - threshold))`, is half open at this reliability.",
      ),
    sharpness: z.number().positive().default(10).describe("A higher value makes the gate on the scores steeper."),
    candidates: samples
      .min(2)
      .default(4)
      .describe(
        "In `spc distill`, the viewer writes this many samples, of which the best and the worst make a preference pair.",
      ),
  }),
  section({
    kind: z
      .literal("rubric")
      .describe(
        "The judge distils a rubric from right solutions, and rewards the share of its criteria that a solution meets, as in AutoRubric.",
      ),
    ...judgeSettings,
    prompts: section(
      optionalTexts({
        distill: "This template has the judge distil a rubric from the right solutions.",
        judge: "This template has the judge check a solution against the rubric.",
        consistency: "This template asks whether the answer follows from the reasoning.",
      }),
    )
      .prefault({})
      .describe(PROMPTS),
    solvers: z
      .array(z.string())
      .min(1)
      .optional()
      .describe(
        "These models write the solutions from which a rubric is distilled. By default they are `roles.solvers`.",
      ),
    solutions: samples.default(8).describe("The solvers write this many solutions to each problem."),
    minRight: samples
      .default(4)
      .describe("A problem gets a rubric only if at least this many of its solutions are right."),
    rubrics: file
      .optional()
      .describe(
        "The rubrics are kept in this file, by default `RUN/rubrics.jsonl`, as rows of `{problem, images, answer, criteria}`. You may write rows yourself, or delete one to have it made again.",
      ),
    answerWeight: rate
      .default(0.5)
      .describe(
        "A right answer earns this share of the reward, and the rubric's criteria earn the rest. The paper gives no weight.",
      ),
    consistency: z
      .boolean()
      .default(false)
      .describe(
        "If true, one more call asks whether the answer follows from the reasoning, which gives `strictAccuracy` and `inconsistencyRate`.",
      ),
  }),
] as const;
