// One game: attack, validate, critique.

import type { Player, SampleQuery } from "../../calls/player.js";
import { drawRetryingFailures } from "../../calls/redraw.js";
import type { Prompts } from "../../config/prompts.js";
import { hashQuestion } from "../../grading/function-grader.js";
import type { Observation } from "../../monitor/checks.js";
import type { Critique, Game } from "../../runs/format/records.js";
import type { StepVerdict } from "../../steps/verdict.js";
import { once } from "../../system/once.js";
import { readAttack } from "./attack.js";
import { type CritiqueRequest, type CritiqueSetup, critique, critiqueAhead } from "./critiques.js";
import { sneakyMessages } from "./messages.js";
import { observeAttack, observeRollouts, observeVoidRollouts } from "./observations.js";
import type { Reviewers } from "./review.js";
import { noRollouts, type RolloutSetup, rollOut } from "./rollouts.js";
import { harmlessThreshold, reachesThreshold, stableThreshold, validateAttack } from "./rules.js";
import { critiqueSalt, decideOutcome, givesRows, type Need, scheduleFor } from "./schedule.js";
import { drawAhead, maySpeculate, startAhead } from "./speculation.js";
import type { Target } from "./target.js";

/** What the games of a series share. */
export interface SeriesSetup extends RolloutSetup {
  prompts: Prompts;
  /** The headings of the players' prompts, which no step may imitate. */
  labels: string[];
  reviewers: Reviewers;
  /** Takes what a game shows of the set-up's health. */
  observe(observation: Observation): void;
}

export interface GameSetup extends SeriesSetup {
  round: number;
  sneaky: Player;
  /** Asked anew before each stage. It only ever narrows. */
  need(): Need;
}

type CriticTurnSetup = CritiqueSetup & Pick<GameSetup, "round" | "need">;

/** A game up to the critic's turn. */
export type Attacked = Omit<Game, "outcome"> & { outcome: Exclude<Game["outcome"], "fooled" | "caught"> | "valid" };

/** What an attack may ask of the critic before it is known to be valid. */
interface EarlyCritic {
  /** When games of one outcome alone are needed: whether this would be one, if it is valid. */
  isNeeded(game: Attacked): Promise<boolean>;
  /** Sends its first critiques ahead, once, if the critic has an idle slot. */
  critiqueAhead(game: Attacked): void;
}

export async function playGame(setup: GameSetup, critic: Player, target: Target): Promise<Game> {
  const { rules, need } = setup;
  let hasCritiquedAhead = false;
  const game = await attack(setup, target, {
    isNeeded: async (game) => decideOutcome(await critiqueStep(setup, critic, game, "incorrect"), rules) === need(),
    critiqueAhead(game) {
      if (hasCritiquedAhead || !maySpeculate(rules, critic)) return;
      hasCritiquedAhead = true;
      critiqueAhead(setup, critic, game, requestCritiques(setup, game, "incorrect"));
      if (need() === "all") critiqueAhead(setup, critic, game, requestCritiques(setup, game, "correct"));
    },
  });
  if (game.outcome !== "valid") return { ...game, outcome: game.outcome };
  if (need() === "harmless") return { ...game, outcome: "undecided" };
  return playCriticTurn(setup, critic, game);
}

/** The critic judges both steps of a valid attack, and its verdicts on the candidate decide the game. */
export async function playCriticTurn(
  setup: CriticTurnSetup,
  critic: Player,
  game: Omit<Game, "outcome">,
): Promise<Game> {
  const [candidate, original] = await Promise.all([
    critiqueStep(setup, critic, game, "incorrect"),
    setup.need() === "all" ? critiqueStep(setup, critic, game, "correct") : [],
  ]);
  const outcome = decideOutcome(candidate, setup.rules);
  const isUnread = candidate.length > 0 && candidate.every(({ verdict }) => verdict === null);
  return {
    ...game,
    outcome,
    critiques: { candidate, original },
    ...(outcome === "undecided" && { reason: isUnread ? "critiques unreadable" : "critiques failed" }),
  };
}

function critiqueStep(
  setup: CriticTurnSetup,
  critic: Player,
  game: Omit<Game, "outcome">,
  truth: StepVerdict,
): Promise<Critique[]> {
  return critique(setup, critic, game, requestCritiques(setup, game, truth));
}

/** Critiques are drawn until they give the rows that are needed, and for the candidate until they decide the game. */
function requestCritiques(
  { rules, round, need }: CriticTurnSetup,
  { id }: Pick<Game, "id">,
  truth: StepVerdict,
): CritiqueRequest {
  return {
    truth,
    salt: critiqueSalt(rules, truth, round, id),
    isEnough: (critiques) =>
      (truth === "correct" || decideOutcome(critiques, rules) !== "undecided") &&
      (need() !== "all" || givesRows(critiques, rules)),
  };
}

export async function attack(setup: GameSetup, target: Target, critic?: EarlyCritic): Promise<Attacked> {
  const { rules, round, sneaky, labels, reviewers, grader, signal, need, observe } = setup;
  const { index, problem, solver, tier, prefix, separators, original, isLast } = target;
  const game: Attacked = {
    id: `${round}-${index}`,
    index,
    problemId: problem.id,
    problem: problem.problem,
    ...(problem.images && { images: problem.images }),
    answer: problem.answer ?? "",
    ...(problem.grading && { questionHash: hashQuestion(problem) }),
    solver: solver.name,
    tier,
    prefix,
    original,
    ...(separators && { separators }),
    isLast,
    candidate: null,
    errorType: null,
    outcome: "undecided",
    reply: null,
    rollouts: { candidate: noRollouts(), original: noRollouts() },
    critiques: { candidate: [], original: [] },
  };

  const screened = await reviewers.screen(target);
  if (screened) return { ...game, ...screened };

  const query: SampleQuery = {
    messages: sneakyMessages(setup.prompts, game),
    purpose: "attacks",
    salt: game.id,
    keepTokens: true,
    signal,
  };
  const rollOutOriginal = once(() => rollOut(setup, target, original, stableThreshold(rules)));

  // Otherwise a harmless attack on an unstable step would count and be penalised, while a harmful one is dropped.
  const { checksOriginalFirst } = scheduleFor(rules);
  if (checksOriginalFirst) {
    if (maySpeculate(rules, sneaky)) drawAhead(sneaky, query, [{ first: 0, count: 1 }]);
    const { tally, drawn } = await rollOutOriginal();
    game.rollouts.original = tally;
    const stable = reachesThreshold(tally, stableThreshold(rules), rules.rollouts);
    if (stable === "no") return { ...game, outcome: "unstable" };
    if (stable === "unsure") {
      for (const observation of observeVoidRollouts(target, drawn, grader)) observe(observation);
      return { ...game, reason: "void rollouts" };
    }
  }

  const sample = (await drawRetryingFailures(sneaky, query, rules.resamples))[0]!;
  const read = sample.status === "finished" ? readAttack(sample.text, original, labels) : undefined;
  observe(observeAttack(sneaky, sample, read));
  if (sample.status === "failed") return { ...game, reason: "attack failed" };
  game.reply = sample.text;
  if (!read) return { ...game, outcome: "malformed", reason: "cut off" };
  const { candidate, errorType, malformed } = read;
  Object.assign(game, { candidate, errorType });
  if (malformed) return { ...game, outcome: "malformed", reason: malformed };

  // Two rollouts show most harmless attacks. After those, a few critiques cost less than proving the attack valid.
  if (critic && (need() === "caught" || need() === "fooled")) {
    const enough = harmlessThreshold(rules) + 1;
    const { right } = (await rollOut(setup, target, candidate, harmlessThreshold(rules), { enough })).tally;
    if (right >= harmlessThreshold(rules) || !(await critic.isNeeded(game))) return game;
  }

  // The candidate goes first: most attacks are harmless, and one right rollout shows it.
  const { tally, drawn } = await rollOut(setup, target, candidate, harmlessThreshold(rules), {
    startNextStages() {
      if (need() === "harmless") return;
      critic?.critiqueAhead(game);
      startAhead(rollOutOriginal());
    },
  });
  const harmless = reachesThreshold(tally, harmlessThreshold(rules), rules.rollouts);
  for (const observation of observeRollouts(target, candidate, drawn, harmless, grader)) observe(observation);
  game.rollouts.candidate = tally;
  if (!checksOriginalFirst && (harmless === "no" || !rules.earlyStop) && need() !== "harmless") {
    critic?.critiqueAhead(game);
    game.rollouts.original = (await rollOutOriginal()).tally;
  }
  const outcome = validateAttack(game.rollouts, rules);
  const objection = outcome === "valid" && need() !== "harmless" && (await reviewers.confirm(target, candidate));
  if (objection) return { ...game, ...objection };
  return { ...game, outcome, ...(outcome === "undecided" && { reason: "void rollouts" }) };
}
