// `spc eval`: verifiers against the labels of some files.

import type { RunContext } from "../context/context.js";
import { checkOutput, loadInput, writeRows } from "../context/data-files.js";
import { describeLocation, groupIntoDatasets } from "../data/sets/files.js";
import { counted } from "../system/format.js";
import type { Reporter } from "../system/reporter.js";
import { findVerifier } from "../verifiers/find.js";
import { type Aggregate, SolutionScorer } from "../verifiers/scoring/solution-scorer.js";
import { StepSplitter } from "../verifiers/splitter.js";
import { withVerdictCounts } from "../verifiers/verifier.js";
import { buildCases, type Estimates, evaluate } from "./evaluate.js";
import { type Case, listSolutions, type Protocol, type ProtocolSettings } from "./protocol.js";
import { PROTOCOLS, type ProtocolName } from "./protocols.js";
import { buildReports, type Evaluated, type Report } from "./report.js";

export const EVAL_JOURNAL = { journal: "eval", usesBatches: true };

/** Each means what the flag of its name does. */
export interface EvaluateSettings {
  files: string[];
  with: string[];
  protocol?: ProtocolName | undefined;
  aggregate?: Aggregate | undefined;
  balance?: boolean | undefined;
  draw?: ProtocolSettings["draw"] | undefined;
  skipUnparsable?: boolean | undefined;
  out?: string | undefined;
  limit?: number | undefined;
}

/** Estimates, with each metric as a key of its own. */
type WithMetrics<Of extends Estimates> = Omit<Of, "metrics"> & Record<string, unknown>;
type VerifierResult = WithMetrics<Omit<Report, "subsets" | "mean" | "difference" | "meanDifference">>;

/** What `--json` prints. The first verifier's figures stand at the top level too. */
export type EvaluationResult = VerifierResult & { protocol: ProtocolName; verifiers: VerifierResult[] };

export interface Evaluation {
  result: EvaluationResult;
  reports: Report[];
  /** A verifier gave no verdict at all. */
  failed: boolean;
}

export async function evaluateFiles(context: RunContext, options: EvaluateSettings): Promise<Evaluation> {
  const { config, reporter } = context;
  const { protocol: protocolName = "step", balance = true, skipUnparsable = false, out } = options;
  checkOutput(out, options.files);
  const protocol = PROTOCOLS[protocolName];
  const verifiers = await Promise.all(options.with.map((name) => findVerifier(context, name)));
  const cases = await loadCases(context, protocol, options, {
    seed: config.seed,
    balance,
    draw: options.draw ?? (balance ? "paper" : "any"),
    skipUnparsable,
    scorer: new SolutionScorer(context),
    aggregate: options.aggregate,
    splitter: protocolName === "grade" ? await StepSplitter.create(context) : undefined,
  });

  const evaluated: Evaluated[] = [];
  const counts = verifiers.map(withVerdictCounts);
  for (const [index, verifier] of options.with.entries()) {
    const task = reporter.task(`Evaluating ${verifier}`, protocol.unit);
    const spent = context.players.calls.startUsageMeter();
    evaluated.push({ verifier, results: await evaluate(cases, counts[index]!, task), ...spent() });
    task.finish();
  }
  if (out) {
    const rows = evaluated.flatMap(({ verifier, results }) =>
      results.map((result) => ({ verifier, protocol: protocolName, ...result })),
    );
    await writeRows(context, out, rows);
  }

  const reports = buildReports(protocol, evaluated, config.seed);
  const isSilent = counts.map(({ judged, unjudged }) => judged > 0 && unjudged === judged);
  for (const [index, report] of reports.entries())
    warnOfMissingVerdicts(
      report,
      {
        cutOff: counts[index]!.cutOff,
        isSilent: isSilent[index]!,
        skipUnparsable: skipUnparsable || protocolName === "grade",
      },
      reporter,
    );
  const results = reports.map(toResult);
  const [first, other] = results;
  const result = {
    protocol: protocolName,
    [protocol.unit]: cases.length,
    ...first!,
    ...(other && { other, difference: other.difference }),
    verifiers: results,
  };
  return { result, reports, failed: isSilent.includes(true) };
}

/** Each of several data sets is a subset. */
async function loadCases(
  context: RunContext,
  protocol: Protocol,
  { files, limit }: EvaluateSettings,
  settings: ProtocolSettings,
): Promise<Case[]> {
  let cases: Case[] = [];
  const sets = groupIntoDatasets(files);
  for (const [subset, file] of sets) {
    const records = await loadInput(context, { files: file, limit }, "solutions");
    const named = sets.size > 1 ? records.map((record) => ({ ...record, subset })) : records;
    const own = buildCases(protocol, named, settings, file);
    const unused = listSolutions(records).length - own.length;
    if (protocol.unit === "solutions" && unused > 0)
      context.reporter.warn(
        `${describeLocation(file)}: ${unused} solutions are left out. The protocol needs ${protocol.needs}.`,
      );
    cases = cases.concat(own);
  }
  return cases;
}

function warnOfMissingVerdicts(
  { verifier, unparsable, failed }: Report,
  { cutOff, isSilent, skipUnparsable }: { cutOff: number; isSilent: boolean; skipUnparsable: boolean },
  { warn }: Reporter,
): void {
  if (failed > 0)
    warn(
      `${failed} of the steps without a verdict from ${verifier} are calls that failed, or answers that could not be graded, and are left out of its figures. Run the command again to retry the calls.`,
    );
  const cause = cutOff > 0 ? ` The reply was cut off for ${cutOff} of them: raise its maxTokens.` : "";
  if (unparsable > failed)
    warn(
      `${verifier} gave no readable verdict on ${counted(unparsable - failed, "step")}, which ${skipUnparsable ? "are left out" : "count as misses"}.${cause} --out keeps its replies.`,
    );
  if (isSilent)
    warn(
      `${verifier} gave no verdict at all, so its figures mean nothing. --out keeps its replies. A published model needs its preset: see docs/verifiers.md#published-verifiers.`,
    );
}

function toResult({ subsets, mean, difference, meanDifference, ...scores }: Report): VerifierResult {
  return {
    ...withMetrics(scores),
    subsets: subsets.map(withMetrics),
    mean: mean && withMetrics(mean),
    difference: difference && withMetrics(difference),
    meanDifference: meanDifference && withMetrics(meanDifference),
  };
}

function withMetrics<Of extends Estimates>({ metrics, ...rest }: Of): WithMetrics<Of> {
  return { ...metrics, ...rest };
}
