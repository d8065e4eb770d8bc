// What `spc verify` prints of a solution.

import { counted, indent } from "../system/format.js";
import { count, groupBy } from "../system/lists.js";
import type { Verification } from "../verifiers/assessment.js";

const EXCERPT = 70;

/** A record's solutions are numbered, if it has several. */
export function verificationTexts(rows: Verification[]): string[] {
  const records = groupBy(rows, ({ id }) => id);
  const seen = new Map<string, number>();
  return rows.map((row) => {
    seen.set(row.id, (seen.get(row.id) ?? 0) + 1);
    const hasSeveral = records.get(row.id)!.length > 1;
    return formatVerification(row, hasSeveral ? `${row.id}, solution ${seen.get(row.id)}` : row.id);
  });
}

function formatVerification(row: Verification, id: string): string {
  const { firstError, steps, judgments, chains = [], rubric = [] } = row;
  const unjudged = count(judgments, ({ score }) => score === null);
  const unjudgedNote = unjudged > 0 ? ` (${unjudged} without a verdict)` : "";
  const blank = unjudged > 0 && unjudged === steps.length;
  const critique = blank ? (row.critique ?? judgments[0]!.critique) : judgments[firstError]?.critique;
  const lines = [
    firstError === -1
      ? `${id}: ${blank ? "no verdict" : `no error found in ${counted(steps.length, "step")}${unjudgedNote}`}`
      : `${id}: the first error is in step ${firstError + 1} of ${steps.length}${unjudgedNote}\n${indent(steps[firstError]!, 4)}`,
    critique && `  Critique:\n${indent(critique, 4)}`,
    indent(formatFindings(row)),
    ...rubric.map(({ criterion, met }) => `  [${met === null ? "?" : met ? "x" : " "}] ${excerpt(criterion)}`),
    chains.length > 0 && `  Tree of errors:\n${indent(drawErrorTree(chains, row).join("\n"), 4)}`,
  ];
  return lines.filter(Boolean).join("\n");
}

function formatFindings(row: Verification): string {
  const parts = [
    row.grade !== undefined && `grade ${Number(row.grade.toFixed(2))} of 10`,
    row.holistic !== undefined && `holistic ${Number(row.holistic.toFixed(2))}`,
    row.process !== undefined && `${row.process ? "sound" : "flawed"} process`,
    row.outcome !== undefined && `${row.outcome ? "right" : "wrong"} answer`,
    row.outcome && row.process === false && "a lucky guess",
    row.perfect && "perfect",
    row.consistent === false && "the answer does not follow from the reasoning",
    row.reliability !== undefined && `visual reliability ${row.reliability.toFixed(2)}`,
    row.assumedAnswer !== undefined && `the answer was taken to be ${row.assumedAnswer}`,
  ];
  return parts.filter(Boolean).join(", ");
}

/** Chains that start alike share a branch. */
function drawErrorTree(chains: number[][], row: Verification): string[] {
  const unfinished = chains.filter(({ length }) => length > 0);
  const branches = [...groupBy(unfinished, (chain) => chain[0]!)];
  return branches.flatMap(([step, own], index) => {
    const [branch, indentation] = index === branches.length - 1 ? ["└─ ", "   "] : ["├─ ", "│  "];
    const label = row.judgments[step]!.neutral ? "meaningless" : "incorrect";
    const tails = own.map((chain) => chain.slice(1));
    const below = drawErrorTree(tails, row);
    return [`${branch}${step + 1} ${label}: ${excerpt(row.steps[step]!)}`, ...below.map((line) => indentation + line)];
  });
}

function excerpt(text: string): string {
  const letters = [...text.replace(/\s+/g, " ")];
  return letters.length > EXCERPT ? `${letters.slice(0, EXCERPT - 1).join("")}…` : letters.join("");
}
