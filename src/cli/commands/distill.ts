import { join } from "node:path";
import { checkOutput, loadInput } from "../../context/data-files.js";
import { distill as distillWith, STEPS } from "../../distillation/distill.js";
import { JobStudentTrainer } from "../../distillation/student-trainer.js";
import { MESSAGES_COLUMN } from "../../exports/formats.js";
import { convertImages } from "../../exports/images.js";
import { writeJsonLines } from "../../system/files.js";
import { counted, percent } from "../../system/format.js";
import { checkWritable } from "../../system/output.js";
import { shortPath } from "../../system/shell.js";
import { DATASET_NAMES } from "../../verifiers/distilling.js";
import { command } from "../command.js";
import { withContext } from "../context.js";
import { booleanFlag, FILES, FRESH, LIMIT, stringFlag } from "../flags.js";

const WITH = "Name a verifier of the kind tool, premise, skeleton or rubric, or give the word steps.";

export const distill = command({
  usage: "distill <files..>",
  summary: "Make training data or rubrics with a verifier, and train a student.",
  details:
    "A tool verifier writes the trajectories that agree with the file's labels. A premise verifier writes supervised and preference rows for its viewer. A skeleton verifier writes a reason and a label for each step, and a rubric verifier writes a rubric for each problem. With the word steps, solutions are split into steps again, as SFT data for a solver. See docs/verifiers.md#distilling.",
  examples: [
    ["spc distill labels.jsonl --with tool", "Write the data to exports/tool in the run folder."],
    ["spc distill labels.jsonl --with tool --train --name mine", "Train a student, for spc eval FILE --with mine."],
    ["spc distill train.jsonl --with rubric", "Make the rubrics first, so that spc serve need not wait for them."],
  ],
  flags: {
    files: FILES,
    with: { ...stringFlag(WITH), demandOption: WITH },
    out: stringFlag("Write the training data to this folder. The default is exports/VERIFIER in the run folder."),
    train: booleanFlag("Fine-tune distill.model on the data."),
    name: {
      ...stringFlag("Give the student of --train this name, for use in --with. The default is distilled."),
      implies: "train",
    },
    limit: LIMIT,
    fresh: FRESH,
  },
  run: (flags, reporter) =>
    withContext(flags, reporter, { journal: "distill" }, async (context) => {
      const trainer = flags.train ? await JobStudentTrainer.create(context, flags.name ?? "distilled") : undefined;
      const records = await loadInput(context, flags);
      const out = flags.out ?? join(context.folder.path, "exports", flags.with);
      if (!flags.out) checkWritable(context.folder.stateFile);
      for (const name of DATASET_NAMES) if (flags.out) checkOutput(join(out, `${name}.jsonl`), flags.files);
      const { datasets, counts, written } = await distillWith(context, flags.with, {
        input: { files: flags.files, limit: flags.limit },
        records,
        trainer,
      });
      const files = Object.entries(datasets).map(([name, rows]) => {
        const file = join(out, `${name}.jsonl`);
        const chats = Object.keys(rows[0] ?? {}).filter((key) => key !== "weight");
        const sheet = { rows, shape: Object.fromEntries(chats.map((key) => [key, MESSAGES_COLUMN])) };
        writeJsonLines(
          file,
          convertImages("trl-dpo", sheet, { store: context.folder.images, file, parquet: false }).rows,
        );
        return { file, rows: rows.length };
      });
      if (written) files.push(written);
      if (files.every(({ rows }) => rows === 0)) reporter.warn("Nothing was kept. The counts say why.");
      const figures = Object.entries(counts).map(
        ([name, value]) => `${name} ${name === "coverage" ? percent(value) : value}`,
      );
      return {
        json: { ...counts, files, ...(trainer && { name: trainer.name, jobs: trainer.jobs }) },
        text: [
          figures.join(", "),
          ...files.map(({ file, rows }) => `${shortPath(file)} has ${counted(rows, "row")}`),
          ...(trainer?.jobs ?? []).map(
            ({ name, checkpoint }) => `The checkpoint of ${name} is in ${shortPath(checkpoint)}`,
          ),
          ...(trainer && flags.with !== STEPS ? [`Use it as --with ${trainer.name}`] : []),
        ].join("\n"),
      };
    }),
});
