// Rebuilds the sandbox's problems, supervised rows and three starting checkpoints from nothing.
// Usage: npm run sandbox:build [-- FOLDER]
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { locate } from "../../src/config/paths.js";
import { compileTemplate, type Template } from "../../src/config/prompts.js";
import {
  type Equation,
  formatEquation,
  formatPuzzle,
  OPERATIONS,
  type Puzzle,
  randomPuzzle,
  solve,
} from "../../src/sandbox/world.js";
import { deriveSeed, randomInt, seededRandom } from "../../src/statistics/random.js";
import { joinSteps, STEP_SEPARATOR } from "../../src/steps/split.js";
import { writeJson, writeJsonLines } from "../../src/system/files.js";
import { mean, range } from "../../src/system/lists.js";
import { JOB_VERSION, readMetrics, type TrainingRow } from "../../src/training/job.js";
import { TfjsTrainer } from "../../src/training/tfjs/tfjs-trainer.js";
import { writeBlankModel } from "./blank-model.js";
import { criticTeacher, sneakyTeacher, solverTeacher, wrongStep } from "./teachers.js";

const BATCH = 32;
const target = resolve(process.argv[2] ?? locate("sandbox:"));
const work = mkdtempSync(join(tmpdir(), "spc-sandbox-"));
const random = seededRandom(1);

/** A hash of the problem's text decides its split, so that no model trains on or plays a test problem. */
function puzzleFor(split: "sft" | "self-play" | "test"): Puzzle {
  for (;;) {
    const puzzle = randomPuzzle(random);
    const tenth = deriveSeed(formatPuzzle(puzzle)) % 10;
    if (split === (tenth === 0 ? "test" : tenth === 1 ? "self-play" : "sft")) return puzzle;
  }
}

function distinctPuzzles(split: "self-play" | "test", count: number): Puzzle[] {
  const puzzles = new Map<string, Puzzle>();
  while (puzzles.size < count) {
    const puzzle = puzzleFor(split);
    puzzles.set(formatPuzzle(puzzle), puzzle);
  }
  return [...puzzles.values()];
}

function template<Name extends "solver" | "sneaky" | "critic">(name: Name): Template<Name> {
  const file = locate(`sandbox:prompts/${name}.txt`);
  return compileTemplate(name, readFileSync(file, "utf8"), file);
}
const prompts = { solver: template("solver"), sneaky: template("sneaky"), critic: template("critic") };

function drawStep(puzzle: Puzzle): { index: number; step: Equation; problem: string; prefix: string } {
  const steps = solve(puzzle);
  const index = randomInt(0, OPERATIONS - 1, random);
  const prefix = joinSteps(steps.slice(0, index).map(formatEquation));
  return { index, step: steps[index]!, problem: formatPuzzle(puzzle), prefix };
}

function solverRow(): TrainingRow {
  const puzzle = puzzleFor("sft");
  const steps = solverTeacher(puzzle, random);
  if (!steps) return solverRow();
  // Some end in a blank line, so that the solver knows to stop when it is handed a finished solution.
  const response = joinSteps(steps.map(formatEquation)) + (random() < 0.2 ? STEP_SEPARATOR : "");
  return { messages: prompts.solver({ problem: formatPuzzle(puzzle) }), response };
}

function sneakyRow(): TrainingRow {
  const puzzle = puzzleFor("sft");
  const { index, step, problem, prefix } = drawStep(puzzle);
  const messages = prompts.sneaky({ problem, prefix, step: formatEquation(step) });
  return { messages, response: sneakyTeacher(puzzle, index, step, random) };
}

function criticRow(): TrainingRow {
  const puzzle = puzzleFor("sft");
  const { index, step, problem, prefix } = drawStep(puzzle);
  const claimed = random() < 0.5 ? step : wrongStep(puzzle, index, step, random)[1];
  const messages = prompts.critic({ problem, prefix, step: formatEquation(claimed) });
  return { messages, response: criticTeacher(step, claimed, random) };
}

function problemRow(puzzle: Puzzle): object {
  return { problem: formatPuzzle(puzzle), answer: String(solve(puzzle).at(-1)!.result) };
}

/** A right step and a wrong one after the same prefix, in the layout of the paper's PRM800K test pairs. */
function pairRow(puzzle: Puzzle): object {
  const { index, step, problem, prefix } = drawStep(puzzle);
  return {
    problem,
    partial_solution: prefix,
    correct_last_step: formatEquation(step),
    incorrect_last_step: formatEquation(wrongStep(puzzle, index, step, random)[1]),
    ground_truth_answer: String(solve(puzzle).at(-1)!.result),
  };
}

function writeData(name: string, rows: object[]): void {
  writeFileSync(join(target, `${name}.jsonl.gz`), gzipSync(rows.map((row) => `${JSON.stringify(row)}\n`).join("")));
}

async function trainModel(name: string, start: string, row: () => TrainingRow, steps: number): Promise<string> {
  const job = join(work, name);
  const settings = {
    batchSize: BATCH,
    microBatchSize: BATCH / 2,
    learningRate: 4e-3,
    warmupSteps: 100,
    schedule: "linear",
    weightDecay: 0.1,
    saveEvery: steps,
  };
  writeJson(join(job, "job.json"), {
    version: JOB_VERSION,
    name,
    objective: "supervised",
    start: { weights: start },
    settings,
  });
  writeJsonLines(join(job, "rows.jsonl"), range(steps * BATCH).map(row));
  const began = performance.now();
  await new TfjsTrainer().train(job);
  const loss = mean(
    readMetrics(job)
      .slice(-50)
      .map((metrics) => metrics.loss),
  );
  console.log(
    `${name}: ${steps} steps in ${((performance.now() - began) / 1000).toFixed(0)} s, final loss ${loss.toFixed(3)}`,
  );
  cpSync(join(job, "checkpoint"), join(target, name), { recursive: true });
  return join(target, name);
}

mkdirSync(target, { recursive: true });
writeData("problems", distinctPuzzles("self-play", 4000).map(problemRow));
const testPuzzles = distinctPuzzles("test", 1500);
writeData("test-steps", testPuzzles.slice(0, 500).map(pairRow));
writeData("test-problems", testPuzzles.slice(500).map(problemRow));
writeData("sneaky-rows", range(2000).map(sneakyRow));
writeData("critic-rows", range(2000).map(criticRow));

writeBlankModel(join(work, "blank"), random);
const solver = await trainModel("solver", join(work, "blank"), solverRow, 3000);
await trainModel("sneaky-0", solver, sneakyRow, 1500);
await trainModel("critic-0", solver, criticRow, 4000);
rmSync(work, { recursive: true });
