// A run's files may stay the same while a release comes to read them otherwise. What it has written shows that.
import type { Config } from "../../config/schema.js";
import { problemKey } from "../../data/problem-key.js";
import type { Exclusion, Problems } from "../../data/problems.js";
import { describeLocation } from "../../data/sets/files.js";
import { excerpt } from "../../data/table/bad-row.js";
import { InputError } from "../../system/errors.js";
import type { Reporter } from "../../system/reporter.js";
import type { RunFolder } from "../format/folder.js";
import type { Game, RunState } from "../format/records.js";

export type PlayedProblems = Map<string, Pick<Game, "problem" | "images" | "answer">>;

/** The problems of a run's games, by their keys. */
export function readPlayedProblems(folder: RunFolder, { rounds }: RunState): PlayedProblems {
  const played: PlayedProblems = new Map();
  for (const { round } of rounds)
    for (const { problem, images, answer } of folder.games(round))
      played.set(problemKey(problem, images), { problem, images, answer });
  return played;
}

/** A problem that was played before its overlap could be found keeps its place, or its round could not be resumed. */
export function exceptPlayed(
  played: PlayedProblems,
  exclusion: Exclusion,
  folder: RunFolder,
  reporter: Reporter,
): Exclusion {
  const leaked = [...played].filter(([key, posed]) => exclusion(posed, key) === "inEvaluation").length;
  if (leaked === 0) return exclusion;
  reporter.warn(
    `${folder.path} has played ${leaked} of its evaluation files' problems, which an earlier release did not recognise. Its critics' figures may flatter them. For clean ones, ${folder.wayToNewRun}.`,
  );
  return (posed, key) => (played.has(key) ? undefined : exclusion(posed, key));
}

export function refuseChangedProblems(
  played: PlayedProblems,
  problems: Problems,
  config: Config,
  folder: RunFolder,
): void {
  if (played.size === 0) return;
  const all = [...problems.playable, ...problems.heldOut];
  const answers = new Map(all.map(({ problem, images, answer }) => [problemKey(problem, images), answer ?? ""]));
  const changed = [...played].filter(([key, { answer }]) => answers.get(key) !== answer);
  if (changed.length === 0) return;
  const [[, { problem, answer }]] = changed as [(typeof changed)[number]];
  throw changedProblemsError(
    config,
    folder,
    `${changed.length} of the ${played.size} problems that it has played now read otherwise, such as ${excerpt(problem)} with the answer ${excerpt(answer)}`,
  );
}

export function changedProblemsError({ problems }: Config, folder: RunFolder, evidence: string): InputError {
  return new InputError(
    `${folder.path} was begun by an earlier release, which misread ${describeLocation(problems!.file)}: ${evidence}. It plays no further, so that the two readings are not mixed; spc log, ui and export still work. spc data shows today's reading. To use that, ${folder.wayToNewRun}.`,
  );
}
