// A tiny LLaVA that plays all three of the sandbox's roles on problems with a picture. It is taught once, and then kept.
import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { criticTeacher, sneakyTeacher, solverTeacher, wrongStep } from "../../../../scripts/sandbox/teachers.js";
import { formatEquation, formatPuzzle, solve } from "../../../../src/sandbox/world.js";
import { digest, pick, randomInt, seededRandom } from "../../../../src/statistics/random.js";
import { writeJsonLines } from "../../../../src/system/files.js";
import { range } from "../../../../src/system/lists.js";
import { run } from "../process.js";
import { trainerPython } from "../python.js";
import { OFFLINE, ROOT } from "../venv.js";
import { misreadStep, randomPuzzle, STARTS, savePicture, textOf } from "./world.js";

const SCRIPT = join(import.meta.dirname, "vision_model.py");
const BATCH = 32;
const PICTURES_OF_A_NUMBER = 100;
/** The role of each batch. It learns the sums first, and the gaps between numbers, which a critique has too few of. */
const CURRICULUM = [
  ...range(400).flatMap(() => ["solver", "gaps", "solver", "look"]),
  ...range(400).flatMap(() => ["critic", "solver", "critic", "sneaky", "critic", "look"]),
];

const random = seededRandom(1);

function rowOf(role: string, pictures: Map<number, string[]>): object {
  const puzzle = randomPuzzle("taught", random);
  const [problem, steps, index] = [textOf(puzzle), solve(puzzle), randomInt(0, 2, random)];
  const image = pick(pictures.get(puzzle.start)!, random);
  const wrong = (at: number) =>
    at === 0 && random() < 0.5 ? misreadStep(puzzle, random) : wrongStep(puzzle, at, steps[at]!, random)[1];
  if (role === "gaps") {
    const gaps = steps.map(({ result }, at) => {
      const claimed = random() < 0.2 ? result : wrong(at).result;
      return ` = ${result}, claimed ${claimed}, off by ${Math.abs(result - claimed)}`;
    });
    return { prompt: "Check: ", reply: gaps.join("") };
  }
  // Without practice at comparing a number with the picture, a scorer learns that slowly, and on some seeds never.
  if (role === "look") {
    const claimed = random() < 0.5 ? steps[0]! : misreadStep(puzzle, random);
    const prompt = `${problem}\n\n\n\nCheck: ${formatEquation(claimed)}, off by `;
    return { image, prompt, reply: String(Math.abs(claimed.left - puzzle.start)) };
  }
  if (role === "solver") {
    const solution = solverTeacher(puzzle, random)?.map(formatEquation);
    if (!solution) return rowOf(role, pictures);
    // spc doctor tries a problem without a picture.
    const posed = random() < 0.1 ? { prompt: formatPuzzle(puzzle) } : { image, prompt: problem };
    return { ...posed, reply: solution.join("\n\n") + (random() < 0.2 ? "\n\n" : "") };
  }
  const [start, step] = [`${problem}\n\n${steps.slice(0, index).map(formatEquation).join("\n\n")}\n\n`, steps[index]!];
  if (role === "sneaky")
    return {
      image,
      prompt: `${start}Spoil: ${formatEquation(step)}`,
      reply: sneakyTeacher(puzzle, index, step, random),
    };
  const claimed = random() < 0.5 ? step : wrong(index);
  return { image, prompt: `${start}Check: ${formatEquation(claimed)}`, reply: criticTeacher(step, claimed, random) };
}

/** Its folder, with its processor and chat template. */
export async function visionModel(): Promise<string> {
  const sources = [SCRIPT, import.meta.filename, join(import.meta.dirname, "world.ts")];
  const folder = join(ROOT, ".cache/models", `vision-${digest(...sources.map((file) => readFileSync(file, "utf8")))}`);
  if (existsSync(join(folder, "processor_config.json"))) return folder;
  const dataFolder = join(folder, "data");
  const pictures = new Map(
    STARTS.map((start) => [start, range(PICTURES_OF_A_NUMBER).map(() => savePicture(dataFolder, start, random))]),
  );
  await writeModel(
    folder,
    dataFolder,
    CURRICULUM.flatMap((role) => range(BATCH).map(() => rowOf(role, pictures))),
  );
  return folder;
}

/** The same LLaVA before any training. */
export function writeRandomVisionModel(folder: string): Promise<void> {
  return writeModel(folder, join(folder, "data"), []);
}

async function writeModel(folder: string, dataFolder: string, rows: object[]): Promise<void> {
  const rowsFile = join(dataFolder, "rows.jsonl");
  writeJsonLines(rowsFile, rows);
  await run({
    args: [await trainerPython(), SCRIPT, join(ROOT, "configs/sandbox"), rowsFile, folder],
    env: { ...OFFLINE, OMP_NUM_THREADS: "1", TOKENIZERS_PARALLELISM: "false" },
  });
  rmSync(dataFolder, { recursive: true });
}
