import { requireModel } from "../../config/roles.js";
import { type CaseResult, computeScores, evaluate } from "../../evaluation/evaluate.js";
import type { Case } from "../../evaluation/protocol.js";
import { PROTOCOLS } from "../../evaluation/protocols.js";
import type { StepScores } from "../../runs/format/records.js";
import { locateWeights, type WeightsRef } from "../../runs/trained.js";
import type { Task } from "../../system/reporter.js";
import { createTrainedJudge } from "../../verifiers/judging.js";
import { stepCritic } from "../../verifiers/kinds/critic.js";
import type { SelfPlayContext } from "../context.js";

/** Critics are compared with each other, so all are judged as the first was. */
export function isSampled({ run, config }: SelfPlayContext): boolean {
  return (run.state.critics[0] ?? config.evaluation).sampled === true;
}

/** The verdicts of a critic, which is given by its checkpoint's name or as one save of a job. */
export function judgeSteps(
  context: SelfPlayContext,
  critic: string | WeightsRef,
  cases: Case[],
  task: Task,
): Promise<CaseResult[]> {
  const { config, folder, players, prompts, reporter } = context;
  const sampling = isSampled(context) ? {} : { temperature: config.evaluation.temperature };
  const player =
    typeof critic === "string"
      ? players.checkpoint("critic", critic, sampling)
      : players.player("critic", requireModel(config, "critic"), sampling, locateWeights(folder, critic));
  return evaluate(cases, stepCritic(createTrainedJudge(player, reporter, "evaluation"), prompts.critic), task);
}

export function scoreSteps(results: CaseResult[], seed: number): StepScores {
  const { cases, metrics, intervals, unparsable } = computeScores(PROTOCOLS.step, results, seed);
  return { steps: cases, ...metrics, unparsable, intervals } as StepScores;
}
