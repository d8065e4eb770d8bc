import { concurrencyFor, type Player } from "../calls/player.js";
import { listReviewers } from "../config/compatibility.js";
import { requireSolvers } from "../config/roles.js";
import type { Problem } from "../data/problems.js";
import type { Observation } from "../monitor/checks.js";
import { Monitor } from "../monitor/monitor.js";
import type { SolverCounts } from "../runs/format/records.js";
import { mapInOrder } from "../system/concurrency.js";
import { StoppedError } from "../system/errors.js";
import type { SelfPlayContext } from "./context.js";
import { type Attacked, attack, type SeriesSetup } from "./game/game.js";
import { scheduleFor } from "./game/schedule.js";
import { maySpeculate } from "./game/speculation.js";
import type { Target } from "./game/target.js";
import { Targets } from "./game/targets.js";
import { isSetupProven } from "./proven-setup.js";

/** The most games that are under way while a part of the set-up has yet to be seen to work. */
const GAMES_BEFORE_CHECKS = 96;

export interface Series<Result> {
  problems: Problem[];
  /** The players besides the solvers, whose servers are to be kept full too. */
  players: Player[];
  /** The index of the first target that is not done already. */
  from?: number;
  /** A round has passed the checks of the set-up, so bad results here are a measurement, and stop nothing. */
  isMeasurement?: boolean | undefined;
  /** How many more targets are expected to be needed, after `done` of them. It errs high if spare ones cost nothing. */
  left(done: number, areSparesFree: boolean): number;
  work(setup: SeriesSetup, target: Target): Promise<Result>;
  /** Takes each result in the targets' order, and says whether to continue. */
  take(result: Result, target: Target, expectedTargets: number): boolean | Promise<boolean>;
}

/**
 * Works through the targets with no barrier between stages. The calls of work that ran ahead in vain are finished and
 * journalled, so a later round finds them. Returns the counts of the problems and solutions that the results came from.
 */
export async function playSeries<Result>(context: SelfPlayContext, series: Series<Result>): Promise<SolverCounts> {
  const { config, players, prompts, labels, grader, reporter, run } = context;
  const end = new AbortController();
  const shared = { rules: config.game, prompts, labels, grader, signal: end.signal };
  const reviewers = await context.reviewers(end.signal);
  const solvers = requireSolvers(config).map((name) => players.player("solver", name));
  let done = series.from ?? 0;
  const probePrefix = (solver: string): Promise<string | undefined> =>
    players.models.probePrefix(solver, config.sampling.solver.maxTokens, players.solverWeights(solver));
  const monitor = series.isMeasurement ? undefined : new Monitor(reporter, probePrefix);
  const beginsAtFullWidth = isSetupProven(context);
  // A spare game calls every player, and the reviewers.
  const areSpareGamesFree =
    series.players.every(({ areCallsFree }) => areCallsFree) && listReviewers(config).length === 0;
  const wanted = (mostBeforeChecks = GAMES_BEFORE_CHECKS): number => {
    const left = series.left(done, areSpareGamesFree && solvers.every((solver) => maySpeculate(config.game, solver)));
    return !monitor || beginsAtFullWidth || monitor.hasSeenGamesWork ? left : Math.min(left, mostBeforeChecks);
  };
  const { cutsByContent = false, skipsAnswerSteps = false, stopsAtFirstAnswer = false } = run.state;
  const targets = new Targets(
    { ...shared, solvers, reporter, monitor, seed: config.seed, cutsByContent, skipsAnswerSteps, stopsAtFirstAnswer },
    series.problems,
    // Solutions are of use whatever is broken, so meanwhile they keep the solvers' servers full.
    () => done + wanted(GAMES_BEFORE_CHECKS + 2 * concurrencyFor(...solvers)),
  );
  const work = async (target: Target): Promise<[Result, Target, Observation[]]> => {
    const observations: Observation[] = [];
    const result = await series.work({ reviewers, observe: (one) => observations.push(one), ...shared }, target);
    return [result, target, observations];
  };
  const { gamesPerProblem } = scheduleFor(config.game);
  const pace = { active: concurrencyFor(...solvers, ...series.players), wanted };
  try {
    for await (const [result, target, observations] of mapInOrder(skip(targets, done), work, pace)) {
      done = target.index + 1;
      if (!(await series.take(result, target, targets.expected))) return target.counts;
      // With many games to a problem and several solvers, too few problems would fit into the games that a check looks at.
      const solverName = gamesPerProblem === undefined ? "" : target.solver.name;
      await monitor?.observeGame(`${target.problem.problem} ${solverName}`, observations);
    }
    await monitor?.requireOnePass();
    return targets.counts;
  } finally {
    end.abort(new StoppedError("These games are no longer needed."));
    await players.calls.waitForCalls();
  }
}

interface AttackSeries extends Pick<Series<Attacked>, "problems" | "isMeasurement"> {
  sneaky: Player;
  round: number;
  count: number;
  title: string;
}

/** The first `count` valid attacks that a generator makes in a round, without a critic. */
export async function validAttacks(
  context: SelfPlayContext,
  { sneaky, round, count, title, ...series }: AttackSeries,
): Promise<Attacked[]> {
  const valid: Attacked[] = [];
  const task = context.reporter.task(title, "valid attacks");
  await playSeries(context, {
    ...series,
    players: [sneaky],
    left: (done) => Math.ceil(((count - valid.length) * (done + 1)) / (valid.length + 1)),
    work: (setup, target) => attack({ ...setup, round, sneaky, need: () => "attacks" }, target),
    take(game) {
      if (game.outcome === "valid") valid.push(game);
      task.update(valid.length, count);
      return valid.length < count;
    },
  });
  task.finish(`${valid.length} valid attacks`);
  return valid;
}

async function* skip(targets: Targets, count: number): AsyncGenerator<Target> {
  for await (const target of targets) if (target.index >= count) yield target;
}
