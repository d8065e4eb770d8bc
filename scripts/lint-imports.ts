// Fails if an import in src points upwards, or if the files and folders inside any folder import each other in a cycle.
// Type imports count. Usage: tsx scripts/lint-imports.ts [FOLDER]
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";

/** A folder may import only from later lines. docs/architecture.md says what each is for. */
const LAYERS = [
  ["cli", "index"],
  ["dashboard", "rewards"],
  ["checks", "exports"],
  ["selfplay", "distillation"],
  ["evaluation", "search"],
  ["verifiers"],
  ["context"],
  ["grading"],
  ["calls", "functions"],
  ["runs", "monitor"],
  ["training"],
  ["models"],
  ["data", "launchers"],
  ["config"],
  ["answers", "sandbox"],
  ["steps", "statistics"],
  ["system"],
];

const root = process.argv[2] ?? "src";
const errors: string[] = [];
/** For each file or folder, the siblings that it imports, each with one example import for the message. */
const edges = new Map<string, Map<string, string>>();

function splitPath(path: string): string[] {
  return path.replace(/\.(?:tsx?|js)$/, "").split("/");
}

function addImport(file: string, target: string): void {
  const from = splitPath(file);
  const to = splitPath(target);
  const where = `${file} imports ${target}`;
  const fork = from.findIndex((part, depth) => part !== to[depth]);
  const [above, below] = [from, to].map(([top]) => LAYERS.findIndex((layer) => layer.includes(top!)));
  if (fork === 0 && above! >= below!) errors.push(`${where}, which is not below it.`);
  // A file and a folder of one name, such as kinds.ts and kinds/, are two things.
  const depth = fork === -1 ? from.length - 1 : Math.min(fork, from.length - 1, to.length - 1);
  const [one, other] = [from, to].map(
    (parts) => parts.slice(0, depth + 1).join("/") + (parts.length > depth + 1 ? "/" : ""),
  );
  edges.set(one!, (edges.get(one!) ?? new Map<string, string>()).set(other!, where));
}

const visited = new Set<string>();

function findCycles(path: string[]): void {
  const node = path.at(-1)!;
  if (visited.has(node)) return;
  for (const next of edges.get(node)?.keys() ?? []) {
    if (!path.includes(next)) {
      findCycles([...path, next]);
      continue;
    }
    const cycle = [...path.slice(path.indexOf(next)), next];
    const imports = cycle.slice(1).map((to, at) => edges.get(cycle[at]!)!.get(to));
    errors.push(`An import cycle: ${imports.join("; ")}.`);
  }
  visited.add(node);
}

for (const file of readdirSync(root, { recursive: true, encoding: "utf8" }).filter((name) => /\.tsx?$/.test(name))) {
  if (!LAYERS.flat().includes(splitPath(file)[0]!)) errors.push(`${file} lies in no layer. Add its folder to LAYERS.`);
  for (const { fileName } of ts.preProcessFile(readFileSync(join(root, file), "utf8")).importedFiles)
    if (fileName.startsWith(".")) addImport(file, join(dirname(file), fileName));
}
for (const node of edges.keys()) findCycles([node]);
for (const error of errors) console.error(error);
process.exitCode = Number(errors.length > 0);
