import { trainScorer } from "../../distillation/scorer/train.js";
import { percent, table } from "../../system/format.js";
import { shortPath } from "../../system/shell.js";
import type { Calibration } from "../../training/scorer-card.js";
import { command } from "../command.js";
import { withContext } from "../context.js";
import { booleanFlag, FILES, stringFlag } from "../flags.js";

export const prm = command({
  usage: "prm <files..>",
  summary: "Train a step scorer (a process reward model) on labelled steps.",
  details:
    "The command fine-tunes prm.model with the config's trainer, and chooses the scorer's threshold on held-out problems. Other commands then take the scorer's name in --with. See docs/verifiers.md#step-scorers.",
  examples: [
    ["spc prm labels.jsonl", "Learn the labels by cross-entropy, for spc eval FILE --with prm."],
    ["spc prm scores.jsonl --soft --name soft-prm", "Learn the scores by squared error."],
  ],
  flags: {
    files: FILES,
    name: { ...stringFlag("Give the scorer this name, for use in --with."), default: "prm" },
    soft: booleanFlag("Learn the steps' scores, from 0 to 1, instead of their labels."),
  },
  run: (flags, reporter) =>
    withContext(flags, reporter, {}, async (context) => {
      const { name, files } = flags;
      const scorer = await trainScorer(context, { name, files, labels: flags.soft ? "soft" : "hard" });
      const rows = [calibrationRow("without the answer", scorer.withoutAnswer)];
      if (scorer.withAnswer) rows.push(calibrationRow("with the answer", scorer.withAnswer));
      const head = ["validation", "steps", "threshold", "recall, correct", "recall, wrong", "average", "unparsable"];
      return {
        json: { name, ...scorer },
        text: `${table(head, rows)}\n\nUse it as --with ${name}. The checkpoint is in ${shortPath(scorer.checkpoint)}`,
      };
    }),
});

function calibrationRow(title: string, calibration: Calibration): (string | number)[] {
  const { steps, threshold, recallCorrect, recallError, average, unparsable } = calibration;
  const rates = [recallCorrect, recallError, average].map((rate) => percent(rate));
  return [title, steps, threshold.toPrecision(3), ...rates, unparsable];
}
