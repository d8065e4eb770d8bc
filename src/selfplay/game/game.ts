// One game: attack, validate, critique.

import type { Ask, Player } from "../../calls/player.js";
import { drawAnswered } from "../../calls/redraw.js";
import type { Prompts } from "../../config/prompts.js";
import type { Observation } from "../../monitor/checks.js";
import type { Critique, Game } from "../../runs/format/records.js";
import { readAttack } from "./attack.js";
import { critique } from "./critiques.js";
import { sneakyMessages } from "./messages.js";
import { observeAttack, observeRollouts } from "./observations.js";
import type { Reviewers } from "./review.js";
import type { RolloutSetup } from "./rollouts.js";
import { emptyTally, rollOut } from "./rollouts.js";
import { harmlessAt, reaches, stableAt, validationOf } from "./rules.js";
import { givesRows, type Need, outcomeOf, scheduleFor } from "./schedule.js";
import type { Target } from "./target.js";

/** What the games of a series share. */
export interface SeriesSetup extends RolloutSetup {
  prompts: Prompts;
  /** The headings of the players' prompts, which no step may imitate. */
  labels: string[];
  reviewers: Reviewers;
  /** Takes what a game shows of the set-up's health. */
  note(observation: Observation): void;
}

export interface GameSetup extends SeriesSetup {
  round: number;
  sneaky: Player;
  /** Asked anew before each stage. It only ever narrows. */
  need(): Need;
}

/** A game up to the critic's turn. */
export type Attacked = Omit<Game, "outcome"> & { outcome: Exclude<Game["outcome"], "fooled" | "caught"> | "valid" };

export async function playGame(setup: GameSetup, critic: Player, target: Target): Promise<Game> {
  const { rules, round, need } = setup;
  const isSettled = (critiques: Critique[]): boolean => outcomeOf(critiques, rules) !== "undecided";
  const givesCriticRows = (critiques: Critique[]): boolean => need() !== "all" || givesRows(critiques, rules);
  const ofCandidate = (game: Attacked): Promise<Critique[]> =>
    critique(setup, critic, game, {
      truth: "incorrect",
      salt: game.id,
      isEnough: (critiques) => isSettled(critiques) && givesCriticRows(critiques),
    });
  const isNeeded = async (game: Attacked): Promise<boolean> => outcomeOf(await ofCandidate(game), rules) === need();

  const game = await attack(setup, target, isNeeded);
  if (game.outcome !== "valid") return { ...game, outcome: game.outcome };
  if (need() === "harmless") return { ...game, outcome: "undecided" };

  const salt = scheduleFor(rules).originalSalt(round, game.id);
  const [candidate, original] = await Promise.all([
    ofCandidate(game),
    need() === "all" ? critique(setup, critic, game, { truth: "correct", salt, isEnough: givesCriticRows }) : [],
  ]);
  const outcome = outcomeOf(candidate, rules);
  const isUnread = candidate.length > 0 && candidate.every(({ verdict }) => verdict === null);
  return {
    ...game,
    outcome,
    critiques: { candidate, original },
    ...(outcome === "undecided" && { reason: isUnread ? "critiques unreadable" : "critiques failed" }),
  };
}

/** When games of one outcome alone are needed, `isNeeded` asks the critic whether this would be one, if it is valid. */
export async function attack(
  setup: GameSetup,
  target: Target,
  isNeeded?: (game: Attacked) => Promise<boolean>,
): Promise<Attacked> {
  const { rules, round, sneaky, labels, reviewers, signal, need, note } = setup;
  const { index, problem, solver, tier, prefix, separators, original, isLast } = target;
  const game: Attacked = {
    id: `${round}-${index}`,
    index,
    problemId: problem.id,
    problem: problem.problem,
    ...(problem.images && { images: problem.images }),
    answer: problem.answer,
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
    rollouts: { candidate: emptyTally(), original: emptyTally() },
    critiques: { candidate: [], original: [] },
  };

  const flaw = await reviewers.screen(target);
  if (flaw) return { ...game, ...flaw };

  const ask: Ask = {
    messages: sneakyMessages(setup.prompts, game),
    purpose: "attacks",
    salt: game.id,
    keepTokens: true,
    signal,
  };
  const sample = (await drawAnswered(sneaky, ask, rules.resamples))[0]!;
  const read = sample.status === "finished" ? readAttack(sample.text, original, labels) : undefined;
  note(observeAttack(sneaky, sample, read));
  if (sample.status === "failed") return { ...game, reason: "attack failed" };
  game.reply = sample.text;
  if (!read) return { ...game, outcome: "malformed", reason: "cut off" };
  const { candidate, errorType, malformed } = read;
  Object.assign(game, { candidate, errorType });
  if (malformed) return { ...game, outcome: "malformed", reason: malformed };

  // Two rollouts show most harmless attacks. After those, a few critiques cost less than proving the attack valid.
  if (isNeeded && (need() === "caught" || need() === "fooled")) {
    const { right } = (await rollOut(setup, target, candidate, harmlessAt(rules), harmlessAt(rules) + 1)).tally;
    if (right >= harmlessAt(rules) || !(await isNeeded(game))) return game;
  }

  // The candidate goes first: most attacks are harmless, and one right rollout shows it.
  const { tally, drawn } = await rollOut(setup, target, candidate, harmlessAt(rules));
  const harmless = reaches(tally, harmlessAt(rules), rules.rollouts);
  for (const observation of observeRollouts(target, candidate, drawn, harmless)) note(observation);
  game.rollouts.candidate = tally;
  if ((harmless === "no" || !rules.earlyStop) && need() !== "harmless")
    game.rollouts.original = (await rollOut(setup, target, original, stableAt(rules))).tally;
  const outcome = validationOf(game.rollouts, rules);
  const doubt = outcome === "valid" && need() !== "harmless" && (await reviewers.confirm(target, candidate));
  if (doubt) return { ...game, ...doubt };
  return { ...game, outcome, ...(outcome === "undecided" && { reason: "void rollouts" }) };
}
