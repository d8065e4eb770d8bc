import { join } from "node:path";
import { distill as distillWith } from "../../distillation/distill.js";
import { loadRecords } from "../../evaluation/evaluate.js";
import { MESSAGES } from "../../exports/formats.js";
import { withImages } from "../../exports/images.js";
import { writeJsonLines } from "../../system/files.js";
import { counted, percent } from "../../system/format.js";
import { command, FILES, FRESH, LIMIT, text, withRegistry } from "../command.js";
import { shortPath } from "../log-text.js";

const WITH = "A verifier of the kind tool, premise or rubric";

export const distill = command({
  usage: "distill <files..>",
  summary: "Make training data, or rubrics, from a verifier's work",
  details:
    "tool writes the trajectories that agree with the file's labels. premise writes supervised and preference rows for its viewer. rubric writes a rubric for each problem.",
  examples: [
    ["spc distill labels.jsonl --with tool", "Into the run's exports/tool"],
    ["spc distill train.jsonl --with rubric", "Before spc serve, so that rewards do not wait for them"],
  ],
  flags: (yargs) =>
    yargs
      .positional("files", FILES)
      .option("with", { ...text("with", WITH), demandOption: `${WITH}.` })
      .option("out", text("out", "The folder for training data. By default the run's exports/<the verifier>"))
      .option("limit", LIMIT)
      .option("fresh", FRESH),
  run: (flags, reporter) =>
    withRegistry(flags, reporter, "distill", async (registry) => {
      const verifier = await registry.verifier(flags.with);
      const records = await loadRecords(
        { ...registry.config.data, file: flags.files },
        { warn: reporter.warn },
        flags.limit,
      );
      const task = reporter.task(`Distilling with ${flags.with}`, "items");
      const { datasets, counts, kept } = await distillWith(verifier, records, registry, task);
      task.finish();
      const files = Object.entries(datasets).map(([name, rows]) => {
        const file = join(flags.out ?? join(registry.folder.path, "exports", flags.with), `${name}.jsonl`);
        const chats = Object.keys(rows[0] ?? {}).filter((key) => key !== "weight");
        const sheet = { rows, shape: Object.fromEntries(chats.map((key) => [key, MESSAGES])) };
        writeJsonLines(
          file,
          withImages("trl-dpo", sheet, { store: registry.folder.images, file, parquet: false }).rows,
        );
        return { file, rows: rows.length };
      });
      if (kept) files.push({ file: kept, rows: counts.problems! - counts.unsettled! });
      if (files.every(({ rows }) => rows === 0)) reporter.warn("Nothing was kept. The counts say why.");
      const figures = Object.entries(counts).map(
        ([name, value]) => `${name} ${name === "coverage" ? percent(value) : value}`,
      );
      return {
        json: { ...counts, files },
        text: [
          figures.join(", "),
          ...files.map(({ file, rows }) => `${shortPath(file)} has ${counted(rows, "row")}`),
        ].join("\n"),
      };
    }),
});
