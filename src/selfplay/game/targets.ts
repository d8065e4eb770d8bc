// From problems to the steps that are attacked.

import { concurrencyFor, type Player } from "../../calls/player.js";
import { drawUntil } from "../../calls/redraw.js";
import type { Problem } from "../../data/problems.js";
import type { Monitor } from "../../monitor/monitor.js";
import { GRADES, type SolverCounts, type Tier } from "../../runs/format/records.js";
import { deriveSeed, seededRandom } from "../../statistics/random.js";
import { joinSteps } from "../../steps/split.js";
import { mapInOrder } from "../../system/concurrency.js";
import { count, zeros } from "../../system/lists.js";
import type { Reporter } from "../../system/reporter.js";
import { type Graded, isWorthRedrawing } from "./grades.js";
import type { RolloutSetup } from "./rollouts.js";
import { rateDifficulty } from "./rules.js";
import { type Schedule, type SolutionStep, scheduleFor } from "./schedule.js";
import {
  type AttackableSolution,
  cutByContent,
  cutByParagraph,
  separatorsUpTo,
  withAllAttackable,
} from "./solution.js";
import type { Target } from "./target.js";

/** When under this share of the solved problems are of medium difficulty, the mix of tiers cannot be kept. */
const SCARCE_MEDIUM_SHARE = 0.1;

interface SolverTask {
  problem: Problem;
  solver: Player;
}

/** One solver's samples for one problem. */
interface ProblemSamples extends SolverTask {
  tier: Tier | "unsolved";
  graded: Graded[];
  /** The right solutions that have a step to attack. */
  solutions: AttackableSolution[];
}

export interface TargetSetup extends RolloutSetup {
  seed: number;
  solvers: Player[];
  /** False for a run that began with paragraphs as its steps. */
  cutsByContent: boolean;
  reporter: Reporter;
  monitor: Monitor;
}

export function emptySolverCounts(): SolverCounts {
  return { surveys: zeros(["unsolved", "medium", "easy", "given", "heldBack"]), solutions: zeros(GRADES) };
}

/** The targets of some problems, in a fixed order. Solutions are sampled only as far ahead as games will need them. */
export class Targets {
  /** It is replaced and never changed, since each target keeps the counts up to itself. */
  counts = emptySolverCounts();
  readonly #schedule: Schedule;
  #targets = 0;
  #easyTargets = 0;
  #tasksDone = 0;

  /** `wanted` is how many targets are expected to be used in all. */
  constructor(
    private readonly setup: TargetSetup,
    private readonly problems: Problem[],
    private readonly wanted: () => number,
  ) {
    this.#schedule = scheduleFor(setup.rules);
  }

  /** How many targets the problems are expected to give. */
  get expected(): number {
    const tasksLeft = Math.max(0, this.problems.length * this.setup.solvers.length - this.#tasksDone);
    return this.#targets + tasksLeft * this.#targetsPerTask;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Target> {
    const { rules, solvers, reporter } = this.setup;
    const tasks = this.problems.flatMap((problem) => solvers.map((solver) => ({ problem, solver })));
    // Easy problems that would exceed game.easyShare are played last, and only if medium ones are scarce.
    const heldBack: SolverTask[] = [];
    for await (const samples of this.#sampleAll(tasks)) {
      const steps = this.#chooseSteps(samples);
      const exceedsEasyShare = this.#easyTargets + steps.length > rules.easyShare * (this.#targets + steps.length);
      const isHeldBack = samples.tier === "easy" && exceedsEasyShare;
      this.#record(samples, isHeldBack);
      if (isHeldBack) heldBack.push({ problem: samples.problem, solver: samples.solver });
      else yield* this.#makeTargets(samples, steps);
    }

    const { medium, easy } = this.counts.surveys;
    if (rules.easyShare === 0 || heldBack.length === 0 || medium >= SCARCE_MEDIUM_SHARE * (medium + easy)) return;
    reporter.warn(
      `Only ${medium} of ${medium + easy} solved problems are of medium difficulty, so easy ones exceed game.easyShare. Harder problems teach more.`,
    );
    for await (const samples of this.#sampleAll(heldBack)) {
      this.counts = structuredClone(this.counts);
      this.counts.surveys.heldBack--;
      yield* this.#makeTargets(samples, this.#chooseSteps(samples));
    }
  }

  /** An overestimate that approaches the mean so far. An underestimate would sample solutions that are never used. */
  get #targetsPerTask(): number {
    const prior = this.#schedule.gamesPerProblem ?? this.setup.rules.solutions;
    return (this.#targets + 2 * prior + Math.sqrt(this.#targets * prior)) / (this.#tasksDone + 2);
  }

  #sampleAll(tasks: SolverTask[]): AsyncGenerator<ProblemSamples> {
    const active = concurrencyFor(...this.setup.solvers);
    const wanted = (): number => {
      // Early estimates are unreliable, so the targets sampled ahead are also bounded by those already given.
      const targetsAhead = Math.min(this.wanted() - this.#targets, 2 * active + this.#targets / 4);
      const tasksAhead = targetsAhead / this.#targetsPerTask;
      if (this.#schedule.gamesPerProblem === undefined) return tasksAhead;
      // With many games to a problem, that is too few tasks to fill a server. Each sneaky row takes a game, so these are sure to be used.
      const tasksSurelyNeeded = Math.min(this.setup.rules.sneakyRows / this.#targetsPerTask, 2 * active);
      return Math.max(tasksAhead, tasksSurelyNeeded - this.#tasksDone);
    };
    return mapInOrder(tasks, (task) => this.#sample(task), { active, wanted });
  }

  async #sample(task: SolverTask): Promise<ProblemSamples> {
    const { cutsByContent, rules } = this.setup;
    const withAttackableStep = (solutions: AttackableSolution[]): AttackableSolution[] =>
      solutions.filter(({ attackable }) => attackable.length > 0);
    const { solution } = task.problem;
    if (solution) {
      const given = cutsByContent ? cutByContent(joinSteps(solution)) : withAllAttackable(solution);
      return { ...task, tier: "given", graded: [], solutions: withAttackableStep([{ ...given, gaps: undefined }]) };
    }
    const graded: Graded[] = [];
    const countRight = (some: Graded[]): number => count(some, ({ grade }) => grade === "right");
    for (;;) {
      const more = this.#schedule.nextSolutions(countRight(graded), graded.length);
      if (more === 0) break;
      graded.push(...(await this.#solve(task, graded.length, more)));
    }
    const cut = cutsByContent ? cutByContent : cutByParagraph;
    const solutions = graded.flatMap(({ grade, sample }) =>
      grade === "right" && "text" in sample ? cut(sample.text) : [],
    );
    const tier = rateDifficulty(countRight(graded.slice(0, rules.solutions)), rules);
    return { ...task, tier, graded, solutions: withAttackableStep(solutions) };
  }

  #solve({ problem, solver }: SolverTask, first: number, count: number): Promise<Graded[]> {
    const { prompts, grader, rules, signal } = this.setup;
    return drawUntil(
      solver,
      // Replacing a solution that was cut off would shift every later game, whose calls would then be paid for again.
      { messages: prompts.solver(problem), purpose: "solutions", reusesTruncated: true, first, count, signal },
      rules.resamples,
      async (sample) => ({ grade: await grader.grade(problem, sample, { signal }), sample }),
      ({ grade }) => grade === "failed",
    );
  }

  #record({ tier, graded, solver }: ProblemSamples, isHeldBack: boolean): void {
    const { monitor } = this.setup;
    const isUnanswered = graded.length > 0 && graded.every(({ grade }) => isWorthRedrawing(grade));
    monitor.observe({
      check: "solutions",
      subject: solver.name,
      failure: isUnanswered ? { sample: graded[0]!.sample } : undefined,
    });
    monitor.observe({ check: "unsolved", subject: "the solvers", failure: tier === "unsolved" ? {} : undefined });
    this.#tasksDone++;
    this.counts = { surveys: { ...this.counts.surveys }, solutions: { ...this.counts.solutions } };
    this.counts.surveys[tier]++;
    if (isHeldBack) this.counts.surveys.heldBack++;
    for (const { grade } of graded) this.counts.solutions[grade]++;
  }

  #chooseSteps({ problem, solver, tier, solutions }: ProblemSamples): SolutionStep[] {
    if (tier === "unsolved") return [];
    const seed = deriveSeed(this.setup.seed, "step", problem.problem, solver.name, ...(problem.images ?? []));
    return this.#schedule.chooseSteps(solutions, tier, seededRandom(seed));
  }

  *#makeTargets({ problem, solver, tier }: ProblemSamples, chosen: SolutionStep[]): Generator<Target> {
    if (tier === "unsolved") return;
    for (const { solution, index } of chosen) {
      const { steps, last } = solution;
      if (tier === "easy") this.#easyTargets++;
      yield {
        index: this.#targets++,
        problem,
        solver,
        tier,
        prefix: steps.slice(0, index),
        original: steps[index]!,
        rest: steps.slice(index + 1),
        separators: separatorsUpTo(solution, index),
        verbatim: solution.gaps !== undefined,
        isLast: index === last,
        counts: this.counts,
      };
    }
  }
}
