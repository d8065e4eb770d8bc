// After each update: does the new critic take the place of the best one?

import type { CaseResult } from "../../evaluation/evaluate.js";
import type { Case } from "../../evaluation/protocol.js";
import { checkpointName, type PromotionRecord } from "../../runs/format/records.js";
import { checkpointWeights, type WeightsRef } from "../../runs/trained.js";
import { readJsonLines, writeJsonLines } from "../../system/files.js";
import { percent } from "../../system/format.js";
import { listSaves } from "../../training/job.js";
import type { SelfPlayContext } from "../context.js";
import { promotionWarnings } from "../results/player-warnings.js";
import { findCheckpoint } from "../update.js";
import { judgeSteps, scoreSteps } from "./judge-steps.js";
import { decidePromotion } from "./promotion-rule.js";

type JudgedOn = PromotionRecord["judgedOn"];

/** If the final weights are refused, the job's earlier saves are tried, and the latest that passes becomes the critic. */
export async function promoteOnDevelopmentSteps(context: SelfPlayContext, round: number, cases: Case[]): Promise<void> {
  const { folder, reporter } = context;
  const name = checkpointName("critic", round);
  const judge = async (
    save?: WeightsRef,
  ): Promise<{ results: CaseResult[]; record: PromotionRecord; step?: number }> => {
    const task = reporter.task(`Judging ${name}${save ? ` at step ${save.step}` : ""} for promotion`, "steps");
    const results = await judgeSteps(context, save ?? name, cases, task);
    const record = decide(context, round, results, "development");
    task.finish(
      `recall ${percent(record.recallCorrect)} on correct steps, ${percent(record.recallError)} on wrong ones`,
    );
    return { results, record, step: save?.step };
  };

  let chosen = await judge();
  const weights = checkpointWeights(findCheckpoint(context, name));
  for (const step of !chosen.record.promoted && weights?.job === name ? listSaves(folder.job(name)) : []) {
    const earlier = await judge({ ...weights!, step });
    if (!earlier.record.promoted) continue;
    const reason = `its save at step ${step} is used, since at the end ${chosen.record.reason}. At that step ${earlier.record.reason}`;
    chosen = { ...earlier, record: { ...earlier.record, reason } };
    break;
  }
  writeJsonLines(folder.developmentFile(name), chosen.results);
  recordDecision(context, round, chosen.record, chosen.step);
}

/** For a run with too few development steps. It decides `best` alone, so that reported steps never shape the training. */
export function promoteOnReportedSteps(context: SelfPlayContext, round: number): void {
  const results = readVerdicts(context, checkpointName("critic", round), "evaluation");
  if (results.length === 0) return;
  recordDecision(context, round, decide(context, round, results, "evaluation"));
}

function decide(context: SelfPlayContext, round: number, results: CaseResult[], judgedOn: JudgedOn): PromotionRecord {
  const { config, run } = context;
  const judged = { name: checkpointName("critic", round), judgedOn, ...scoreSteps(results, config.seed) };
  const promoted = (run.state.promotions ?? []).slice(0, round).filter((record) => record.promoted);
  if (promoted.length === 0) return { ...judged, promoted: true, reason: "it is the first critic" };
  const [first, best] = [promoted[0]!, promoted.at(-1)!].map((record) => ({
    record,
    results: readVerdicts(context, record.name, judgedOn),
  }));
  return { ...judged, ...decidePromotion(results, { best: best!, first: first! }, config.seed) };
}

function readVerdicts({ folder }: SelfPlayContext, name: string, judgedOn: JudgedOn): CaseResult[] {
  const file = judgedOn === "development" ? folder.developmentFile(name) : folder.evaluationFile(name);
  return [...readJsonLines<CaseResult>(file)];
}

/** `step` is that of the earlier save that the decision is about, if it is not about the final weights. */
function recordDecision(context: SelfPlayContext, round: number, record: PromotionRecord, step?: number): void {
  const { reporter, run } = context;
  run.update((state) => {
    if (step !== undefined) findCheckpoint(context, record.name)!.step = step;
    state.promotions = (state.promotions ?? []).toSpliced(round, 1, record);
  });
  if (record.promoted && round > 0) reporter.info(`${record.name} is promoted: ${record.reason}`);
  for (const warning of promotionWarnings(record)) reporter.warn(warning);
}
