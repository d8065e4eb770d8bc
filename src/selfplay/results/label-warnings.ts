// What in a round's rows and labels deserves a warning.

import { SIDES } from "../../config/schema.js";
import type { Agreement, CriticRowHealth, RoundRecord, RowHealth } from "../../runs/format/records.js";
import { counted, percent } from "../../system/format.js";

const SIDE_WORDS = { critic: "critic", sneaky: "generator" };

/** Shares of a side's rows. */
const LEAST_LABEL_SHARE = 0.1;
const LEAST_DISTINCT_SHARE = 0.8;
const MOST_CONTRADICTED_SHARE = 0.01;

/** A precision is low when its estimate is under the first, and its interval under the second. */
const LOW_PRECISION = { estimate: 0.9, upperBound: 0.95 };

export function rowWarnings({ round, rows, health }: RoundRecord): string[] {
  if (!health) return [];
  return [
    ...labelWarnings(round, rows.critic, "critic", health.critic),
    ...SIDES.flatMap((side) => varietyWarnings(round, rows[side], SIDE_WORDS[side], health[side])),
  ];
}

export function redrawnWarnings({ round, redrawn }: RoundRecord): string[] {
  if (!redrawn) return [];
  return [labelWarnings, varietyWarnings].flatMap((warn) => warn(round, redrawn.rows, "redrawn", redrawn.health));
}

function labelWarnings(round: number, rows: number, kind: string, { rowsByLabel }: CriticRowHealth): string[] {
  return Object.entries(rowsByLabel)
    .filter(([, own]) => own < LEAST_LABEL_SHARE * rows)
    .map(
      ([label, own]) =>
        `Round ${round} has only ${own} of its ${rows} ${kind} rows on ${label === "correct" ? "correct" : "wrong"} steps, so the update may lower the recall on those. In a new run, game.rowSelection: diverse adds such rows, as far as there are critiques for them.`,
    );
}

function varietyWarnings(round: number, rows: number, kind: string, health: RowHealth): string[] {
  const { distinctRows, distinctProblems, repliesWithBothRewards } = health;
  const all = `${rows} ${kind} rows`;
  const warnings: string[] = [];
  if (distinctRows < LEAST_DISTINCT_SHARE * rows)
    warnings.push(
      `Round ${round} has only ${distinctRows} distinct rows among its ${all}. In a new run, game.rowSelection: diverse counts identical attacks once.`,
    );
  if (distinctProblems < Math.floor(Math.sqrt(rows)))
    warnings.push(
      `Round ${round} took its ${all} from only ${counted(distinctProblems, "problem")}, which the update may memorise. Give a new run more problems, or fewer games on each, with game.schedule: paper and a lower game.maxSolutions.`,
    );
  if (repliesWithBothRewards > MOST_CONTRADICTED_SHARE * rows)
    warnings.push(
      `Round ${round} both rewards and penalises ${repliesWithBothRewards} of the replies in its ${all}, and such rows cancel out. In a new run, game.rowSelection: diverse gives identical attacks one outcome.`,
    );
  return warnings;
}

export function auditWarnings({ round, audit }: RoundRecord, before: RoundRecord | undefined): string[] {
  if (!audit) return [];
  const { verifier, attacks, fooled, originals, withoutVerdict } = audit;
  const read = `rounds/${round}/audit.jsonl has its critiques`;
  const found = (one: Agreement): string => `${verifier} finds only ${percent(one.precision, one.interval)} of`;
  const warnings: string[] = [];
  if (isLow(attacks))
    warnings.push(
      `Round ${round} has a low label precision: ${found(attacks)} its valid attacks wrong. game.confirm takes the sound ones out, and ${read}.`,
    );
  if (isLow(fooled))
    warnings.push(
      `Round ${round} has a low label precision in its fooled games: ${found(fooled)} those attacks wrong, so the generator may be paid for sound steps. game.confirm penalises them, and ${read}.`,
    );
  if (isLow(originals))
    warnings.push(
      `Round ${round} has a low label precision on its originals: ${found(originals)} them correct. game.screen takes flawed solutions out, and ${read}.`,
    );
  const earlier = before?.audit?.verifier === verifier ? before.audit : undefined;
  const fallen = (["attacks", "fooled"] as const).find((key) => earlier && hasFallen(earlier[key], audit[key]));
  if (fallen)
    warnings.push(
      `Label precision is falling${fallen === "fooled" ? " in fooled games" : ""}: from ${percent(earlier![fallen].precision)} in round ${round - 1} to ${percent(audit[fallen].precision)} in round ${round}. The generator may be learning to derail the solver with sound steps, which game.confirm penalises.`,
    );
  if (withoutVerdict > attacks.judged + originals.judged)
    warnings.push(
      `${verifier} gave no verdict on ${withoutVerdict} of the steps that it audited in round ${round}, and ${read}.`,
    );
  return warnings;
}

function isLow({ precision, interval }: Agreement): boolean {
  return precision !== null && precision < LOW_PRECISION.estimate && interval![1] < LOW_PRECISION.upperBound;
}

/** Whether Newcombe's interval for the difference of the two shares lies below zero. */
function hasFallen(before: Agreement, after: Agreement): boolean {
  if (before.precision === null || after.precision === null) return false;
  const margin = Math.hypot(before.precision - before.interval![0], after.interval![1] - after.precision);
  return before.precision - after.precision > margin;
}
