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
  summary: "Write a run's training data in another trainer's format.",
  examples: [
    ["spc export --format trl-dpo", "Write to exports/trl-dpo in the run folder."],
    ["spc export --format trl-kto --out kto.parquet", "Write the critic's rows as one Parquet file."],
    ["spc export --format trl-stepwise --from labels.jsonl", "Export a verifier's labels."],
  ],
  flags: {
    format: {
      ...choiceFlag("Write the rows in this format.", Object.keys(EXPORT_FORMATS) as FormatName[]),
      demandOption: `Choose one of: ${Object.keys(EXPORT_FORMATS).join(", ")}.`,
    },
    out: stringFlag(
      "Write to this folder, or write one player's rows to this .jsonl or .parquet file. The default is exports/FORMAT in the run folder.",
    ),
    from: stringFlag(
      "Export this file of labelled solutions instead of the games. spc verify --out writes such a file.",
    ),
    side: choiceFlag("Export only this player's rows.", SIDES),
    round: integerFlag("Export only this round's rows."),
    parquet: booleanFlag("Write Parquet instead of JSON Lines."),
    tokenizer: stringFlag(
      "For the spc format, apply the chat template of this model folder. The default is that of the player's local checkpoint, or else ChatML.",
    ),
  },
  conflicts: { from: ["side", "round"] },
  async run(flags, reporter) {
    const { folder, config } = await resolveRun(orSoleRun(readRunChoice(flags)), reporter);
    const files = await exportRun(folder, config, flags, reporter);
    const lines = files.map(({ side, rows, file }) => [side, rows, shortPath(file)]);
    return { json: { format: flags.format, files }, text: table(["side", "rows", "file"], lines) };
  },
});
