// From a finished round's games to its two files of reward rows.

import type { JournalledPlayer } from "../../calls/player.js";
import { recallSample } from "../../calls/redraw.js";
import { type GameRules, SIDES, type Side } from "../../config/schema.js";
import type { Written } from "../../models/model.js";
import type { Pairing, RewardRow, RoundRecord } from "../../runs/format/records.js";
import { deriveSeed, seededRandom, shuffled } from "../../statistics/random.js";
import type { StepVerdict } from "../../steps/verdict.js";
import { writeJsonLines } from "../../system/files.js";
import type { SelfPlayContext } from "../context.js";
import { criticMessages, sneakyMessages } from "../game/messages.js";
import { critiqueSalt } from "../game/schedule.js";
import { RowCounter } from "./health.js";
import type { Quotas } from "./quotas.js";
import { selectEntries, summariseEntries } from "./select.js";

export type DatasetCounts = Required<Pick<RoundRecord, "rows" | "rowsFrom" | "health">>;

export function writeDatasets(
  { config, folder, prompts, players, reporter }: SelfPlayContext,
  round: number,
  pairing: Pairing,
  quotas: Quotas,
): DatasetCounts {
  const rules = config.game;
  const summaries = summariseEntries(folder.games(round), rules);
  const counters = { sneaky: new RowCounter(), critic: new RowCounter() };
  function* rowsFor(side: Side): Generator<RewardRow> {
    const player = players.checkpoint(side, pairing[side]);
    for (const [entry, game] of selectEntries(folder.games(round), summaries, side, quotas, rules)) {
      counters[side].add(entry, game);
      const { truth, replies } = entry;
      const messages = truth ? criticMessages(prompts, game, truth) : sneakyMessages(prompts, game);
      for (const { text, reward } of replies) {
        const row = { game: game.id, messages, response: text, reward, policy: pairing[side] };
        yield asSampled(row, truth, player, round, rules);
      }
    }
  }
  for (const side of SIDES) {
    const seed = deriveSeed(config.seed, round, side);
    const rows = rules.shuffleRewards ? withShuffledRewards([...rowsFor(side)], seed) : rowsFor(side);
    writeJsonLines(folder.rowsFile(round, side), rows);
    if (rules.rewards && counters[side].rows > 0 && !counters[side].hasPenalty)
      reporter.warn(
        `game.rewards gave none of the ${side} rows of round ${round} a negative reward. Rewards are used as advantages, so even the worst reply would be reinforced. Centre them on 0.`,
      );
  }
  const { sneaky, critic } = counters;
  return {
    rows: { sneaky: sneaky.rows, critic: critic.rows },
    rowsFrom: {
      problems: new Set([...sneaky.problems, ...critic.problems]).size,
      steps: new Set([...sneaky.steps, ...critic.steps]).size,
    },
    health: { critic: critic.criticHealth, sneaky: sneaky.health },
  };
}

/** Games keep text alone. The journal has each reply's token ids, and knows whether it was cut off. */
function asSampled(
  row: RewardRow,
  truth: StepVerdict | undefined,
  player: JournalledPlayer,
  round: number,
  rules: GameRules,
): RewardRow {
  const query = truth
    ? { purpose: "critiques" as const, count: rules.critiques, salt: critiqueSalt(rules, truth, round, row.game) }
    : { purpose: "attacks" as const, count: 1, salt: row.game };
  const { tokens, status }: Partial<Written> =
    recallSample(player, { messages: row.messages, ...query }, rules.resamples, row.response) ?? {};
  return { ...row, ...(tokens && { tokens }), ...(status === "truncated" && { truncated: true }) };
}

/** A control: the same rewards, dealt out at random, should teach nothing. */
function withShuffledRewards(rows: RewardRow[], seed: number): RewardRow[] {
  const rewards = shuffled(
    rows.map(({ reward }) => reward),
    seededRandom(seed),
  );
  return rows.map((row, index) => ({ ...row, reward: rewards[index]! }));
}
