// The rollout verifier's three searches in the sandbox, where every step's truth is known: label accuracy and tokens.
// Usage: npx tsx scripts/bench/rollout.ts
import { join } from "node:path";
import { isTrueStep } from "../../src/sandbox/world.js";
import type { Sampled } from "../../src/search/sample.js";
import { readJsonLines, writeJsonLines } from "../../src/system/files.js";
import { percent, table } from "../../src/system/format.js";
import { count, mean, sum } from "../../src/system/lists.js";
import type { Verification } from "../../src/verifiers/assessment.js";
import { inSandbox, scratch } from "./runner.js";

/** As many wrong solutions as the paper labelled for its table 2. */
const SOLUTIONS = 800;
const VARIANTS = {
  sequential: "search: sequential",
  binary: "search: binary",
  adaptive: "search: adaptive",
  "adaptive, by count": "search: adaptive, estimate: count",
  "adaptive, by log-perplexity": "search: adaptive, estimate: log-perplexity",
};

inSandbox("sample", "sandbox:problems.jsonl.gz", "--limit", "500", "--n", "16", "--dissimilar", "--out", "all.jsonl");
const wrong = [...readJsonLines<Sampled>(join(scratch, "all.jsonl"))].filter(({ correct }) => correct === false);
writeJsonLines(join(scratch, "wrong.jsonl"), wrong.slice(0, SOLUTIONS));

let baseline: number | undefined;
const rows = Object.entries(VARIANTS).map(([name, settings]) => {
  const flags = ["--set", `verifiers.v={kind: rollout, ${settings}}`, "--with", "v", "--out", "labels.jsonl"];
  const { completionTokens } = inSandbox<{ completionTokens: number }>("verify", "wrong.jsonl", ...flags);
  baseline ??= completionTokens;
  const results = [...readJsonLines<Verification>(join(scratch, "labels.jsonl"))].map((row) => {
    const truth = row.steps.findIndex((step, index) => !isTrueStep(row.problem, index, step));
    const expected = row.steps.map((_, index) => (truth === -1 || index < truth ? "correct" : "incorrect"));
    return {
      ...row,
      located: row.firstError === truth,
      hits: row.labels.map((label, index) => label === expected[index]),
    };
  });
  return [
    name,
    results.length,
    percent(mean(results.map(({ located }) => Number(located)))),
    percent(mean(results.flatMap(({ hits }) => hits.map(Number)))),
    count(results, ({ labels }) => labels.includes(null)),
    sum(results.map(({ judgments }) => count(judgments, ({ contribution }) => contribution !== undefined))),
    completionTokens,
    percent(1 - completionTokens / baseline),
  ];
});
const header = [
  "search",
  "solutions",
  "first error found",
  "step labels right",
  "unlabelled",
  "steps probed",
  "generated tokens",
  "saved",
];
console.log(table(header, rows, "markdown"));
