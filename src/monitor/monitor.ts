// Tells a broken set-up from players that are merely weak, while their replies come in.

import { wilson } from "../statistics/intervals.js";
import { type BrokenOutputKind, BrokenSetupError } from "../system/errors.js";
import type { Reporter } from "../system/reporter.js";
import { CHECKS, type CheckName, describeFailedCheck, type Failure, type Observation } from "./checks.js";

/** A rate is taken over this many of a check's latest observations. */
const WINDOW = 200;
/** The failures behind a rate must come from this many problems. */
const LEAST_PROBLEMS = 8;
/** After this many games, a check with a rate also fails if it has never passed. */
const GAMES_TO_PASS_ONCE = 120;

/** The observations of one check on one subject. */
class History {
  readonly recent: Observation[] = [];
  /** The problems that have failed since the last success. */
  readonly streak = new Set<string | number>();
  hasPassed = false;
  /** It has gone over its limit, and the run was allowed to continue. */
  isSettled = false;

  constructor(readonly check: CheckName) {}

  get failures(): Observation[] {
    return this.recent.filter(({ failure }) => failure);
  }

  add(observation: Observation): void {
    this.recent.push(observation);
    if (this.recent.length > WINDOW) this.recent.shift();
    if (observation.failure) this.streak.add(observation.problem ?? this.streak.size);
    else this.streak.clear();
    this.hasPassed ||= !observation.failure;
  }

  get isOverLimit(): boolean {
    const { limit } = CHECKS[this.check];
    if ("first" in limit) return !this.hasPassed && this.streak.size >= limit.first;
    if ("inARow" in limit) return this.streak.size >= limit.inARow;
    const { failures } = this;
    const [lowestRate] = wilson(failures.length, this.recent.length)!;
    return lowestRate > limit.rate && new Set(failures.map(({ problem }) => problem)).size >= LEAST_PROBLEMS;
  }

  get hasOnlyFailed(): boolean {
    const { limit } = CHECKS[this.check];
    return "fewest" in limit && this.recent.length >= limit.fewest && this.failures.length === this.recent.length;
  }
}

export class Monitor {
  readonly #histories = new Map<string, History>();
  /** Those of solvers whose attacks are mostly harmless. */
  readonly #toProbe: History[] = [];
  #games = 0;

  /** `probePrefix` asks a solver's servers, and says why they do not continue a prefix, if they do not. */
  constructor(
    private readonly reporter: Reporter,
    private readonly probePrefix?: (solver: string) => Promise<string | undefined>,
  ) {}

  /** Whether each stage of a game has been seen to work, or so many games are over that it no longer matters. */
  get hasSeenGamesWork(): boolean {
    const histories = [...this.#histories.values()];
    const works = (check: CheckName): boolean =>
      histories.some((history) => history.check === check && 2 * history.failures.length < history.recent.length);
    return this.#games >= WINDOW || (["attacks", "rollouts", "continuation", "critiques"] as const).every(works);
  }

  /** Warns, or throws `BrokenSetupError`, if the observation takes its check over the limit. */
  observe(observation: Observation): void {
    const key = `${observation.check} ${observation.subject}`;
    const history = this.#histories.get(key) ?? new History(observation.check);
    this.#histories.set(key, history);
    history.add(observation);
    if (observation.failure && history.isOverLimit) this.#fail(history);
  }

  /** Call it in the games' order, so that timing plays no part in whether a run stops. */
  async observeGame(problem: string, observations: Observation[]): Promise<void> {
    this.#games++;
    for (const observation of observations) this.observe({ problem, ...observation });
    await this.#probeSolvers();
    if (this.#games >= GAMES_TO_PASS_ONCE) await this.requireOnePass();
  }

  /** Fails each check of the games that has never passed. */
  async requireOnePass(): Promise<void> {
    for (const history of this.#histories.values()) if (history.hasOnlyFailed) this.#fail(history);
    await this.#probeSolvers();
  }

  #fail(history: History): void {
    const { check } = history;
    if (history.isSettled) return;
    if (check !== "harmless" && !CHECKS[check].isWarning)
      throw new BrokenSetupError(check as BrokenOutputKind, describe(history));
    history.isSettled = true;
    if (check === "harmless") this.#toProbe.push(history);
    else this.reporter.warn(describe(history));
  }

  async #probeSolvers(): Promise<void> {
    for (const history of this.#toProbe.splice(0)) {
      const detail = await this.probePrefix?.(history.recent[0]!.subject);
      if (detail) throw new BrokenSetupError("continuation", describe(history, { detail }));
    }
  }
}

function describe({ check, failures, recent, streak }: History, more?: Failure): string {
  const last = failures.at(-1)!;
  const { limit } = CHECKS[check];
  const count =
    "rate" in limit ? `${failures.length} of its last ${recent.length} ${limit.unit ?? "games"}` : `${streak.size}`;
  return describeFailedCheck({ ...last, failure: { ...last.failure, ...more } }, count);
}
