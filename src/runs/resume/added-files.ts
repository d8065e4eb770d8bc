// Evaluation files that are added to a run which has data already.

import { existsSync } from "node:fs";
import type { Change } from "../../config/compatibility.js";
import { type Config, SIDES } from "../../config/schema.js";
import { OverlapIndex } from "../../data/overlap.js";
import { problemKey } from "../../data/problem-key.js";
import { type Problems, readProblemStatements } from "../../data/problems.js";
import { describeLocation } from "../../data/sets/files.js";
import { InputError } from "../../system/errors.js";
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
  }
  state.firstEvaluationFiles ??= length;
  for (const critic of state.critics) critic.isOutdated = true;
  if (state.promotions?.[0]?.judgedOn === "evaluation") state.promotions = undefined;
}

/** The others keep their order. */
export async function withoutAdded<Read extends Problems>(
  problems: Read,
  config: Config,
  state: RunState,
  reporter: Reporter,
): Promise<Read> {
  let { playable } = problems;
  for (const [at, source] of [...config.evaluation.files.entries()].slice(countOriginalFiles(state))) {
    const added = new OverlapIndex().add(await readProblemStatements(source, `evaluation.files.${at}`, reporter));
    playable = playable.filter((problem) => !added.has(problem));
  }
  const inEvaluation = problems.counts.inEvaluation + problems.playable.length - playable.length;
  return { ...problems, playable, counts: { ...problems.counts, playable: playable.length, inEvaluation } };
}
