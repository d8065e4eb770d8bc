// The rules and quotas of a round's games.
import { z } from "zod";
import { rewardsSchema } from "./functions.js";
import { section } from "./section.js";
import { rate, samples } from "./values.js";

export const gameSchema = section({
  schedule: z
    .enum(["paper", "lean"])
    .default("paper")
    .describe(
      "`paper` plays the games as the SPC paper does. `lean` keeps the same rules and rewards but attacks each step several times, which takes fewer tokens and covers fewer problems.",
    ),
  solutions: samples
    .default(4)
    .describe("Each solver writes this many solutions to a problem, to rate it as unsolved, medium or easy."),
  maxSolutions: samples
    .default(16)
    .describe("With the `paper` schedule, a problem of medium difficulty gets this many solutions in all."),
  easyShare: rate.default(0.1).describe("At most this share of the games is played on easy problems."),
  rollouts: samples
    .default(8)
    .describe(
      "The solver runs up to this many rollouts after the rewritten step, and as many after the original. The SPC paper gives no number.",
    ),
  minOriginalRate: rate
    .default(0.75)
    .describe(
      "An attack is valid only if at least this share of the rollouts after the original step is right. The default is the SPC paper's.",
    ),
  maxSneakyRate: rate
    .default(0)
    .describe(
      "An attack is valid only if at most this share of the rollouts after the rewritten step is right. The default is the SPC paper's.",
    ),
  resamples: z
    .int()
    .min(0)
    .max(16)
    .default(2)
    .describe(
      "A sample that failed, was cut off or marks no answer is drawn again up to this many times. After that it is void.",
    ),
  earlyStop: z
    .boolean()
    .default(true)
    .describe(
      "If true, a step's rollouts stop as soon as the game's outcome is certain. If false, all of them run, with the same outcomes.",
    ),
  speculate: z
    .boolean()
    .default(true)
    .describe(
      "If true, calls that a game will probably need are sent ahead while a server has idle slots, which changes no result. It needs a self-hosted server without a price or a rate limit, and is off under `budget.tokens`.",
    ),
  critiques: samples
    .default(4)
    .describe(
      "The critic writes this many critiques of each valid attack, and of its original step. The default is the SPC paper's.",
    ),
  criticRows: z
    .int()
    .min(0)
    .default(6400)
    .describe(
      "A round collects this many training rows for the critic, and with 0 the critic is not trained. The default is that of the SPC paper's first round.",
    ),
  sneakyRows: z
    .int()
    .min(0)
    .default(6000)
    .describe(
      "A round collects this many training rows for the generator, and with 0 the generator is not trained. The default is the SPC paper's.",
    ),
  pairedRows: z
    .boolean()
    .default(true)
    .describe(
      "If true, the critic's rows are pairs of a rewarded and a penalised critique of one step. False is the SPC paper's ablation, which takes one critique of each step, half of them right and half wrong.",
    ),
  solverReward: z
    .boolean()
    .default(true)
    .describe(
      "If true, the generator is penalised for attacks that the solver survives. False is the SPC paper's ablation, which leaves those attacks out of its rows.",
    ),
  shuffleRewards: z
    .boolean()
    .default(false)
    .describe("If true, the rewards are shuffled among the rows, as a control that should teach nothing."),
  rowSelection: z
    .enum(["diverse", "paper"])
    .default("diverse")
    .describe(
      "`paper` selects the training rows as the SPC paper does. `diverse` also counts identical attacks once, gives the critic's rarer label a quarter of its rows, and limits the malformed attacks.",
    ),
  freshProblems: z
    .boolean()
    .default(false)
    .describe(
      "If true, each round starts on problems that have not been played, as in the SPC paper. Otherwise every round attacks the same steps, and reuses their solutions and rollouts.",
    ),
  redrawnShare: rate
    .default(0.5)
    .describe(
      "After a round's games, the best promoted critic critiques their steps again if it was not the opponent, until it has added this share of `game.criticRows` as further rows. That costs no rollouts, and 0 turns it off.",
    ),
  screen: z
    .string()
    .optional()
    .describe(
      "This entry of `verifiers` checks each original solution before it is attacked. The game is excluded if any step is wrong.",
    ),
  confirm: z
    .string()
    .optional()
    .describe(
      "This entry of `verifiers` checks each valid attack before it is critiqued. An attack whose step it finds correct counts as failed, so choose a stronger model than the critic.",
    ),
  audit: z
    .string()
    .optional()
    .describe(
      "This entry of `verifiers` judges a sample of each round's valid attacks and originals, to estimate the label precision. It changes no training row.",
    ),
  rewards: rewardsSchema
    .optional()
    .describe("This function of your own replaces the players' rewards for each finished game."),
})
  .refine((game) => game.maxSneakyRate < game.minOriginalRate, {
    path: ["maxSneakyRate"],
    error: "must be under game.minOriginalRate, or a step that changes nothing would count as an attack",
  })
  .refine((game) => game.critiques > 1 || !game.pairedRows || game.criticRows === 0, {
    path: ["critiques"],
    error: "a pair of critic rows takes at least 2 critiques of a step",
  })
  .refine((game) => game.criticRows >= 2 || game.sneakyRows >= 3, {
    path: ["criticRows"],
    error: "a round needs a quota: at least 2 critic rows or 3 sneaky rows",
  })
  .describe("These keys set the rules of the games, and how many training rows a round collects.");

export const pairingSchema = z
  .enum(["asymmetric", "synchronous", "balanced"])
  .default("asymmetric")
  .describe(
    "With `asymmetric`, as in the SPC paper, the newest generator plays the second-newest critic. `synchronous` pairs the newest two, and `balanced` takes the past pair whose win rate is nearest to `balanced.targetWinRate`.",
  );

export const balancedSchema = section({
  targetWinRate: rate
    .default(0.5)
    .describe("The pair whose sneaky win rate is nearest to this value plays the next round."),
  steps: z
    .int()
    .min(1)
    .default(100)
    .describe(
      "To measure the win rates, every past critic judges up to this many valid attacks of every past generator.",
    ),
}).describe("These keys apply with `pairing: balanced`, which is not in the SPC paper.");
