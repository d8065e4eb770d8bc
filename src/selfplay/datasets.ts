// From games to reward rows, for the critic and for the sneaky generator. Nothing here does I/O.

import type { Prompts } from "../config/prompts.js";
import type { GameRules, Side } from "../config/schema.js";
import { type Game, isValidAttack, type Pairing, type RewardRow, type RoundRecord } from "../runs/format/records.js";
import { digest, seededRandom, shuffled } from "../statistics/random.js";
import type { StepVerdict } from "../steps/verdict.js";
import { sum } from "../system/lists.js";
import { criticMessages, sneakyMessages } from "./game/messages.js";
import { sneakyReward } from "./game/rules.js";
import { type Need, scheduleFor } from "./game/schedule.js";

/** What a game gives to one class of rows: one row, or for `pairs` a right and a wrong critique of one step. */
interface Entry {
  class: string;
  /** For the critic's rows, the true label of the step that it was shown. The generator's have none. */
  truth?: StepVerdict;
  replies: { text: string; reward: number }[];
}

/**
 * Each side's classes, which its dataset holds in equal numbers. `right` and `wrong` describe a critique. Without
 * `solverReward`, attacks that the solver survives give no rows, so the generator is not penalised for them.
 */
function rowClasses({ pairedRows, solverReward }: GameRules): Record<Side, string[]> {
  return {
    critic: pairedRows ? ["pairs"] : ["right", "wrong"],
    sneaky: [...(solverReward ? ["harmless"] : []), "caught", "fooled"],
  };
}

function gameEntries(game: Game, rules: GameRules): Entry[] {
  const reward = sneakyReward(game.outcome);
  // Undecided and unstable games prove nothing of the attack.
  if (reward === undefined) return [];
  const attack = {
    class: game.outcome === "malformed" ? "harmless" : game.outcome,
    replies: [{ text: game.reply!, reward }],
  };
  if (!isValidAttack(game.outcome)) return [attack];

  const byTruth = { incorrect: game.critiques.candidate, correct: game.critiques.original };
  const critiques = (["incorrect", "correct"] as const).flatMap((truth): Entry[] => {
    if (!rules.pairedRows)
      return byTruth[truth]
        .slice(0, 1)
        .map((one) => ({ class: one.reward > 0 ? "right" : "wrong", truth, replies: [one] }));
    const [right, wrong] = [1, -1].map((wanted) => byTruth[truth].find((one) => one.reward === wanted));
    return right && wrong ? [{ class: "pairs", truth, replies: [right, wrong] }] : [];
  });
  return [attack, ...critiques];
}

/** Tells one attacked step from any other. */
export function stepKey({ problem, images, prefix, original }: Game): string {
  return digest(problem, images, prefix, original);
}

/** Takes a round's games in their order. Critiques of an original that several games share count once. */
function createEntryDeduplicator(rules: GameRules): (game: Game) => Entry[] {
  const schedule = scheduleFor(rules);
  const critiquedOriginals = new Set<string>();
  return (game) => {
    const entries = gameEntries(game, rules);
    if (schedule.gamesPerStep === 1 || !entries.some(({ truth }) => truth === "correct")) return entries;
    if (critiquedOriginals.has(stepKey(game))) return entries.filter(({ truth }) => truth !== "correct");
    critiquedOriginals.add(stepKey(game));
    return entries;
  };
}

/** How full each class of rows is. */
export class Quotas {
  readonly classes: RoundRecord["quotas"] = {};

  readonly #readEntries: (game: Game) => Entry[];

  constructor(private readonly rules: GameRules) {
    this.#readEntries = createEntryDeduplicator(rules);
    const { critic, sneaky } = rowClasses(rules);
    // The critic has either two classes, or one whose entries are two rows each.
    for (const name of critic) this.classes[name] = { found: 0, wanted: Math.floor(rules.criticRows / 2) };
    for (const name of sneaky) this.classes[name] = { found: 0, wanted: Math.floor(rules.sneakyRows / sneaky.length) };
  }

  add(game: Game): void {
    for (const entry of this.#readEntries(game)) if (entry.class in this.classes) this.classes[entry.class]!.found++;
  }

  get unfilled(): string[] {
    return Object.entries(this.classes).flatMap(([name, { found, wanted }]) => (found < wanted ? name : []));
  }

  get need(): Need {
    const { unfilled } = this;
    if (rowClasses(this.rules).critic.some((name) => unfilled.includes(name))) return "all";
    return scheduleFor(this.rules).need(unfilled);
  }

  /** How many more games the slowest class will take, at the rate so far plus `optimism` standard deviations. */
  gamesLeft(played: number, optimism = 0): number {
    const each = Object.values(this.classes).map(
      ({ found, wanted }) => ((wanted - found) * (played + 1)) / (found + 1 + optimism * Math.sqrt(found)),
    );
    // Each game gives the generator at most one row, so its missing rows are a lower bound that holds before any rate is known.
    const attacks = rowClasses(this.rules).sneaky.map((name) => this.classes[name]!);
    return Math.ceil(Math.max(sum(attacks.map(({ found, wanted }) => Math.max(0, wanted - found))), ...each));
  }

  /** As many as the side's rarest class has. */
  entriesPerClass(side: Side): number {
    return Math.min(
      ...rowClasses(this.rules)[side].map((name) => Math.min(this.classes[name]!.found, this.classes[name]!.wanted)),
    );
  }
}

export interface DatasetSpec {
  side: Side;
  quotas: Quotas;
  pairing: Pairing;
  rules: GameRules;
  prompts: Prompts;
}

/** As many entries of each class as the rarest has, in the order of the games, each with its game. */
export function* selectRows(games: Iterable<Game>, dataset: DatasetSpec): Generator<[RewardRow, Game]> {
  const { side, quotas, pairing, rules, prompts } = dataset;
  const size = quotas.entriesPerClass(side);
  const schedule = scheduleFor(rules);
  const readEntries = createEntryDeduplicator(rules);
  const seen = new Map(rowClasses(rules)[side].map((name) => [name, 0]));
  for (const game of games) {
    for (const entry of readEntries(game)) {
      const at = seen.get(entry.class);
      if (at === undefined) continue;
      seen.set(entry.class, at + 1);
      const poolSize = schedule.poolSize(size, quotas.classes[entry.class]!.found);
      // This holds for `size` evenly spaced values of `at` below `poolSize`.
      const isChosen = at < poolSize && (at * size) % poolSize < size;
      if (!isChosen) continue;
      const messages = entry.truth ? criticMessages(prompts, game, entry.truth) : sneakyMessages(prompts, game);
      for (const { text, reward } of entry.replies)
        yield [{ game: game.id, messages, response: text, reward, policy: pairing[side] }, game];
    }
  }
}

/** A control: the same rewards, dealt out at random, should teach nothing. */
export function withShuffledRewards(rows: RewardRow[], seed: number): RewardRow[] {
  const rewards = shuffled(
    rows.map(({ reward }) => reward),
    seededRandom(seed),
  );
  return rows.map((row, index) => ({ ...row, reward: rewards[index]! }));
}
