import { SIDES } from "../../config/schema.js";
import { exportRun } from "../../exports/export.js";
import { EXPORT_FORMATS, type FormatName } from "../../exports/formats.js";
import { orSoleRun, resolveRun } from "../../runs/resolve.js";
import { table } from "../../system/format.js";
import { shortPath } from "../../system/shell.js";
import { command, readRunChoice } from "../command.js";
import { booleanFlag, choiceFlag, integerFlag, stringFlag } from "../flags.js";

export const exporting = command({
  usage: "export",
  summary: "Write a run's datasets for another trainer",
  examples: [
    ["spc export --format trl-dpo", "Into the run's exports/trl-dpo"],
    ["spc export --format trl-kto --out kto.parquet", "The critic's rows, as one Parquet file"],
    ["spc export --format trl-stepwise --from labels.jsonl", "A verifier's labels"],
  ],
  flags: {
    format: {
      ...choiceFlag("The trainer's row format", Object.keys(EXPORT_FORMATS) as FormatName[]),
      demandOption: `Choose one of: ${Object.keys(EXPORT_FORMATS).join(", ")}.`,
    },
    out: stringFlag("A folder, or for one side a .jsonl or .parquet file"),
    from: stringFlag("A file of labelled solutions, such as spc verify's, in place of the games"),
    side: choiceFlag("Only this player's rows", SIDES),
    round: integerFlag("Only this round's rows"),
    parquet: booleanFlag("Write Parquet instead of JSON Lines"),
    tokenizer: stringFlag("The model folder whose chat template the spc format applies"),
  },
  conflicts: { from: ["side", "round"] },
  async run(flags, reporter) {
    const { folder, config } = await resolveRun(orSoleRun(readRunChoice(flags)), reporter);
    const files = await exportRun(folder, config, flags, reporter);
    const lines = files.map(({ side, rows, file }) => [side, rows, shortPath(file)]);
    return { json: { format: flags.format, files }, text: table(["side", "rows", "file"], lines) };
  },
});
