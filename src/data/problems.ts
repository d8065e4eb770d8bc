import { compareAnswers } from "../answers/index.js";
import { listLabelledFiles } from "../config/labelled-files.js";
import type { Config } from "../config/schema.js";
import { BottomK } from "../statistics/bottom-k.js";
import { deriveSeed, digest, seededRandom } from "../statistics/random.js";
import { InputError } from "../system/errors.js";
import type { Reporter } from "../system/reporter.js";
import { DISCARD_IMAGES } from "./images/store.js";
import { OverlapIndex, type ProblemStatement } from "./overlap.js";
import { problemKey } from "./problem-key.js";
import type { GradingRow } from "./record.js";
import { readRecords } from "./records.js";
import { describeLocation } from "./sets/files.js";
import type { DataSource, ReadOptions } from "./source.js";

/** Of a larger file, a seeded sample of this size is played. The paper's rounds used 12,000. */
const MAX_PROBLEMS = 100_000;

export interface Problem {
  id: string;
  problem: string;
  images?: string[];
  /** The user's own grader may need none. */
  answer?: string | undefined;
  grading?: GradingRow | undefined;
  /** Its own worked solution, if that is what the config attacks. */
  solution?: string[];
}

export interface ProblemCounts {
  read: number;
  duplicates: number;
  inEvaluation: number;
  heldOut: number;
  /** Kept from play, to decide which critics are promoted. */
  development?: number;
  playable: number;
}

export interface Problems {
  /** In the order of play, which the seed decides. */
  playable: Problem[];
  heldOut: Problem[];
  counts: ProblemCounts;
}

/** Says why a problem must stay out of training, if it must. `key` is its `problemKey`. */
export type Exclusion = (statement: ProblemStatement, key: string) => "inEvaluation" | "heldOut" | undefined;

export async function readProblemStatements(
  source: DataSource,
  setting: string,
  { warn }: Reporter,
): Promise<ProblemStatement[]> {
  const problems: ProblemStatement[] = [];
  for await (const { problem, images } of readRecords(source, { setting, warn, store: DISCARD_IMAGES, split: unsplit }))
    if (problem !== problems.at(-1)?.problem || images) problems.push({ problem, images });
  return problems;
}

/** Skips the costly splitting into steps where the solutions are not used. */
function unsplit(text: string): string[] {
  return [text];
}

/** Excludes the problems of the labelled files. Without evaluation files, a seeded share is held out instead. */
export async function loadExclusion(
  config: Pick<Config, "seed" | "evaluation" | "promotion">,
  reporter: Reporter,
): Promise<Exclusion> {
  const holdOut = config.evaluation.files.length === 0 ? config.evaluation.holdOut : 0;
  const evaluated = new OverlapIndex();
  for (const { source, setting } of listLabelledFiles(config))
    evaluated.add(await readProblemStatements(source, setting, reporter));
  return (statement, key) => {
    if (evaluated.has(statement)) return "inEvaluation";
    return holdOut > 0 && seededRandom(deriveSeed(config.seed, "held out", key))() < holdOut ? "heldOut" : undefined;
  };
}

export async function loadProblems(
  config: Config,
  exclusion: Exclusion,
  reporter: Reporter,
  { store = DISCARD_IMAGES, split }: Pick<ReadOptions, "store" | "split"> = {},
): Promise<Problems> {
  const source = config.problems;
  if (!source)
    throw new InputError(
      "problems is not set. Name a file of problems with their answers, such as problems: train.jsonl.",
    );
  const file = describeLocation(source.file);
  const counts: ProblemCounts = { read: 0, duplicates: 0, inEvaluation: 0, heldOut: 0, playable: 0 };
  const kept = new BottomK<Problem & { heldOut: boolean; conflicting?: true }>(MAX_PROBLEMS);
  let withoutSolution = 0;
  let conflicting = 0;

  for await (const { id, problem, images, answer, grading, solutions } of readRecords(source, {
    setting: "problems",
    need: "answer",
    forOwnGrader: config.grader !== undefined,
    warn: reporter.warn,
    store,
    split: source.ownSolutions ? split : unsplit,
  })) {
    counts.read++;
    const key = problemKey(problem, images);
    const rank = digest(config.seed, key);
    const excluded = exclusion({ problem, images }, key);
    const solution = source.ownSolutions
      ? solutions.find(({ reference, steps }) => reference && steps.length > 0)?.steps
      : undefined;
    const earlier = kept.get(rank);
    if (earlier) {
      counts.duplicates++;
      // The user's grader may accept several answers.
      if (!grading && !earlier.conflicting && compareAnswers(earlier.answer!, answer!) === "wrong") {
        earlier.conflicting = true;
        conflicting++;
      }
    } else if (excluded === "inEvaluation") counts.inEvaluation++;
    else if (source.ownSolutions && !solution) withoutSolution++;
    else kept.offer(rank, { id, problem, images, answer, grading, solution, heldOut: excluded === "heldOut" });
    if (counts.read === source.limit) break;
  }

  const usable = kept.sorted().filter((problem) => !problem.conflicting);
  const playable = usable.filter((problem) => !problem.heldOut);
  const heldOut = usable.filter((problem) => problem.heldOut);
  counts.playable = playable.length;
  counts.heldOut = heldOut.length;
  const unsampled =
    counts.read - counts.duplicates - counts.inEvaluation - withoutSolution - conflicting - usable.length;
  const reasons = Object.entries({
    "repeat an earlier problem": counts.duplicates,
    "are repeated with another answer, so that one of the two is wrong": conflicting,
    [`also occur in the evaluation ${config.promotion.files.length > 0 ? "or promotion " : ""}files`]:
      counts.inEvaluation,
    "have no worked solution (problems.ownSolutions)": withoutSolution,
    [`lie outside the sample of ${MAX_PROBLEMS} that a run plays`]: unsampled,
  }).flatMap(([reason, number]) => (number > 0 ? `${number} ${reason}` : []));
  if (usable.length === 0)
    throw new InputError(`${file}: none of its ${counts.read} problems is left to play: ${reasons.join("; ")}.`);
  if (reasons.length > 0)
    reporter.warn(`${file}: of ${counts.read} problems, these are not played: ${reasons.join("; ")}.`);
  return { playable, heldOut, counts };
}
