// Whether a solver can finish its own right solutions. If it cannot, every rollout blames a step for the set-up.

import type { Player } from "../calls/player.js";
import type { Problem } from "../data/problems.js";
import type { CheckResult } from "../models/endpoint/probes.js";
import type { Sample } from "../models/model.js";
import { cutByContent, prefixWith, separatorsOf } from "../selfplay/game/solution.js";
import { wilson } from "../statistics/intervals.js";
import { count } from "../system/lists.js";
import type { Task } from "../system/reporter.js";
import type { VerifierContext } from "../verifiers/context.js";

/** Problems are solved in groups of the first size, until there are enough right solutions or the last is reached. */
const [PROBLEMS_AT_ONCE, MOST_PROBLEMS] = [8, 32];
const [ENOUGH_SOLUTIONS, ROLLOUTS] = [6, 4];
/** With one step left, a solver that is surely right less often than this is not going on from its own text. */
const LEAST_RATE = 0.5;

type Context = Pick<VerifierContext, "config" | "prompts" | "grader">;

/** A right solution, cut before the step that ends it. */
interface Cut {
  problem: Problem;
  prefix: string;
}

export async function examineContinuation(
  context: Context,
  solver: Player,
  problems: Problem[],
  task: Task,
): Promise<[CheckResult["status"], string]> {
  const { cuts, tried, solved } = await cutRightSolutions(context, solver, problems, task);
  if (cuts.length === 0)
    return ["warning", `none of its ${tried} solutions is right and has two steps, so no rollout could be tried`];

  const rollouts = (await Promise.all(cuts.map((cut) => rollOut(context, solver, cut)))).flat();
  const right = count(rollouts, ({ isRight }) => isRight);
  const seen = `it finishes ${right} of ${rollouts.length} rollouts rightly when its own right solutions are cut before their last step, and solves ${solved} of ${tried} problems from the start`;
  const isBroken = wilson(right, rollouts.length)![1] < Math.max(LEAST_RATE, wilson(solved, tried)![0]);
  if (!isBroken && right >= context.config.game.minOriginalRate * rollouts.length) return ["ok", seen];

  const { sample } = rollouts.find(({ isRight }) => !isRight)!;
  const example = sample.status === "failed" ? sample.reason : sample.text.slice(0, 80);
  const key = `models.${solver.modelName}`;
  return [
    isBroken ? "failed" : "warning",
    `${seen}. Sound steps would look wrong or unstable. One rollout begins ${JSON.stringify(example)}. If the server is asked through chat, name its kind in ${key}.server, or set ${key}.prefix: trimmed. Otherwise lower sampling.solver.temperature, or use a stronger solver`,
  ];
}

async function cutRightSolutions(
  { prompts, grader }: Context,
  solver: Player,
  problems: Problem[],
  task: Task,
): Promise<{ cuts: Cut[]; tried: number; solved: number }> {
  const found = { cuts: [] as Cut[], tried: 0, solved: 0 };
  const solve = async (problem: Problem): Promise<Cut[]> => {
    const [sample] = await solver.sample({ messages: prompts.solver(problem), purpose: "doctor" });
    if (sample!.status !== "finished" || (await grader.grade(problem, sample!)) !== "right") return [];
    found.solved++;
    const solution = cutByContent(sample!.text);
    const at = solution.last - 1;
    if (at < 0) return [];
    const before = { prefix: solution.steps.slice(0, at), separators: separatorsOf(solution, at) };
    return [{ problem, prefix: prefixWith(before, solution.steps[at]!) }];
  };
  const most = Math.min(MOST_PROBLEMS, problems.length);
  while (found.tried < most && found.cuts.length < ENOUGH_SOLUTIONS) {
    const group = problems.slice(found.tried, found.tried + PROBLEMS_AT_ONCE);
    found.cuts.push(...(await Promise.all(group.map(solve))).flat());
    found.tried += group.length;
    task.update(found.tried, most);
  }
  return found;
}

async function rollOut(
  { prompts, grader }: Context,
  solver: Player,
  { problem, prefix }: Cut,
): Promise<{ sample: Sample; isRight: boolean }[]> {
  const ask = { messages: prompts.solver(problem), prefix, verbatim: true, purpose: "doctor", count: ROLLOUTS };
  const grade = async (sample: Sample): Promise<{ sample: Sample; isRight: boolean }> => ({
    sample,
    isRight: (await grader.grade(problem, sample, { prefix })) === "right",
  });
  return Promise.all((await solver.sample(ask)).map(grade));
}
