// From a finished round's games to its two files of reward rows.

import type { JournalledPlayer } from "../../calls/player.js";
import { recallSample } from "../../calls/redraw.js";
import type { GameRules, Side } from "../../config/schema.js";
import type { Written } from "../../models/model.js";
import type { Game, Pairing, RewardRow, RoundRecord } from "../../runs/format/records.js";
import { deriveSeed, seededRandom, shuffled } from "../../statistics/random.js";
import type { StepVerdict } from "../../steps/verdict.js";
import { writeJsonLines } from "../../system/files.js";
import type { SelfPlayContext } from "../context.js";
import { criticMessages, sneakyMessages } from "../game/messages.js";
import { critiqueSalt } from "../game/schedule.js";
import { RowCounter } from "./health.js";
import type { Quotas } from "./quotas.js";
import { selectEntries } from "./select.js";

export type DatasetCounts = Required<Pick<RoundRecord, "rows" | "rowsFrom" | "health">>;

/** The games that one side's rows are chosen from. */
export interface RowSource {
  round: number;
  /** Reads them anew each time. */
  games(): Iterable<Game>;
  quotas: Quotas;
  /** The checkpoint that played this side. */
  policy: string;
}

export function writeRows(context: SelfPlayContext, file: string, side: Side, source: RowSource): RowCounter {
  const { config, prompts, players, reporter } = context;
  const { round, games, quotas, policy } = source;
  const rules = config.game;
  const player = players.checkpoint(side, policy);
  const counter = new RowCounter();
  function* rows(): Generator<RewardRow> {
    for (const [entry, game] of selectEntries(games, side, quotas, rules)) {
      counter.add(entry, game);
      const { truth, replies } = entry;
      const messages = truth ? criticMessages(prompts, game, truth) : sneakyMessages(prompts, game);
      for (const { text, reward } of replies)
        yield asSampled({ game: game.id, messages, response: text, reward, policy }, truth, player, round, rules);
    }
  }
  const seed = deriveSeed(config.seed, round, side);
  writeJsonLines(file, rules.shuffleRewards ? withShuffledRewards([...rows()], seed) : rows());
  if (rules.rewards && counter.rows > 0 && !counter.hasPenalty)
    reporter.warn(
      `game.rewards gave none of the ${side} rows of round ${round} a negative reward. Rewards are used as advantages, so even the worst reply would be reinforced. Centre them on 0.`,
    );
  return counter;
}

export function writeDatasets(
  context: SelfPlayContext,
  round: number,
  pairing: Pairing,
  quotas: Quotas,
): DatasetCounts {
  const { folder } = context;
  const games = (): Iterable<Game> => folder.games(round);
  const write = (side: Side): RowCounter =>
    writeRows(context, folder.rowsFile(round, side), side, { round, games, quotas, policy: pairing[side] });
  const sneaky = write("sneaky");
  const critic = write("critic");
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
