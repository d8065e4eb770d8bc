// Time and peak memory of checking problems against 10,000 evaluation problems, through spc plan.
// Usage: npx tsx scripts/bench/overlap.ts [problems = 1000000]
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../../src/config/paths.js";
import { writeJsonLines } from "../../src/system/files.js";

const EVALUATED = 10_000;
const REPORT_PEAK =
  "data:text/javascript,process.on('exit', () => console.error('peak', process.resourceUsage().maxRSS))";

/** They differ in nothing but a number, which is the hardest case for an index. */
function problemAt(index: number): string {
  return (
    `An orchard fills $${1000 + index}$ crates in a season, and each crate holds 12 apples. On the way to the market ` +
    "7 apples fall off the cart. The driver, who has had no breakfast, eats 3 more. How many apples are left to sell?"
  );
}

function* rows(count: number, stride: number, wrap: (problem: string) => string): Iterable<object> {
  for (let index = 0; index < count; index++) yield { problem: wrap(problemAt(index * stride)), answer: "1" };
}

function measure(folder: string, problems: number): number {
  const stride = Math.floor(problems / EVALUATED);
  writeJsonLines(
    join(folder, "test.jsonl"),
    rows(EVALUATED, stride, (problem) => problem),
  );
  writeJsonLines(
    join(folder, "train.jsonl"),
    rows(problems, 1, (problem) => `Task 1 of 3.\n${problem.replaceAll("$", "")} Be brief.`),
  );
  const start = performance.now();
  const args = ["--import", REPORT_PEAK, join(PACKAGE_ROOT, "dist/cli/main.js"), "plan", "--config", "c.json"];
  const { stderr } = spawnSync(process.execPath, args, { cwd: folder, encoding: "utf8" });
  const seconds = (performance.now() - start) / 1000;
  if (!stderr.includes(` ${EVALUATED} also occur`))
    throw new Error(`Not exactly ${EVALUATED} were kept out:\n${stderr}`);
  const peak = Number(/peak (\d+)/.exec(stderr)![1]) * 1024e-6;
  console.log(`${problems} problems: ${seconds.toFixed(1)} s, peak memory ${peak.toFixed(0)} MB`);
  return seconds;
}

const folder = mkdtempSync(join(tmpdir(), "spc-overlap-"));
try {
  const config = { extends: "sandbox", problems: "train.jsonl", evaluation: { files: ["test.jsonl"] } };
  writeFileSync(join(folder, "c.json"), JSON.stringify(config));
  const problems = Number(process.argv[2] ?? 1_000_000);
  const tenth = measure(folder, problems / 10);
  const all = measure(folder, problems);
  console.log(`Ten times the problems take ${(all / tenth).toFixed(1)} times as long.`);
} finally {
  rmSync(folder, { recursive: true });
}
