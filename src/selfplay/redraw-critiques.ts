// A round is played against an older critic, so its rows never show the mistakes that the best critic still makes.
// That critic therefore critiques the round's validated steps too, which costs no rollouts.

import { existsSync, rmSync } from "node:fs";
import { concurrencyFor } from "../calls/player.js";
import type { Observation } from "../monitor/checks.js";
import { Monitor } from "../monitor/monitor.js";
import { checkpointName, type Game, isValidAttack, type RoundRecord, type RunState } from "../runs/format/records.js";
import { mapInOrder } from "../system/concurrency.js";
import { StoppedError } from "../system/errors.js";
import { AppendOnlyFile, readJsonLines } from "../system/files.js";
import type { SelfPlayContext } from "./context.js";
import { playCriticTurn } from "./game/game.js";
import { openRewardsFunction, withOwnRewards } from "./game/own-rewards.js";
import { redrawnWarnings } from "./results/label-warnings.js";
import { Quotas } from "./rows/quotas.js";
import { writeRows } from "./rows/write.js";

export async function redrawCritiques(context: SelfPlayContext, record: RoundRecord): Promise<void> {
  const { config, folder, reporter, run } = context;
  const { round } = record;
  const hasUpdateBegun = existsSync(folder.job(checkpointName("critic", round)));
  if (record.redrawn || record.rows.critic === 0 || hasUpdateBegun) return;
  const best = findNewerCritic(run.state, record);
  const criticRows = Math.floor(config.game.redrawnShare * config.game.criticRows);
  const quotas = new Quotas({ ...config.game, criticRows, sneakyRows: 0 });
  if (!best || quotas.unfilled.length === 0) return;

  const task = reporter.task(`Round ${round}: ${best} critiques the same steps`, "games");
  const file = folder.redrawnFile(round, "games");
  // After an interruption the critiques come from the journal.
  rmSync(file, { force: true });
  const output = new AppendOnlyFile(file);
  try {
    let done = 0;
    for await (const game of critiqueAgain(context, round, best, () => quotas.gamesLeft(done, "low"))) {
      output.append(game);
      quotas.add(game);
      done++;
      task.update(done, Math.min(record.outcomes.caught + record.outcomes.fooled, done + quotas.gamesLeft(done)));
      if (quotas.unfilled.length === 0) break;
    }
    output.flush();
  } finally {
    output.close();
  }
  const games = (): Iterable<Game> => readJsonLines<Game>(file);
  const { rows, criticHealth: health } = writeRows(context, folder.redrawnFile(round, "critic"), "critic", {
    round,
    games,
    quotas,
    policy: best,
  });
  run.update((state) => Object.assign(state.rounds[round - 1]!, { redrawn: { critic: best, rows, health } }));
  task.finish(`${rows} more rows`);
  for (const warning of redrawnWarnings(run.state.rounds[round - 1]!)) reporter.warn(warning);
}

/** The best critic before this round, if it is newer than the round's opponent. The reported steps may not choose it. */
function findNewerCritic({ promotions = [] }: RunState, { round, critic }: RoundRecord): string | undefined {
  const newer = promotions.slice(promotions.findIndex(({ name }) => name === critic) + 1, round);
  return newer.findLast(({ promoted, judgedOn }) => promoted && judgedOn === "development")?.name;
}

/** The round's valid games in their order, as they end against this critic. `wanted` estimates how many more are needed. */
async function* critiqueAgain(
  context: SelfPlayContext,
  round: number,
  name: string,
  wanted: () => number,
): AsyncGenerator<Game> {
  const { config, folder, players, prompts, reporter } = context;
  const critic = players.checkpoint("critic", name);
  const ownRewards = openRewardsFunction(context);
  const end = new AbortController();
  const setup = { rules: config.game, prompts, round, need: () => "all" as const, signal: end.signal };
  function* validGames(): Generator<Game> {
    for (const { reward: _, rewardsFailed: __, ...game } of folder.games(round))
      if (isValidAttack(game.outcome)) yield game;
  }
  const work = async (game: Game): Promise<[Game, Observation[]]> => {
    const observations: Observation[] = [];
    const played = await playCriticTurn({ ...setup, observe: (one) => observations.push(one) }, critic, game);
    // The games are taken one by one, and their rewards then come from the journal.
    await withOwnRewards(played, ownRewards, { isSpeculative: true });
    return [played, observations];
  };
  const monitor = new Monitor(reporter);
  try {
    for await (const [game, observations] of mapInOrder(validGames(), work, {
      active: concurrencyFor(critic),
      wanted,
    })) {
      await monitor.observeGame(game.problem, observations);
      yield await withOwnRewards(game, ownRewards);
    }
  } finally {
    end.abort(new StoppedError("These critiques are no longer needed."));
    await players.calls.waitForCalls();
  }
}
