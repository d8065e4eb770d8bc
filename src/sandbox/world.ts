// The sandbox's world: short chains of sums, small enough that every step's truth can be computed.
import { type Random, randomInt } from "../statistics/random.js";

export const LARGEST_NUMBER = 39;
export const LARGEST_OPERAND = 19;
export const OPERATIONS = 3;

export type Sign = "+" | "-";

export interface Puzzle {
  start: number;
  operations: { sign: Sign; operand: number }[];
}

/** One step, such as `12 - 3 = 9`. The last step of a solution boxes its result. */
export interface Equation {
  left: number;
  sign: Sign;
  right: number;
  result: number;
  boxed: boolean;
}

export function applySign(left: number, sign: Sign, right: number): number {
  return sign === "+" ? left + right : left - right;
}

export function isInRange(value: number): boolean {
  return value >= 0 && value <= LARGEST_NUMBER;
}

export function randomPuzzle(random: Random): Puzzle {
  const puzzle: Puzzle = { start: randomInt(0, LARGEST_NUMBER, random), operations: [] };
  for (let value = puzzle.start; puzzle.operations.length < OPERATIONS; ) {
    const [sign, operand] = [random() < 0.5 ? "+" : "-", randomInt(1, LARGEST_OPERAND, random)] as const;
    if (!isInRange(applySign(value, sign, operand))) continue;
    puzzle.operations.push({ sign, operand });
    value = applySign(value, sign, operand);
  }
  return puzzle;
}

/** The correct step at `index`, given that the previous step ended in `value`. */
export function stepFrom(value: number, puzzle: Puzzle, index: number): Equation {
  const { sign, operand } = puzzle.operations[index]!;
  const boxed = index === puzzle.operations.length - 1;
  return { left: value, sign, right: operand, result: applySign(value, sign, operand), boxed };
}

export function solve(puzzle: Puzzle): Equation[] {
  const steps: Equation[] = [];
  for (const index of puzzle.operations.keys())
    steps.push(stepFrom(steps.at(-1)?.result ?? puzzle.start, puzzle, index));
  return steps;
}

export function formatPuzzle({ start, operations }: Puzzle): string {
  const orders = operations.map(({ sign, operand }) => `, ${sign === "+" ? "add" : "subtract"} ${operand}`);
  return `Start with ${start}${orders.join("")}.`;
}

export function formatEquation({ left, sign, right, result, boxed }: Equation): string {
  return `${left} ${sign} ${right} = ${boxed ? `\\boxed{${result}}` : result}`;
}

function readPuzzle(text: string): Puzzle | undefined {
  const match = /^Start with (\d+)((?:, (?:add|subtract) \d+){1,9})\.$/.exec(text);
  if (!match) return undefined;
  const operations = [...match[2]!.matchAll(/(add|subtract) (\d+)/g)].map(([, word, operand]) => ({
    sign: word === "add" ? ("+" as const) : ("-" as const),
    operand: Number(operand),
  }));
  return { start: Number(match[1]), operations };
}

/** Whether a step is written as the sandbox's solver writes, in numbers and signs alone. `isTrueStep` cannot read prose. */
export function isBareArithmetic(step: string): boolean {
  return /^[\d\s+={}-]+$/.test(step.replaceAll("\\boxed", ""));
}

/**
 * Whether `step` is the right step number `index` of a sandbox problem; undefined for any other problem.
 * This is for measuring only: it never reaches a reward.
 */
export function isTrueStep(problem: string, index: number, step: string): boolean | undefined {
  const puzzle = readPuzzle(problem);
  if (!puzzle) return undefined;
  const truth = solve(puzzle)[index];
  if (!truth) return false;
  const forms = truth.sign === "+" ? [truth, { ...truth, left: truth.right, right: truth.left }] : [truth];
  return forms.some((form) => [true, false].some((boxed) => formatEquation({ ...form, boxed }) === step.trim()));
}
