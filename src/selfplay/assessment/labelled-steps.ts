// The labelled steps that critics are judged on: those that are reported, and those that decide promotion.

import { existsSync } from "node:fs";
import { listLabelledFiles } from "../../config/labelled-files.js";
import type { GameRules } from "../../config/schema.js";
import { OverlapIndex } from "../../data/overlap.js";
import { type Problem, readProblemStatements } from "../../data/problems.js";
import { type DataSource, loadRecords } from "../../data/records.js";
import { datasetName } from "../../data/sets/files.js";
import { buildCases } from "../../evaluation/evaluate.js";
import { labelledSteps } from "../../evaluation/labelled-steps.js";
import type { Case } from "../../evaluation/protocol.js";
import { PROTOCOLS } from "../../evaluation/protocols.js";
import { checkpointName } from "../../runs/format/records.js";
import { digest } from "../../statistics/random.js";
import { InputError } from "../../system/errors.js";
import { readJsonLines, writeJsonLines } from "../../system/files.js";
import { counted } from "../../system/format.js";
import { silentReporter } from "../../system/reporter.js";
import { SolutionScorer } from "../../verifiers/scoring/solution-scorer.js";
import type { SelfPlayContext } from "../context.js";
import type { Attacked } from "../game/game.js";
import { validAttacks } from "../series.js";

/** Fewer development steps than this cannot show that a critic is worse. */
const FEWEST_DEVELOPMENT_STEPS = 20;

/** The steps of `evaluation.files`, or without such files the first generator's valid attacks on held-out problems. */
export async function loadReportedSteps(context: SelfPlayContext): Promise<{ file: string; cases: Case[] }[]> {
  const { config, folder, run } = context;
  const { files } = config.evaluation;
  const hasHeldOut = files.length === 0 || (run.state.firstEvaluationFiles === 0 && existsSync(folder.heldOutFile));
  const sources = [...files, ...(hasHeldOut ? await makeHeldOutSteps(context) : [])];
  return Promise.all(
    sources.map(async (source, index) => ({
      file: datasetName(source.file),
      cases: await loadCases(context, source, `evaluation.files.${index}`),
    })),
  );
}

/** The same from `promotion.files` or the development problems. None if there are too few to decide anything. */
export async function loadDevelopmentSteps(context: SelfPlayContext): Promise<Case[]> {
  const cases = await (context.config.promotion.files.length > 0 ? loadPromotionFiles : makeDevelopmentSteps)(context);
  return cases.length < FEWEST_DEVELOPMENT_STEPS ? [] : cases;
}

/** The rules of the games on development problems, which are spread over as many problems as there are. */
export function withDevelopmentRules(context: SelfPlayContext): SelfPlayContext {
  return withRules(context, { schedule: "paper", easyShare: 1, maxSolutions: context.config.game.solutions });
}

function withRules(context: SelfPlayContext, rules: Partial<GameRules>): SelfPlayContext {
  return { ...context, config: { ...context.config, game: { ...context.config.game, ...rules } } };
}

async function loadCases(context: SelfPlayContext, source: DataSource, setting: string): Promise<Case[]> {
  const { config, folder, reporter, run } = context;
  const records = await loadRecords(source, {
    setting,
    warn: reporter.warn,
    store: folder.images,
    forOwnGrader: config.grader !== undefined,
  });
  const settings = {
    seed: config.seed,
    balance: true,
    draw: run.state.drawsAsPaper ? ("paper" as const) : ("any" as const),
    skipUnparsable: false,
    scorer: new SolutionScorer(context),
  };
  return buildCases(PROTOCOLS.step, records, settings, source.file);
}

async function loadPromotionFiles(context: SelfPlayContext): Promise<Case[]> {
  const { config, reporter } = context;
  const reported = new OverlapIndex().add((await context.problems()).heldOut);
  for (const { source, setting } of listLabelledFiles(config, ["evaluation"]))
    reported.add(await readProblemStatements(source, setting, silentReporter));
  const files = listLabelledFiles(config, ["promotion"]);
  const all = (await Promise.all(files.map(({ source, setting }) => loadCases(context, source, setting)))).flat();
  const cases = all.filter(({ record }) => !reported.has(record));
  const leftOut = `${counted(all.length - cases.length, "step")} whose problems are among the reported ones`;
  if (cases.length < FEWEST_DEVELOPMENT_STEPS)
    throw new InputError(
      `promotion.files gives ${counted(cases.length, "step")}${cases.length < all.length ? `, without ${leftOut}` : ""}, and promotion needs ${FEWEST_DEVELOPMENT_STEPS}. Name other files, or leave the key out to have the steps made.`,
    );
  const records = [...new Set(cases.map(({ record }) => record))];
  if (new Set(records.flatMap(labelledSteps).map(({ label }) => label)).size < 2)
    throw new InputError(
      "promotion.files has steps of one label only, and promotion compares both recalls. Name files with correct and wrong steps.",
    );
  if (cases.length < all.length) reporter.warn(`promotion.files: left out ${leftOut}.`);
  return cases;
}

async function makeHeldOutSteps(context: SelfPlayContext): Promise<DataSource[]> {
  const file = context.folder.heldOutFile;
  if (!existsSync(file)) {
    // Whatever the run's schedule, critics are measured on as many different steps as there can be.
    const setup = withRules(context, { schedule: "paper" });
    const { heldOut } = await context.problems();
    writeSteps(file, await attackWithFirstGenerator(setup, heldOut, { title: "Making held-out steps" }));
  }
  if (!readJsonLines(file).next().done) return [{ file }];
  if (context.config.evaluation.files.length > 0) return [];
  context.reporter.warn(
    `${context.run.state.holdsOut ? "The held-out problems gave no valid attack" : "No problem is left unplayed to hold out"}, so the critics are not measured. Name a labelled file in evaluation.files, or raise evaluation.holdOut for a new run.`,
  );
  return [];
}

async function makeDevelopmentSteps(context: SelfPlayContext): Promise<Case[]> {
  const file = context.folder.developmentFile("steps");
  if (!existsSync(file)) {
    const { development } = await context.problems();
    if (development.length === 0) return [];
    const options = { title: "Making development steps", isMeasurement: true };
    const attacks = await attackWithFirstGenerator(withDevelopmentRules(context), development, options);
    const distinct = new Map(attacks.map((one) => [digest(one.problem, one.images, one.prefix, one.candidate), one]));
    writeSteps(file, [...distinct.values()]);
  }
  if (readJsonLines(file).next().done) return [];
  // The steps name their images, which are in the run's store and not beside this file.
  const imageFolder = context.folder.images.folder;
  return loadCases(context, { file, ...(existsSync(imageFolder) && { imageFolder }) }, "promotion.files");
}

function attackWithFirstGenerator(
  context: SelfPlayContext,
  problems: Problem[],
  options: { title: string; isMeasurement?: boolean },
): Promise<Attacked[]> {
  const sneaky = context.players.checkpoint("sneaky", checkpointName("sneaky", 0));
  const count = Math.floor(context.config.evaluation.heldOutSteps / 2);
  return validAttacks(context, { problems, sneaky, round: 0, count, ...options });
}

/** Each attack gives a wrong step, and its original a correct one. */
function writeSteps(file: string, attacks: Attacked[]): void {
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
