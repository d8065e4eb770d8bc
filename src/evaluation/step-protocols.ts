// Protocols that score a verifier's verdicts on steps.

import type { DataRecord, Solution } from "../data/record.js";
import { f1Score, share } from "../statistics/intervals.js";
import { randomInt, seededRandom, shuffled } from "../statistics/random.js";
import { groupBy } from "../system/lists.js";
import { labelledFirstError, toAttempt } from "../verifiers/attempts.js";
import { firstErrorIndex, hasFailedCall } from "../verifiers/verifier.js";
import { type LabelledStep, labelledSteps } from "./labelled-steps.js";
import {
  addUp,
  type Case,
  type Counts,
  computeRecalls,
  countJudgment,
  countMissing,
  explainNoVerdict,
  listSolutions,
  type Metrics,
  matchesLabel,
  type Protocol,
  type ProtocolSettings,
  type Total,
} from "./protocol.js";

/** The SPC paper's: single steps, as many correct as incorrect. */
export const step: Protocol = {
  shown: ["recallCorrect", "recallError", "average", "harmonicMean"],
  unit: "steps",
  needs: "steps labelled correct or incorrect",
  cases(records, settings) {
    const all = records.flatMap(labelledSteps);
    // A file that was published as single steps is a benchmark as it stands.
    const published = new Set(all.map(({ solution }) => solution)).size === all.length;
    const drawn =
      settings.draw === "paper" && !published && records.every(marksFirstError) ? oneEach(all, settings.seed) : all;
    return (settings.balance && !published ? balanced(drawn, settings.seed) : drawn).map(
      ({ record, solution, index, label }) => ({
        record,
        async run(verifier) {
          const steps = solution.steps.slice(0, index + 1);
          const judgment = (
            await verifier.judge({ ...toAttempt(record, solution), steps, partial: true }, { from: index })
          )[0]!;
          const counts = {
            ...countJudgment(label, matchesLabel(judgment, label), settings),
            ...countMissing([judgment]),
          };
          return { counts, detail: { prefix: steps.slice(0, -1), step: steps.at(-1), label, ...judgment } };
        },
      }),
    );
  },
  metrics: computeRecalls,
};

/** ProcessBench's: name the first wrong step, or say that there is none. Its F1 is the harmonic mean of the two. */
export const firstError: Protocol = {
  shown: ["recallCorrect", "recallError", "f1"],
  unit: "solutions",
  needs: "solutions labelled from the first step up to the first error",
  cases: (records, settings) =>
    listSolutions(records).flatMap(({ record, solution }): Case[] => {
      const truth = labelledFirstError(solution.labels);
      if (truth === undefined) return [];
      const run: Case["run"] = async (verifier) => {
        const judgments = await verifier.judge(toAttempt(record, solution), { untilError: true });
        const found = firstErrorIndex(judgments);
        const read = found === -1 ? judgments : judgments.slice(0, found + 1);
        const hit = read.some(({ score }) => score === null) ? explainNoVerdict(read) : found === truth;
        const counts = {
          ...countJudgment(truth === -1 ? "correct" : "incorrect", hit, settings),
          ...countMissing(read),
        };
        return { counts, detail: { steps: solution.steps, label: truth, firstError: found, judgments: read } };
      };
      return [{ record, run }];
    }),
  metrics: (total) => ({ ...computeRecalls(total), f1: computeRecalls(total).harmonicMean }),
};

/** Every labelled step counts once. Neutral steps do not count. */
export const allSteps: Protocol = {
  shown: ["precisionCorrect", "recallCorrect", "precisionError", "recallError", "macroF1", "weightedF1"],
  unit: "solutions",
  needs: "steps labelled correct or incorrect",
  cases: (records, settings) => everyLabelledStep(records, settings),
  metrics: stepMetrics,
};

/** TIM-PRM's, for VisualProcessBench: a neutral step counts as correct, and the first incorrect step has its own F1. */
export const threeWay: Protocol = {
  shown: ["recallCorrect", "recallError", "macroF1", "firstErrorF1"],
  unit: "solutions",
  needs: "steps labelled correct, neutral or incorrect",
  cases(records, settings) {
    const lenient = (solution: Solution): Solution => ({
      ...solution,
      labels: solution.labels?.map((label) => (label === "neutral" ? "correct" : label)),
    });
    return everyLabelledStep(
      records.map((record) => ({ ...record, solutions: record.solutions.map(lenient) })),
      settings,
    );
  },
  metrics: (total) => ({
    ...stepMetrics(total),
    firstErrorF1: f1Score(total("located"), total("flagged"), total("flawed")),
  }),
};

function everyLabelledStep(records: DataRecord[], settings: ProtocolSettings): Case[] {
  return [...groupBy(records.flatMap(labelledSteps), ({ solution }) => solution)].map(([solution, labelled]) => ({
    record: labelled[0]!.record,
    async run(verifier) {
      const from = labelled[0]!.index;
      const steps = solution.steps.slice(0, labelled.at(-1)!.index + 1);
      const partial = from > 0 || steps.length < solution.steps.length;
      const judgments = await verifier.judge({ ...toAttempt(labelled[0]!.record, solution), steps, partial }, { from });
      const own = labelled.map(({ index }) => judgments[index - from]!);
      const counts = labelled.flatMap(({ label }, at) => [
        countJudgment(label, matchesLabel(own[at]!, label), settings),
      ]);
      const first = hasFailedCall(own)
        ? {}
        : countFirstError(
            labelled.findIndex(({ label }) => label === "incorrect"),
            firstErrorIndex(own),
          );
      return {
        counts: addUp([...counts, countMissing(own), first]),
        detail: { steps, labels: solution.labels, from, judgments },
      };
    },
  }));
}

function countFirstError(truth: number, found: number): Counts {
  return {
    flawed: Number(truth !== -1),
    flagged: Number(found !== -1),
    located: Number(truth !== -1 && found === truth),
  };
}

/** A step with an unreadable verdict counts as given the wrong one. */
function stepMetrics(total: Total): Metrics {
  const scoreClass = (own: string, other: string): { precision: number | null; f1: number | null } => {
    const hits = total(`${own}Hits`);
    const named = total(`${own}Hits`) + total(other) - total(`${other}Hits`);
    return { precision: share(hits, named), f1: f1Score(hits, named, total(own)) };
  };
  const [right, wrong] = [scoreClass("correct", "incorrect"), scoreClass("incorrect", "correct")];
  return {
    ...computeRecalls(total),
    precisionCorrect: right.precision,
    precisionError: wrong.precision,
    macroF1: right.f1 === null || wrong.f1 === null ? null : (right.f1 + wrong.f1) / 2,
    weightedF1: share(
      (right.f1 ?? 0) * total("correct") + (wrong.f1 ?? 0) * total("incorrect"),
      total("correct") + total("incorrect"),
    ),
  };
}

/** As ProcessBench's records: one solution, labelled up to its first error and no further. */
function marksFirstError({ solutions }: DataRecord): boolean {
  const { labels = [] } = solutions[0] ?? {};
  const end = [...labels, "incorrect"].indexOf("incorrect");
  return solutions.length <= 1 && labels.every((label, at) => at === end || label === (at < end ? "correct" : null));
}

/**
 * The SPC paper's appendix B.1: the error of each faulty solution, and one step of each faultless one. A subset that
 * lacks either sort stays whole.
 */
function oneEach(steps: LabelledStep[], seed: number): LabelledStep[] {
  const kept = [...groupBy(steps, ({ record }) => record.subset).values()].flatMap((subset) => {
    const random = seededRandom(seed);
    const drawn = [...groupBy(subset, ({ solution }) => solution).values()].map(
      (own) => own.find(({ label }) => label === "incorrect") ?? own[randomInt(0, own.length - 1, random)]!,
    );
    return new Set(drawn.map(({ label }) => label)).size > 1 ? drawn : subset;
  });
  const chosen = new Set(kept);
  return steps.filter((one) => chosen.has(one));
}

/** Within each subset, a seeded sample of the larger class. A subset with one class alone stays whole. */
function balanced(steps: LabelledStep[], seed: number): LabelledStep[] {
  const kept = [...groupBy(steps, ({ record }) => record.subset).values()].flatMap((subset) => {
    const classes = [...groupBy(subset, ({ label }) => label).values()];
    const size = Math.min(...classes.map(({ length }) => length));
    return classes.flatMap((members) => shuffled(members, seededRandom(seed)).slice(0, size));
  });
  const chosen = new Set(kept);
  return steps.filter((one) => chosen.has(one));
}
