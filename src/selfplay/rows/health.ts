import { problemKey } from "../../data/problem-key.js";
import type { CriticRowHealth, Game, RowHealth } from "../../runs/format/records.js";
import { digest } from "../../statistics/random.js";
import { count, sum, zeros } from "../../system/lists.js";
import { type Entry, stepKey } from "./entries.js";

/** Counts what one side's rows are made of, as they are written. */
export class RowCounter {
  rows = 0;
  readonly problems = new Set<string>();
  readonly steps = new Set<string>();
  /** The rewards that each reply to each prompt was given. */
  readonly #rewards = new Map<string, Set<number>>();
  readonly #pairs = zeros(["correct", "incorrect"]);
  readonly #rowsByLabel = zeros(["correct", "incorrect"]);

  add({ truth, replies }: Entry, game: Game): void {
    this.rows += replies.length;
    this.problems.add(problemKey(game.problem, game.images));
    const step = stepKey(game);
    this.steps.add(step);
    // A step that one game labels correct may be another's candidate, so the prompt is known by its text alone.
    const prompt = truth
      ? [game.problem, game.images, game.prefix, truth === "correct" ? game.original : game.candidate]
      : step;
    for (const { text, reward } of replies) {
      const key = digest(prompt, text);
      this.#rewards.set(key, (this.#rewards.get(key) ?? new Set<number>()).add(reward));
    }
    if (!truth) return;
    this.#pairs[truth] += Number(replies.length === 2);
    this.#rowsByLabel[truth] += replies.length;
  }

  get hasPenalty(): boolean {
    return [...this.#rewards.values()].some((own) => Math.min(...own) < 0);
  }

  get health(): RowHealth {
    const rewards = [...this.#rewards.values()];
    return {
      distinctRows: sum(rewards.map(({ size }) => size)),
      distinctProblems: this.problems.size,
      repliesWithBothRewards: count(rewards, (own) => Math.min(...own) < 0 && Math.max(...own) > 0),
    };
  }

  get criticHealth(): CriticRowHealth {
    return { ...this.health, pairs: this.#pairs, rowsByLabel: this.#rowsByLabel };
  }
}
