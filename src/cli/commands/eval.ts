import { loadRecords } from "../../data/records.js";
import { describeLocation, groupIntoDatasets } from "../../data/sets/files.js";
import { buildCases, type Estimates, evaluate } from "../../evaluation/evaluate.js";
import { type Case, listSolutions, type ProtocolSettings } from "../../evaluation/protocol.js";
import { PROTOCOLS, type ProtocolName } from "../../evaluation/protocols.js";
import { buildReports, type Evaluated, type Report } from "../../evaluation/report.js";
import { InputError } from "../../system/errors.js";
import { counted } from "../../system/format.js";
import { findVerifier } from "../../verifiers/find.js";
import { SolutionScorer } from "../../verifiers/scoring/solution-scorer.js";
import { StepSplitter } from "../../verifiers/splitter.js";
import { withVerdictCounts } from "../../verifiers/verifier.js";
import { checkOutput, command } from "../command.js";
import { AGGREGATE, withContext, writeRows } from "../context.js";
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
    "skip-unparsable": booleanFlag("Leave out steps without a verdict, instead of counting them as wrong"),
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
    withContext(flags, reporter, { journal: "eval", usesBatches: true }, async (context) => {
      checkOutput(flags.out, flags.files);
      const { seed, data } = context.config;
      const protocol = PROTOCOLS[flags.protocol];
      const metrics = Object.keys(protocol.metrics(() => 0, []));
      if (flags.metric !== undefined && !metrics.includes(flags.metric))
        throw new InputError(`With the protocol ${flags.protocol}, --metric takes one of: ${metrics.join(", ")}.`);
      const verifiers = await Promise.all(flags.with.map((name) => findVerifier(context, name)));
      const settings: ProtocolSettings = {
        seed,
        balance: flags.balance,
        draw: flags.draw ?? (flags.balance ? "paper" : "any"),
        skipUnparsable: flags.skipUnparsable ?? false,
        scorer: new SolutionScorer(context),
        aggregate: flags.aggregate,
        splitter: flags.protocol === "grade" ? await StepSplitter.create(context) : undefined,
      };
      let cases: Case[] = [];
      const sets = groupIntoDatasets(flags.files);
      for (const [subset, file] of sets) {
        const records = await loadRecords({ ...data, file }, { need: "solutions", warn: reporter.warn }, flags.limit);
        const named = sets.size > 1 ? records.map((record) => ({ ...record, subset })) : records;
        const own = buildCases(protocol, named, settings, file);
        const unused = listSolutions(records).length - own.length;
        if (protocol.unit === "solutions" && unused > 0)
          reporter.warn(
            `${describeLocation(file)}: ${unused} solutions are left out. The protocol needs ${protocol.needs}.`,
          );
        cases = cases.concat(own);
      }

      const evaluated: Evaluated[] = [];
      const silent: string[] = [];
      const cutOff: number[] = [];
      for (const [index, verifier] of flags.with.entries()) {
        const task = reporter.task(`Evaluating ${verifier}`, protocol.unit);
        const spent = context.players.calls.startUsageMeter();
        const watched = withVerdictCounts(verifiers[index]!);
        evaluated.push({ verifier, results: await evaluate(cases, watched, task), ...spent() });
        task.finish();
        cutOff.push(watched.cutOff);
        if (watched.judged > 0 && watched.unjudged === watched.judged) silent.push(verifier);
      }
      if (flags.out)
        await writeRows(
          context,
          flags.out,
          evaluated.flatMap(({ verifier, results }) => results.map((result) => ({ verifier, ...result }))),
        );

      const reports = buildReports(protocol, evaluated, seed);
      for (const { verifier, failed } of reports.filter((report) => report.failed > 0)) {
        reporter.warn(
          `${failed} of the steps without a verdict from ${verifier} are calls that failed. Run the command again to retry them.`,
        );
      }
      for (const [index, { verifier, unparsable, failed }] of reports.entries())
        if (unparsable > failed)
          reporter.warn(unparsableWarning(verifier, unparsable - failed, cutOff[index]!, settings));
      for (const verifier of silent)
        reporter.warn(
          `${verifier} gave no verdict at all, so its figures mean nothing. --out keeps its replies. A published model needs its preset: see docs/baselines.md.`,
        );
      const [first, other] = reports.map(asJson);
      const style = STYLES.find((one) => flags[one]) ?? "text";
      return {
        json: {
          protocol: flags.protocol,
          [protocol.unit]: cases.length,
          ...first,
          ...(other && { other, difference: flat(reports[1]!.difference) }),
          verifiers: reports.map(asJson),
        },
        text: flags.metric ? metricTable(flags.metric, reports, style) : fullTable(protocol, reports, style),
        failed: silent.length > 0,
      };
    }),
});

function unparsableWarning(
  verifier: string,
  steps: number,
  cutOff: number,
  { skipUnparsable }: ProtocolSettings,
): string {
  const cause = cutOff > 0 ? ` The reply was cut off for ${cutOff} of them: raise its maxTokens.` : "";
  return `${verifier} gave no readable verdict on ${counted(steps, "step")}, which ${skipUnparsable ? "are left out" : "count as misses"}.${cause} --out keeps its replies.`;
}

function asJson({ subsets, mean, difference, meanDifference, ...scores }: Report): object {
  return {
    ...flat(scores),
    subsets: subsets.map(flat),
    mean: flat(mean),
    difference: flat(difference),
    meanDifference: flat(meanDifference),
  };
}

function flat(estimates: Estimates | undefined): object | undefined {
  if (!estimates) return undefined;
  const { metrics, ...rest } = estimates;
  return { ...metrics, ...rest };
}
