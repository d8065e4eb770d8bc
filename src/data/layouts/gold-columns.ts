// Which column of a file holds the gold answer, where others may hold a model's predictions.
import { checkAnswer, compareAnswers } from "../../answers/index.js";
import { ANSWER_KEY_NAMES, COMMON_NAMES, GOLD_NAMES, MODEL_SOLUTION_NAMES, PREDICTION_NAMES } from "../field-names.js";
import { isBadRow, orBadRow } from "../table/bad-row.js";
import { isBlank, readValues, scalarText } from "../table/cells.js";
import type { Columns } from "../table/columns.js";
import { readAnswerCell } from "./answer-cell.js";
import { readCorrectness } from "./step-labels.js";
import { extractSolutionAnswer, isProse, isWorkedSolution } from "./worked-solution.js";

export interface GoldColumns {
  /** The columns to try, best first. */
  answer: readonly string[];
  /** The `solution` column is a model's. */
  isSolutionByModel: boolean;
  /** Why the choice may be wrong. */
  warning?: string | undefined;
}

export function findGoldColumns(sample: readonly Columns[], hasOptions: boolean): GoldColumns {
  const present = (names: readonly string[]): string[] =>
    names.filter((name) => sample.some((row) => !isBlank(row.get(name))));
  const hasModelSolutions = present(MODEL_SOLUTION_NAMES).length > 0;
  const isSolutionByModel = !hasModelSolutions && predictionsMatchSolutions(sample);
  // An option's text may itself be a letter, so a key that is always one comes first.
  const lettered = present(hasOptions ? ANSWER_KEY_NAMES : []).find((name) =>
    sample.every((row) => /^[A-Z]$/.test(scalarText(row.get(name)))),
  );
  if (lettered) return { answer: [lettered], isSolutionByModel };
  const [first] = present(COMMON_NAMES.answer);
  if (!first) {
    const isFlag = (row: Columns): boolean =>
      readValues(row.get("correct")).every((cell) => "correct" in readCorrectness(cell));
    // `correct` holds the answer unless all its cells are true or false.
    const areFlags = sample.every(isFlag);
    let keys = areFlags ? [] : ["correct"];
    if (hasOptions && !(hasModelSolutions && areFlags)) keys = present(ANSWER_KEY_NAMES);
    return { answer: [...COMMON_NAMES.answer, ...keys], isSolutionByModel };
  }
  const gold = present(GOLD_NAMES).find((name) => name !== first && sample.some((row) => tryReadAnswer(row, name)));
  const isKey = (row: Columns): boolean => /^(?:[A-Z]|\d)?$/.test(scalarText(row.get(gold!)));
  if (!gold || (hasOptions && !sample.every(isKey)))
    return { answer: [...COMMON_NAMES.answer, ...(hasOptions ? ["label"] : [])], isSolutionByModel };

  const differing = sample.filter((row) => {
    const [one, other] = [tryReadAnswer(row, first), tryReadAnswer(row, gold)];
    return one && other && compareAnswers(other, one) === "wrong";
  }).length;
  const isOutput = hasModelSolutions || isSolutionByModel || present([...COMMON_NAMES.steps, "model"]).length > 0;
  const prefersGold = !GOLD_NAMES.includes(first) && (differing > 0 || isOutput);
  const warning = `the columns ${first} and ${gold} differ in ${differing} of the first ${sample.length} rows. ${prefersGold ? `${gold} is the gold, since ${first} may be a model's` : `${first} is the gold`}.`;
  return {
    answer: prefersGold ? GOLD_NAMES : COMMON_NAMES.answer,
    isSolutionByModel,
    warning: differing > 0 ? warning : undefined,
  };
}

/** A solution is a model's when the row's prediction is always the answer that it gives. */
function predictionsMatchSolutions(sample: readonly Columns[]): boolean {
  const verdicts = sample.flatMap((row) => {
    const predicted = scalarText(row.first(PREDICTION_NAMES));
    const solution = scalarText(row.get("solution"));
    return predicted === "" || solution === "" || isProse(predicted) ? [] : checkAnswer(predicted, solution).verdict;
  });
  return verdicts.length > 0 && verdicts.filter((verdict) => verdict === "wrong").length <= verdicts.length / 20;
}

function tryReadAnswer(row: Columns, name: string): string | undefined {
  const read = orBadRow(0, () => ({ text: readAnswerCell(row.get(name)) }));
  if (isBadRow(read)) return undefined;
  return isWorkedSolution(read.text) || read.text.length > 200 ? extractSolutionAnswer(read.text) : read.text;
}
