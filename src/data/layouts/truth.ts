// Which columns of a file hold the truth, and which hold what a model made of the problem.
import { checkAnswer, compareAnswers } from "../../answers/index.js";
import { ATTEMPT_NAMES, COMMON_NAMES, GOLD_NAMES, KEY_NAMES, PREDICTION_NAMES } from "../field-names.js";
import { isBadRow, orBadRow } from "../table/bad-row.js";
import { isBlank, scalarText, valuesOf } from "../table/cells.js";
import type { Columns } from "../table/columns.js";
import { correctness } from "./labels.js";
import { statedAnswer } from "./stated-answer.js";
import { answerIn, isProse, isWorked } from "./worked-solution.js";

export interface Truth {
  answer: readonly string[];
  /** The `solution` column is a model's. */
  isSolutionAttempt: boolean;
  /** Why the choice may be wrong. */
  doubt?: string | undefined;
}

export function truthIn(sample: readonly Columns[], hasOptions: boolean): Truth {
  const present = (names: readonly string[]): string[] =>
    names.filter((name) => sample.some((row) => !isBlank(row.get(name))));
  const hasAttempts = present(ATTEMPT_NAMES).length > 0;
  const isSolutionAttempt = !hasAttempts && predictsItself(sample);
  // An option's text may itself be a letter, so a key that is always one comes first.
  const lettered = present(hasOptions ? KEY_NAMES : []).find((name) =>
    sample.every((row) => /^[A-Z]$/.test(scalarText(row.get(name)))),
  );
  if (lettered) return { answer: [lettered], isSolutionAttempt };
  const [first] = present(COMMON_NAMES.answer);
  if (!first) {
    const isFlag = (row: Columns): boolean =>
      valuesOf(row.get("correct")).every((cell) => "correct" in correctness(cell));
    const keys =
      hasOptions && !(hasAttempts && sample.every(isFlag))
        ? present(KEY_NAMES)
        : sample.every(isFlag)
          ? []
          : ["correct"];
    return { answer: [...COMMON_NAMES.answer, ...keys], isSolutionAttempt };
  }
  const gold = present(GOLD_NAMES).find((name) => name !== first && sample.some((row) => answerOf(row, name)));
  const isKey = (row: Columns): boolean => /^(?:[A-Z]|\d)?$/.test(scalarText(row.get(gold!)));
  if (!gold || (hasOptions && !sample.every(isKey)))
    return { answer: [...COMMON_NAMES.answer, ...(hasOptions ? ["label"] : [])], isSolutionAttempt };

  const differing = sample.filter((row) => {
    const [one, other] = [answerOf(row, first), answerOf(row, gold)];
    return one && other && compareAnswers(other, one) === "wrong";
  }).length;
  const isOutput = hasAttempts || isSolutionAttempt || present([...COMMON_NAMES.steps, "model"]).length > 0;
  const isPassedOver = !GOLD_NAMES.includes(first) && (differing > 0 || isOutput);
  const doubt = `the columns ${first} and ${gold} differ in ${differing} of the first ${sample.length} rows. ${isPassedOver ? `${gold} is the gold, since ${first} may be a model's` : `${first} is the gold`}.`;
  return {
    answer: isPassedOver ? GOLD_NAMES : COMMON_NAMES.answer,
    isSolutionAttempt,
    doubt: differing > 0 ? doubt : undefined,
  };
}

/** A solution is a model's when the row's prediction is always the answer that it gives. */
function predictsItself(sample: readonly Columns[]): boolean {
  const verdicts = sample.flatMap((row) => {
    const [predicted, solution] = [scalarText(row.first(PREDICTION_NAMES)), scalarText(row.get("solution"))];
    return predicted === "" || solution === "" || isProse(predicted) ? [] : checkAnswer(predicted, solution).verdict;
  });
  return verdicts.length > 0 && verdicts.filter((verdict) => verdict === "wrong").length <= verdicts.length / 20;
}

/** The answer that a cell gives, if it gives one. */
function answerOf(row: Columns, name: string): string | undefined {
  const read = orBadRow(0, () => ({ text: statedAnswer(row.get(name)) }));
  if (isBadRow(read)) return undefined;
  return isWorked(read.text) || read.text.length > 200 ? answerIn(read.text) : read.text;
}
