// What spc adds to a call of the user's grader: the journal, the worker's channel and the monitor.
// Usage: npx tsx scripts/bench/functions.ts. SPC_PYTHON names another interpreter than python3.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseConfig } from "../../src/config/load.js";
import { withStandalone } from "../../src/context/standalone.js";
import { RunFolder } from "../../src/runs/format/folder.js";
import { collect, mapInOrder } from "../../src/system/concurrency.js";
import { table } from "../../src/system/format.js";
import { range } from "../../src/system/lists.js";
import { silentReporter } from "../../src/system/reporter.js";

const CALLS = 10_000;
const SOLUTION = "We add the two numbers, and get the next one.\n\n".repeat(42);
const QUESTION = { problem: "What is the sum? ".repeat(20), answer: "7" };
const GRADERS = {
  "sync.py": "def score(data_source, solution_str, ground_truth, extra_info):\n    return 1\n",
  "async.py": "async def score(data_source, solution_str, ground_truth, extra_info):\n    return 1\n",
  "sync.mjs": "export const score = () => 1;\n",
};

/** Milliseconds for each call, with `active` of them under way. */
function measure(file: string, active: number): Promise<number> {
  const config = parseConfig({ grader: { function: `${file}:score`, python: process.env.SPC_PYTHON } }, "bench");
  const options = { config, folder: new RunFolder(`${file}-${active}`), reporter: silentReporter, journal: "check" };
  return withStandalone(options, async ({ grader }) => {
    await grader.start();
    const start = performance.now();
    const checks = await collect(mapInOrder(range(CALLS), (at) => grader.check(QUESTION, SOLUTION + at), { active }));
    if (checks.some(({ verdict }) => verdict !== "right")) throw new Error(`A call to ${file} failed.`);
    return (performance.now() - start) / CALLS;
  });
}

const folder = mkdtempSync(join(tmpdir(), "spc-bench-"));
try {
  const rows: string[][] = [];
  for (const [name, source] of Object.entries(GRADERS)) {
    const file = join(folder, name);
    writeFileSync(file, source);
    rows.push([name, (await measure(file, 1)).toFixed(2), (await measure(file, 64)).toFixed(2)]);
  }
  console.log(table(["grader", "ms a call, one at a time", "64 at a time"], rows));
} finally {
  rmSync(folder, { recursive: true, force: true });
}
