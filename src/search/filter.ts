// PRIME's two checks of a problem: that its answer can be checked, and that strong models reach its gold.

import { concurrencyFor, type Player, type SampleQuery } from "../calls/player.js";
import type { DataRecord } from "../data/record.js";
import type { Sample } from "../models/model.js";
import type { Grade } from "../runs/format/records.js";
import { count } from "../system/lists.js";
import { mapWithProgress, type Task } from "../system/reporter.js";
import { loadTemplate, type VerifierContext } from "../verifiers/context.js";
import { createJudge } from "../verifiers/judging.js";
import { readFlag } from "../verifiers/read-reply.js";
import { drawFinished, majorityAnswer } from "../verifiers/solvers.js";

/** `unsettled`: the calls that would have decided it failed, were cut off or could not be graded. */
export const FINDINGS = ["kept", "unanswered", "uncheckable", "disputed", "unsettled"] as const;

export interface Filtered {
  record: DataRecord;
  finding: (typeof FINDINGS)[number];
  /** For a disputed gold, the answer that the solvers gave most often. */
  solversAnswer?: string | undefined;
}

export interface FilterOptions {
  judge: string;
  solvers: Player[];
  /** Tries for each solver. */
  n: number;
  /** How many of the solvers must reach the gold. */
  agree: number;
}

export async function filterAll(
  context: VerifierContext,
  records: DataRecord[],
  options: FilterOptions,
  task: Task,
): Promise<Filtered[]> {
  const judge = createJudge({ model: options.judge, retries: 2 }, context);
  const prompt = await loadTemplate("checkable", undefined);
  const check = async (record: DataRecord): Promise<Filtered> => {
    if (!context.grader.canGrade(record)) return { record, finding: "unanswered" };
    // The user's grader checks what has no single final answer, too.
    if (!context.grader.readsMarkedAnswer) return validate(context, record, options);
    const ruling = await judge.ask({ messages: prompt(record) }, (reply) => readFlag(reply, "checkable"));
    if (ruling.status !== "read") return { record, finding: "unsettled" };
    return ruling.value ? validate(context, record, options) : { record, finding: "uncheckable" };
  };
  return mapWithProgress(records, check, concurrencyFor(...options.solvers), task);
}

/** The solvers are asked in turn, and only until enough agree. */
async function validate(
  context: VerifierContext,
  record: DataRecord,
  { solvers, n, agree }: FilterOptions,
): Promise<Filtered> {
  const query: SampleQuery = { messages: context.prompts.solver(record), purpose: "solutions", count: n };
  const samples: Sample[] = [];
  const grades: Grade[][] = [];
  for (const solver of solvers) {
    const own = await drawFinished(context, solver, query);
    samples.push(...own);
    grades.push(await Promise.all(own.map((sample) => context.grader.grade(record, sample))));
    if (count(grades, (all) => all.includes("right")) >= agree) return { record, finding: "kept" };
  }
  const mightAgree = count(grades, (all) => all.some((grade) => grade !== "wrong"));
  return mightAgree >= agree
    ? { record, finding: "unsettled" }
    : { record, finding: "disputed", solversAnswer: majorityAnswer(samples) };
}
