// `game.rewards`: the user's function replaces the rewards of rules.ts.

import { z } from "zod";
import type { RunContext } from "../../context/context.js";
import type { CallOptions, Contract, UserFunction } from "../../functions/functions.js";
import type { Critique, Game } from "../../runs/format/records.js";
import { sneakyReward } from "./rules.js";

const rewardsSchema = z.strictObject({
  generator: z.number().optional(),
  critiques: z
    .strictObject({ candidate: z.array(z.number()).optional(), original: z.array(z.number()).optional() })
    .optional(),
});

/** Whatever is left out keeps the reward of the rules. */
export type Rewards = z.output<typeof rewardsSchema>;

/** The game has the rewards of the rules: the generator's as `reward`, and each critique's. */
export type RewardsFunction = (game: Game & { reward: number }) => Rewards | Promise<Rewards>;

const CONTRACT: Contract<Rewards> = {
  signatures: [["game"]],
  expects:
    '{"generator": NUMBER, "critiques": {"candidate": [...], "original": [...]}}, with a number for each critique. A key may be left out',
  read(returned, [game]) {
    const rewards = rewardsSchema.safeParse(returned).data;
    const fits = (step: "candidate" | "original"): boolean =>
      [undefined, (game as Game).critiques[step].length].includes(rewards?.critiques?.[step]?.length);
    return fits("candidate") && fits("original") ? rewards : undefined;
  },
};

export function openRewardsFunction({ config, functions }: RunContext): UserFunction<Rewards> | undefined {
  const { rewards } = config.game;
  return rewards && functions.open("game.rewards", rewards, CONTRACT);
}

/** A game that proves nothing of its attack is not shown to the function, so that no failed call earns a reward. */
export async function withOwnRewards(
  game: Game,
  own: UserFunction<Rewards> | undefined,
  options?: CallOptions,
): Promise<Game> {
  const reward = sneakyReward(game);
  if (!own || reward === undefined) return game;
  const result = await own.call([{ ...game, reward }], options);
  if (result.status === "failed") return { ...game, rewardsFailed: true };
  const { generator = reward, critiques = {} } = result.value;
  const rewarded = (step: "candidate" | "original"): Critique[] =>
    game.critiques[step].map((one, at) => ({ ...one, reward: critiques[step]?.[at] ?? one.reward }));
  return {
    ...game,
    critiques: { candidate: rewarded("candidate"), original: rewarded("original") },
    reward: generator,
  };
}
