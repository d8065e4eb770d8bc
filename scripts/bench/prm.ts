// Scorers that are trained on the rollout verifier's labels in the sandbox: how well they judge, and guide the solver.
// Usage: npx tsx scripts/bench/prm.ts
import { percent, table } from "../../src/system/format.js";
import { inSandbox } from "./runner.js";

const SEEDS = [1, 2, 3];
const METHODS = ["sample", "best-of-n", "guided"];

inSandbox("sample", "sandbox:problems.jsonl.gz", "--n", "32", "--dissimilar", "--wrong", "12", "--out", "all.jsonl");
inSandbox("verify", "all.jsonl", "--with", "rollout", "--out", "labels.jsonl");

const rows = SEEDS.map((seed) => {
  const run = ["--run", `seed-${seed}`, "--set", `seed=${seed}`];
  const { rows: steps } = inSandbox<{ rows: number }>("prm", "labels.jsonl", ...run);
  const { recallCorrect, recallError, average } = inSandbox<Record<string, number>>(
    "eval",
    "sandbox:test-steps.jsonl.gz",
    "--with",
    "prm",
    ...run,
  );
  const { methods } = inSandbox<{ methods: { accuracy: number }[] }>(
    "solve",
    "sandbox:test-problems.jsonl.gz",
    "--with",
    "prm",
    "--method",
    METHODS.join(),
    ...run,
  );
  const rates = [recallCorrect!, recallError!, average!, ...methods.map(({ accuracy }) => accuracy)];
  return [seed, steps, ...rates.map((rate) => percent(rate))];
});
const solved = METHODS.map((method) => `solved, ${method}`);
console.log(table(["seed", "rows", "recall, correct", "recall, wrong", "average", ...solved], rows, "markdown"));
