// How a solution's text is split into steps outside the game.
import { z } from "zod";
import { section } from "./section.js";
import { file } from "./values.js";

const REFLECTION_WORDS = [
  ...["wait", "but wait", "hold on", "but hold on", "hmm", "actually", "alternatively", "on second thought"],
  ...["check", "verify", "double-check", "recheck", "rethink", "reconsider", "re-evaluate", "try again"].flatMap(
    (verb) => [`let me ${verb}`, `let's ${verb}`],
  ),
  ...["等等", "等一下", "不对", "或者"],
];

export const stepsSchema = section({
  split: z
    .enum(["blank-line", "reflection", "model"])
    .default("blank-line")
    .describe(
      "`blank-line` splits as the game does, `reflection` splits before a sentence that starts with one of `steps.words`, and `model` has a model mark the steps. The last two keep a reply's thinking.",
    ),
  words: z
    .array(z.string().min(1))
    .min(1)
    .default(REFLECTION_WORDS)
    .describe(
      "With `split: reflection`, a new step begins at a sentence that starts with one of these words, such as `wait` or `let me check`.",
    ),
  minLength: z
    .int()
    .min(0)
    .default(200)
    .describe(
      "With `split: reflection`, a step of fewer characters than this is merged with the next. The paper gives no number.",
    ),
  model: z
    .string()
    .optional()
    .describe("With `split: model`, this model marks the steps. By default it is `roles.critic`."),
  prompt: file.optional().describe("With `split: model`, this template replaces `configs/prompts/split.txt`."),
}).describe(
  "These keys say how `spc sample`, `verify`, `serve`, `solve` and `distill` split a whole solution into steps. They affect neither the game nor the stepwise searches.",
);
