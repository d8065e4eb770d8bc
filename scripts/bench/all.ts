// npm run bench [-- NAME...]: the benchmarks of docs/results.md, one after another.
import { execFileSync } from "node:child_process";
import { cpus } from "node:os";
import { join } from "node:path";

const NAMES = [
  "tokens",
  "throughput",
  "latency",
  "scale",
  "replicas",
  "engine",
  "rollout",
  "prm",
  "rewards",
  "functions",
  "trainer",
];

console.log(`${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}`);
for (const name of process.argv.length > 2 ? process.argv.slice(2) : NAMES) {
  console.log(`\n## ${name}\n`);
  execFileSync(process.execPath, [...process.execArgv, join(import.meta.dirname, `${name}.ts`)], { stdio: "inherit" });
}
