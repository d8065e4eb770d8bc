// Tiny models in the formats of the published reward models, on vLLM's pooling runner, against PyTorch.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { trainerPython } from "../integration/parts/python.js";
import { OFFLINE } from "../integration/parts/venv.js";
import { startVllm } from "../integration/parts/vllm.js";
import { type Json, workspace } from "../support/cli.js";

const OPTIONS = {
  "qwen-math": [],
  "math-shepherd": [
    "--convert=classify",
    '--hf-overrides={"classifier_from_token":["▁+","▁-"],"method":"no_post_processing"}',
    '--pooler-config={"task":"token_classify","tok_pooling_type":"STEP","step_tag_id":12902}',
  ],
  skywork: ["--convert=classify", '--pooler-config={"task":"token_classify"}'],
};

const SOLUTIONS = [
  { problem: "What is 2 + 3?", steps: ["We add.", "2 + 3 = 5.", "So it is \\boxed{5}."] },
  { problem: "Löse x² = 4.\nNenne beide 😀", steps: ["First x = 2,\nand then x = −2.", "答案是 $\\frac{{4}}{2}$"] },
  { problem: "One step?", steps: ["Yes"] },
  { problem: "Count.", steps: Array.from({ length: 30 }, (_, at) => `${at} + 1 = ${at + 1}.`) },
];
const TOO_LONG = { problem: "Go on.", steps: ["and on ".repeat(400)] };

test.for(Object.entries(OPTIONS))("spc eval with %s gives PyTorch's scores to 1e-4", async ([preset, options]) => {
  const [space, python] = [workspace(), await trainerPython()];
  const tiny = (command: string, input = ""): string =>
    execFileSync(python, [join(import.meta.dirname, "tiny_prm.py"), command, space.path("prm"), preset], {
      ...{ input, encoding: "utf8", stdio: "pipe" },
      env: { ...process.env, ...OFFLINE },
    });
  tiny("make");
  const lines = tiny("score", space.read(space.write("s.jsonl", SOLUTIONS)));
  const expected: number[] = lines.split("\n").flatMap((line) => JSON.parse(line || "[]"));
  const server = await startVllm(space.path("prm"), ["--runner=pooling", ...options]);
  onTestFinished(() => server.stop());
  space.write("c.json", {
    models: { m: { url: server.url, model: server.model, server: "vllm" } },
    verifiers: { v: { kind: "prm", model: "m", preset } },
  });
  space.write(
    "s.jsonl",
    [...SOLUTIONS, TOO_LONG].map((row) => ({ ...row, labels: row.steps.map(() => true) })),
  );

  await space.json("doctor --config c.json");
  const result = await space.json("eval s.jsonl --config c.json --with v --protocol all-steps --out o.jsonl");
  const scores = space.lines("o.jsonl").flatMap(({ judgments }) => judgments.map(({ score }: Json) => score));
  const gap = Math.max(...expected.map((score, at) => Math.abs(score - scores[at])));
  console.log(`${preset}: ${expected.length} scores, at most ${gap.toExponential(1)} from PyTorch's`);
  expect(Math.max(...expected) - Math.min(...expected)).toBeGreaterThan(0.2);
  expect(gap).toBeLessThan(1e-4);
  expect([scores.slice(expected.length), result.failed]).toEqual([[null], 1]);
});
