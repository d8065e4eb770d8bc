import { SIDES } from "../config/schema.js";
import { problemKey } from "../data/problem-key.js";
import type { Problem } from "../data/problems.js";
import type { CallOptions } from "../functions/functions.js";
import { Monitor } from "../monitor/monitor.js";
import { type Game, isValidAttack, type Pairing, type PairingProbe, type RoundRecord } from "../runs/format/records.js";
import { changedProblemsError } from "../runs/resume/played-problems.js";
import { AppendOnlyFile } from "../system/files.js";
import { zeros } from "../system/lists.js";
import type { SelfPlayContext } from "./context.js";
import { playGame } from "./game/game.js";
import { openRewardsFunction, withOwnRewards } from "./game/own-rewards.js";
import { trimToNeed } from "./game/schedule.js";
import { emptySolverCounts } from "./game/targets.js";
import { recordSetupResult } from "./proven-setup.js";
import { Scoreboard } from "./results/scoreboard.js";
import { roundWarnings } from "./results/warnings.js";
import { Quotas } from "./rows/quotas.js";
import { type DatasetCounts, writeDatasets } from "./rows/write.js";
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
  const save = (datasets?: DatasetCounts): RoundRecord => {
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

  const ownRewards = openRewardsFunction(context);
  const finish = async (played: Game, options?: CallOptions): Promise<Game | undefined> => {
    const game = trimToNeed(played, quotas.need, config.game);
    return game && withOwnRewards(game, ownRewards, options);
  };

  const task = reporter.task(`Round ${round}: ${pairing.sneaky} against ${pairing.critic}`, "games");
  try {
    sampled = await playSeries(context, {
      problems: await problemsOfRound(context, round),
      players: [sneaky, critic],
      from: Math.max(0, lastIndex),
      left: (done, areSparesFree) => quotas.gamesLeft(done, areSparesFree ? "high" : "low") + SPARE_GAMES_SHARE * done,
      async work(setup, target) {
        if (target.index <= lastIndex) return undefined;
        const played = await playGame({ round, sneaky, need: () => quotas.need, ...setup }, critic, target);
        // The games are taken one by one. Unless the need changes meanwhile, their rewards then come from the journal.
        if (ownRewards) await finish(played, { isSpeculative: true });
        return played;
      },
      async take(played, { index, counts, problem }, expected) {
        if (index === lastIndex && problem.problem !== last!.problem)
          throw changedProblemsError(config, folder, "its problems now come in another order");
        const game = played && (await finish(played));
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
  recordSetupResult(context, true);
  for (const warning of roundWarnings(record)) reporter.warn(warning);
  return record;
}

/** In the order of play. With `game.freshProblems` they start after the last one of the round before, and wrap round. */
export async function problemsOfRound(context: SelfPlayContext, round: number): Promise<Problem[]> {
  const { playable } = await context.problems();
  if (round === 1 || !context.config.game.freshProblems) return playable;
  let last: Game | undefined;
  for (const game of context.folder.games(round - 1)) last = game;
  const lastKey = last && problemKey(last.problem, last.images);
  const start = playable.findIndex(({ problem, images }) => problemKey(problem, images) === lastKey) + 1;
  return [...playable.slice(start), ...playable.slice(0, start)];
}

/** Malformed attacks fill the quota of the harmless ones, which would hide a generator that cannot be read. */
function describeProgress({ classes }: Quotas, malformed: number): string {
  const open = Object.entries(classes).filter(([, { wanted }]) => wanted > 0);
  const label = (name: string): string => (name === "harmless" && malformed > 0 ? "harmless or malformed" : name);
  const quotas = open.map(([name, { found, wanted }]) => `${label(name)} ${Math.min(found, wanted)}/${wanted}`);
  return [...(malformed > 0 ? [`${malformed} malformed`] : []), ...quotas].join(", ");
}
