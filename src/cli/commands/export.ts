import { SIDES } from "../../config/schema.js";
import { exportRun } from "../../exports/export.js";
import { EXPORT_FORMATS, type FormatName } from "../../exports/formats.js";
import { orSoleRun, resolveRun } from "../../runs/resolve.js";
import { table } from "../../system/format.js";
import { choiceFlag, command, integerFlag, readRunChoice, stringFlag } from "../command.js";
import { shortPath } from "../log-text.js";

export const exporting = command({
  usage: "export",
  summary: "Write a run's datasets for another trainer",
  examples: [
    ["spc export --format trl-dpo", "Into the run's exports/trl-dpo"],
    ["spc export --format trl-kto --out kto.parquet", "The critic's rows, as one Parquet file"],
    ["spc export --format trl-stepwise --from labels.jsonl", "A verifier's labels"],
  ],
  flags: (yargs) =>
    yargs
      .option("format", {
        ...choiceFlag("format", "The trainer's row format", Object.keys(EXPORT_FORMATS) as FormatName[]),
        demandOption: `Choose one of: ${Object.keys(EXPORT_FORMATS).join(", ")}.`,
      })
      .option("out", stringFlag("out", "A folder, or for one side a .jsonl or .parquet file"))
      .option("from", stringFlag("from", "A file of labelled solutions, such as spc verify's, in place of the games"))
      .option("side", choiceFlag("side", "Only this player's rows", SIDES))
      .option("round", integerFlag("round", "Only this round's rows"))
      .option("parquet", { type: "boolean", describe: "Write Parquet instead of JSON Lines" })
      .option("tokenizer", stringFlag("tokenizer", "The model folder whose chat template the spc format applies"))
      .conflicts({ from: ["side", "round"] }),
  async run(flags, reporter) {
    const { folder, config } = await resolveRun(orSoleRun(readRunChoice(flags)), reporter);
    const files = await exportRun(folder, config, flags, reporter);
    return {
      json: { format: flags.format, files },
      text: table(
        ["side", "rows", "file"],
        files.map(({ side, rows, file }) => [side, rows, shortPath(file)]),
      ),
    };
  },
});
