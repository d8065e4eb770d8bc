import type { GameRules } from "../../config/schema.js";
import { problemKey } from "../../data/problem-key.js";
import { ERROR_TYPES, type Game, type GameStatistics, isValidAttack, OUTCOMES } from "../../runs/format/records.js";
import { isBareArithmetic, isTrueStep } from "../../sandbox/world.js";
import { clusteredWilson, successRate } from "../../statistics/intervals.js";
import { sum, zeros } from "../../system/lists.js";
import { countWins, sneakyReward } from "../game/rules.js";
import { type Schedule, scheduleFor } from "../game/schedule.js";
import { SurfaceCheck } from "./surface.js";

type Trials = ReturnType<typeof countWins>;

/** A round's statistics, kept as its games come in. */
export class Scoreboard {
  readonly #outcomes = zeros(OUTCOMES);
  readonly #reasons: Record<string, number> = {};
  readonly #errorTypes = Object.fromEntries(
    [...ERROR_TYPES, "unnamed"].map((type) => [type, zeros(["games", "valid", "fooled"])]),
  ) as GameStatistics["errorTypes"];
  readonly #lastSteps = zeros(["games", "valid", "fooled"]);
  /** By problem, since the games of one problem are not independent. */
  readonly #attacks = new Map<string, Trials>();
  readonly #contests = new Map<string, Trials>();
  readonly #surface = new SurfaceCheck();
  #topUps = 0;
  /** In the sandbox: the valid attacks whose truth can be computed, and those of them that are truly valid. */
  #computable = 0;
  #trulyValid = 0;
  readonly #schedule: Schedule;

  constructor(rules: GameRules) {
    this.#schedule = scheduleFor(rules);
  }

  add(game: Game): void {
    this.#outcomes[game.outcome]++;
    if (game.reason) this.#reasons[game.reason] = (this.#reasons[game.reason] ?? 0) + 1;
    if (game.topUp) {
      this.#topUps++;
      return;
    }
    for (const counts of [this.#errorTypes[game.errorType ?? "unnamed"], ...(game.isLast ? [this.#lastSteps] : [])]) {
      counts.games++;
      counts.valid += Number(isValidAttack(game.outcome));
      counts.fooled += Number(game.outcome === "fooled");
    }
    const group = problemKey(game.problem, game.images);
    if (sneakyReward(game) !== undefined)
      addTrials(this.#attacks, group, { successes: Number(isValidAttack(game.outcome)), trials: 1 });
    if (!isValidAttack(game.outcome)) return;
    addTrials(this.#contests, group, countWins(game.critiques.candidate.slice(0, this.#schedule.firstCritiques)));
    this.#surface.add(game.problem, game.original, game.candidate!);

    if (![...game.prefix, game.original].every(isBareArithmetic)) return;
    const [original, candidate] = [game.original, game.candidate!].map((step) =>
      isTrueStep(game.problem, game.prefix.length, step),
    );
    this.#computable += Number(original !== undefined);
    this.#trulyValid += Number(original === true && candidate === false);
  }

  get malformed(): number {
    return this.#outcomes.malformed;
  }

  get statistics(): GameStatistics {
    const attacks = [...this.#attacks.values()];
    const contests = [...this.#contests.values()];
    return {
      games: sum(Object.values(this.#outcomes)),
      valid: this.#outcomes.fooled + this.#outcomes.caught,
      attackSuccessRate: successRate(attacks),
      attackSuccessInterval: clusteredWilson(attacks),
      sneakyWinRate: successRate(contests),
      sneakyWinInterval: clusteredWilson(contests),
      outcomes: { ...this.#outcomes },
      reasons: { ...this.#reasons },
      topUps: this.#topUps,
      errorTypes: structuredClone(this.#errorTypes),
      lastSteps: { ...this.#lastSteps },
      ...(contests.length > 0 && { surface: this.#surface.result }),
      ...(this.#computable > 0 && { validationPrecision: this.#trulyValid / this.#computable }),
    };
  }
}

function addTrials(groups: Map<string, Trials>, group: string, more: Trials): void {
  const { successes = 0, trials = 0 } = groups.get(group) ?? {};
  groups.set(group, { successes: successes + more.successes, trials: trials + more.trials });
}
