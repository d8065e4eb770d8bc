// A run's log, and a comparison of runs, as text.

import type { CriticRecord, PairingProbe, RoundRecord, StepScores } from "../runs/format/records.js";
import type { Comparison } from "../runs/log/comparison.js";
import type { RunLog } from "../runs/log/log.js";
import { COMPARED_RATES, listMembers, listUnfinished, meansTable } from "../runs/log/means.js";
import type { Spending } from "../runs/log/spending.js";
import { describeEnding, GPU_HOURS_HEADER, gpuHoursRows, reusedText } from "../runs/log/text.js";
import { type CaptionedTable, generatorTable, promotionTable, roundFindings } from "../selfplay/results/findings.js";
import { funnelLines } from "../selfplay/results/funnel.js";
import { runWarnings } from "../selfplay/results/warnings.js";
import {
  dollars,
  duration,
  indent,
  percent,
  signedPoints,
  type TableCell,
  type TableStyle,
  table,
} from "../system/format.js";
import { groupBy, range } from "../system/lists.js";
import { shortPath } from "../system/shell.js";

export const SPENDING_COLUMNS = ["calls", "prompt tokens", "generated tokens", "cost"];

export function spendingCells({ calls, promptTokens, completionTokens, dollars: cost }: Spending): TableCell[] {
  return [calls, promptTokens, completionTokens, dollars(cost)];
}

export function logText(log: RunLog): string {
  const { rounds, critics, promotions, generators, spending, activity, bestCritic } = log;
  const left = activity?.secondsLeft == null ? "" : `, ${duration(activity.secondsLeft)} left`;
  const warnings = runWarnings(log);
  const reviews = spending.purposes.filter(({ purpose }) => ["screening", "confirming", "auditing"].includes(purpose));
  const roles = [
    ...spending.roles,
    { role: "all", ...spending.total },
    ...reviews.map((one) => ({ role: `· ${one.purpose}`, ...one })),
  ].map((one) => [one.role, ...spendingCells(one)]);
  const best =
    bestCritic &&
    critics.length > 1 &&
    `Best so far: ${bestCritic}${log.checkpoints[bestCritic] ? `, in ${shortPath(log.checkpoints[bestCritic])}` : ""}`;
  const sections = [
    `Run ${shortPath(log.run)}, ${log.status}${activity ? `. ${activity.title}${activity.total > 0 ? `: ${activity.done}/${activity.total} ${activity.unit}${left}` : ""}` : ""}`,
    ...rounds.map(roundText),
    spending.total.calls > 0 && table(["role", ...SPENDING_COLUMNS], roles),
    log.reused && reusedText(log.reused),
    log.gpuHours && table(GPU_HOURS_HEADER, gpuHoursRows(log.gpuHours)),
    rounds.length > 0 ? roundsTable(rounds) : "No games have been played yet.",
    generators.length > 0 && captionedText(generatorTable(generators)),
    promotions.length > 1 && captionedText(promotionTable(promotions)),
    critics.length > 0 && criticsTable(critics),
    best,
    warnings.map((warning) => `Warning: ${warning}`).join("\n"),
    endingText(log),
  ];
  return sections.filter(Boolean).join("\n\n");
}

function endingText(log: RunLog): string | undefined {
  const ending = describeEnding(log);
  if (!ending) return undefined;
  return `${ending.title}. ${log.cause}${log.resumeCommand ? `\n${ending.advice} ${log.resumeCommand}` : ""}`;
}

function captionedText({ caption, header, rows }: CaptionedTable): string {
  return `${caption}\n${table(header, rows)}`;
}

function roundText(round: RoundRecord): string {
  const stages = [...funnelLines(round), ...roundFindings(round)];
  const title = `Round ${round.round}: ${round.sneaky} against ${round.critic}${round.finished ? "" : " (not finished)"}`;
  return `${title}\n${indent([...(round.probe ? probeLines(round.probe) : []), ...stages].map(([stage, text]) => `${stage.padEnd(10)}${text}`).join("\n"))}`;
}

function probeLines({ matches, ratings }: PairingProbe): [string, string][] {
  const rows = [...groupBy(matches, ({ sneaky }) => sneaky)].map(([sneaky, own]): [string, string] => [
    "probe",
    `${sneaky} wins ${own.map(({ winRate, critic }) => `${percent(winRate)} against ${critic}`).join(", ")}`,
  ]);
  const rated = ratings.map(
    ({ name, rating, interval }) =>
      `${name} ${rating.toFixed(2)} (${interval?.map((end) => end.toFixed(2)).join(" to ")})`,
  );
  return [...rows, ["ratings", rated.join(", ")]];
}

function roundsTable(rounds: RoundRecord[]): string {
  const rows = rounds.map((one) => [
    one.round,
    one.sneaky,
    one.critic,
    one.games,
    one.valid,
    percent(one.attackSuccessRate, one.attackSuccessInterval),
    percent(one.sneakyWinRate, one.sneakyWinInterval),
  ]);
  return table(["round", "sneaky", "critic", "games", "valid", "attack success (95%)", "sneaky win rate (95%)"], rows);
}

function criticsTable(critics: CriticRecord[]): string {
  const cells = (scores: StepScores): TableCell[] => [
    scores.steps,
    ...(["recallCorrect", "recallError", "average"] as const).map((name) =>
      percent(scores[name], scores.intervals[name]),
    ),
    scores.unparsable,
  ];
  const rows = critics.flatMap((critic) => {
    const gain = critic.changes.find(({ since }) => since === "critic-0");
    const files = critic.files.length > 1 ? critic.files.map((file) => [`· ${file.name}`, ...cells(file), null]) : [];
    return [[critic.name, ...cells(critic), signedPoints(gain?.difference, gain?.interval)], ...files];
  });
  return table(
    ["critic", "steps", "recall, correct", "recall, wrong", "average", "unparsable", "since critic-0"],
    rows,
  );
}

/** A row for each checkpoint, with the round that trained it. */
export function logCsv(logs: RunLog[]): string {
  const ofRound = ["sneaky", "critic", "games", "valid", "attackSuccessRate", "sneakyWinRate"] as const;
  const ofCritic = ["recallCorrect", "recallError", "average", "harmonicMean", "unparsable"] as const;
  const rows = logs.flatMap(({ run, rounds, critics }) =>
    range(rounds.length + 1).map((round) => [
      shortPath(run),
      round,
      ...ofRound.map((key) => rounds[round - 1]?.[key] ?? null),
      ...ofCritic.map((key) => critics[round]?.[key] ?? null),
      rounds[round - 1] ? String(rounds[round - 1]!.finished) : null,
    ]),
  );
  return table(["run", "round", ...ofRound, ...ofCritic, "finished"], rows, "csv");
}

/** Runs that differ in their seed alone share a row, which shows their mean and standard deviation. */
export function comparisonText({ runs }: Comparison, style: TableStyle): string {
  const means = COMPARED_RATES.map((rate) => {
    const { header, rows } = meansTable(rate, runs);
    const isMeasured = runs.some((run) => rate.read(run).length > 0);
    return isMeasured && `${rate.title}, %\n\n${table(header, rows, style)}`;
  });
  const keys = Object.keys(runs[0]!.settings).filter((key) => key !== "seed");
  const settings = [...groupBy(runs, ({ group }) => group)].map(([group, seeds]) => [
    group,
    ...keys.map((key) => [...new Set(seeds.map((run) => String(run.settings[key] ?? "-")))].join(", ")),
  ]);
  const differing = keys.length > 0 && `Settings that differ\n\n${table(["run", ...keys], settings, style)}`;
  return [...means, differing, ...listMembers(runs), ...listUnfinished(runs)].filter(Boolean).join("\n\n");
}
