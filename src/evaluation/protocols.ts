import { problemKey } from "../data/problem-key.js";
import type { DataRecord, Solution } from "../data/record.js";
import { extractAnswer } from "../math/answer/index.js";
import { groupBy, mean } from "../math/lists.js";
import { randomFrom, shuffled } from "../math/random.js";
import { SELECTIONS } from "../math/selection.js";
import { harmonicMean, share } from "../math/statistics.js";
import { joinSteps } from "../math/steps.js";
import { type Attempt, firstErrorOf, type Judgment } from "../verifiers/verifier.js";
import { type LabelledStep, labelledSteps } from "./labelled-steps.js";
import {
  addUp,
  type Case,
  type Counts,
  countMissing,
  countOf,
  hitOf,
  type Protocol,
  recallsOf,
  type Settings,
} from "./protocol.js";

/** The SPC paper's: single steps, as many correct as incorrect. */
const step: Protocol = {
  shown: ["recallCorrect", "recallError", "average", "harmonicMean"],
  unit: "steps",
  needs: "steps labelled correct or incorrect",
  cases(records, settings) {
    const all = records.flatMap(labelledSteps);
    // A file that was published as single steps is a benchmark as it stands.
    const published = new Set(all.map(({ solution }) => solution)).size === all.length;
    return (settings.balance && !published ? balanced(all, settings.seed) : all).map(
      ({ record, solution, index, label }) => ({
        record,
        async run(verifier) {
          const steps = solution.steps.slice(0, index + 1);
          const judgment = (await verifier.judge({ ...attemptOf(record, solution), steps }, { from: index }))[0]!;
          const counts = { ...countOf(label, hitOf(judgment, label), settings), ...countMissing([judgment]) };
          return { counts, detail: { prefix: steps.slice(0, -1), step: steps.at(-1), label, ...judgment } };
        },
      }),
    );
  },
  metrics: recallsOf,
};

/** ProcessBench's: name the first wrong step, or say that there is none. Its F1 is the harmonic mean of the two. */
const firstError: Protocol = {
  shown: ["recallCorrect", "recallError", "f1"],
  unit: "solutions",
  needs: "solutions labelled from the first step up to the first error",
  cases: (records, settings) =>
    solutionsOf(records).flatMap(({ record, solution }): Case[] => {
      const { labels = [] } = solution;
      const truth = labels.indexOf("incorrect");
      if (labels.length === 0 || (truth === -1 ? labels : labels.slice(0, truth)).includes(null)) return [];
      const run: Case["run"] = async (verifier) => {
        const judgments = await verifier.judge(attemptOf(record, solution), { untilError: true });
        const found = firstErrorOf(judgments);
        const read = found === -1 ? judgments : judgments.slice(0, found + 1);
        const hit = read.some(({ score }) => score === null) ? undefined : found === truth;
        const counts = { ...countOf(truth === -1 ? "correct" : "incorrect", hit, settings), ...countMissing(read) };
        return { counts, detail: { steps: solution.steps, label: truth, firstError: found, judgments: read } };
      };
      return [{ record, run }];
    }),
  metrics: (total) => ({ ...recallsOf(total), f1: recallsOf(total).harmonicMean }),
};

/** Every labelled step counts once. Neutral steps do not count. */
const allSteps: Protocol = {
  shown: ["precisionCorrect", "recallCorrect", "precisionError", "recallError", "macroF1"],
  unit: "solutions",
  needs: "steps labelled correct or incorrect",
  cases: (records, settings) =>
    [...groupBy(records.flatMap(labelledSteps), ({ solution }) => solution)].map(([solution, labelled]) => ({
      record: labelled[0]!.record,
      async run(verifier) {
        const from = labelled[0]!.index;
        const steps = solution.steps.slice(0, labelled.at(-1)!.index + 1);
        const judgments = await verifier.judge({ ...attemptOf(labelled[0]!.record, solution), steps }, { from });
        const counts = labelled.flatMap(({ index, label }) => {
          const judgment = judgments[index - from]!;
          return [countOf(label, hitOf(judgment, label), settings), countMissing([judgment])];
        });
        return { counts: addUp(counts), detail: { steps, labels: solution.labels, from, judgments } };
      },
    })),
  metrics(total) {
    const recalls = recallsOf(total);
    const precision = (own: string, other: string): number | null =>
      share(total(`${own}Hits`), total(`${own}Hits`) + total(other) - total(`${other}Hits`));
    const [precisionCorrect, precisionError] = [precision("correct", "incorrect"), precision("incorrect", "correct")];
    const f1 = (precise: number | null, recall: number | null): number | null =>
      recall === null ? null : harmonicMean(precise ?? 0, recall);
    const [f1Correct, f1Error] = [f1(precisionCorrect, recalls.recallCorrect), f1(precisionError, recalls.recallError)];
    const macroF1 = f1Correct === null || f1Error === null ? null : (f1Correct + f1Error) / 2;
    return { ...recalls, precisionCorrect, precisionError, macroF1 };
  },
};

/** Pick one of a problem's solutions by its step scores. A tie counts as the mean of those tied, so order cannot help. */
const bestOfN: Protocol = {
  shown: ["accuracy", "lastStep", "weightedVote", "majority", "random", "oracle"],
  unit: "problems",
  needs: "several solutions to a problem, with its answer or with a flag that says which are right",
  cases(records, settings) {
    const gradable = solutionsOf(records).filter(
      ({ record, solution }) => !solution.reference && (solution.correct ?? record.answer) !== undefined,
    );
    const groups = [...groupBy(gradable, ({ record }) => problemKey(record.problem)).values()].filter(
      (group) => group.length > 1,
    );
    return groups.map((group) => ({
      record: group[0]!.record,
      async run(verifier) {
        const candidates = await Promise.all(
          group.map(async ({ record, solution }) => {
            const text = joinSteps(solution.steps);
            const judgments = await verifier.judge(attemptOf(record, solution));
            const right =
              solution.correct ??
              (await settings.grader.check({ ...record, answer: record.answer! }, text)).verdict === "right";
            return {
              answer: extractAnswer(text)?.answer,
              scores: judgments.map(({ score }) => score),
              judgments,
              right,
            };
          }),
        );
        const worth = (indexes: number[]): number => mean(indexes.map((index) => Number(candidates[index]!.right)));
        const picks = Object.fromEntries(
          Object.entries(SELECTIONS).map(([name, select]) => [name, worth(select(candidates))]),
        );
        const baselines = {
          problems: 1,
          random: worth([...candidates.keys()]),
          oracle: Number(candidates.some(({ right }) => right)),
        };
        const counts = addUp([
          picks,
          baselines,
          ...candidates.flatMap((candidate) => countSolution(candidate, settings)),
        ]);
        return {
          counts,
          detail: { candidates: candidates.map(({ answer, scores, right }) => ({ answer, scores, right })) },
        };
      },
    }));
  },
  metrics(total) {
    const rate = (key: string): number | null => share(total(key), total("problems"));
    const picks = { accuracy: rate("min"), lastStep: rate("last"), weightedVote: rate("vote") };
    return {
      ...picks,
      majority: rate("majority"),
      random: rate("random"),
      oracle: rate("oracle"),
      ...recallsOf(total),
    };
  },
};

export const PROTOCOLS = { step, "first-error": firstError, "all-steps": allSteps, "best-of-n": bestOfN };
export type ProtocolName = keyof typeof PROTOCOLS;

export function attemptOf({ problem, answer }: DataRecord, { steps, scores }: Solution): Attempt {
  return { problem, answer, steps, scores };
}

function solutionsOf(records: DataRecord[]): { record: DataRecord; solution: Solution }[] {
  return records.flatMap((record) => record.solutions.map((solution) => ({ record, solution })));
}

/** A solution with a right answer should pass at every step, and one with a wrong answer should not. */
function countSolution({ judgments, right }: { judgments: Judgment[]; right: boolean }, settings: Settings): Counts[] {
  const flagged = firstErrorOf(judgments) !== -1;
  const hit = !flagged && judgments.some(({ score }) => score === null) ? undefined : flagged !== right;
  return [countOf(right ? "correct" : "incorrect", hit, settings), countMissing(judgments)];
}

/** Within each subset, a seeded sample of the larger class. A subset with one class alone stays whole. */
function balanced(steps: LabelledStep[], seed: number): LabelledStep[] {
  const kept = [...groupBy(steps, ({ record }) => record.subset).values()].flatMap((subset) => {
    const classes = [...groupBy(subset, ({ label }) => label).values()];
    const size = Math.min(...classes.map(({ length }) => length));
    return classes.flatMap((members) => shuffled(members, randomFrom(seed)).slice(0, size));
  });
  const chosen = new Set(kept);
  return steps.filter((one) => chosen.has(one));
}
