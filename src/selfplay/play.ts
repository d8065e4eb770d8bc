import type { JournalledPlayer } from "../calls/player.js";
import { recallSample } from "../calls/redraw.js";
import { type GameRules, SIDES, type Side } from "../config/schema.js";
import type { Written } from "../models/model.js";
import { Monitor } from "../monitor/monitor.js";
import {
  type Game,
  isValidAttack,
  type Pairing,
  type PairingProbe,
  type RewardRow,
  type RoundRecord,
} from "../runs/format/records.js";
import { changedProblemsError } from "../runs/resume/played-problems.js";
import { deriveSeed, digest } from "../statistics/random.js";
import { AppendOnlyFile, writeJsonLines } from "../system/files.js";
import { zeros } from "../system/lists.js";
import type { SelfPlayContext } from "./context.js";
import { Quotas, selectRows, stepKey, withShuffledRewards } from "./datasets.js";
import { playGame } from "./game/game.js";
import { scheduleFor, trimToNeed } from "./game/schedule.js";
import { emptySolverCounts } from "./game/targets.js";
import { Scoreboard } from "./results/scoreboard.js";
import { roundWarnings } from "./results/warnings.js";
import { playSeries } from "./series.js";

const SAVE_MS = 2000;
/** This share of a round's games is begun beyond the expected need, or its last few would trickle through idle servers. */
const SPARE_GAMES_SHARE = 0.03;

/** Plays a round's games until the quotas are met or the problems run out, and writes its two datasets. */
export async function playRound(
  context: SelfPlayContext,
  round: number,
  pairing: Pairing & { probe?: PairingProbe },
): Promise<RoundRecord> {
  const { config, folder, players, reporter } = context;
  const problems = await context.problems();
  const sneaky = players.checkpoint("sneaky", pairing.sneaky);
  const critic = players.checkpoint("critic", pairing.critic);
  const quotas = new Quotas(config.game);
  const scoreboard = new Scoreboard(config.game);
  const monitor = new Monitor(reporter);
  const tally = (game: Game): void => {
    quotas.add(game);
    scoreboard.add(game);
    monitor.observe({ check: "invalid", subject: sneaky.name, failure: isValidAttack(game.outcome) ? undefined : {} });
  };

  const file = new AppendOnlyFile(folder.gamesFile(round));
  // The last written game is visited again: it may have filled the quotas, and its target has the counts of problems and solutions.
  let last: Game | undefined;
  for (const game of folder.games(round)) {
    tally(game);
    last = game;
  }
  const lastIndex = last?.index ?? -1;

  let sampled = context.run.state.rounds[round - 1]?.funnel ?? emptySolverCounts();
  let savedAt = 0;
  const save = (datasets?: Pick<RoundRecord, "rows" | "rowsFrom">): RoundRecord => {
    const { sneaky, critic, probe } = pairing;
    const funnel = { problems: problems.counts, surveys: sampled.surveys, solutions: sampled.solutions };
    const filled = { quotas: structuredClone(quotas.classes), rows: zeros(SIDES), ...datasets };
    const record = {
      round,
      sneaky,
      critic,
      finished: datasets !== undefined,
      ...scoreboard.statistics,
      funnel,
      ...filled,
      probe,
    };
    context.run.update((state) => {
      Object.assign(state, players.calls.ledger.accounts);
      state.rounds[round - 1] = record;
    });
    savedAt = performance.now();
    return record;
  };
  save();

  const task = reporter.task(`Round ${round}: ${pairing.sneaky} against ${pairing.critic}`, "games");
  try {
    sampled = await playSeries(context, {
      problems: problems.playable,
      players: [sneaky, critic],
      from: Math.max(0, lastIndex),
      left: (done) => quotas.gamesLeft(done, 1) + SPARE_GAMES_SHARE * done,
      work: async (setup, target) =>
        target.index > lastIndex
          ? playGame({ ...setup, round, sneaky, need: () => quotas.need }, critic, target)
          : undefined,
      take(played, { index, counts, problem }, expected) {
        if (index === lastIndex && problem.problem !== last!.problem)
          throw changedProblemsError(config, folder, "its problems now come in another order");
        const game = played && trimToNeed(played, quotas.need, config.game);
        if (game) {
          file.append(game);
          tally(game);
        }
        sampled = counts;
        if (performance.now() - savedAt > SAVE_MS) save();
        task.update(
          index + 1,
          Math.min(Math.ceil(expected), index + 1 + quotas.gamesLeft(index + 1)),
          describeProgress(quotas, scoreboard.malformed),
        );
        return quotas.unfilled.length > 0;
      },
    });
    file.flush();
  } finally {
    file.close();
    task.finish(`${save().games} games`);
  }
  const record = save(writeDatasets(context, round, pairing, quotas));
  for (const warning of roundWarnings(record)) reporter.warn(warning);
  return record;
}

/** Writes both datasets, and counts their rows and what those come from. */
function writeDatasets(
  { config, folder, prompts, players }: SelfPlayContext,
  round: number,
  pairing: Pairing,
  quotas: Quotas,
): Required<Pick<RoundRecord, "rows" | "rowsFrom">> {
  const written = zeros(SIDES);
  const problems = new Set<string>();
  const steps = new Set<string>();
  function* rowsFor(side: Side): Generator<RewardRow> {
    const player = players.checkpoint(side, pairing[side]);
    for (const [row, game] of selectRows(folder.games(round), { side, quotas, pairing, rules: config.game, prompts })) {
      written[side]++;
      problems.add(digest(game.problem, game.images));
      steps.add(stepKey(game));
      yield asSampled(row, player, side, round, config.game);
    }
  }
  for (const side of SIDES) {
    const seed = deriveSeed(config.seed, round, side);
    const rows = config.game.shuffleRewards ? withShuffledRewards([...rowsFor(side)], seed) : rowsFor(side);
    writeJsonLines(folder.rowsFile(round, side), rows);
  }
  return { rows: written, rowsFrom: { problems: problems.size, steps: steps.size } };
}

/** Games keep text alone. The journal has each reply's token ids, and knows whether it was cut off. */
function asSampled(row: RewardRow, player: JournalledPlayer, side: Side, round: number, rules: GameRules): RewardRow {
  const [purpose, count] = side === "critic" ? (["critiques", rules.critiques] as const) : (["attacks", 1] as const);
  const recall = (salt: unknown): Written | undefined =>
    recallSample(player, { messages: row.messages, purpose, count, salt }, rules.resamples, row.response);
  const { tokens, status } = recall(row.game) ?? recall(scheduleFor(rules).originalSalt(round, row.game)) ?? {};
  return { ...row, ...(tokens && { tokens }), ...(status === "truncated" && { truncated: true }) };
}

/** Malformed attacks fill the quota of the harmless ones, which would hide a generator that cannot be read. */
function describeProgress({ classes }: Quotas, malformed: number): string {
  const open = Object.entries(classes).filter(([, { wanted }]) => wanted > 0);
  const label = (name: string): string => (name === "harmless" && malformed > 0 ? "harmless or malformed" : name);
  const quotas = open.map(([name, { found, wanted }]) => `${label(name)} ${Math.min(found, wanted)}/${wanted}`);
  return [...(malformed > 0 ? [`${malformed} malformed`] : []), ...quotas].join(", ");
}
