import { nameOfPlace } from "../../data/sets/files.js";
import {
  casesOf,
  compare,
  evaluate,
  loadRecords,
  type Result,
  type Scores,
  scoresOf,
} from "../../evaluation/evaluate.js";
import { type Case, type Protocol, solutionsOf } from "../../evaluation/protocol.js";
import { PROTOCOLS, type ProtocolName } from "../../evaluation/protocols.js";
import { InputError } from "../../system/errors.js";
import { type Cell, change, percent, type TableStyle, table, words } from "../../system/format.js";
import { groupBy } from "../../system/lists.js";
import { Scorer } from "../../verifiers/scoring.js";
import { AGGREGATE, command, FILES, FRESH, LIMIT, oneOf, text, texts, WITH, withRegistry } from "../command.js";

interface Report extends Scores {
  verifier: string;
  subsets: (Scores & { name: string })[];
}

type Difference = Pick<Scores, "metrics" | "intervals">;

export const evaluation = command({
  usage: "eval <files..>",
  summary: "Score a verifier against labels",
  details: "Intervals are 95% bootstrap intervals over problems. Give --with twice for a paired comparison.",
  examples: [
    ["spc eval prm_eval.json --with critic-2", "Both recalls on balanced single steps"],
    ["spc eval math.json --with mine --protocol first-error", "ProcessBench's F1"],
    ["spc eval steps.jsonl --with critic-0 --with critic-2", "Is critic-2 better?"],
  ],
  flags: (yargs) =>
    yargs
      .positional("files", FILES)
      .option("with", { ...texts(WITH), demandOption: `${WITH}.` })
      .option("protocol", {
        ...oneOf("protocol", "What is measured", Object.keys(PROTOCOLS) as ProtocolName[]),
        default: "step" as ProtocolName,
      })
      .option("aggregate", AGGREGATE)
      .option("balance", {
        type: "boolean",
        default: true,
        describe: "For step: sample as many correct as incorrect steps. --no-balance judges all",
      })
      .option("skip-unparsable", {
        type: "boolean",
        describe: "Leave out steps without a verdict, instead of counting them as wrong",
      })
      .option("markdown", { type: "boolean", describe: "Print the table as Markdown" })
      .option("csv", { type: "boolean", describe: "Print the table as CSV" })
      .option("out", text("out", "Write each case with its verdict and critique to this JSON Lines file"))
      .option("limit", LIMIT)
      .option("fresh", FRESH)
      .conflicts({ csv: ["markdown", "json"] }),
  run: (flags, reporter) =>
    withRegistry(flags, reporter, "eval", async (registry) => {
      if (flags.with.length > 2) throw new InputError("--with takes one verifier, or two to compare.");
      const { seed, data } = registry.config;
      const protocol = PROTOCOLS[flags.protocol];
      const verifiers = await Promise.all(flags.with.map((name) => registry.verifier(name)));
      const settings = {
        seed,
        balance: flags.balance,
        skipUnparsable: flags.skipUnparsable ?? false,
        scorer: new Scorer(registry),
        aggregate: flags.aggregate,
      };
      let cases: Case[] = [];
      for (const file of flags.files) {
        const records = await loadRecords({ ...data, file }, { need: "solutions", warn: reporter.warn }, flags.limit);
        const named =
          flags.files.length > 1 ? records.map((record) => ({ ...record, subset: nameOfPlace(file) })) : records;
        const own = casesOf(protocol, named, settings, file);
        const unused = solutionsOf(records).length - own.length;
        if (protocol.unit === "solutions" && unused > 0)
          reporter.warn(`${file}: ${unused} solutions are left out. The protocol needs ${protocol.needs}.`);
        cases = cases.concat(own);
      }

      const results: Result[][] = [];
      for (const [index, verifier] of verifiers.entries()) {
        const task = reporter.task(`Evaluating ${flags.with[index]}`, protocol.unit);
        results.push(await evaluate(cases, verifier, task));
        task.finish();
      }
      if (flags.out)
        await registry.writeRows(
          flags.out,
          results.flatMap((own, index) => own.map((result) => ({ verifier: flags.with[index], ...result }))),
        );
      const reports = results.map((own, index) => reportOf(protocol, flags.with[index]!, own, seed));
      for (const { verifier, failed } of reports.filter((report) => report.failed > 0)) {
        reporter.warn(
          `${failed} of the steps without a verdict from ${verifier} are calls that failed. They are asked again when the command is.`,
        );
      }
      const difference = results[1] && compare(protocol, results[0]!, results[1], seed);
      const [first, second] = reports.map((report) => ({ ...flat(report), subsets: report.subsets.map(flat) }));
      const json = {
        protocol: flags.protocol,
        [protocol.unit]: cases.length,
        ...first,
        ...(difference && { other: second, difference: flat(difference) }),
      };
      return {
        json,
        text: reportText(protocol, reports, difference, flags.csv ? "csv" : flags.markdown ? "markdown" : "text"),
      };
    }),
});

function reportOf(protocol: Protocol, verifier: string, results: Result[], seed: number): Report {
  const subsets = [...groupBy(results, ({ subset }) => subset ?? "other")];
  const scored = subsets.length > 1 ? subsets.map(([name, own]) => ({ name, ...scoresOf(protocol, own, seed) })) : [];
  return { verifier, ...scoresOf(protocol, results, seed), subsets: scored };
}

function flat<T extends Difference>({ metrics, ...rest }: T): object {
  return { ...metrics, ...rest };
}

function reportText(
  protocol: Protocol,
  reports: Report[],
  difference: Difference | undefined,
  style: TableStyle,
): string {
  const names = protocol.shown;
  const cells = ({ metrics, intervals }: Difference, show: typeof percent): Cell[] =>
    names.flatMap((name): Cell[] | Cell =>
      style === "csv"
        ? [metrics[name] ?? null, ...(intervals[name] ?? [null, null])]
        : show(metrics[name], intervals[name]),
    );
  const rows = reports.flatMap((report) =>
    [...report.subsets, { ...report, name: "all" }].map((scores) => [
      report.verifier,
      scores.name,
      scores.cases,
      ...cells(scores, percent),
      scores.unparsable,
    ]),
  );
  if (difference)
    rows.push([
      `${reports[1]!.verifier} less ${reports[0]!.verifier}`,
      "all",
      reports[0]!.cases,
      ...cells(difference, change),
      null,
    ]);
  const columns = names.flatMap((name) => (style === "csv" ? [name, `${name}Low`, `${name}High`] : words(name)));
  return table(["verifier", "subset", protocol.unit, ...columns, "unparsable"], rows, style);
}
