import { problemKey } from "../data/problem-key.js";
import type { DataRecord } from "../data/record.js";
import { type DataLocation, describeLocation } from "../data/sets/files.js";
import { columnTotals, type Interval, stratifiedBootstrap } from "../statistics/intervals.js";
import { InputError } from "../system/errors.js";
import { groupBy, mean } from "../system/lists.js";
import { mapWithProgress, type Task } from "../system/reporter.js";
import type { Verifier } from "../verifiers/verifier.js";
import { addUp, type Case, type Counts, type Metrics, type Protocol, type ProtocolSettings } from "./protocol.js";

/** What a verifier did on one case. The protocol adds the details. */
export interface CaseResult {
  id: string;
  subset: string | undefined;
  problem: string;
  images?: string[] | undefined;
  counts: Counts;
}

export interface Estimates {
  metrics: Metrics;
  intervals: Record<string, Interval | null>;
}

export interface Scores extends Estimates {
  cases: number;
  /** Steps without a verdict. They include those whose call failed. */
  unparsable: number;
  failed: number;
}

export function buildCases(
  protocol: Protocol,
  records: DataRecord[],
  settings: ProtocolSettings,
  file: DataLocation,
): Case[] {
  const cases = protocol.cases(records, settings);
  if (cases.length === 0)
    throw new InputError(`${describeLocation(file)} has no ${protocol.needs}. spc data shows what was read from it.`);
  return cases;
}

export function evaluate(cases: Case[], verifier: Verifier, task: Task): Promise<CaseResult[]> {
  const judge = async ({ record, run }: Case): Promise<CaseResult> => {
    const { counts, detail } = await run(verifier);
    return { id: record.id, subset: record.subset, problem: record.problem, images: record.images, ...detail, counts };
  };
  return mapWithProgress(cases, judge, 2 * verifier.slots, task);
}

export function computeScores(protocol: Protocol, results: CaseResult[], seed: number): Scores {
  const { unparsable = 0, failed = 0 } = addUp(results.map(({ counts }) => counts));
  return {
    cases: results.length,
    ...estimate([countByProblem(protocol, results)], seed),
    unparsable: unparsable + failed,
    failed,
  };
}

/** The plain mean of each metric over some subsets, whatever their sizes. */
export function averageSubsets(protocol: Protocol, subsets: CaseResult[][], seed: number): Estimates {
  return estimate(
    subsets.map((results) => countByProblem(protocol, results)),
    seed,
  );
}

/** `after` less `before`, on the same cases. Each resample takes the same problems for both. */
export function compare(protocol: Protocol, before: CaseResult[], after: CaseResult[], seed: number): Estimates {
  return compareMeans(protocol, [before], [after], seed);
}

/** The same, for the means over subsets. */
export function compareMeans(
  protocol: Protocol,
  before: CaseResult[][],
  after: CaseResult[][],
  seed: number,
): Estimates {
  return estimate(
    before.map((own, at) => paired(countByProblem(protocol, own), countByProblem(protocol, after[at]!))),
    seed,
  );
}

/** A row of counts for each problem. */
interface Table {
  rows: number[][];
  computeMetrics(totals: number[]): Metrics;
}

/** The intervals resample whole problems, since the steps of one problem are not independent. */
function estimate(tables: Table[], seed: number): Estimates {
  const means = (totals: number[][]): Metrics =>
    combined(
      tables.map((table, at) => table.computeMetrics(totals[at]!)),
      mean,
    );
  const strata = tables.map(({ rows }) => rows);
  return { metrics: means(strata.map(columnTotals)), intervals: stratifiedBootstrap(strata, means, seed) };
}

function paired(first: Table, second: Table): Table {
  const width = first.rows[0]!.length;
  return {
    rows: first.rows.map((row, index) => [...row, ...second.rows[index]!]),
    computeMetrics: (totals) =>
      combined(
        [first.computeMetrics(totals.slice(0, width)), second.computeMetrics(totals.slice(width))],
        ([was, is]) => is! - was!,
      ),
  };
}

/** A metric that one of them lacks is null. */
function combined(all: Metrics[], combine: (values: number[]) => number): Metrics {
  return Object.fromEntries(
    Object.keys(all[0]!).map((name) => {
      const values = all.flatMap((metrics) => metrics[name] ?? []);
      return [name, values.length < all.length ? null : combine(values)];
    }),
  );
}

function countByProblem(protocol: Protocol, results: CaseResult[]): Table {
  const byProblem = [...groupBy(results, ({ problem, images }) => problemKey(problem, images)).values()].map((group) =>
    addUp(group.map(({ counts }) => counts)),
  );
  const keys = Object.keys(addUp(byProblem));
  const columns = new Map(keys.map((key, column) => [key, column]));
  return {
    rows: byProblem.map((counts) => keys.map((key) => counts[key] ?? 0)),
    computeMetrics: (totals) => protocol.metrics((key) => totals[columns.get(key) ?? -1] ?? 0, keys),
  };
}
