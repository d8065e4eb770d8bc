import { describeLocation } from "../../data/sets/files.js";
import { type DataSummary, type RowList, summarize } from "../../data/summary.js";
import { resolveRun } from "../../runs/resolve.js";
import { indent } from "../../system/format.js";
import { command, readRunChoice } from "../command.js";
import { FILES } from "../flags.js";

const SHOWN = 300;

export const data = command({
  usage: "data <files..>",
  summary: "Show how spc reads a data file.",
  examples: [
    ["spc data train.parquet", "Show its layout, records, duplicates and bad rows."],
    ["spc data my.csv --set data.fields.answer=Lösung", "Name a column that spc does not guess."],
  ],
  flags: { files: FILES },
  async run(flags, reporter) {
    const { config } = await resolveRun(readRunChoice(flags), reporter);
    const summary = await summarize(
      { ...config.data, file: flags.files },
      { warn: reporter.warn, forOwnGrader: config.grader !== undefined },
    );
    if (summary.badRows.count > 0)
      reporter.warn(
        `${describeLocation(flags.files)} has bad rows, the first at row ${summary.badRows.examples[0]!.row}. Other commands stop there, unless skipBadRows is set.`,
      );
    if (summary.badImages.count > 0)
      reporter.warn(
        `${describeLocation(flags.files)} has images that cannot be read, the first at row ${summary.badImages.examples[0]!.row}. Other commands stop there. --set data.skipBadRows=true leaves those records out, and --set data.images=false reads the text alone.`,
      );
    return { json: summary, text: summaryText(describeLocation(flags.files), summary) };
  },
});

function summaryText(file: string, summary: DataSummary): string {
  const { format, container, records, withAnswer, solutions, labelledSteps, withImages, images, first } = summary;
  const list = <T>(title: string, { count, examples }: RowList<T>, line: (example: T) => string): string | false =>
    count > 0 &&
    `${title}: ${count}\n${indent([...examples.slice(0, 10).map(line), ...(count > 10 ? ["…"] : [])].join("\n"))}`;
  const cut = (text: string): string => (text.length > SHOWN ? `${text.slice(0, SHOWN)}…` : text).replace(/\s+/g, " ");
  const describeBadRow = (bad: DataSummary["badRows"]["examples"][number]): string =>
    `${bad.file ? `${bad.file}, ` : ""}row ${bad.row}: ${bad.cause}`;
  const { fields, unused } = summary.columns;
  const columns = Object.entries({ ...fields, ...(unused.length > 0 && { "not read": unused }) });
  const [solution] = first?.solutions ?? [];
  const shown = first && [
    `problem: ${cut(first.problem)}`,
    ...(first.images ? [`images:  ${first.images.join(", ")}`] : []),
    `answer:  ${cut(first.answer ?? "(none)")}`,
    ...(solution ? [`step 1 of ${solution.steps.length}: ${cut(solution.steps[0] ?? "")}`] : []),
  ];
  return [
    `${file}: ${format} layout, in ${container}${summary.files > 1 ? `, ${summary.files} files` : ""}\n${records} records, ${withAnswer} with an answer; ${solutions} solutions, ${labelledSteps} labelled steps${images > 0 ? `\n${withImages} records with images, ${images} images in all` : ""}`,
    `Columns\n${indent(columns.map(([field, names]) => `${`${field}:`.padEnd(13)}${cut(names.join(", "))}`).join("\n"))}`,
    list("Bad rows", summary.badRows, describeBadRow),
    list("Images that cannot be read", summary.badImages, describeBadRow),
    list("Repeated problems", summary.duplicates, ({ row, firstRow }) => `row ${row} repeats row ${firstRow}`),
    withAnswer > 0 && list("Without an answer", summary.withoutAnswer, ({ row }) => `row ${row}`),
    shown && `First record\n${indent(shown.join("\n"))}`,
  ]
    .filter(Boolean)
    .join("\n\n");
}
