import type { GameRules } from "../../config/schema.js";
import { ERROR_TYPES, type Game, type GameStatistics, isValidAttack, OUTCOMES } from "../../runs/format/records.js";
import { isTrueStep } from "../../sandbox/world.js";
import { clusteredWilson, share } from "../../statistics/intervals.js";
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
  /** By cluster. */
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
    const type = this.#errorTypes[game.errorType ?? "unnamed"];
    type.games++;
    const group = this.#schedule.cluster(game);
    if (sneakyReward(game.outcome) !== undefined)
      addTrials(this.#attacks, group, { successes: Number(isValidAttack(game.outcome)), trials: 1 });
    if (!isValidAttack(game.outcome)) return;
    type.valid++;
    type.fooled += Number(game.outcome === "fooled");
    addTrials(this.#contests, group, countWins(game.critiques.candidate.slice(0, this.#schedule.firstCritiques)));
    this.#surface.add(game.problem, game.original, game.candidate!);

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
    const { fooled, caught, harmless, malformed } = this.#outcomes;
    const valid = fooled + caught;
    const settled = valid + harmless + malformed - this.#topUps;
    const successes = sum(Object.values(this.#errorTypes).map((type) => type.valid));
    const contests = [...this.#contests.values()];
    return {
      games: sum(Object.values(this.#outcomes)),
      valid,
      attackSuccessRate: share(successes, settled),
      attackSuccessInterval: clusteredWilson([...this.#attacks.values()]),
      sneakyWinRate: share(sum(contests.map(({ successes }) => successes)), sum(contests.map(({ trials }) => trials))),
      sneakyWinInterval: clusteredWilson(contests),
      outcomes: { ...this.#outcomes },
      reasons: { ...this.#reasons },
      topUps: this.#topUps,
      errorTypes: structuredClone(this.#errorTypes),
      ...(successes > 0 && { surface: this.#surface.result }),
      ...(this.#computable > 0 && { validationPrecision: this.#trulyValid / this.#computable }),
    };
  }
}

function addTrials(groups: Map<string, Trials>, group: string, more: Trials): void {
  const { successes = 0, trials = 0 } = groups.get(group) ?? {};
  groups.set(group, { successes: successes + more.successes, trials: trials + more.trials });
}
