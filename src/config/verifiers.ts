// The kinds of verifier and their settings.
import { z } from "zod";
import { functionSettings } from "./functions.js";
import { judgeKinds } from "./judge-kinds.js";
import { section, suggest } from "./section.js";
import { scoreTokens } from "./training.js";
import { file, rate, samples, temperature } from "./values.js";

export type { HcrsConfig } from "./hcrs.js";
export { type JudgeSettings, type Module, PROBLEM_TYPES, type ProblemType } from "./judge-kinds.js";

const scoreThreshold = z
  .number()
  .default(0.5)
  .describe("A step counts as correct if its score is at least this value.");

const kinds = [
  section({
    kind: z.literal("critic").describe("A critic writes a critique of each step, which ends in a verdict."),
    model: z.string().describe("This model of the config is the critic."),
    preset: file
      .optional()
      .describe(
        "This preset runs a published critic in its authors' format. It is `spc`, `processbench`, `deepcritic`, `thinkprm`, `genprm`, or the path of a preset file.",
      ),
    prompt: z
      .string()
      .optional()
      .describe(
        "This template replaces `prompts.critic`. With a `preset`, it is the file that holds the authors' prompt.",
      ),
    samples: samples
      .default(1)
      .describe(
        "The critic writes this many critiques of a step. The step's score is the share of the verdicts that say Correct, and it passes at 0.5 or more.",
      ),
    temperature: temperature
      .optional()
      .describe(
        "The critic samples at this temperature. By default it is the preset's, or else `evaluation.temperature` for one sample and that of `sampling.critic` for several.",
      ),
    maxTokens: z
      .int()
      .min(1)
      .optional()
      .describe(
        "A critique may have this many tokens. By default the limit is the preset's, or else that of `sampling.critic`.",
      ),
  }),
  section({
    kind: z.literal("precomputed").describe("The steps' scores are read from the data file, and no model is called."),
    threshold: scoreThreshold,
  }),
  section({
    kind: z
      .literal("rollout")
      .describe(
        "Solvers complete the solution after a step, and their success rate labels it, as in EpicPRM. The steps after the first wrong one are labelled wrong.",
      ),
    solvers: z
      .array(z.string())
      .min(1)
      .optional()
      .describe(
        "These models write the rollouts, and their success rates are averaged. By default they are `roles.solvers`.",
      ),
    estimate: z
      .enum(["perplexity", "log-perplexity", "count"])
      .default("perplexity")
      .describe(
        "`perplexity` weights each rollout by the inverse of its perplexity, as the authors' code does, and `log-perplexity` follows the paper's equation 2 as printed. `count` weights all alike, and is also used where a server gives no log-probabilities.",
      ),
    threshold: rate
      .default(0.5)
      .describe(
        "A step is correct if the success rate after it, divided by the success rate from the bare problem, exceeds this value.",
      ),
    search: z
      .enum(["adaptive", "binary", "sequential"])
      .default("adaptive")
      .describe(
        "This search finds the first wrong step. `adaptive` is a binary search that fits its starting point and its number of rollouts to the problem's difficulty.",
      ),
    rollouts: samples
      .optional()
      .describe(
        "Each solver runs this fixed number of rollouts after a step. By default `adaptive` chooses the number, and the other two searches run 48.",
      ),
    minRollouts: samples
      .default(16)
      .describe("The `adaptive` search runs at least this many rollouts from the bare problem."),
    maxRollouts: samples
      .default(72)
      .describe("The `adaptive` search runs at most this many rollouts from the bare problem."),
    minRight: samples
      .default(10)
      .describe(
        "The `adaptive` search samples the bare problem until this many rollouts are right. It then runs as many rollouts after each step as that took.",
      ),
  }).refine(({ minRollouts, maxRollouts }) => minRollouts <= maxRollouts, {
    path: ["maxRollouts"],
    error: "must be at least minRollouts",
  }),
  ...judgeKinds,
  section({
    kind: z
      .literal("prm")
      .describe("A step scorer (a process reward model) that you serve gives each step a score from 0 to 1."),
    model: z.string().describe("This model of the config is the scorer."),
    preset: file
      .optional()
      .describe(
        "This preset runs a published scorer in its authors' format. It is `qwen-math`, `math-shepherd`, `skywork`, `rlhflow`, or the path of a preset file.",
      ),
    prompt: file
      .optional()
      .describe(
        "The scorer is given this template. By default it comes from the `scorer.json` in the model's `checkpoint`, or else it is `configs/prompts/prm.txt`.",
      ),
    tokens: scoreTokens
      .optional()
      .describe(
        "The score is the probability of one of these tokens against the other. By default they come from `scorer.json`, or else they are `+` and `-`.",
      ),
    threshold: rate
      .optional()
      .describe(
        "A step counts as correct if its score is at least this value. By default it comes from `scorer.json`, or else it is 0.5.",
      ),
    showAnswer: z
      .boolean()
      .default(false)
      .describe("If true, the scorer is shown the reference answer where that is known."),
  }),
  section({
    kind: z.literal("custom").describe("A function of your own returns a score or a label for each step."),
    // One worker, since the function may hold a large model.
    ...functionSettings(1),
    threshold: scoreThreshold,
  }),
] as const;

export const KIND_NAMES: string[] = kinds.map(({ shape }) => shape.kind.value);

export const verifierSchema = z.discriminatedUnion("kind", kinds, {
  error({ code, input }) {
    if (code !== "invalid_union") return undefined;
    const { kind } = input as { kind?: unknown };
    if (typeof kind === "string") return `no such kind. ${suggest(kind, KIND_NAMES)}`;
    return `it is missing. The kinds are: ${KIND_NAMES.join(", ")}.`;
  },
});

export type VerifierConfig = z.output<typeof verifierSchema>;
export type Kind = VerifierConfig["kind"];
export type KindSettings<K extends Kind> = Extract<VerifierConfig, { kind: K }>;

/** The models that a verifier names, each with its key. */
export function modelsNamedBy(verifier: VerifierConfig): [key: string, model: string][] {
  const { model, viewer, solvers = [] } = verifier as { model?: string; viewer?: string; solvers?: string[] };
  const named = [["model", model], ["viewer", viewer], ...solvers.map((solver) => ["solvers", solver])];
  return named.filter((entry): entry is [string, string] => entry[1] !== undefined);
}
