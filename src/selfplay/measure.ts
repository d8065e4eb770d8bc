// Each critic's recalls on steps that it was never trained on.

import { existsSync } from "node:fs";
import { type DataSource, loadRecords } from "../data/records.js";
import { datasetName } from "../data/sets/files.js";
import { buildCases, type CaseResult, compare, computeScores, evaluate } from "../evaluation/evaluate.js";
import type { Case } from "../evaluation/protocol.js";
import { PROTOCOLS } from "../evaluation/protocols.js";
import { type CriticRecord, checkpointName, type StepScores } from "../runs/format/records.js";
import { digest } from "../statistics/random.js";
import { readJsonLines, writeJsonLines } from "../system/files.js";
import { groupBy } from "../system/lists.js";
import { createTrainedJudge } from "../verifiers/judging.js";
import { stepCritic } from "../verifiers/kinds/critic.js";
import { SolutionScorer } from "../verifiers/scoring/solution-scorer.js";
import type { SelfPlayContext } from "./context.js";
import { criticWarnings } from "./results/warnings.js";
import { validAttacks } from "./series.js";

export async function measureCritic(context: SelfPlayContext, round: number): Promise<void> {
  const { config, folder, reporter, run } = context;
  const name = checkpointName("critic", round);
  if (run.state.critics.some((critic) => critic.name === name && !critic.isOutdated)) return;

  // Critics are compared with each other, so all are measured as the first was.
  const { sampled } = run.state.critics[0] ?? config.evaluation;
  const player = context.players.checkpoint(
    "critic",
    name,
    sampled ? {} : { temperature: config.evaluation.temperature },
  );
  const files = await evaluationFiles(context);
  const task = reporter.task(`Measuring ${name}`, "steps");
  const judged = await evaluate(
    files.flatMap(({ cases }) => cases),
    stepCritic(createTrainedJudge(player, reporter, "evaluation"), context.prompts.critic),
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
    ...(sampled && { sampled }),
    ...stepScores(results, config.seed),
    files: [...groupBy(results, ({ file }) => file)].map(([file, own]) => ({
      name: file,
      ...stepScores(own, config.seed),
    })),
    changes: earlier.map((since) => {
      const { metrics, intervals } = compare(
        PROTOCOLS.step,
        [...readJsonLines<CaseResult>(folder.evaluationFile(since))],
        results,
        config.seed,
      );
      return { since, difference: metrics.average ?? null, interval: intervals.average ?? null };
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

function stepScores(results: CaseResult[], seed: number): StepScores {
  const { cases, metrics, intervals, unparsable } = computeScores(PROTOCOLS.step, results, seed);
  return { steps: cases, ...metrics, unparsable, intervals } as StepScores;
}

async function evaluationFiles(context: SelfPlayContext): Promise<{ file: string; cases: Case[] }[]> {
  const { config, reporter } = context;
  const { files } = config.evaluation;
  const hasHeldOut =
    files.length === 0 || (context.run.state.firstEvaluationFiles === 0 && existsSync(context.folder.heldOutFile));
  const sources = [...files, ...(hasHeldOut ? await heldOutSteps(context) : [])];
  const draw = context.run.state.drawsAsPaper ? ("paper" as const) : ("any" as const);
  const settings = {
    seed: config.seed,
    balance: true,
    draw,
    skipUnparsable: false,
    scorer: new SolutionScorer(context),
  };
  return Promise.all(
    sources.map(async (source, index) => {
      const records = await loadRecords(source, {
        setting: `evaluation.files.${index}`,
        warn: reporter.warn,
        store: context.folder.images,
      });
      return { file: datasetName(source.file), cases: buildCases(PROTOCOLS.step, records, settings, source.file) };
    }),
  );
}

/** Without labelled files, the first generator's valid attacks on held-out problems, each with its original. */
async function heldOutSteps(context: SelfPlayContext): Promise<DataSource[]> {
  const file = context.folder.heldOutFile;
  if (!existsSync(file)) {
    const sneaky = context.players.checkpoint("sneaky", checkpointName("sneaky", 0));
    const pairs = Math.floor(context.config.evaluation.heldOutSteps / 2);
    // Whatever the run's schedule, critics are measured on as many different steps as there can be.
    const config = { ...context.config, game: { ...context.config.game, schedule: "paper" as const } };
    const attacks = await validAttacks(
      { ...context, config },
      (await context.problems()).heldOut,
      sneaky,
      0,
      pairs,
      "Making held-out steps",
    );
    const rows = attacks.map(({ id, problem, images, prefix, original, candidate }) => ({
      id,
      problem,
      images,
      partial_solution: prefix,
      correct_last_step: original,
      incorrect_last_step: candidate,
    }));
    writeJsonLines(file, rows);
  }
  if (!readJsonLines(file).next().done) return [{ file }];
  if (context.config.evaluation.files.length > 0) return [];
  context.reporter.warn(
    `${context.run.state.holdsOut ? "The held-out problems gave no valid attack" : "No problem is left unplayed to hold out"}, so the critics are not measured. Name a labelled file in evaluation.files, or raise evaluation.holdOut for a new run.`,
  );
  return [];
}
