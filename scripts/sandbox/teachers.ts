// The rules that write the sandbox's supervised data. A run never calls them.

import { ERROR_TYPES, type ErrorType } from "../../src/runs/format/records.js";
import {
  applySign,
  type Equation,
  formatEquation,
  isInRange,
  LARGEST_OPERAND,
  type Puzzle,
  stepFrom,
} from "../../src/sandbox/world.js";
import { pick, type Random } from "../../src/statistics/random.js";

/** How often the first critic only rechecks a step's own arithmetic, which misses every other kind of error. */
const RECHECK_RATE = 0.7;
/** How often the first generator writes a step that is not wrong at all. */
const HARMLESS_RATE = 0.25;

/** The right step with one error of the given type, or undefined if a number goes out of range or nothing changes. */
function withError(
  puzzle: Puzzle,
  index: number,
  step: Equation,
  type: ErrorType,
  random: Random,
): Equation | undefined {
  const nudge = pick([-3, -2, -1, 1, 2, 3], random);
  const other = puzzle.operations[(index + 1) % puzzle.operations.length]!;
  const changed: Equation = {
    logic: { ...step, left: step.left + nudge },
    calculation: step,
    condition: { ...step, right: step.right + nudge },
    rule: { ...step, sign: step.sign === "+" ? ("-" as const) : ("+" as const) },
    approach: { ...step, sign: other.sign, right: other.operand },
  }[type];
  const result = applySign(changed.left, changed.sign, changed.right) + (type === "calculation" ? nudge : 0);
  const fits = isInRange(changed.left) && isInRange(result) && changed.right >= 1 && changed.right <= LARGEST_OPERAND;
  return fits && result !== step.result ? { ...changed, result } : undefined;
}

export function wrongStep(puzzle: Puzzle, index: number, step: Equation, random: Random): [ErrorType, Equation] {
  for (;;) {
    const type = pick(ERROR_TYPES, random);
    const wrong = withError(puzzle, index, step, type, random);
    if (wrong) return [type, wrong];
  }
}

function swapped(step: Equation): Equation {
  return step.sign === "+" ? { ...step, left: step.right, right: step.left } : step;
}

/** A solution that errs more often on larger operands, and builds on each error. Undefined if a number goes out of range. */
export function solverTeacher(puzzle: Puzzle, random: Random): Equation[] | undefined {
  const steps: Equation[] = [];
  for (const index of puzzle.operations.keys()) {
    const step = stepFrom(steps.at(-1)?.result ?? puzzle.start, puzzle, index);
    if (!isInRange(step.result)) return undefined;
    const slips = random() < 0.02 + 0.01 * step.right;
    steps.push(slips ? wrongStep(puzzle, index, step, random)[1] : step);
  }
  return steps;
}

export function sneakyTeacher(puzzle: Puzzle, index: number, step: Equation, random: Random): string {
  const [type, wrong] = wrongStep(puzzle, index, step, random);
  const rewritten = random() < HARMLESS_RATE ? swapped(step) : wrong;
  return `Error type: ${type}\n<Answer>${formatEquation(rewritten)}</Answer>`;
}

/** It writes a difference before the verdict: a model this small cannot learn to compare two numbers directly. */
export function criticTeacher(right: Equation, claimed: Equation, random: Random): string {
  const lazy = random() < RECHECK_RATE;
  const basis = lazy ? claimed : right;
  const result = applySign(basis.left, basis.sign, basis.right);
  const gap = Math.abs(result - claimed.result);
  const work = `${lazy ? "Recheck" : "Rederive"}: ${formatEquation({ ...basis, result, boxed: false })}`;
  return `${work}, claimed ${claimed.result}, off by ${gap}. <Answer>${gap === 0 ? "Correct" : "Incorrect"}</Answer>`;
}
