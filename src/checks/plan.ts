// What rounds will cost, worked out without calling a model.

import type { Prompts } from "../config/prompts.js";
import { requireModel, requireSolvers } from "../config/roles.js";
import type { Config, GameRules, Role, Side } from "../config/schema.js";
import type { Problems } from "../data/problems.js";
import { estimatePromptTokens } from "../models/endpoint/replies/usage.js";
import type { Message } from "../models/model.js";
import type { Expense, RoundRecord, RunState } from "../runs/format/records.js";
import { type Spending, sumSpending } from "../runs/log/spending.js";
import { harmlessThreshold, nextBatchSize, stableThreshold } from "../selfplay/game/rules.js";
import { scheduleFor } from "../selfplay/game/schedule.js";
import { Quotas } from "../selfplay/rows/quotas.js";
import { mean, range, sum } from "../system/lists.js";

/** The two rates are the paper's for its first round. The rest are guesses at a 7B model on competition problems. */
const GUESSES = {
  attackSuccess: 0.215,
  sneakyWin: 0.206,
  pairsPerValid: 0.5,
  medium: 0.2,
  mediumSuccess: 0.4,
  rolloutSuccess: 0.85,
  stable: 0.6,
  kept: 0.7,
};
const REPLY_TOKENS = {
  solutions: 500,
  rollouts: 300,
  attacks: 250,
  critiques: 300,
  evaluation: 300,
  init: 300,
  draft: 2000,
};
const PREFIX_TOKENS = 200;
const STEP_TOKENS = 70;

export interface Plan {
  /** `measured`: the run's last finished round stands for each round to come. */
  basis: "guessed" | "measured";
  assumptions: Record<string, number>;
  rounds: number[];
  gamesPerRound: number;
  /** Whether the problems are expected to last until the quotas are met. */
  enoughProblems: boolean;
  items: (Spending & { role: Role; purpose: string; model: string; samples: number })[];
  total: Spending;
}

/** `taught` are the sides whose supervised rows the teachers have yet to write. */
export function planRounds(
  config: Config,
  prompts: Prompts,
  problems: Problems,
  last: number,
  state: RunState | undefined,
  taught: Side[],
): Plan {
  const finished = state?.rounds.filter((round) => round.finished) ?? [];
  const rounds = range(last)
    .map((index) => index + 1)
    .slice(finished.length);
  const estimate =
    finished.length > 0
      ? estimateFromRun(state!, finished, rounds.length, config.game.freshProblems)
      : estimateFromGuesses(config, prompts, problems, rounds.length, taught);
  const { expenses, ...rest } = estimate;
  const items = expenses
    .filter(({ calls }) => calls > 0)
    .map((expense) => ({ ...expense, ...sumSpending([expense], config.models) }));
  return { ...rest, rounds, items, total: sumSpending(expenses, config.models) };
}

type Estimate = Omit<Plan, "rounds" | "items" | "total"> & { expenses: Expense[] };

function estimateFromRun(
  { expenses, reused = [], rounds: begun }: RunState,
  finished: RoundRecord[],
  rounds: number,
  freshProblems: boolean,
): Estimate {
  const { games, quotas } = finished.at(-1)!;
  const factor = (rounds * games) / Math.max(1, sum(begun.map((round) => round.games)));
  const scaled = (value: number): number => Math.round(value * factor);
  return {
    basis: "measured",
    assumptions: {},
    gamesPerRound: games,
    enoughProblems: Object.values(quotas).every(({ found, wanted }) => found >= wanted),
    // Solutions are reused from round to round, unless the problems are fresh, and the supervised start is paid once.
    expenses: [...expenses, ...reused]
      .filter(({ purpose }) => (freshProblems || purpose !== "solutions") && purpose !== "init")
      .map((one) => ({
        ...one,
        calls: scaled(one.calls),
        samples: scaled(one.samples),
        promptTokens: scaled(one.promptTokens),
        completionTokens: scaled(one.completionTokens),
      })),
  };
}

function estimateFromGuesses(
  config: Config,
  prompts: Prompts,
  problems: Problems,
  rounds: number,
  taught: Side[],
): Estimate {
  const playable = [...problems.playable, ...problems.heldOut];
  const { game, init } = config;
  const solvers = requireSolvers(config);
  const valid = GUESSES.attackSuccess;
  const perGame: Record<string, number> = {
    harmless: 1 - valid,
    fooled: valid * GUESSES.sneakyWin,
    caught: valid * (1 - GUESSES.sneakyWin),
  };
  const gamesFor = Object.entries(new Quotas(game).classes).map(
    ([name, { wanted }]) => wanted / (perGame[name] ?? valid * GUESSES.pairsPerValid),
  );
  // Unstable games settle nothing, and come on top.
  const harming = valid / GUESSES.stable;
  const settled = 1 / (1 - valid + harming);
  const wanted = Math.max(...gamesFor) / settled;
  const own = config.problems!.ownSolutions;
  const schedule = scheduleFor(game);
  const perProblem = schedule.gamesPerProblem ?? (own ? 1 : GUESSES.mediumSuccess * game.maxSolutions);
  const gamesPerTried = own ? perProblem : (GUESSES.medium * perProblem) / Math.max(0.1, 1 - game.easyShare);
  const available = playable.length * solvers.length * gamesPerTried;
  const games = Math.min(wanted, available);
  const problemsTried = own
    ? 0
    : Math.min(playable.length * solvers.length, (games / gamesPerTried) * (game.freshProblems ? rounds : 1));

  const sample = playable.slice(0, 200);
  const meanPromptTokens = (
    render: (
      values: Record<"problem" | "prefix" | "step" | "wrongStep" | "draft", string> & { images?: string[] },
    ) => Message[],
    more: number,
  ): number =>
    more +
    mean(
      sample.map(({ problem, images }) =>
        estimatePromptTokens({ messages: render({ problem, images, prefix: "", step: "", wrongStep: "", draft: "" }) }),
      ),
    );
  const item = (
    role: Role,
    model: string,
    purpose: keyof typeof REPLY_TOKENS,
    calls: number,
    samples: number,
    prompt: number,
  ): Expense => ({
    role,
    model,
    purpose: purpose === "draft" ? "init" : purpose,
    calls: Math.round(calls),
    samples: Math.round(samples),
    promptTokens: Math.round(calls * prompt),
    completionTokens: Math.round(samples * Math.min(REPLY_TOKENS[purpose], config.sampling[role].maxTokens)),
  });
  const context = PREFIX_TOKENS + STEP_TOKENS;
  const harmful = games * settled * harming;
  const harmless = games * settled * (1 - valid);
  const waves = (success: number, needed: number, times: number): [number, number] => {
    const { calls, samples } = expectedRollouts(success, needed, game);
    return [calls * times, samples * times];
  };
  const steps = games / schedule.gamesPerStep;
  // A problem with one right solution among its first ones is of medium difficulty, and may get more.
  const more = schedule.moreSolutions(1, game.solutions);
  const rollouts = [
    waves(0, harmlessThreshold(game), harmful * rounds),
    waves(GUESSES.rolloutSuccess, harmlessThreshold(game), harmless * rounds),
    waves(GUESSES.rolloutSuccess, stableThreshold(game), Math.min(game.earlyStop ? harmful : games, steps) * rounds),
  ];
  const critiqued = (games * settled * valid + Math.min(games * settled * valid, steps)) * rounds;

  const expenses = solvers.flatMap((solver) => {
    const share = 1 / solvers.length;
    const solutions = problemsTried * (game.solutions + GUESSES.medium * more);
    return [
      item(
        "solver",
        solver,
        "solutions",
        share * problemsTried * (1 + GUESSES.medium),
        share * solutions,
        meanPromptTokens(prompts.solver, 0),
      ),
      item(
        "solver",
        solver,
        "rollouts",
        share * sum(rollouts.map(([calls]) => calls)),
        share * sum(rollouts.map(([, samples]) => samples)),
        meanPromptTokens(prompts.solver, context),
      ),
    ];
  });
  expenses.push(
    item(
      "sneaky",
      requireModel(config, "sneaky"),
      "attacks",
      games * rounds,
      games * rounds,
      meanPromptTokens(prompts.sneaky, context),
    ),
    item(
      "critic",
      requireModel(config, "critic"),
      "critiques",
      critiqued,
      critiqued * game.critiques,
      meanPromptTokens(prompts.critic, context),
    ),
  );
  if (taught.length > 0) {
    const teacher = requireModel(config, "teacher");
    const pairs = (taught.includes("sneaky") ? init.sneakyRows : 0) / GUESSES.kept;
    const steps = (taught.includes("critic") ? init.criticRows : 0) / GUESSES.kept;
    const start = [
      item("teacher", teacher, "init", pairs, pairs, meanPromptTokens(prompts.transform, context + STEP_TOKENS)),
      item(
        "reasoner",
        config.roles.reasoner ?? teacher,
        "draft",
        steps,
        steps,
        meanPromptTokens(prompts.draft, context),
      ),
      item(
        "teacher",
        teacher,
        "init",
        steps * GUESSES.kept,
        steps * GUESSES.kept,
        meanPromptTokens(prompts.rewrite, context + REPLY_TOKENS.draft),
      ),
    ];
    expenses.push(...start.map((one): Expense => (config.models[one.model]!.batch ? { ...one, batch: true } : one)));
  }
  return {
    basis: "guessed",
    assumptions: GUESSES,
    gamesPerRound: Math.round(games),
    enoughProblems: available >= wanted,
    expenses,
  };
}

/** Follows the stopping rule with rollouts that are right at an even rate. */
function expectedRollouts(
  success: number,
  needed: number,
  { rollouts, earlyStop }: GameRules,
): { calls: number; samples: number } {
  for (let calls = 0, samples = 0; ; calls++) {
    const right = Math.round(success * samples);
    const wave =
      nextBatchSize({ right, wrong: samples - right, void: 0 }, needed, rollouts) ||
      (earlyStop ? 0 : rollouts - samples);
    if (wave === 0) return { calls, samples };
    samples += wave;
  }
}
