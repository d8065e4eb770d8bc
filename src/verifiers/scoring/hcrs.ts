// The hazard-aware chain-based rule score of ReasoningMath-Plus, from 0 to 10.
import type { HcrsConfig } from "../../config/verifiers.js";
import { count, mean, range, sum } from "../../system/lists.js";

/** The hazard at step t, counted from 1, stands at index t - 1. */
export type Hazards = readonly number[];

/** A solution whose first `sound` steps are right. Then it `errs`, or it ends, or its labels do. */
export interface Survival {
  sound: number;
  errs: boolean;
}

/** Of the solutions that come to a step without an error, the share that make their first one there. */
export function fitHazards(solutions: readonly Survival[], horizon: number): Hazards {
  return range(horizon).map((step) => {
    const atRisk = count(solutions, ({ sound, errs }) => sound + Number(errs) > step);
    return atRisk === 0 ? 0 : count(solutions, ({ sound, errs }) => errs && sound === step) / atRisk;
  });
}

export function formatPenalty(steps: number, skeletonSteps: number, settings: HcrsConfig): number {
  const deviation = Math.abs(steps - skeletonSteps) / skeletonSteps;
  const penalty = settings.formatScale * deviation * Math.exp(settings.formatGrowth * deviation);
  return Math.min(settings.formatCap, penalty * (steps < skeletonSteps ? settings.shortFactor : 1));
}

/** The earlier the first error, counted from 0, the more of the cumulative hazard was still ahead. */
export function hazardPenalty(firstError: number, hazards: Hazards, settings: HcrsConfig): number {
  if (firstError === -1 || firstError >= hazards.length) return 0;
  const ahead = 1 - sum(hazards.slice(0, firstError)) / sum(hazards);
  return Math.min(settings.hazardCap, settings.hazardScale * ahead);
}

/** How far a solution counts its own steps from 1 on, as "Step 3" or "S3:", or else as "3.". Undefined if it numbers none. */
export function numberedSteps(solution: string): number | undefined {
  const counts = [/^[ \t#*_>[(-]{0,12}(?:step ?|s(?=\d+:)|步骤 ?|第 ?)(\d+)/gim, /^[#*_ ]{0,6}(\d+)[.)、](?!\d)/gm].map(
    (numbering) =>
      [...solution.matchAll(numbering)].reduce(
        (last, [, number]) => (Number(number) === last + 1 ? last + 1 : last),
        0,
      ),
  );
  return counts.find((steps) => steps > 0);
}

/** Without a skeleton there is no length to deviate from. `length` is the solution's, in its own steps. */
export function hcrs(
  valid: boolean[],
  skeletonSteps: number,
  hazards: Hazards,
  settings: HcrsConfig,
  length = valid.length,
): number {
  const format = skeletonSteps > 0 ? formatPenalty(length, skeletonSteps, settings) : 0;
  return Math.max(0, 10 * mean(valid.map(Number)) - format - hazardPenalty(valid.indexOf(false), hazards, settings));
}

export function holistic(score: number, rightAnswer: boolean, { processWeight }: HcrsConfig): number {
  return processWeight * score + (1 - processWeight) * (rightAnswer ? 10 : 0);
}
