import { EVAL_JOURNAL, evaluateFiles } from "../../evaluation/evaluate-files.js";
import { PROTOCOLS, type ProtocolName } from "../../evaluation/protocols.js";
import { InputError } from "../../system/errors.js";
import { command } from "../command.js";
import { AGGREGATE, withContext } from "../context.js";
import { fullTable, metricTable } from "../evaluation-text.js";
import { booleanFlag, choiceFlag, FILES, FRESH, LIMIT, repeatedFlag, stringFlag, WITH } from "../flags.js";

const STYLES = ["markdown", "csv", "latex"] as const;

export const evaluation = command({
  usage: "eval <files..>",
  summary: "Score verifiers against labels",
  details:
    "Intervals are 95% bootstrap intervals over problems. Give --with for each verifier: the later ones get a paired difference from the first. Each file is a subset, and the table has their mean.",
  examples: [
    ["spc eval prm_eval.json --with critic-2", "Both recalls on balanced single steps"],
    ["spc eval math.json --with mine --protocol first-error", "ProcessBench's F1"],
    ["spc eval steps.jsonl --with critic-0 --with critic-2", "Is critic-2 better?"],
    [
      "spc eval processbench/*.json --with qwen --with best --protocol first-error --metric f1 --latex",
      "A paper's table",
    ],
  ],
  flags: {
    files: FILES,
    with: { ...repeatedFlag(WITH), demandOption: `${WITH}.` },
    protocol: {
      ...choiceFlag("What is measured", Object.keys(PROTOCOLS) as ProtocolName[]),
      default: "step" as ProtocolName,
    },
    aggregate: AGGREGATE,
    balance: {
      type: "boolean",
      default: true,
      describe: "For step: sample as many correct as incorrect steps. --no-balance judges all",
    },
    draw: choiceFlag(
      "For step, where only first errors are marked: one correct step of each faultless solution, as in the SPC paper, or any correct steps. By default paper, and any with --no-balance",
      ["paper", "any"] as const,
    ),
    "skip-unparsable": booleanFlag("Leave out steps whose verdict cannot be read, instead of counting them as wrong"),
    metric: stringFlag("Show this metric alone, with a column for each subset"),
    markdown: booleanFlag("Print the table as Markdown"),
    csv: booleanFlag("Print the table as CSV"),
    latex: booleanFlag("Print the table as LaTeX, for booktabs"),
    out: stringFlag("Write each case with its verdict and critique to this JSON Lines file"),
    limit: LIMIT,
    fresh: FRESH,
  },
  conflicts: { csv: ["markdown", "json"], latex: ["markdown", "csv", "json"] },
  run: (flags, reporter) =>
    withContext(flags, reporter, EVAL_JOURNAL, async (context) => {
      const protocol = PROTOCOLS[flags.protocol];
      const metrics = Object.keys(protocol.metrics(() => 0, []));
      if (flags.metric !== undefined && !metrics.includes(flags.metric))
        throw new InputError(`With the protocol ${flags.protocol}, --metric takes one of: ${metrics.join(", ")}.`);
      const { result, reports, failed } = await evaluateFiles(context, flags);
      const style = STYLES.find((one) => flags[one]) ?? "text";
      const text = flags.metric ? metricTable(flags.metric, reports, style) : fullTable(protocol, reports, style);
      return { json: result, text, failed };
    }),
});
