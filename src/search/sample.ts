// Solutions for a verifier to label, from several models and prompts.

import { concurrencyFor, type Player, type SampleQuery } from "../calls/player.js";
import type { Template } from "../config/prompts.js";
import type { DataRecord } from "../data/record.js";
import type { Sample } from "../models/model.js";
import { joinSteps } from "../steps/split.js";
import { mapWithProgress, type Task } from "../system/reporter.js";
import type { VerifierContext } from "../verifiers/context.js";
import { drawFinished } from "../verifiers/solvers.js";
import { StepSplitter } from "../verifiers/splitter.js";
import { mostDissimilar } from "./dissimilar.js";
import { countRepeats } from "./repeats.js";
import { classifyUnusable, type UnusableReason } from "./unusable.js";

export interface SampleOptions {
  solvers: Player[];
  prompts: Template<"solver">[];
  /** For each problem, solver and prompt. */
  n: number;
  /** How many of a problem's right and wrong solutions to keep, the least alike. By default all. */
  keep?: { right: number; wrong: number } | undefined;
}

/** A row of a data file. */
export interface Sampled extends Pick<DataRecord, "id" | "problem" | "images" | "answer" | "grading" | "subset"> {
  steps: string[];
  /** Left out when the answer is not known, or the solution's could not be graded. */
  correct?: boolean | undefined;
  solver: string;
}

export interface SampleResult {
  rows: Sampled[];
  /** The solutions that stayed unusable after every redraw. */
  lost: { id: string; loss: UnusableReason }[];
}

export async function sampleAll(
  context: VerifierContext,
  records: DataRecord[],
  options: SampleOptions,
  task: Task,
): Promise<SampleResult> {
  const splitter = await StepSplitter.create(context);
  const repeats = countRepeats(records);
  const read = async (record: DataRecord, solver: Player, sample: Sample): Promise<Sampled | UnusableReason> => {
    const { id, problem, images, answer, grading, subset } = record;
    const steps = sample.status === "finished" ? await splitter.split(sample.text) : [];
    if (steps.length === 0) return classifyUnusable(sample) ?? "empty";
    const grade = context.grader.canGrade(record) ? await context.grader.grade(record, sample) : undefined;
    const correct = grade === "right" || grade === "wrong" ? grade === "right" : undefined;
    return { id, problem, images, answer, grading, subset, steps, correct, solver: solver.name };
  };
  const sampleOne = async (record: DataRecord, index: number): Promise<SampleResult> => {
    const ways = options.solvers.flatMap((solver) =>
      options.prompts.map(async (prompt) => {
        const query: SampleQuery = {
          messages: prompt(record),
          purpose: "solutions",
          count: options.n,
          salt: repeats[index],
        };
        return Promise.all((await drawFinished(context, solver, query)).map((sample) => read(record, solver, sample)));
      }),
    );
    const results = (await Promise.all(ways)).flat();
    const rows = results.filter((result) => typeof result !== "string");
    const lost = results.flatMap((loss) => (typeof loss === "string" ? { id: record.id, loss } : []));
    return { rows: options.keep ? keepDissimilar(rows, options.keep) : rows, lost };
  };
  const all = await mapWithProgress(records, sampleOne, concurrencyFor(...options.solvers), task);
  return { rows: all.flatMap(({ rows }) => rows), lost: all.flatMap(({ lost }) => lost) };
}

function keepDissimilar(rows: Sampled[], keep: { right: number; wrong: number }): Sampled[] {
  return [true, false].flatMap((right) => {
    const own = rows.filter(({ correct }) => correct === right);
    const texts = own.map(({ steps }) => joinSteps(steps));
    return mostDissimilar(texts, right ? keep.right : keep.wrong).map((index) => own[index]!);
  });
}
