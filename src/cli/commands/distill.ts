import { join } from "node:path";
import { loadInput } from "../../context/data-files.js";
import { distill as distillWith, STEPS } from "../../distillation/distill.js";
import { JobStudentTrainer } from "../../distillation/student-trainer.js";
import { MESSAGES_COLUMN } from "../../exports/formats.js";
import { convertImages } from "../../exports/images.js";
import { writeJsonLines } from "../../system/files.js";
import { counted, percent } from "../../system/format.js";
import { checkWritable } from "../../system/output.js";
import { shortPath } from "../../system/shell.js";
import { command } from "../command.js";
import { withContext } from "../context.js";
import { booleanFlag, FILES, FRESH, LIMIT, stringFlag } from "../flags.js";

const WITH = "A verifier of the kind tool, premise, skeleton or rubric, or the word steps";

export const distill = command({
  usage: "distill <files..>",
  summary: "Make training data or rubrics from a verifier's work, and train a verifier on it",
  details:
    "tool writes the trajectories that agree with the file's labels. premise writes supervised and preference rows for its viewer. skeleton writes reasons and labels. rubric writes a rubric for each problem. steps cuts solutions anew, for a solver to learn. --train starts from distill.model; docs/distilling.md has the settings.",
  examples: [
    ["spc distill labels.jsonl --with tool", "Into the run's exports/tool"],
    ["spc distill labels.jsonl --with tool --train --name mine", "Then spc eval FILE --with mine"],
    ["spc distill train.jsonl --with rubric", "Before spc serve, so that rewards do not wait for them"],
  ],
  flags: {
    files: FILES,
    with: { ...stringFlag(WITH), demandOption: `${WITH}.` },
    out: stringFlag("The folder for training data. By default the run's exports/<the verifier>"),
    train: booleanFlag("Train a model on the data"),
    name: { ...stringFlag("With --train, what --with will call the result. By default distilled"), implies: "train" },
    limit: LIMIT,
    fresh: FRESH,
  },
  run: (flags, reporter) =>
    withContext(flags, reporter, { journal: "distill" }, async (context) => {
      const trainer = flags.train ? await JobStudentTrainer.create(context, flags.name ?? "distilled") : undefined;
      const records = await loadInput(context, flags);
      const out = flags.out ?? join(context.folder.path, "exports", flags.with);
      checkWritable(flags.out ? join(out, "rows.jsonl") : context.folder.stateFile);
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
