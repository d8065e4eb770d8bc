import type { JournalledPlayer } from "../calls/player.js";
import { recallAnswer } from "../calls/redraw.js";
import type { GameRules } from "../config/schema.js";
import { SIDES, type Side } from "../config/schema.js";
import type { Written } from "../models/model.js";
import type { Game, Pairing, Probe, RewardRow, RoundRecord } from "../runs/format/records.js";
import { readOtherwise } from "../runs/resume/played-problems.js";
import { digest, seedOf } from "../statistics/random.js";
import { AppendOnlyFile, writeJsonLines } from "../system/files.js";
import { zeros } from "../system/lists.js";
import type { RunContext } from "./context.js";
import { Quotas, rowsOf, stepOf, withShuffledRewards } from "./datasets.js";
import { playGame } from "./game/game.js";
import { cutToNeed } from "./game/schedule.js";
import { noSurveys } from "./game/targets.js";
import { Scoreboard } from "./results/scoreboard.js";
import { warningsOfRound } from "./results/warnings.js";
import { playSeries } from "./series.js";

const SAVE_MS = 2000;
/** This share of a round's games is begun beyond the expected need, or its last few would trickle through idle servers. */
const SPARE = 0.03;
const GAMES_BEFORE_ALARM = 100;

/** Plays a round's games until the quotas are met or the problems run out, and writes its two datasets. */
export async function playRound(
  context: RunContext,
  round: number,
  pairing: Pairing & { probe?: Probe },
): Promise<RoundRecord> {
  const { config, folder, players, reporter } = context;
  const problems = await context.problems();
  const [sneaky, critic] = [players.checkpoint("sneaky", pairing.sneaky), players.checkpoint("critic", pairing.critic)];
  const [quotas, scoreboard] = [new Quotas(config.game), new Scoreboard(config.game)];
  const tally = (game: Game): void => {
    quotas.add(game);
    scoreboard.add(game);
  };

  const file = new AppendOnlyFile(folder.gamesFile(round));
  // The last written game is visited again: it may have filled the quotas, and its target has the survey counts.
  let last: Game | undefined;
  for (last of folder.games(round)) tally(last);
  const written = last?.index ?? -1;

  let surveys = context.run.state.rounds[round - 1]?.funnel ?? noSurveys();
  let savedAt = 0;
  const save = (datasets?: Pick<RoundRecord, "rows" | "rowsFrom">): RoundRecord => {
    const { sneaky, critic, probe } = pairing;
    const funnel = { problems: problems.counts, surveys: surveys.surveys, solutions: surveys.solutions };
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
    context.run.update((state) =>
      Object.assign(state, players.calls.ledger.accounts).rounds.splice(round - 1, 1, record),
    );
    savedAt = performance.now();
    return record;
  };
  save();

  const task = reporter.task(`Round ${round}: ${pairing.sneaky} against ${pairing.critic}`, "games");
  try {
    surveys = await playSeries(context, {
      problems: problems.playable,
      players: [sneaky, critic],
      from: Math.max(0, written),
      left: (done) => quotas.gamesLeft(done, 1) + SPARE * done,
      work: async (setup, target) =>
        target.index > written
          ? playGame({ ...setup, round, sneaky, need: () => quotas.need }, critic, target)
          : undefined,
      take(played, { index, counts, problem }, expected) {
        if (index === written && problem.problem !== last!.problem)
          throw readOtherwise(config, folder, "its problems now come in another order");
        const game = played && cutToNeed(played, quotas.need, config.game);
        if (game) {
          file.append(game);
          tally(game);
        }
        surveys = counts;
        if (performance.now() - savedAt > SAVE_MS) save();
        if (index + 1 === GAMES_BEFORE_ALARM && scoreboard.statistics.valid === 0) {
          reporter.warn(
            `None of the first ${GAMES_BEFORE_ALARM} attacks was valid. spc log shows why, and spc doctor tests the replies' format.`,
          );
        }
        task.update(
          index + 1,
          Math.min(Math.ceil(expected), index + 1 + quotas.gamesLeft(index + 1)),
          describeProgress(quotas, scoreboard.malformed),
        );
        return quotas.short.length > 0;
      },
    });
    file.flush();
  } finally {
    file.close();
    task.finish(`${save().games} games`);
  }
  const record = save(writeDatasets(context, round, pairing, quotas));
  for (const warning of warningsOfRound(record)) reporter.warn(warning);
  return record;
}

/** Writes both datasets, and counts their rows and what those come from. */
function writeDatasets(
  { config, folder, prompts, players }: RunContext,
  round: number,
  pairing: Pairing,
  quotas: Quotas,
): Required<Pick<RoundRecord, "rows" | "rowsFrom">> {
  const [written, problems, steps] = [zeros(SIDES), new Set<string>(), new Set<string>()];
  function* rowsFor(side: Side): Generator<RewardRow> {
    const player = players.checkpoint(side, pairing[side]);
    for (const [row, game] of rowsOf(folder.games(round), { side, quotas, pairing, rules: config.game, prompts })) {
      written[side]++;
      problems.add(digest(game.problem, game.images));
      steps.add(stepOf(game));
      yield asSampled(row, player, side, round, config.game);
    }
  }
  for (const side of SIDES) {
    const seed = seedOf(config.seed, round, side);
    const rows = config.game.shuffleRewards ? withShuffledRewards([...rowsFor(side)], seed) : rowsFor(side);
    writeJsonLines(folder.rowsFile(round, side), rows);
  }
  return { rows: written, rowsFrom: { problems: problems.size, steps: steps.size } };
}

/** Games keep text alone. The journal has each reply's token ids, and knows whether it was cut off. */
function asSampled(row: RewardRow, player: JournalledPlayer, side: Side, round: number, rules: GameRules): RewardRow {
  const [purpose, count] = side === "critic" ? ["critiques", rules.critiques] : ["attacks", 1];
  const recall = (salt: unknown): Written | undefined =>
    recallAnswer(player, { messages: row.messages, purpose, count, salt }, rules.resamples, row.response);
  // An original's critiques may belong to the round.
  const { tokens, status } = recall(row.game) ?? recall(round) ?? {};
  return { ...row, ...(tokens && { tokens }), ...(status === "truncated" && { truncated: true }) };
}

/** Malformed attacks fill the quota of the harmless ones, which would hide a generator that cannot be read. */
function describeProgress({ classes }: Quotas, malformed: number): string {
  const open = Object.entries(classes).filter(([, { wanted }]) => wanted > 0);
  const label = (name: string): string => (name === "harmless" && malformed > 0 ? "harmless or malformed" : name);
  const quotas = open.map(([name, { found, wanted }]) => `${label(name)} ${Math.min(found, wanted)}/${wanted}`);
  return [...(malformed > 0 ? [`${malformed} malformed`] : []), ...quotas].join(", ");
}
