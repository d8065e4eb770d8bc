// A round is played against an older critic, so its rows never show the mistakes that the best critic still makes.
// That critic therefore critiques the round's validated steps too, which costs no rollouts.

import { rmSync } from "node:fs";
import { concurrencyFor } from "../calls/player.js";
import { checkpointName, type Game, isValidAttack, type RoundRecord } from "../runs/format/records.js";
import { mapInOrder } from "../system/concurrency.js";
import { StoppedError } from "../system/errors.js";
import { AppendOnlyFile, readJsonLines } from "../system/files.js";
import type { SelfPlayContext } from "./context.js";
import { playCriticTurn } from "./game/game.js";
import { openRewardsFunction, withOwnRewards } from "./game/own-rewards.js";
import { Quotas } from "./rows/quotas.js";
import { writeRows } from "./rows/write.js";
import { findCheckpoint } from "./update.js";

export async function redrawCritiques(context: SelfPlayContext, record: RoundRecord): Promise<void> {
  const { config, folder, reporter, run } = context;
  const { round } = record;
  if (record.redrawn || record.rows.critic === 0 || findCheckpoint(context, checkpointName("critic", round))) return;
  // A critic that the reported steps have chosen may not shape the training.
  const best = run.state.promotions?.findLast(({ promoted, judgedOn }) => promoted && judgedOn === "development")?.name;
  const criticRows = Math.floor(config.game.redrawnShare * config.game.criticRows);
  const quotas = new Quotas({ ...config.game, criticRows, sneakyRows: 0 });
  if (!best || best === record.critic || quotas.unfilled.length === 0) return;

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
  const { rows } = writeRows(context, folder.redrawnFile(round, "critic"), "critic", {
    round,
    games,
    quotas,
    policy: best,
  });
  run.update((state) => Object.assign(state.rounds[round - 1]!, { redrawn: { critic: best, rows } }));
  task.finish(`${rows} more rows`);
}

/** The round's valid games in their order, as they end against this critic. `wanted` estimates how many more are needed. */
async function* critiqueAgain(
  context: SelfPlayContext,
  round: number,
  name: string,
  wanted: () => number,
): AsyncGenerator<Game> {
  const { config, folder, players, prompts } = context;
  const critic = players.checkpoint("critic", name);
  const ownRewards = openRewardsFunction(context);
  const end = new AbortController();
  const setup = { rules: config.game, prompts, round, need: () => "all" as const, signal: end.signal };
  function* validGames(): Generator<Game> {
    for (const { reward: _, rewardsFailed: __, ...game } of folder.games(round))
      if (isValidAttack(game.outcome)) yield game;
  }
  const work = async (game: Game): Promise<Game> =>
    withOwnRewards(await playCriticTurn(setup, critic, game), ownRewards);
  try {
    yield* mapInOrder(validGames(), work, { active: concurrencyFor(critic), wanted });
  } finally {
    end.abort(new StoppedError("These critiques are no longer needed."));
    await players.calls.waitForCalls();
  }
}
