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
  summary: "Score verifiers against labelled data.",
  details:
    "Each verifier after the first also gets its paired difference from the first. Each file is a subset, and the table includes the mean over the subsets. The intervals are 95% bootstrap intervals over problems.",
  examples: [
    ["spc eval prm_eval.json --with critic-2", "Measure both recalls on balanced single steps."],
    ["spc eval math.json --with mine --protocol first-error", "Measure ProcessBench's F1."],
    ["spc eval steps.jsonl --with critic-0 --with critic-2", "Test whether critic-2 is better than critic-0."],
    [
      "spc eval processbench/*.json --with qwen --with best --protocol first-error --metric f1 --latex",
      "Print a table for a paper.",
    ],
  ],
  flags: {
    files: FILES,
    with: { ...repeatedFlag(`${WITH} Repeat the flag to compare several.`), demandOption: WITH },
    protocol: {
      ...choiceFlag("Score the verifiers by this protocol.", Object.keys(PROTOCOLS) as ProtocolName[]),
      default: "step" as ProtocolName,
    },
    aggregate: AGGREGATE,
    balance: {
      type: "boolean",
      default: true,
      describe: "With the step protocol, sample as many correct as incorrect steps. --no-balance judges all steps.",
    },
    draw: choiceFlag(
      "With the step protocol and a file that marks only first errors, take one correct step of each error-free solution, as the SPC paper does, or any correct step. The default is paper, or any with --no-balance.",
      ["paper", "any"] as const,
    ),
    "skip-unparsable": booleanFlag("Leave out steps whose verdict cannot be read, instead of counting them as wrong."),
    metric: stringFlag("Show only this metric, with a column for each subset."),
    markdown: booleanFlag("Print the table as Markdown."),
    csv: booleanFlag("Print the table as CSV."),
    latex: booleanFlag("Print the table as LaTeX, for booktabs."),
    out: stringFlag("Write each case with its verdict and critique to this JSON Lines file."),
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
