// Each critic's recalls on steps that it was never trained on.

import { type CaseResult, compare } from "../../evaluation/evaluate.js";
import { PROTOCOLS } from "../../evaluation/protocols.js";
import { type Change, type CriticRecord, checkpointName } from "../../runs/format/records.js";
import { digest } from "../../statistics/random.js";
import { readJsonLines, writeJsonLines } from "../../system/files.js";
import { groupBy } from "../../system/lists.js";
import type { SelfPlayContext } from "../context.js";
import { criticWarnings } from "../results/player-warnings.js";
import { isSampled, judgeSteps, scoreSteps } from "./judge-steps.js";
import { loadReportedSteps } from "./labelled-steps.js";

export async function measureCritic(context: SelfPlayContext, round: number): Promise<void> {
  const { config, folder, reporter, run } = context;
  const name = checkpointName("critic", round);
  if (run.state.critics.some((critic) => critic.name === name && !critic.isOutdated)) return;

  const files = await loadReportedSteps(context);
  const task = reporter.task(`Measuring ${name}`, "steps");
  const judged = await judgeSteps(
    context,
    name,
    files.flatMap(({ cases }) => cases),
    task,
  );
  const sources = files.flatMap(({ file, cases }) => cases.map(() => file));
  const results = judged.map((result, index) => ({ file: sources[index]!, ...result }));
  writeJsonLines(folder.evaluationFile(name), results);

  const hashProblems = (own: Iterable<CaseResult>): string => digest([...own].map(({ problem }) => problem));
  const isComparable = (since: string): boolean => {
    if (hashProblems(readJsonLines<CaseResult>(folder.evaluationFile(since))) === hashProblems(results)) return true;
    reporter.warn(
      `An earlier release misread the evaluation files for ${since}, so it is not compared with ${name}. The next spc round measures it anew.`,
    );
    run.update((state) => Object.assign(state.critics.find((critic) => critic.name === since)!, { isOutdated: true }));
    return false;
  };
  const earlier =
    results.length === 0 || round === 0
      ? []
      : [...new Set([0, round - 1])].map((index) => checkpointName("critic", index)).filter(isComparable);
  const record: CriticRecord = {
    name,
    ...(isSampled(context) && { sampled: true }),
    ...scoreSteps(results, config.seed),
    files: [...groupBy(results, ({ file }) => file)].map(([file, own]) => ({
      name: file,
      ...scoreSteps(own, config.seed),
    })),
    changes: earlier.map((since) => {
      const { metrics, intervals } = compare(
        PROTOCOLS.step,
        [...readJsonLines<CaseResult>(folder.evaluationFile(since))],
        results,
        config.seed,
      );
      const changeIn = (key: string): Change => ({
        difference: metrics[key] ?? null,
        interval: intervals[key] ?? null,
      });
      return {
        since,
        ...changeIn("average"),
        recallCorrect: changeIn("recallCorrect"),
        recallError: changeIn("recallError"),
      };
    }),
  };
  run.update((state) => state.critics.splice(round, 1, record));
  task.finish(
    record.average === null
      ? "no steps to measure on"
      : `average recall ${(100 * record.average).toFixed(1)}% on ${record.steps} steps`,
  );
  for (const warning of criticWarnings(record)) reporter.warn(warning);
}
