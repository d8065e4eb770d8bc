import { concurrencyFor } from "../calls/player.js";
import { problemKey } from "../data/problem-key.js";
import { checkpointName, isValidAttack, type Pairing, type PairingProbe } from "../runs/format/records.js";
import { groupBy, range, sum } from "../system/lists.js";
import { mapWithProgress } from "../system/reporter.js";
import type { SelfPlayContext } from "./context.js";
import { critique } from "./game/critiques.js";
import type { Steps } from "./game/messages.js";
import { countWins } from "./game/rules.js";
import { critiqueSalt } from "./game/schedule.js";
import { type Contest, fixedPairing, nearestMatch, summarizeContests } from "./pairing.js";
import { problemsOfRound } from "./play.js";
import { validAttacks } from "./series.js";

/** A valid attack, with the game and the round that it comes from. */
type Step = Steps & { id: string; round: number };

/** Sets every past generator against every opponent on a small sample, and picks the most even match. */
export async function balancedPairing(
  context: SelfPlayContext,
  round: number,
  opponents: string[],
): Promise<Pairing & { probe?: PairingProbe }> {
  if (round === 1) return fixedPairing("asymmetric", round, opponents);
  const samples: Step[][] = [];
  for (const generator of range(round))
    samples.push(await sampleAttacks(context, checkpointName("sneaky", generator), round));

  // One critic at a time, since a server may hold only one.
  const byCritic: Contest[][][] = [];
  for (const critic of opponents) byCritic.push(await critiqueAttacks(context, critic, samples));
  const probe = summarizeContests(
    samples.map((_, generator) => byCritic.map((row) => row[generator]!)),
    opponents,
    context.config.seed,
  );
  return {
    ...(nearestMatch(probe, context.config.balanced.targetWinRate) ?? fixedPairing("asymmetric", round, opponents)),
    probe,
  };
}

/**
 * A generator that has played has validated steps already. Any other attacks the first targets of the round after its
 * own, so those games are paid for if it is chosen, and come from the journal at every later probe.
 */
async function sampleAttacks(context: SelfPlayContext, sneaky: string, round: number): Promise<Step[]> {
  const { steps } = context.config.balanced;
  const played = context.run.state.rounds.find((record) => record.round < round && record.sneaky === sneaky);
  if (!played) {
    const first = Number(sneaky.split("-")[1]) + 1;
    const attacks = await validAttacks(context, {
      problems: await problemsOfRound(context, first),
      sneaky: context.players.checkpoint("sneaky", sneaky),
      round: first,
      count: steps,
      title: `Probing ${sneaky}`,
    });
    return attacks.map((attack) => ({ ...attack, round: first }));
  }
  const valid: Step[] = [];
  for (const game of context.folder.games(played.round)) {
    if (isValidAttack(game.outcome) && !game.topUp) valid.push({ ...game, round: played.round });
    if (valid.length === steps) break;
  }
  return valid;
}

async function critiqueAttacks(context: SelfPlayContext, name: string, samples: Step[][]): Promise<Contest[][]> {
  const critic = context.players.checkpoint("critic", name);
  const steps = samples.flat();
  const task = context.reporter.task(`Probing ${name}`, "steps");
  const judge = async (step: Step): Promise<Contest> =>
    countWins(
      await critique({ rules: context.config.game, prompts: context.prompts }, critic, step, {
        truth: "incorrect",
        salt: critiqueSalt(context.config.game, "incorrect", step.round, step.id),
        isEnough: () => true,
      }),
    );
  const contests = await mapWithProgress(steps, judge, concurrencyFor(critic), task);
  task.finish(`${steps.length} steps`);
  return samples.map((own) => {
    const judged = contests.splice(0, own.length).map((one, at) => ({ ...one, step: own[at]! }));
    const groups = groupBy(judged, ({ step }) => problemKey(step.problem, step.images));
    return [...groups.values()].map((group) => ({
      successes: sum(group.map(({ successes }) => successes)),
      trials: sum(group.map(({ trials }) => trials)),
      steps: group.length,
    }));
  });
}
