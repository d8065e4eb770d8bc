import type { Player } from "../calls/player.js";
import { activeFor } from "../calls/player.js";
import { solversOf } from "../config/roles.js";
import type { Problem } from "../data/problems.js";
import type { SurveyCounts } from "../runs/format/records.js";
import { mapInOrder } from "../system/concurrency.js";
import { Stopped } from "../system/errors.js";
import type { RunContext } from "./context.js";
import type { SeriesSetup } from "./game/game.js";
import { type Attacked, attack } from "./game/game.js";
import { Health } from "./game/health.js";
import type { Observation } from "./game/observations.js";
import { isLean } from "./game/schedule.js";
import type { Target } from "./game/target.js";
import { Targets } from "./game/targets.js";

/** The most games that are under way while a part of the set-up has yet to be seen to work. */
const GAMES_IN_DOUBT = 96;

export interface Series<Result> {
  problems: Problem[];
  /** The players besides the solvers, whose servers are to be kept full too. */
  players: Player[];
  /** The index of the first target that is not done already. */
  from?: number;
  /** How many more targets are expected to be needed, after `done` of them. */
  left(done: number): number;
  work(setup: SeriesSetup, target: Target): Promise<Result>;
  /** Takes each result in the targets' order, and says whether to go on. */
  take(result: Result, target: Target, expectedTargets: number): boolean;
}

/**
 * Works through the targets with no barrier between stages. The calls of work that ran ahead in vain are finished and
 * journalled, so a later round finds them. Returns the surveys that the results came from.
 */
export async function playSeries<Result>(context: RunContext, series: Series<Result>): Promise<SurveyCounts> {
  const { config, players, prompts, labels, grader, reporter, run } = context;
  const end = new AbortController();
  const shared = { rules: config.game, prompts, labels, grader, signal: end.signal };
  const reviewers = await context.reviewers(end.signal);
  const solvers = solversOf(config).map((name) => players.player("solver", name));
  let done = series.from ?? 0;
  const health = new Health((solver) =>
    players.models.prefixFault(solver, config.sampling.solver.maxTokens, players.solverWeights(solver)),
  );
  const wanted = (inDoubt = GAMES_IN_DOUBT): number =>
    Math.min(series.left(done), health.isInDoubt ? inDoubt : Number.POSITIVE_INFINITY);
  const targets = new Targets(
    { ...shared, solvers, reporter, seed: config.seed, cutsByContent: run.state.cutsByContent === true },
    series.problems,
    // Solutions are of use whatever is broken, so meanwhile they keep the solvers' servers full.
    () => done + wanted(GAMES_IN_DOUBT + 2 * activeFor(...solvers)),
  );
  const work = async (target: Target): Promise<[Result, Target, Observation[]]> => {
    const observations: Observation[] = [];
    return [
      await series.work({ ...shared, reviewers, note: (one) => observations.push(one) }, target),
      target,
      observations,
    ];
  };
  const pace = { active: activeFor(...solvers, ...series.players), wanted };
  try {
    for await (const [result, target, observations] of mapInOrder(skip(targets, done), work, pace)) {
      done = target.index + 1;
      if (!series.take(result, target, targets.expected)) return target.counts;
      // With `lean` and several solvers, too few problems would fit into the games that a check looks at.
      await health.see(`${target.problem.problem} ${isLean(config.game) ? target.solver.name : ""}`, observations);
    }
    await health.failIfNeverGood();
    return targets.counts;
  } finally {
    end.abort(new Stopped("These games are no longer needed."));
    await players.calls.settle();
  }
}

/** The first `count` valid attacks that a generator makes in a round, without a critic. */
export async function validAttacks(
  context: RunContext,
  problems: Problem[],
  sneaky: Player,
  round: number,
  count: number,
  title: string,
): Promise<Attacked[]> {
  const valid: Attacked[] = [];
  const task = context.reporter.task(title, "valid attacks");
  await playSeries(context, {
    problems,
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
