// Choosing one of several solutions to a problem.

import { sum } from "../system/lists.js";
import { compareAnswers } from "./index.js";

export interface Candidate {
  answer: string | undefined;
  /** One for each step. A step without a verdict scores 0. */
  scores: readonly (number | null)[];
  /** If given, it is used instead of the lowest step score. */
  reward?: number | null | undefined;
}

/** Each rule gives the indexes of the candidates that tie for first place. */
export const SELECTIONS = {
  majority: (candidates) => weightedVote(candidates, () => 1),
  min: (candidates) => argmaxAll(candidates.map(candidateScore)),
  last: (candidates) => argmaxAll(candidates.map(({ scores }) => scores.at(-1) ?? 0)),
  vote: (candidates) => weightedVote(candidates, candidateScore),
} satisfies Record<string, (candidates: readonly Candidate[]) => number[]>;

export type Selection = keyof typeof SELECTIONS;

export function lowestScore({ scores }: Pick<Candidate, "scores">): number {
  return scores.length === 0
    ? 0
    : scores.reduce<number>((low, score) => Math.min(low, score ?? 0), Number.POSITIVE_INFINITY);
}

function candidateScore(candidate: Candidate): number {
  return candidate.reward ?? lowestScore(candidate);
}

export function argmaxAll(values: readonly number[]): number[] {
  const best = Math.max(...values);
  return values.flatMap((value, index) => (value === best ? index : []));
}

/** Equivalent answers pool their weight. Between equal weights, as when all are 0, the more frequent answer wins. */
function weightedVote(candidates: readonly Candidate[], weightOf: (candidate: Candidate) => number): number[] {
  const groups: { answer: string; members: number[] }[] = [];
  for (const [index, { answer }] of candidates.entries()) {
    if (answer === undefined) continue;
    const group = groups.find((other) => compareAnswers(other.answer, answer) === "right");
    if (group) group.members.push(index);
    else groups.push({ answer, members: [index] });
  }
  if (groups.length === 0) return [...candidates.keys()];
  const heaviest = argmaxAll(
    groups.map(({ members }) => sum(members.map((index) => weightOf(candidates[index]!)))),
  ).map((at) => groups[at]!);
  return argmaxAll(heaviest.map(({ members }) => members.length)).flatMap((at) => heaviest[at]!.members);
}
