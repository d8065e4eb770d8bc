import type { Config } from "../../config/schema.js";
import type { ImageSink } from "../../data/images/store.js";
import { problemKey } from "../../data/problem-key.js";
import type { Exclusion } from "../../data/problems.js";
import { readRecords } from "../../data/records.js";
import { describeLocation } from "../../data/sets/files.js";
import { labelledSteps } from "../../evaluation/labelled-steps.js";
import { BottomK } from "../../statistics/bottom-k.js";
import { digest } from "../../statistics/random.js";
import { joinSteps } from "../../steps/split.js";
import type { StepVerdict } from "../../steps/verdict.js";
import { InputError } from "../../system/errors.js";
import { groupBy } from "../../system/lists.js";
import type { Reporter } from "../../system/reporter.js";
import { isSameStep } from "../game/guards.js";

/** This many times the wanted rows are kept as candidates, since the filters reject some. */
const SURPLUS = 5;

/** A step with the label that people gave it. */
export interface HumanStep {
  problem: string;
  images?: string[];
  prefix: string;
  step: string;
  label: StepVerdict;
}

/** A right and a wrong step after the same steps. */
export interface StepPair extends HumanStep {
  wrongStep: string;
}

/** A seeded sample of `init.data`, without the problems that the run is measured on. */
export async function loadHumanSteps(
  config: Config,
  exclusion: Exclusion,
  reporter: Reporter,
  store: ImageSink,
): Promise<{ pairs: StepPair[]; steps: Record<StepVerdict, HumanStep[]> }> {
  const { sneakyRows, criticRows } = config.init;
  const data = config.init.data!;
  const file = describeLocation(data.file);
  const pairs = new BottomK<StepPair>(SURPLUS * sneakyRows);
  const correct = new BottomK<HumanStep>(Math.ceil((SURPLUS * criticRows) / 2));
  const incorrect = new BottomK<HumanStep>(Math.ceil((SURPLUS * criticRows) / 2));
  let excluded = 0;

  for await (const record of readRecords(data, { setting: "init.data", warn: reporter.warn, store })) {
    if (exclusion(record, problemKey(record.problem, record.images))) {
      excluded++;
      continue;
    }
    const steps = labelledSteps(record).map(({ solution, index, label }) => {
      return {
        problem: record.problem,
        ...(record.images && { images: record.images }),
        prefix: joinSteps(solution.steps.slice(0, index)),
        step: solution.steps[index]!,
        label,
      };
    });
    for (const step of steps) (step.label === "correct" ? correct : incorrect).offer(digest(config.seed, step), step);
    for (const pair of [...groupBy(steps, ({ prefix }) => prefix).values()].flatMap(pairSiblings))
      pairs.offer(digest(config.seed, pair), pair);
  }

  if (excluded > 0)
    reporter.warn(`${file}: ${excluded} records are left out, since the critics are measured on their problems.`);
  const found = { pairs: pairs.sorted(), steps: { correct: correct.sorted(), incorrect: incorrect.sorted() } };
  if (found.pairs.length === 0)
    throw new InputError(
      `${file} has no right and wrong step after the same steps. init.data takes PRM800K, or pairs made from it.`,
    );
  return found;
}

/** Each wrong step once, with the right ones taking turns. */
function pairSiblings(siblings: HumanStep[]): StepPair[] {
  const rights = siblings.filter(({ label }) => label === "correct");
  return siblings
    .filter(({ label }) => label === "incorrect")
    .flatMap(({ step: wrongStep }, index) => {
      const right = rights[index % rights.length];
      return right && !isSameStep(right.step, wrongStep) ? { ...right, wrongStep } : [];
    });
}
