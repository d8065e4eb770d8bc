// Choosing a scorer's threshold. It is run just as it will be in use, so the threshold suits its server's arithmetic.

import { bestThreshold } from "../../statistics/threshold.js";
import { SpcError } from "../../system/errors.js";
import { count } from "../../system/lists.js";
import { mapWithProgress, type Reporter } from "../../system/reporter.js";
import type { Calibration } from "../../training/scorer-card.js";
import { firstTokenVerifier, type PrmSetup } from "../../verifiers/kinds/prm.js";
import { type Example, hasBothKinds } from "./examples.js";

/** As in `spc eval`, a step without a score counts as a miss, unless its call failed. */
export async function calibrate(scorer: PrmSetup, examples: Example[], reporter: Reporter): Promise<Calibration> {
  const verifier = firstTokenVerifier(scorer, reporter);
  const task = reporter.task(`Validating ${scorer.showAnswer ? "with" : "without"} the answer`, "steps");
  const judge = async ({ problem, images, answer, steps, index, correct }: Example) => {
    const [judgment] = await verifier.judge(
      { problem, images, answer, steps: steps.slice(0, index + 1) },
      { from: index },
    );
    return judgment!.verdict === "failed" ? [] : [{ score: judgment!.score, correct }];
  };
  const results = await mapWithProgress(examples, judge, 2 * verifier.slots, task);
  task.finish();

  const answered = results.flat();
  const scored = answered.flatMap(({ score, correct }) => (score === null ? [] : { score, correct }));
  if (2 * scored.length < examples.length || !hasBothKinds(scored)) {
    throw new SpcError(
      `The scorer is trained, but only ${scored.length} of ${examples.length} validation steps got a score, so it has no threshold. Its server must return top_logprobs: fix that, and run the command again. Or else it has learned too little: raise prm.learningRate or prm.epochs.`,
    );
  }
  const threshold = bestThreshold(scored);
  const recall = (kind: boolean): number =>
    count(scored, ({ score, correct }) => correct === kind && score >= threshold === kind) /
    count(answered, ({ correct }) => correct === kind);
  const [recallCorrect, recallError] = [recall(true), recall(false)];
  return {
    threshold,
    steps: answered.length,
    recallCorrect,
    recallError,
    average: (recallCorrect + recallError) / 2,
    unparsable: answered.length - scored.length,
  };
}
