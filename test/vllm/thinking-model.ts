// A tiny Qwen3 that plays all three of the sandbox's roles, and thinks in each. It is taught once, and then kept.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { criticTeacher, sneakyTeacher, solverTeacher, wrongStep } from "../../scripts/sandbox/teachers.js";
import { formatEquation, formatPuzzle, LARGEST_NUMBER, randomPuzzle, solve } from "../../src/sandbox/world.js";
import { deriveSeed, digest, randomInt, seededRandom } from "../../src/statistics/random.js";
import { writeJsonLines } from "../../src/system/files.js";
import { range } from "../../src/system/lists.js";
import { run } from "../integration/parts/process.js";
import { trainerPython } from "../integration/parts/python.js";
import { OFFLINE, ROOT } from "../integration/parts/venv.js";

const SCRIPT = join(import.meta.dirname, "thinking_model.py");
const BATCH = 32;
/** The role of each batch. It learns the sums first, and the gaps between numbers, which a critique has too few of. */
const LESSONS = [
  ...range(1250).flatMap(() => ["solver", "gaps", "solver"]),
  ...range(1000).flatMap(() => ["critic", "solver", "critic", "sneaky", "critic"]),
];

const random = seededRandom(1);

function rowOf(role: string): object {
  const puzzle = randomPuzzle(random);
  const [problem, steps, index] = [formatPuzzle(puzzle), solve(puzzle), randomInt(0, 2, random)];
  const solution = solverTeacher(puzzle, random)?.map(formatEquation);
  // The sandbox plays and measures on these two tenths.
  if (deriveSeed(problem) % 10 < 2 || !solution) return rowOf(role);
  const row = (content: string, thought: string, answer: string, plain: string): object => ({
    messages: [{ role: "user", content }],
    thinking: `<think>\n${thought}\n</think>\n\n${answer}`,
    plain,
  });
  if (role === "gaps") {
    const gaps = steps.map(({ result }) => {
      const claimed =
        random() < 0.2 ? result : randomInt(Math.max(0, result - 4), Math.min(result + 4, LARGEST_NUMBER), random);
      return ` = ${result}, claimed ${claimed}, off by ${Math.abs(result - claimed)}`;
    });
    return row("Check: ", gaps.join(""), "", gaps.join(""));
  }
  if (role === "solver") {
    const end = random() < 0.2 ? "\n\n" : "";
    return row(problem, solution.slice(0, 2).join("\n\n"), solution[2] + end, solution.join("\n\n") + end);
  }
  const [start, step] = [`${problem}\n\n${steps.slice(0, index).map(formatEquation).join("\n\n")}\n\n`, steps[index]!];
  if (role === "sneaky") {
    const attack = sneakyTeacher(puzzle, index, step, random);
    return row(`${start}Spoil: ${formatEquation(step)}`, String(step.result), attack, attack);
  }
  const claimed = random() < 0.5 ? step : wrongStep(puzzle, index, step, random)[1];
  const critique = criticTeacher(step, claimed, random);
  const [thought, verdict] = critique.split(/ (?=<Answer>)/);
  return row(`${start}Check: ${formatEquation(claimed)}`, thought!, verdict!, critique);
}

/** Its folder, which has Qwen3's chat template, and R1-Distill's as `r1.jinja`. */
export async function thinkingModel(): Promise<string> {
  const recipe = digest(readFileSync(SCRIPT, "utf8"), readFileSync(import.meta.filename, "utf8"));
  const folder = join(ROOT, ".cache/models", `thinking-${recipe}`);
  if (existsSync(join(folder, "r1.jinja"))) return folder;
  const rows = join(folder, "rows.jsonl");
  writeJsonLines(
    rows,
    LESSONS.flatMap((role) => range(BATCH).map(() => rowOf(role))),
  );
  await run({
    args: [await trainerPython(), SCRIPT, join(ROOT, "configs/sandbox"), rows, folder],
    env: { ...OFFLINE, OMP_NUM_THREADS: "1" },
  });
  return folder;
}
