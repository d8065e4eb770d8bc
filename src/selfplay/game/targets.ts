// From problems to the steps that are attacked.

import { concurrencyFor, type Player } from "../../calls/player.js";
import { drawWithRetries } from "../../calls/redraw.js";
import type { Problem } from "../../data/problems.js";
import type { Sample } from "../../models/model.js";
import type { Monitor } from "../../monitor/monitor.js";
import { GRADES, type Grade, type SolverCounts, type Tier } from "../../runs/format/records.js";
import { deriveSeed, seededRandom } from "../../statistics/random.js";
import { joinSteps } from "../../steps/split.js";
import { mapInOrder } from "../../system/concurrency.js";
import { count, zeros } from "../../system/lists.js";
import type { Reporter } from "../../system/reporter.js";
import { keepStepsBeforeGradedAnswer } from "./attackable.js";
import { keepStepsUpToFirstAnswer } from "./first-answer.js";
import type { Graded } from "./grades.js";
import type { RolloutSetup } from "./rollouts.js";
import { rateDifficulty } from "./rules.js";
import { type Schedule, type SolutionStep, scheduleFor } from "./schedule.js";
import {
  type AttackableSolution,
  cutByContent,
  cutByParagraph,
  separatorsUpTo,
  withAllAttackable,
  withoutAnswerSteps,
} from "./solution.js";
import { maySpeculate } from "./speculation.js";
import type { Target } from "./target.js";

/** When under this share of the solved problems are of medium difficulty, the mix of tiers cannot be kept. */
const SCARCE_MEDIUM_SHARE = 0.1;

/** So many tasks for each that may be active are sampled ahead at most. Each holds its right solutions in memory. */
const MAX_TASKS_AHEAD = { usual: 2, speculating: 3 };

interface SolverTask {
  problem: Problem;
  solver: Player;
}

/** One solver's samples for one problem. */
interface ProblemSamples extends SolverTask {
  tier: Tier | "unsolved";
  grades: Grade[];
  /** One of the samples, if none of them has an answer that can be graded. The others' texts are not kept. */
  unanswered?: Sample | undefined;
  /** The right solutions that have a step to attack. */
  solutions: AttackableSolution[];
}

export interface TargetSetup extends RolloutSetup {
  seed: number;
  solvers: Player[];
  /** Steps are split by `cutByContent`. False for a run that an earlier release began, which uses `cutByParagraph`. */
  cutsByContent: boolean;
  /** False for a run that an earlier release began, which attacks a step that only states the answer too. */
  skipsAnswerSteps: boolean;
  /** False for such a run, which attacks the checks after a first answer too. */
  stopsAtFirstAnswer: boolean;
  reporter: Reporter;
  monitor: Monitor | undefined;
}

export function emptySolverCounts(): SolverCounts {
  return { surveys: zeros(["unsolved", "medium", "easy", "given", "heldBack"]), solutions: zeros(GRADES) };
}

/** The targets of some problems, in a fixed order. Solutions are sampled only as far ahead as games will need them. */
export class Targets {
  /** It is copied before each update, since each target holds a snapshot. `heldBack` problems count as `easy` too. */
  counts = emptySolverCounts();
  readonly #schedule: Schedule;
  #targetsYielded = 0;
  #easyTargetsYielded = 0;
  #tasksDone = 0;

  /** Each target becomes one game. `targetsNeeded` estimates how many will be used in all. */
  constructor(
    private readonly setup: TargetSetup,
    private readonly problems: Problem[],
    private readonly targetsNeeded: () => number,
  ) {
    this.#schedule = scheduleFor(setup.rules);
  }

  /** How many targets the problems are expected to give. */
  get expected(): number {
    const tasksLeft = Math.max(0, this.problems.length * this.setup.solvers.length - this.#tasksDone);
    return this.#targetsYielded + tasksLeft * this.#targetsPerTask;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Target> {
    const { rules, solvers, reporter } = this.setup;
    const tasks = this.problems.flatMap((problem) => solvers.map((solver) => ({ problem, solver })));
    // Easy problems that would exceed game.easyShare are played last, and only if medium ones are scarce.
    const heldBack: SolverTask[] = [];
    for await (const samples of this.#sampleAll(tasks)) {
      const steps = this.#chooseSteps(samples);
      const exceedsEasyShare =
        this.#easyTargetsYielded + steps.length > rules.easyShare * (this.#targetsYielded + steps.length);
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
    // Their samples come from the journal this time.
    for await (const samples of this.#sampleAll(heldBack)) {
      this.counts = structuredClone(this.counts);
      this.counts.surveys.heldBack--;
      yield* this.#makeTargets(samples, this.#chooseSteps(samples));
    }
  }

  /**
   * The mean so far, smoothed by two tasks at `prior`, plus about one standard error. It errs high, since an underestimate
   * would sample solutions that are never used.
   */
  get #targetsPerTask(): number {
    const prior = this.#schedule.gamesPerProblem ?? this.setup.rules.solutions;
    return (this.#targetsYielded + 2 * prior + Math.sqrt(this.#targetsYielded * prior)) / (this.#tasksDone + 2);
  }

  /** The same less a standard error, for when an overestimate would leave slots idle, and spare solutions cost nothing. */
  get #fewestTargetsPerTask(): number {
    const prior = this.#schedule.gamesPerProblem ?? this.setup.rules.solutions;
    const targets = this.#targetsYielded;
    if (targets === 0) return prior / 2;
    return Math.max(targets / 2, targets - Math.sqrt(targets * prior)) / this.#tasksDone;
  }

  #sampleAll(tasks: SolverTask[]): AsyncGenerator<ProblemSamples> {
    const { rules, solvers } = this.setup;
    const active = concurrencyFor(...solvers);
    const tasksToPrefetch = (): number => {
      const speculates = solvers.every((solver) => maySpeculate(rules, solver));
      // Early estimates are unreliable, so unless slots are idle the targets sampled ahead are bounded by those already yielded.
      const mostAhead = speculates ? Number.POSITIVE_INFINITY : 2 * active + this.#targetsYielded / 4;
      const targetsAhead = Math.min(this.targetsNeeded() - this.#targetsYielded, mostAhead);
      const targetsPerTask = speculates ? this.#fewestTargetsPerTask : this.#targetsPerTask;
      const tasksAhead = Math.min(
        targetsAhead / targetsPerTask,
        MAX_TASKS_AHEAD[speculates ? "speculating" : "usual"] * active,
      );
      if (this.#schedule.gamesPerProblem === undefined) return tasksAhead;
      // When each task gives many games, so few tasks would leave the server idle. A round needs at least `sneakyRows` games,
      // so the tasks for those can be sampled without waste.
      const tasksSurelyNeeded = Math.min(rules.sneakyRows / this.#targetsPerTask, 2 * active);
      return Math.max(tasksAhead, tasksSurelyNeeded - this.#tasksDone);
    };
    return mapInOrder(tasks, (task) => this.#sample(task), { active, wanted: tasksToPrefetch });
  }

  async #sample(task: SolverTask): Promise<ProblemSamples> {
    const { cutsByContent, rules } = this.setup;
    const { solution } = task.problem;
    if (solution) {
      const given = cutsByContent ? cutByContent(joinSteps(solution)) : withAllAttackable(solution);
      // The data set's solution is not the solver's own text, so its exact white space is not kept.
      return {
        ...task,
        tier: "given",
        grades: [],
        solutions: await this.#withAttackableStep([{ ...given, gaps: undefined }], task),
      };
    }
    const graded: Graded[] = [];
    const countRight = (some: Graded[]): number => count(some, ({ grade }) => grade === "right");
    for (;;) {
      const more = this.#schedule.moreSolutions(countRight(graded), graded.length);
      if (more === 0) break;
      graded.push(...(await this.#solve(task, graded.length, more)));
    }
    const cut = cutsByContent ? cutByContent : cutByParagraph;
    const solutions = graded.flatMap(({ grade, sample }) =>
      grade === "right" && "text" in sample ? cut(sample.text) : [],
    );
    // Later samples were drawn because of the first ones' results, so they would bias the rating.
    const tier = rateDifficulty(countRight(graded.slice(0, rules.solutions)), rules);
    const grades = graded.map(({ grade }) => grade);
    const unanswered = grades.some((grade) => grade === "right" || grade === "wrong") ? undefined : graded[0]?.sample;
    return { tier, grades, unanswered, solutions: await this.#withAttackableStep(solutions, task), ...task };
  }

  async #withAttackableStep(solutions: AttackableSolution[], { problem }: SolverTask): Promise<AttackableSolution[]> {
    const { grader, skipsAnswerSteps, stopsAtFirstAnswer } = this.setup;
    const cut = await Promise.all(solutions.map((one) => keepStepsBeforeGradedAnswer(one, problem, grader)));
    const kept = skipsAnswerSteps ? cut.map((one) => withoutAnswerSteps(one, problem.problem)) : cut;
    const usable = kept.filter(({ attackable }) => attackable.length > 0);
    return stopsAtFirstAnswer ? usable.map(keepStepsUpToFirstAnswer) : usable;
  }

  #solve({ problem, solver }: SolverTask, first: number, count: number): Promise<Graded[]> {
    const { prompts, grader, rules, signal } = this.setup;
    return drawWithRetries(
      solver,
      // Resampling a solution that was cut off would renumber the later games, which would then miss their cached replies.
      { messages: prompts.solver(problem), purpose: "solutions", reusesUnfinished: true, first, count, signal },
      rules.resamples,
      async (sample) => ({ grade: await grader.grade(problem, sample, { signal }), sample }),
      ({ grade }) => grade === "failed",
    );
  }

  #record({ tier, grades, unanswered, solver }: ProblemSamples, isHeldBack: boolean): void {
    const { monitor, grader } = this.setup;
    monitor?.observe({
      check: "solutions",
      subject: solver.name,
      failure: unanswered && { sample: unanswered, detail: grader.answerForm },
    });
    monitor?.observe({ check: "unsolved", subject: "the solvers", failure: tier === "unsolved" ? {} : undefined });
    this.#tasksDone++;
    this.counts = { surveys: { ...this.counts.surveys }, solutions: { ...this.counts.solutions } };
    this.counts.surveys[tier]++;
    if (isHeldBack) this.counts.surveys.heldBack++;
    for (const grade of grades) this.counts.solutions[grade]++;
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
      if (tier === "easy") this.#easyTargetsYielded++;
      yield {
        index: this.#targetsYielded++,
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
