// What each game can give to the two datasets. Nothing here does I/O.

import type { GameRules, Side } from "../../config/schema.js";
import { type Critique, type Game, isValidAttack, NOT_CONFIRMED } from "../../runs/format/records.js";
import { digest } from "../../statistics/random.js";
import type { StepVerdict } from "../../steps/verdict.js";
import { sneakyReward } from "../game/rules.js";
import { sharesCritiques } from "../game/schedule.js";

/** What a game gives to one class of rows: one row, or for `pairs` the best and the worst critique of one step. */
export interface Entry {
  /** One of `rowClasses`, or one that has no quota: `unpaired` critiques, and attacks that were found `sound`. */
  class: string;
  /** For the critic's rows, the true label of the step that it was shown. The generator's have none. */
  truth?: StepVerdict;
  replies: { text: string; reward: number }[];
}

/**
 * Each side's classes, which its dataset holds in equal numbers. `right` and `wrong` describe a critique. Without
 * `solverReward`, attacks that the solver survives give no rows, so the generator is not penalised for them.
 */
export function rowClasses({ pairedRows, solverReward }: GameRules): Record<Side, string[]> {
  return {
    critic: pairedRows ? ["pairs"] : ["right", "wrong"],
    sneaky: [...(solverReward ? ["harmless"] : []), "caught", "fooled"],
  };
}

/** Tells one attacked step from any other. */
export function stepKey({ problem, images, prefix, original }: Game): string {
  return digest(problem, images, prefix, original);
}

/** Takes a round's games in their order, and leaves out the entries that repeat an earlier game's. */
export function createEntryReader(rules: GameRules): (game: Game) => Entry[] {
  const seen = new Set<string>();
  const isNew = (game: Game, step: string, { truth }: Entry): boolean => {
    // An attack repeats another where the two share their candidate's critiques, and so their outcome.
    if (!sharesCritiques(rules, truth ?? "incorrect")) return true;
    const key = digest(step, truth, truth === "correct" ? null : (game.candidate ?? game.reply));
    if (seen.has(key)) return false;
    seen.add(key);
    return true;
  };
  return (game) => {
    const step = stepKey(game);
    return listEntries(game, rules).filter((entry) => isNew(game, step, entry));
  };
}

function listEntries(game: Game, rules: GameRules): Entry[] {
  const reward = sneakyReward(game);
  // Such a game proves nothing of the attack.
  if (reward === undefined || game.rewardsFailed) return [];
  const attack = { class: attackClass(game), replies: [{ text: game.reply!, reward: game.reward ?? reward }] };
  if (!isValidAttack(game.outcome)) return [attack];
  return [
    attack,
    ...critiqueEntries(game.critiques.candidate, "incorrect", rules),
    ...critiqueEntries(game.critiques.original, "correct", rules),
  ];
}

function attackClass({ outcome, reason }: Game): string {
  if (reason === NOT_CONFIRMED) return "sound";
  return outcome === "malformed" ? "harmless" : outcome;
}

function critiqueEntries(critiques: Critique[], truth: StepVerdict, rules: GameRules): Entry[] {
  const [first] = critiques;
  if (!first) return [];
  if (!rules.pairedRows) return [{ class: first.verdict === truth ? "right" : "wrong", truth, replies: [first] }];
  const best = critiques.reduce((most, one) => (one.reward > most.reward ? one : most));
  const worst = critiques.reduce((least, one) => (one.reward < least.reward ? one : least));
  if (best.reward > worst.reward) return [{ class: "pairs", truth, replies: [best, worst] }];
  return rules.rowSelection === "diverse" ? [{ class: "unpaired", truth, replies: [first] }] : [];
}
