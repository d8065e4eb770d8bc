// Evaluation files that are added to a run which has data already.

import { existsSync } from "node:fs";
import type { Change } from "../../config/compatibility.js";
import { listLabelledFiles } from "../../config/labelled-files.js";
import { type Config, SIDES } from "../../config/schema.js";
import { OverlapIndex, type ProblemStatement } from "../../data/overlap.js";
import { problemKey } from "../../data/problem-key.js";
import { type Problem, type Problems, readProblemStatements } from "../../data/problems.js";
import { describeLocation } from "../../data/sets/files.js";
import { InputError } from "../../system/errors.js";
import { readJsonLines } from "../../system/files.js";
import { counted } from "../../system/format.js";
import { type Reporter, silentReporter } from "../../system/reporter.js";
import type { RunFolder } from "../format/folder.js";
import type { RunState } from "../format/records.js";
import { readPlayedProblems } from "./played-problems.js";

/** An added file may also be fixed or removed again. Those that a run began with decide which problems it has. */
export function isAddition({ path }: Change, state: RunState): boolean {
  return path[0] === "evaluation" && path[1] === "files" && Number(path[2]) >= countOriginalFiles(state);
}

export function countOriginalFiles({ firstEvaluationFiles, setup }: RunState): number {
  return firstEvaluationFiles ?? setup.config.evaluation.files.length;
}

/** Refuses a file with problems that the players may have been trained on. The critics are then to be measured anew. */
export async function addEvaluationFiles(
  state: RunState,
  folder: RunFolder,
  before: Config,
  after: Config,
): Promise<void> {
  const length = countOriginalFiles(state);
  const played = [...readPlayedProblems(folder, state).values()];
  const isStarted = before.init.data && SIDES.some((side) => existsSync(folder.initFile(side)));
  const started = isStarted ? await readProblemStatements(before.init.data!, "init.data", silentReporter) : [];

  const development = await readDevelopmentProblems(folder, after);

  for (const [at, source] of after.evaluation.files.slice(length).entries()) {
    const setting = `evaluation.files.${length + at}`;
    const added = new OverlapIndex().add(await readProblemStatements(source, setting, silentReporter));
    const seen = new Set(
      [...played, ...started].flatMap((one) => (added.has(one) ? problemKey(one.problem, one.images) : [])),
    );
    if (seen.size > 0) {
      throw new InputError(
        `${setting}: ${describeLocation(source.file)} has ${counted(seen.size, "problem")} that ${folder.path} has played${isStarted ? ", or that init.data has" : ""}, so it would flatter the critics. Leave it out, or ${folder.wayToNewRun}.`,
      );
    }
    if (development.some((one) => added.has(one))) {
      throw new InputError(
        `${setting}: ${describeLocation(source.file)} has problems that decide which critics of ${folder.path} are promoted, so it would flatter them. Leave it out, or ${folder.wayToNewRun}.`,
      );
    }
  }
  state.firstEvaluationFiles ??= length;
  for (const critic of state.critics) critic.isOutdated = true;
  if (state.promotions?.[0]?.judgedOn === "evaluation") state.promotions = undefined;
}

/** Those of `promotion.files`, or of the development steps that the run has made. */
async function readDevelopmentProblems(folder: RunFolder, config: Config): Promise<ProblemStatement[]> {
  const made = folder.developmentFile("steps");
  const files = listLabelledFiles(config, ["promotion"]);
  const named = await Promise.all(
    files.map(({ source, setting }) => readProblemStatements(source, setting, silentReporter)),
  );
  return [...named.flat(), ...(existsSync(made) ? readJsonLines<ProblemStatement>(made) : [])];
}

/** The others keep their order. */
export async function withoutAdded<Read extends Problems & { development: Problem[] }>(
  problems: Read,
  config: Config,
  state: RunState,
  reporter: Reporter,
): Promise<Read> {
  let { playable, development } = problems;
  for (const [at, source] of [...config.evaluation.files.entries()].slice(countOriginalFiles(state))) {
    const added = new OverlapIndex().add(await readProblemStatements(source, `evaluation.files.${at}`, reporter));
    playable = playable.filter((problem) => !added.has(problem));
    development = development.filter((problem) => !added.has(problem));
  }
  const inEvaluation = problems.counts.inEvaluation + problems.playable.length - playable.length;
  return {
    ...problems,
    playable,
    development,
    counts: { ...problems.counts, playable: playable.length, inEvaluation },
  };
}
