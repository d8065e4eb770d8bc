// From problems to the steps that are attacked.

import type { Player } from "../../calls/player.js";
import { activeFor } from "../../calls/player.js";
import { drawUntil } from "../../calls/redraw.js";
import type { Problem } from "../../data/problems.js";
import type { Sample } from "../../models/model.js";
import { GRADES, type Grade, type SurveyCounts, type Tier } from "../../runs/format/records.js";
import { pick, randomFrom, seedOf, shuffled } from "../../statistics/random.js";
import { joinSteps } from "../../steps/split.js";
import { mapInOrder } from "../../system/concurrency.js";
import { count, zeros } from "../../system/lists.js";
import type { Reporter } from "../../system/reporter.js";
import type { Graded } from "./grades.js";
import { isWorthRedrawing } from "./grades.js";
import { unansweredProblems } from "./health.js";
import type { RolloutSetup } from "./rollouts.js";
import { tierOf } from "./rules.js";
import { isLean, LEAN, nextSolutions } from "./schedule.js";
import type { Solution } from "./solution.js";
import { anyOf, cutByContent, cutByParagraph, separatorsOf } from "./solution.js";
import type { Target } from "./target.js";

/** When under this share of the solved problems are of medium difficulty, the mix of tiers cannot be kept. */
const SCARCE = 0.1;
const SURVEYS_BEFORE_ALARM = 50;
const UNANSWERED_BEFORE_STOP = 100;

interface Survey {
  problem: Problem;
  solver: Player;
  tier: Tier | "unsolved";
  grades: Grade[];
  /** The right solutions that have a step to attack. */
  solutions: Solution[];
  /** Set if no solution gave an answer that can be graded. */
  unusable?: Sample | undefined;
}

interface Place {
  solution: Solution;
  at: number;
}

export interface TargetSetup extends RolloutSetup {
  seed: number;
  solvers: Player[];
  /** False for a run that began with paragraphs as its steps. */
  cutsByContent: boolean;
  reporter: Reporter;
}

export function noSurveys(): SurveyCounts {
  return { surveys: zeros(["unsolved", "medium", "easy", "given", "heldBack"]), solutions: zeros(GRADES) };
}

/** The targets of some problems, in a fixed order. Solutions are sampled only as far ahead as games will need them. */
export class Targets {
  counts = noSurveys();
  #given = 0;
  #easy = 0;
  #surveyed = 0;
  /** The latest surveys in a row that had no usable solution. */
  #unanswered = 0;

  /** `wanted` is how many targets are expected to be used in all. */
  constructor(
    private readonly setup: TargetSetup,
    private readonly problems: Problem[],
    private readonly wanted: () => number,
  ) {}

  /** How many targets the problems are expected to give. */
  get expected(): number {
    return this.#given + Math.max(0, this.problems.length * this.setup.solvers.length - this.#surveyed) * this.#yield;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Target> {
    const { easyShare } = this.setup.rules;
    const heldBack: Pick<Survey, "problem" | "solver">[] = [];
    for await (const survey of this.#surveys(
      this.problems.flatMap((problem) => this.setup.solvers.map((solver) => ({ problem, solver }))),
    )) {
      const picks = this.#picksOf(survey);
      const size = picks.length;
      const waits = survey.tier === "easy" && this.#easy + size > easyShare * (this.#given + size);
      this.#count(survey, waits);
      if (waits) heldBack.push({ problem: survey.problem, solver: survey.solver });
      else yield* this.#targetsOf(survey, picks);
    }

    const { medium, easy } = this.counts.surveys;
    if (easyShare === 0 || heldBack.length === 0 || medium >= SCARCE * (medium + easy)) return;
    this.setup.reporter.warn(
      `Only ${medium} of ${medium + easy} solved problems are of medium difficulty, so easy ones exceed game.easyShare. Harder problems teach more.`,
    );
    for await (const survey of this.#surveys(heldBack)) {
      this.counts = structuredClone(this.counts);
      this.counts.surveys.heldBack--;
      yield* this.#targetsOf(survey, this.#picksOf(survey));
    }
  }

  /** Targets for each survey. It is hopeful, so that few solutions are sampled before it is known. */
  get #yield(): number {
    const { rules } = this.setup;
    const size = isLean(rules) ? LEAN.medium.steps * LEAN.medium.attacks : rules.solutions;
    return (this.#given + 2 * size + Math.sqrt(this.#given * size)) / (this.#surveyed + 2);
  }

  #surveys(pairs: Pick<Survey, "problem" | "solver">[]): AsyncGenerator<Survey> {
    const active = activeFor(...this.setup.solvers);
    const { rules } = this.setup;
    // Early estimates are wild, so the work ahead is also bounded by the work behind.
    const expected = (): number => Math.min(this.wanted() - this.#given, 2 * active + this.#given / 4) / this.#yield;
    // While a set-up is in doubt, lean games need too few surveys to fill a server. Each row takes a game, so these are no waste.
    const certain = (): number => Math.min(rules.sneakyRows / this.#yield, 2 * active) - this.#surveyed;
    const wanted = (): number => (isLean(rules) ? Math.max(expected(), certain()) : expected());
    return mapInOrder(pairs, ({ problem, solver }) => this.#survey(problem, solver), { active, wanted });
  }

  async #survey(problem: Problem, solver: Player): Promise<Survey> {
    const { cutsByContent } = this.setup;
    const playable = (solutions: Solution[]): Solution[] => solutions.filter(({ attackable }) => attackable.length > 0);
    if (problem.solution) {
      const given = cutsByContent ? cutByContent(joinSteps(problem.solution)) : anyOf(problem.solution);
      return { problem, solver, tier: "given", grades: [], solutions: playable([{ ...given, gaps: undefined }]) };
    }
    const game = this.setup.rules;
    const attempts: Graded[] = [];
    const right = (among = attempts): number => count(among, ({ grade }) => grade === "right");
    for (let more = nextSolutions(0, 0, game); more > 0; more = nextSolutions(right(), attempts.length, game))
      attempts.push(...(await this.#solve(problem, solver, attempts.length, more)));
    const tier = tierOf(right(attempts.slice(0, game.solutions)), game);
    const solutions = attempts.flatMap(({ grade, sample }) =>
      grade === "right" && "text" in sample ? (cutsByContent ? cutByContent : cutByParagraph)(sample.text) : [],
    );
    return {
      problem,
      solver,
      tier,
      grades: attempts.map(({ grade }) => grade),
      solutions: playable(solutions),
      unusable: attempts.every(({ grade }) => isWorthRedrawing(grade)) ? attempts[0]!.sample : undefined,
    };
  }

  #solve(problem: Problem, solver: Player, first: number, count: number): Promise<Graded[]> {
    const { prompts, grader, rules, signal } = this.setup;
    return drawUntil(
      solver,
      { messages: prompts.solver(problem), purpose: "solutions", first, count, signal },
      rules.resamples,
      async (sample) => ({
        grade: await grader.grade(problem, sample, { signal }),
        sample,
      }),
      ({ grade }) => grade === "failed",
    );
  }

  #count({ tier, grades, solver, unusable }: Survey, heldBack: boolean): void {
    this.#unanswered = unusable ? this.#unanswered + 1 : 0;
    if (this.#unanswered === UNANSWERED_BEFORE_STOP) throw unansweredProblems(solver, this.#unanswered, unusable!);
    this.counts = { surveys: { ...this.counts.surveys }, solutions: { ...this.counts.solutions } };
    this.counts.surveys[tier]++;
    this.counts.surveys.heldBack += Number(heldBack);
    for (const grade of grades) this.counts.solutions[grade]++;
    if (++this.#surveyed === SURVEYS_BEFORE_ALARM && this.counts.surveys.unsolved === this.#surveyed) {
      this.setup.reporter.warn(
        `None of the first ${this.#surveyed} problems got a right solution. spc doctor shows whether the solver's replies can be read.`,
      );
    }
  }

  /** The step of each game. The paper attacks one step of each solution, once. */
  #picksOf({ problem, solver, tier, solutions }: Survey): Place[] {
    if (tier === "unsolved") return [];
    const random = randomFrom(seedOf(this.setup.seed, "step", problem.problem, solver.name, ...(problem.images ?? [])));
    if (!isLean(this.setup.rules))
      return solutions.map((solution) => ({ solution, at: pick(solution.attackable, random) }));

    const places = solutions.flatMap((solution) => solution.attackable.map((at) => ({ solution, at })));
    // Solutions may begin alike, and a step after the same steps is one step.
    const distinct = new Map(
      shuffled(places, random).map((one) => [JSON.stringify(one.solution.steps.slice(0, one.at + 1)), one]),
    );
    return [...distinct.values()]
      .slice(0, LEAN[tier].steps)
      .flatMap((place) => Array<Place>(LEAN[tier].attacks).fill(place));
  }

  *#targetsOf({ problem, solver, tier }: Survey, picks: Place[]): Generator<Target> {
    if (tier === "unsolved") return;
    for (const { solution, at } of picks) {
      const { steps, last } = solution;
      this.#easy += Number(tier === "easy");
      yield {
        index: this.#given++,
        problem,
        solver,
        tier,
        prefix: steps.slice(0, at),
        original: steps[at]!,
        rest: steps.slice(at + 1),
        separators: separatorsOf(solution, at),
        verbatim: solution.gaps !== undefined,
        isLast: at === last,
        counts: this.counts,
      };
    }
  }
}
