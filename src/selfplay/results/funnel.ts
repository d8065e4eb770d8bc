// The way from problems to rows, for the terminal and the dashboard.

import { GRADES, NOT_CONFIRMED, type Outcome, type RoundRecord } from "../../runs/format/records.js";
import { counted } from "../../system/format.js";
import { sum } from "../../system/lists.js";

const UNDECIDED = [
  "attack failed",
  "void rollouts",
  "critiques failed",
  "critiques unreadable",
  "screened out",
  "screen gave no verdict",
  NOT_CONFIRMED,
  "flawed before the attack",
  "confirmation gave no verdict",
];

const WORDS = {
  playable: "playable",
  duplicates: "duplicates",
  inEvaluation: "in the evaluation files",
  heldOut: "held out",
  development: "held out for development",
  unsolved: "unsolved",
  medium: "medium",
  easy: "easy",
  given: "with their own solution",
  right: "right",
  wrong: "wrong",
  unanswered: "without a marked answer",
  ungradable: "with an answer that could not be graded",
  truncated: "cut off at sampling.solver.maxTokens",
  failed: "failed",
  critic: "for the critic",
  sneaky: "for the generator",
};

export type PartKey = keyof typeof WORDS | Outcome;

export interface Stage {
  name: string;
  total: number;
  /** Those that are not empty. `text` has the count, and any reasons. */
  parts: { key: PartKey; count: number; text: string }[];
  /** What the rows come from. */
  source?: string | undefined;
}

export function buildFunnel({ funnel, games, outcomes, reasons, rows, rowsFrom, redrawn }: RoundRecord): Stage[] {
  const { problems, surveys, solutions } = funnel;
  const counts: Record<PartKey, number> = {
    development: 0,
    ...problems,
    ...surveys,
    ...solutions,
    ...outcomes,
    ...rows,
  };
  const because: Partial<Record<PartKey, [string, number][]>> = {
    easy: surveys.heldBack > 0 ? [["held back by game.easyShare", surveys.heldBack]] : [],
    malformed: Object.entries(reasons).filter(([reason]) => !UNDECIDED.includes(reason)),
    undecided: Object.entries(reasons).filter(([reason]) => UNDECIDED.includes(reason)),
  };
  const stage = (name: string, keys: readonly PartKey[], total = sum(keys.map((key) => counts[key]))): Stage => {
    const parts = keys.map((key) => {
      const aside = because[key]?.map(([words, count]) => `${count} ${words}`).join(", ");
      const words = key in WORDS ? WORDS[key as keyof typeof WORDS] : key;
      return { key, count: counts[key], text: `${counts[key]} ${words}${aside ? ` (${aside})` : ""}` };
    });
    return { name, total, parts: parts.filter(({ count }) => count > 0) };
  };
  const source = rowsFrom && `from ${counted(rowsFrom.steps, "step")} of ${counted(rowsFrom.problems, "problem")}`;
  const redrawnStage = redrawn && { name: "redrawn", total: redrawn.rows, parts: [], source: `by ${redrawn.critic}` };
  return [
    stage("problems", ["playable", "duplicates", "inEvaluation", "heldOut", "development"], problems.read),
    stage("tried", ["unsolved", "medium", "easy", "given"]),
    stage("solutions", GRADES),
    stage("games", ["malformed", "undecided", "harmless", "unstable", "caught", "fooled"], games),
    { ...stage("rows", ["critic", "sneaky"]), source },
    ...(redrawnStage ? [redrawnStage] : []),
  ];
}

/** A line for each stage. */
export function funnelLines(round: RoundRecord): [stage: string, text: string][] {
  return buildFunnel(round).map(({ name, total, parts, source }) => {
    const list = parts.flatMap(({ key, text }) => (key === "playable" ? [] : text)).join(", ");
    return [name, `${total}${list && `: ${list}`}${source ? `, ${source}` : ""}`];
  });
}
