import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, onTestFinished, test, vi } from "vitest";
import { ROOT, workspace } from "../support/cli.js";
import { run } from "./parts/process.js";
import { trainerPython } from "./parts/python.js";
import { OFFLINE } from "./parts/venv.js";

const SANDBOX = join(ROOT, "configs/sandbox");

test("TRL's DPO and KTO trainers each take a step on an export, as JSON Lines and as Parquet", async () => {
  const space = workspace();
  await space.json("play --set game.criticRows=16 --set game.sneakyRows=0");
  const files = ["dpo.jsonl", "dpo.parquet", "kto.jsonl", "kto.parquet"];
  for (const file of files) await space.json(`export --format trl-${file.slice(0, 3)} --out ${file}`);
  const script = [
    await trainerPython(),
    join(import.meta.dirname, "parts/trl_step.py"),
    join(SANDBOX, "critic-0"),
    space.path("trl"),
  ];
  const output = await run({
    args: [...script, ...files.map((file) => `${file.slice(0, 3)}=${space.path(file)}`)],
    env: OFFLINE,
  });

  const results = [...output.matchAll(/RESULT (.*)/g)].map(([, json]) => JSON.parse(json!));
  // Before its first step a model equals its reference, so DPO's loss is ln 2 and KTO's is a half.
  const expected = (kind: string, rows: number, loss: number) => ({
    ...{ kind, rows, loss: expect.closeTo(loss, 3), moved: expect.toSatisfy((moved) => moved > 1e-4) },
    reply: expect.stringMatching(/<\/Answer><\|end\|>$/),
  });
  expect(results).toEqual([...Array(2).fill(expected("dpo", 8, Math.LN2)), ...Array(2).fill(expected("kto", 16, 0.5))]);
});

test("the GRPO example takes a step with rewards from spc serve", async () => {
  const space = workspace();
  space.env = { SPC_TOKEN: "a-token-of-some-length" };
  space.write("problems.jsonl", gunzipSync(readFileSync(join(SANDBOX, "problems.jsonl.gz"))).toString());
  const { child, seen } = space.start("serve --with critic-0 --port 0");
  onTestFinished(() => void child.kill());
  const url = await vi.waitFor(() => /http:\/\/[\d.:]+/.exec(seen.stdout)![0], { timeout: 60_000 });

  const script = [
    await trainerPython(),
    join(ROOT, "docs/examples/grpo.py"),
    join(SANDBOX, "solver"),
    space.path("problems.jsonl"),
  ];
  await run({
    args: [...script, `--url=${url}`, "--steps=1", "--max-tokens=32", `--out=${space.path("grpo")}`],
    env: { ...OFFLINE, ...space.env },
  });
  const [step] = JSON.parse(space.read("grpo/checkpoint-1/trainer_state.json")).log_history;
  expect(step.reward).toBeGreaterThan(0.5);
  expect(step.reward).toBeLessThan(1);
  expect(step.grad_norm).toBeGreaterThan(0);
});
