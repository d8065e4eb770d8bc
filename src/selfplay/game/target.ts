import type { Player } from "../../calls/player.js";
import type { Problem } from "../../data/problems.js";
import type { SolverCounts, Tier } from "../../runs/format/records.js";

/** A step of a right solution. Unless `game.freshProblems` is set, every round attacks the same ones, so their solutions and rollouts are paid for once. */
export interface Target {
  index: number;
  problem: Problem;
  solver: Player;
  tier: Tier;
  prefix: string[];
  original: string;
  /** The steps after it. */
  rest: string[];
  separators?: string[] | undefined;
  /** Whether the steps and their separators are the start of the solver's reply, to the character. */
  verbatim: boolean;
  /** Whether the original ends its solution. */
  isLast: boolean;
  /** The problems and solutions that were sampled up to and including this target's. */
  counts: SolverCounts;
}
