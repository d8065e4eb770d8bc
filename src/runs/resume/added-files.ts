// Evaluation files that are added to a run which has data already.

import { existsSync } from "node:fs";
import type { Change } from "../../config/compatibility.js";
import type { Config } from "../../config/schema.js";
import { SIDES } from "../../config/schema.js";
import { Overlap } from "../../data/overlap.js";
import { problemKey } from "../../data/problem-key.js";
import { type Problems, problemsIn } from "../../data/problems.js";
import { describePlace } from "../../data/sets/files.js";
import { InputError } from "../../system/errors.js";
import { counted } from "../../system/format.js";
import { type Reporter, silentReporter } from "../../system/reporter.js";
import type { RunFolder } from "../format/folder.js";
import type { RunState } from "../format/records.js";
import { playedIn } from "./played-problems.js";

/** An added file may also be mended or removed again. Those that a run began with decide which problems it has. */
export function isAddition({ path }: Change, state: RunState): boolean {
  return path[0] === "evaluation" && path[1] === "files" && Number(path[2]) >= firstFilesOf(state);
}

export function firstFilesOf({ firstEvaluationFiles, setup }: RunState): number {
  return firstEvaluationFiles ?? setup.config.evaluation.files.length;
}

/** Refuses a file with problems that the players may have been trained on. The critics are then to be measured anew. */
export async function addEvaluationFiles(
  state: RunState,
  folder: RunFolder,
  before: Config,
  after: Config,
): Promise<void> {
  const length = firstFilesOf(state);
  const played = [...playedIn(folder, state).values()];
  const isStarted = before.init.data && SIDES.some((side) => existsSync(folder.initFile(side)));
  const started = isStarted ? await problemsIn(before.init.data!, "init.data", silentReporter) : [];

  for (const [at, source] of after.evaluation.files.slice(length).entries()) {
    const setting = `evaluation.files.${length + at}`;
    const added = new Overlap().add(await problemsIn(source, setting, silentReporter));
    const seen = new Set(
      [...played, ...started].flatMap((one) => (added.has(one) ? problemKey(one.problem, one.images) : [])),
    );
    if (seen.size > 0) {
      throw new InputError(
        `${setting}: ${describePlace(source.file)} has ${counted(seen.size, "problem")} that ${folder.path} has played${isStarted ? ", or that init.data has" : ""}, so it would flatter the critics. Leave it out, or ${folder.wayToNewRun}.`,
      );
    }
  }
  state.firstEvaluationFiles ??= length;
  for (const critic of state.critics) critic.isOutdated = true;
}

/** The others keep their order. */
export async function withoutAdded(
  problems: Problems,
  config: Config,
  state: RunState,
  reporter: Reporter,
): Promise<Problems> {
  let { playable } = problems;
  for (const [at, source] of [...config.evaluation.files.entries()].slice(firstFilesOf(state))) {
    const added = new Overlap().add(await problemsIn(source, `evaluation.files.${at}`, reporter));
    playable = playable.filter((problem) => !added.has(problem));
  }
  const inEvaluation = problems.counts.inEvaluation + problems.playable.length - playable.length;
  return { ...problems, playable, counts: { ...problems.counts, playable: playable.length, inEvaluation } };
}
