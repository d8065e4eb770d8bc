// The tables of spc eval.
import type { Estimates } from "../evaluation/evaluate.js";
import type { Protocol } from "../evaluation/protocol.js";
import type { Report } from "../evaluation/report.js";
import { camelToWords, percent, signedPoints, type TableCell, type TableStyle, table } from "../system/format.js";

const TOKENS = ["promptTokens", "completionTokens"] as const;

/** A row for each verifier and subset, and a column for each metric. */
export function fullTable({ shown, unit }: Protocol, reports: Report[], style: TableStyle): string {
  const first = reports[0]!;
  const row = (verifier: string, subset: string, of: Estimates & Partial<Report>, show = percent): TableCell[] => [
    ...[verifier, subset, of.cases ?? first.cases],
    ...shown.flatMap((metric) => metricCells(of, metric, style, show)),
    ...[of.unparsable ?? null, ...TOKENS.map((key) => of[key] ?? null)],
  ];
  const scores = reports.flatMap((report) => [
    ...report.subsets.map((subset) => row(report.verifier, subset.name, subset)),
    ...(report.mean ? [row(report.verifier, "mean", report.mean)] : []),
    row(report.verifier, "all", report),
  ]);
  const differences = reports.flatMap(({ verifier, difference, meanDifference }) =>
    Object.entries({ mean: meanDifference, all: difference }).flatMap(([subset, of]) =>
      of ? [row(`${verifier} less ${first.verifier}`, subset, of, signedPoints)] : [],
    ),
  );
  const metrics = shown.flatMap((metric) => metricHeadings(style === "csv" ? metric : camelToWords(metric), style));
  return table(["verifier", "subset", unit, ...metrics, ...costHeadings(style)], [...scores, ...differences], style);
}

/** One metric as papers print it: a row for each verifier, and a column for each subset. */
export function metricTable(metric: string, reports: Report[], style: TableStyle): string {
  const [first, second] = reports as [Report, Report?];
  const columns = [
    ...first.subsets.map(({ name }) => name),
    first.mean ? "mean" : camelToWords(metric),
    ...(second ? [`less ${first.verifier}`] : []),
  ];
  const rows = reports.map((report) => [
    report.verifier,
    ...[...report.subsets, report.mean ?? report].flatMap((of) => metricCells(of, metric, style, percent)),
    ...(second ? metricCells(report.meanDifference ?? report.difference, metric, style, signedPoints) : []),
    ...[report.unparsable, ...TOKENS.map((key) => report[key])],
  ]);
  return table(
    ["verifier", ...columns.flatMap((name) => metricHeadings(name, style)), ...costHeadings(style)],
    rows,
    style,
  );
}

function metricCells(of: Estimates | undefined, metric: string, style: TableStyle, show: typeof percent): TableCell[] {
  const value = of?.metrics[metric] ?? null;
  const interval = of?.intervals[metric];
  return style === "csv" ? [value, ...(interval ?? [null, null])] : [show(value, interval)];
}

function metricHeadings(name: string, style: TableStyle): string[] {
  return style === "csv" ? [name, `${name}Low`, `${name}High`] : [name];
}

function costHeadings(style: TableStyle): string[] {
  return ["unparsable", ...(style === "csv" ? TOKENS : ["prompt tokens", "generated tokens"])];
}
