// Protocols that score what a verifier makes of whole solutions.

import { extractAnswer } from "../answers/index.js";
import { SELECTIONS } from "../answers/selection.js";
import { problemKey } from "../data/problem-key.js";
import type { Solution } from "../data/record.js";
import { kendall, meanOver, pearson, quadraticKappa, type ScorePair, spearman } from "../statistics/agreement.js";
import { f1Score, share } from "../statistics/intervals.js";
import { joinSteps } from "../steps/split.js";
import { InputError } from "../system/errors.js";
import { groupBy, mean } from "../system/lists.js";
import { toAttempt } from "../verifiers/attempts.js";
import { assess, hasFailedCall, isSound, type Judgment } from "../verifiers/verifier.js";
import {
  addUp,
  type Case,
  type Counts,
  computeRecalls,
  countJudgment,
  countMissing,
  explainNoVerdict,
  isCounted,
  listSolutions,
  type Protocol,
  type ProtocolSettings,
} from "./protocol.js";

const PAIR = "pair ";
/** For a solution whose answer the judge of answers or the user's grader gave no verdict on. */
const UNGRADED: Counts = { failed: 1 };

/** Pick one of a problem's solutions by its step scores. A tie counts as the mean of those tied, so order cannot help. */
export const bestOfN: Protocol = {
  shown: ["accuracy", "lastStep", "weightedVote", "majority", "random", "oracle"],
  unit: "problems",
  needs: "problem with several solutions, and its answer or a flag that says which are right",
  cases(records, settings) {
    const gradable = listSolutions(records).filter(
      ({ record, solution }) =>
        !solution.reference && (solution.correct ?? record.answer ?? record.grading) !== undefined,
    );
    const groups = [...groupBy(gradable, ({ record }) => problemKey(record.problem, record.images)).values()].filter(
      (group) => group.length > 1,
    );
    return groups.map((group) => ({
      record: group[0]!.record,
      async run(verifier) {
        const candidates = await Promise.all(
          group.map(async ({ record, solution }) => {
            const text = joinSteps(solution.steps);
            const right = solution.correct ?? (await settings.scorer.outcome(toAttempt(record, solution))) ?? null;
            // A verifier that picks among solutions must not be told the answer.
            const attempt = {
              ...toAttempt(record, solution),
              answer: undefined,
              grading: undefined,
              skeleton: undefined,
            };
            const assessment = await assess(verifier, attempt);
            const judgments = assessment.steps;
            return {
              answer: extractAnswer(text)?.answer,
              scores: judgments.map(({ score }) => score),
              reward: await settings.scorer.reward(attempt, assessment, settings.aggregate),
              judgments,
              right,
            };
          }),
        );
        const detail = { candidates: candidates.map(({ answer, scores, right }) => ({ answer, scores, right })) };
        const ofSolutions = candidates.flatMap((candidate) => countSolution(candidate, settings));
        // A pick among the other solutions would be one from a smaller n.
        if (candidates.some(({ judgments, right }) => right === null || hasFailedCall(judgments)))
          return { counts: addUp(ofSolutions), detail };
        const shareRight = (indexes: number[]): number =>
          mean(indexes.map((index) => Number(candidates[index]!.right)));
        const picks = Object.fromEntries(
          Object.entries(SELECTIONS).map(([name, select]) => [name, shareRight(select(candidates))]),
        );
        const baselines = {
          problems: 1,
          random: shareRight([...candidates.keys()]),
          oracle: Number(candidates.some(({ right }) => right)),
        };
        return { counts: addUp([picks, baselines, ...ofSolutions]), detail };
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
      ...computeRecalls(total),
    };
  },
};

/** PRIME's: a solution is valid overall when its answer is right and its derivation sound. */
export const outcome: Protocol = {
  shown: ["outcomeAccuracy", "overallAccuracy", "overallF1", "luckyGuessRate", "luckyGuessRecall"],
  unit: "solutions",
  needs:
    "solutions with a flag that says whether the answer is right, and with step labels or a flag for the derivation",
  cases: (records, settings) =>
    listSolutions(records).flatMap(({ record, solution }): Case[] => {
      const { correct } = solution;
      const valid = correct && labelledSoundness(solution);
      if (correct === undefined || valid === undefined) return [];
      const run: Case["run"] = async (verifier) => {
        const attempt = toAttempt(record, solution);
        const { steps, ...found } = await assess(verifier, attempt);
        // A kind that judges only steps leaves the answer to the checker.
        const process = found.process ?? isSound(steps);
        const answer = process === undefined ? undefined : (found.outcome ?? (await settings.scorer.outcome(attempt)));
        const accepted = process && answer !== false;
        // Without a verdict on the answer, a sound derivation is neither accepted nor rejected.
        const isUngraded = answer === null && process === true;
        const hit = isUngraded ? "failed" : accepted === undefined ? explainNoVerdict(steps) : accepted === valid;
        const counted = Number(isCounted(hit, settings));
        const lucky = counted * Number(correct && !valid);
        const counts = {
          ...countJudgment(valid ? "correct" : "incorrect", hit, settings),
          ...(isUngraded ? UNGRADED : countMissing(accepted === undefined ? steps : [])),
          answers: counted * Number(typeof answer === "boolean" || process === undefined),
          answerHits: Number(answer === correct),
          lucky,
          luckyHits: lucky * Number(hit === true),
        };
        return {
          counts,
          detail: { steps: solution.steps, label: { outcome: correct, overall: valid }, ...found, accepted },
        };
      };
      return [{ record, run }];
    }),
  metrics(total) {
    const solutions = total("correct") + total("incorrect");
    const found = total("correctHits");
    return {
      ...computeRecalls(total),
      outcomeAccuracy: share(total("answerHits"), total("answers")),
      overallAccuracy: share(found + total("incorrectHits"), solutions),
      overallF1: f1Score(found, found + total("incorrect") - total("incorrectHits"), total("correct")),
      luckyGuessRate: share(total("lucky"), solutions),
      luckyGuessRecall: share(total("luckyHits"), total("lucky")),
    };
  },
};

/** Ten times the reward, to one decimal, against a person's score from 0 to 10: StepMathAgent's and HCRS's measures. */
export const grade: Protocol = {
  shown: ["averageScore", "goldScore", "pearson", "squaredError", "overlap", "spearman", "kendall", "kappa"],
  unit: "solutions",
  needs: "solutions with a score from 0 to 10, in a column such as gold_score or the one that data.fields.grade names",
  cases: (records, settings) =>
    listSolutions(records).flatMap(({ record, solution }): Case[] => {
      const gold = solution.grade;
      if (gold === undefined) return [];
      if (gold < 0 || gold > 10)
        throw new InputError(`Row ${record.row} has the score ${gold}. The protocol grade takes scores from 0 to 10.`);
      const run: Case["run"] = async (verifier) => {
        const read = toAttempt(record, solution);
        const attempt = (await settings.splitter?.resplit(read, verifier, solution.text)) ?? read;
        const { steps } = attempt;
        const assessment = await assess(verifier, attempt);
        const reward = await settings.scorer.reward(attempt, assessment, settings.aggregate);
        const counts = addUp([
          reward === null ? {} : { [`${PAIR}${(10 * reward).toFixed(1)} ${gold.toFixed(1)}`]: 1 },
          ...countSolution({ judgments: assessment.steps, right: gold === 10 }, settings),
        ]);
        const { steps: judgments, ...found } = assessment;
        return { counts, detail: { steps, label: gold, ...found, reward, judgments } };
      };
      return [{ record, run }];
    }),
  metrics(total, keys) {
    const cells = keys.flatMap((key): ScorePair[] => {
      const [x, y] = key.slice(PAIR.length).split(" ").map(Number);
      return key.startsWith(PAIR) && total(key) > 0 ? [{ x: x!, y: y!, count: total(key) }] : [];
    });
    const over = (measure: (cell: ScorePair) => number): number | null =>
      cells.length > 0 ? meanOver(cells, measure) : null;
    return {
      ...computeRecalls(total),
      averageScore: over(({ x }) => x / 10),
      goldScore: over(({ y }) => y / 10),
      squaredError: over(({ x, y }) => ((x - y) / 10) ** 2),
      overlap: over(({ x, y }) => Number(x === y)),
      pearson: pearson(cells),
      spearman: spearman(cells),
      kendall: kendall(cells),
      kappa: quadraticKappa(cells),
    };
  },
};

/** Undefined when the file does not say. */
function labelledSoundness({ sound, labels }: Solution): boolean | undefined {
  if (sound !== undefined || !labels) return sound;
  return labels.includes("incorrect") ? false : labels.includes(null) ? undefined : true;
}

/** A solution with a right answer should pass at every step, and one with a wrong answer should not. */
function countSolution(
  { judgments, right }: { judgments: Judgment[]; right: boolean | null },
  settings: ProtocolSettings,
): Counts[] {
  if (right === null) return [UNGRADED];
  const sound = isSound(judgments);
  return [
    countJudgment(
      right ? "correct" : "incorrect",
      sound === undefined ? explainNoVerdict(judgments) : sound === right,
      settings,
    ),
    countMissing(judgments),
  ];
}
