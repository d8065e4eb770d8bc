// The sandbox's chains of sums, with the starting number in a picture and nowhere in the text.
import { join } from "node:path";
import { crc32, deflateSync } from "node:zlib";
import {
  type Equation,
  formatEquation,
  formatPuzzle,
  isInRange,
  OPERATIONS,
  type Puzzle,
  solve,
  stepFrom,
} from "../../../../src/sandbox/world.js";
import { deriveSeed, pick, type Random, randomInt, seededRandom, shuffled } from "../../../../src/statistics/random.js";
import { writeJsonLines } from "../../../../src/system/files.js";
import { range } from "../../../../src/system/lists.js";
import { nameOf, writeBytes } from "../../../support/pictures.js";

export const STARTS = range(10).map((digit) => 10 + digit);
const LARGEST_OPERAND = 5;
const SIDE = 16;
/** Three cells wide and five high, with an octal digit for each row. */
const GLYPHS = ["75557", "26227", "71747", "71717", "55711", "74717", "74757", "71111", "75757", "75717"];

/** No text belongs to two parts. */
export type Part = "taught" | "played" | "measured";

/** Its operations suit every start, so that they say nothing about it. */
export function randomPuzzle(part: Part, random: Random): Puzzle {
  for (;;) {
    const operations = range(OPERATIONS).map(() => ({
      sign: pick(["+", "-"] as const, random),
      operand: randomInt(1, LARGEST_OPERAND, random),
    }));
    const puzzle = { start: pick(STARTS, random), operations };
    const fits = STARTS.every((start) => solve({ start, operations }).every(({ result }) => isInRange(result)));
    if (fits && part === (["measured", "played", "played"][deriveSeed(textOf(puzzle)) % 10] ?? "taught")) return puzzle;
  }
}

export function textOf(puzzle: Puzzle): string {
  return formatPuzzle(puzzle).replace(/\d+/, "the number in the picture");
}

/** A first step that is sound in itself, but starts from another number. Only the picture shows it wrong. */
export function misreadStep(puzzle: Puzzle, random: Random): Equation {
  const others = STARTS.filter((start) => start !== puzzle.start);
  return stepFrom(pick(others, random), puzzle, 0);
}

/** A grey PNG of a two-digit number, a little shifted, with noise that makes every picture another. */
export function pictureOf(number: number, random: Random): Buffer {
  const [left, top] = [randomInt(0, 1, random), randomInt(2, 3, random)];
  const isInked = (x: number, y: number): boolean => {
    const [column, row] = [(x - left) >> 1, (y - top) >> 1];
    const digit = String(number)[column >> 2];
    return digit !== undefined && (Number(GLYPHS[Number(digit)]![row] ?? 0) & (4 >> (column % 4))) > 0;
  };
  const shade = (x: number, y: number): number => (isInked(x, y) ? 0 : 215) + randomInt(0, 40, random);
  const lines = range(SIDE).flatMap((y) => [0, ...range(SIDE).map((x) => shade(x, y))]);
  return Buffer.concat([
    Buffer.from("\x89PNG\r\n\x1a\n", "latin1"),
    chunk("IHDR", Buffer.from([0, 0, 0, SIDE, 0, 0, 0, SIDE, 8, 0, 0, 0, 0])),
    chunk("IDAT", deflateSync(Buffer.from(lines))),
    chunk("IEND", Buffer.alloc(0)),
  ]);
}

function chunk(type: string, data: Buffer): Buffer {
  const whole = Buffer.concat([Buffer.alloc(4), Buffer.from(type), data, Buffer.alloc(4)]);
  whole.writeUInt32BE(data.length);
  whole.writeUInt32BE(crc32(whole.subarray(4, -4)), whole.length - 4);
  return whole;
}

/** Returns its path from the folder. */
export function savePicture(folder: string, number: number, random: Random): string {
  const bytes = pictureOf(number, random);
  const path = `pictures/${nameOf(bytes)}`;
  writeBytes(join(folder, path), bytes);
  return path;
}

/**
 * Writes these files, and their pictures. The sizes count problems, each of which has a right and a misread first step.
 * - `problems.jsonl`, to play
 * - `labels.jsonl`, first steps to train a scorer on
 * - `steps.jsonl`, held-out first steps
 * - `shuffled.jsonl`, the same with each other's pictures
 */
export function writeWorld(folder: string, { problems = 400, labels = 3200, steps = 200 } = {}): void {
  const draw = (name: string, part: Part, count: number) => {
    const random = seededRandom(deriveSeed(name));
    return range(count).map(() => {
      const puzzle = randomPuzzle(part, random);
      const truth = solve(puzzle);
      const image = savePicture(folder, puzzle.start, random);
      const row = { problem: textOf(puzzle), answer: String(truth.at(-1)!.result), image };
      return { row, right: truth[0]!, wrong: misreadStep(puzzle, random) };
    });
  };
  const labelled = (drawn: ReturnType<typeof draw>): object[] =>
    drawn.flatMap(({ row, right, wrong }) => [
      { ...row, steps: [formatEquation(right)], labels: [true] },
      { ...row, steps: [formatEquation(wrong)], labels: [false] },
    ]);
  const heldOut = draw("steps", "measured", steps);
  const others = shuffled(heldOut, seededRandom(1));
  const files = {
    problems: draw("problems", "played", problems).map(({ row }) => row),
    labels: labelled(draw("labels", "taught", labels)),
    steps: labelled(heldOut),
    shuffled: labelled(heldOut.map((one, at) => ({ ...one, row: { ...one.row, image: others[at]!.row.image } }))),
  };
  for (const [name, rows] of Object.entries(files)) writeJsonLines(join(folder, `${name}.jsonl`), rows);
}
