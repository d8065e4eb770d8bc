import { problemKey } from "../data/problem-key.js";
import type { DataRecord } from "../data/record.js";
import { type DataSource, type ReadOptions, readRecords } from "../data/records.js";
import { describePlace, type Place } from "../data/sets/files.js";
import { bootstrap, columnTotals, type Interval } from "../statistics/intervals.js";
import { collect, mapInOrder } from "../system/concurrency.js";
import { InputError } from "../system/errors.js";
import { groupBy } from "../system/lists.js";
import type { Task } from "../system/reporter.js";
import type { Verifier } from "../verifiers/verifier.js";
import { addUp, type Case, type Counts, type Metrics, type Protocol, type Settings } from "./protocol.js";

/** What a verifier did on one case. The protocol adds the details. */
export interface Result {
  id: string;
  subset: string | undefined;
  problem: string;
  images?: string[] | undefined;
  counts: Counts;
}

export interface Scores {
  cases: number;
  metrics: Metrics;
  intervals: Record<string, Interval | null>;
  /** Steps without a verdict. They include those whose call failed. */
  unparsable: number;
  failed: number;
}

/** The first `limit` records of a file. */
export async function loadRecords(
  source: DataSource,
  options: ReadOptions,
  limit = Number.POSITIVE_INFINITY,
): Promise<DataRecord[]> {
  const records: DataRecord[] = [];
  for await (const record of readRecords(source, options)) if (records.push(record) >= limit) break;
  return records;
}

export function casesOf(protocol: Protocol, records: DataRecord[], settings: Settings, file: Place): Case[] {
  const cases = protocol.cases(records, settings);
  if (cases.length === 0)
    throw new InputError(`${describePlace(file)} has no ${protocol.needs}. spc data shows what was read from it.`);
  return cases;
}

export function evaluate(cases: Case[], verifier: Verifier, task: Task): Promise<Result[]> {
  const judge = async ({ record, run }: Case): Promise<Result> => {
    const { counts, detail } = await run(verifier);
    return { id: record.id, subset: record.subset, problem: record.problem, images: record.images, ...detail, counts };
  };
  return collect(mapInOrder(cases, judge, { active: 2 * verifier.slots }), (done) => task.update(done, cases.length));
}

/** The intervals resample whole problems, since the steps of one problem are not independent. */
export function scoresOf(protocol: Protocol, results: Result[], seed: number): Scores {
  const { rows, metricsOf } = tableOf(protocol, results);
  const { unparsable = 0, failed = 0 } = addUp(results.map(({ counts }) => counts));
  const intervals = bootstrap(rows, metricsOf, seed);
  return {
    cases: results.length,
    metrics: metricsOf(columnTotals(rows)),
    intervals,
    unparsable: unparsable + failed,
    failed,
  };
}

/** `after` less `before`, on the same cases. Each resample takes the same problems for both. */
export function compare(
  protocol: Protocol,
  before: Result[],
  after: Result[],
  seed: number,
): Pick<Scores, "metrics" | "intervals"> {
  const [first, second] = [tableOf(protocol, before), tableOf(protocol, after)];
  const width = first.rows[0]!.length;
  const rows = first.rows.map((row, index) => [...row, ...second.rows[index]!]);
  const differences = (totals: number[]): Metrics => {
    const [was, is] = [first.metricsOf(totals.slice(0, width)), second.metricsOf(totals.slice(width))];
    return Object.fromEntries(
      Object.entries(is).map(([name, value]) => [name, value === null || was[name] == null ? null : value - was[name]]),
    );
  };
  return { metrics: differences(columnTotals(rows)), intervals: bootstrap(rows, differences, seed) };
}

/** A row of counts for each problem. */
function tableOf(protocol: Protocol, results: Result[]): { rows: number[][]; metricsOf(totals: number[]): Metrics } {
  const byProblem = [...groupBy(results, ({ problem, images }) => problemKey(problem, images)).values()].map((group) =>
    addUp(group.map(({ counts }) => counts)),
  );
  const keys = Object.keys(addUp(byProblem));
  const columns = new Map(keys.map((key, column) => [key, column]));
  return {
    rows: byProblem.map((counts) => keys.map((key) => counts[key] ?? 0)),
    metricsOf: (totals) => protocol.metrics((key) => totals[columns.get(key) ?? -1] ?? 0, keys),
  };
}
