// Whether a solver can finish its own right solutions. If it cannot, every rollout blames a step for the set-up.

import type { Player, SampleQuery } from "../calls/player.js";
import type { RunContext } from "../context/context.js";
import type { Problem } from "../data/problems.js";
import type { CheckResult } from "../models/endpoint/replica-checks.js";
import type { Written } from "../models/model.js";
import type { Grade } from "../runs/format/records.js";
import { keepStepsBeforeGradedAnswer } from "../selfplay/game/attackable.js";
import type { Graded } from "../selfplay/game/grades.js";
import { cutByContent, prefixWith, separatorsUpTo } from "../selfplay/game/solution.js";
import { wilson } from "../statistics/intervals.js";
import { count } from "../system/lists.js";
import type { Task } from "../system/reporter.js";

/** Problems are solved in groups of the first size, until there are enough right solutions or the last is reached. */
const PROBLEMS_AT_ONCE = 8;
const MOST_PROBLEMS = 32;
const ENOUGH_SOLUTIONS = 6;
const ROLLOUTS = 8;
/** With one step left, a solver that is surely right less often than this is not going on from its own text. */
const LEAST_RATE = 0.5;

type Context = Pick<RunContext, "config" | "prompts" | "grader">;

/** A right solution, cut before the step that ends it. */
interface CutSolution {
  problem: Problem;
  prefix: string;
}

export async function checkContinuation(
  context: Context,
  solver: Player,
  problems: Problem[],
  task: Task,
): Promise<[CheckResult["status"], string]> {
  const { cuts, grades } = await cutRightSolutions(context, solver, problems, task);
  const solved = count(grades, (grade) => grade === "right");
  const tried = grades.length;
  if (cuts.length === 0)
    return [
      "warning",
      `none of its ${tried} solutions is right and has two steps, so no rollout could be tried${describeLost(grades)}`,
    ];

  const drawn = (await Promise.all(cuts.map((cut) => rollOut(context, solver, cut)))).flat();
  // A rollout that failed or was cut off says nothing of how the solver continues.
  const rollouts = drawn.filter(({ grade }) => !isLost(grade));
  const lost = describeLost(drawn.map(({ grade }) => grade));
  if (2 * rollouts.length < drawn.length)
    return ["warning", `too few of its ${drawn.length} rollouts were finished${lost}`];
  const right = count(rollouts, ({ grade }) => grade === "right");
  const seen = `it finishes ${right} of ${rollouts.length} rollouts rightly when its own right solutions are cut before their last step, and solves ${solved} of ${tried} problems from the start${lost}`;
  const { minOriginalRate } = context.config.game;
  // The last step alone is no harder than the whole problem.
  const expectedRate = Math.max(LEAST_RATE, Math.min(solved / tried, minOriginalRate));
  const isBroken = wilson(right, rollouts.length)![1] < expectedRate;
  if (!isBroken && right >= minOriginalRate * rollouts.length) return ["ok", seen];

  const { sample } = rollouts.find(({ grade }) => grade !== "right")!;
  const example = JSON.stringify((sample as Written).text.slice(0, 80));
  const key = `models.${solver.modelName}`;
  return [
    isBroken ? "failed" : "warning",
    `${seen}. Sound steps would look wrong or unstable. One rollout begins ${example}. If the server is asked through chat, name its kind in ${key}.server, or set ${key}.prefix: trimmed. Otherwise lower sampling.solver.temperature, or use a stronger solver`,
  ];
}

function isLost(grade: Grade): boolean {
  return grade === "failed" || grade === "truncated";
}

function describeLost(grades: Grade[]): string {
  const [cutOff, failed] = ["truncated", "failed"].map((kind) => count(grades, (grade) => grade === kind));
  return `${cutOff ? `. ${cutOff} were cut off: raise sampling.solver.maxTokens` : ""}${failed ? `. ${failed} calls failed` : ""}`;
}

async function cutRightSolutions(
  { prompts, grader }: Context,
  solver: Player,
  problems: Problem[],
  task: Task,
): Promise<{ cuts: CutSolution[]; grades: Grade[] }> {
  const cuts: CutSolution[] = [];
  const grades: Grade[] = [];
  const solve = async (problem: Problem): Promise<CutSolution[]> => {
    const [sample] = await solver.sample({ messages: prompts.solver(problem), purpose: "doctor" });
    const grade = await grader.grade(problem, sample!);
    grades.push(grade);
    if (grade !== "right") return [];
    const solution = await keepStepsBeforeGradedAnswer(cutByContent((sample as Written).text), problem, grader);
    const at = solution.last - 1;
    if (at < 0) return [];
    const before = { prefix: solution.steps.slice(0, at), separators: separatorsUpTo(solution, at) };
    return [{ problem, prefix: prefixWith(before, solution.steps[at]!) }];
  };
  const most = Math.min(MOST_PROBLEMS, problems.length);
  while (grades.length < most && cuts.length < ENOUGH_SOLUTIONS) {
    const group = problems.slice(grades.length, grades.length + PROBLEMS_AT_ONCE);
    cuts.push(...(await Promise.all(group.map(solve))).flat());
    task.update(grades.length, most);
  }
  return { cuts, grades };
}

async function rollOut(
  { prompts, grader }: Context,
  solver: Player,
  { problem, prefix }: CutSolution,
): Promise<Graded[]> {
  const query: SampleQuery = {
    messages: prompts.solver(problem),
    prefix,
    verbatim: true,
    purpose: "doctor",
    count: ROLLOUTS,
  };
  const samples = await solver.sample(query);
  return Promise.all(
    samples.map(async (sample) => ({ sample, grade: await grader.grade(problem, sample, { prefix }) })),
  );
}
