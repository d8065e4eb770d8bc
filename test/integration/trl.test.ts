import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, onTestFinished, test, vi } from "vitest";
import { ROOT, scripted, type Workspace, workspace } from "../support/cli.js";
import { labelled, stepsIn, textOf } from "../support/scripted-judge.js";
import { WAIT } from "../support/wait.js";
import { run } from "./parts/process.js";
import { trainerPython } from "./parts/python.js";
import { OFFLINE } from "./parts/venv.js";

const SANDBOX = join(ROOT, "configs/sandbox");

test("TRL's DPO and KTO trainers each take a step on an export, as JSON Lines and as Parquet", async () => {
  const space = workspace();
  await space.json("play --set game.criticRows=16 --set game.sneakyRows=0 --set game.rowSelection=paper");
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

async function stepOfGrpo(space: Workspace, serve: string, ...flags: string[]) {
  space.env = { SPC_TOKEN: "a-token-of-some-length" };
  space.write("problems.jsonl", gunzipSync(readFileSync(join(SANDBOX, "problems.jsonl.gz"))).toString());
  const { child, seen } = space.start(`serve ${serve} --port 0`);
  onTestFinished(() => void child.kill());
  const url = await vi.waitFor(() => /http:\/\/[\d.:]+/.exec(seen.stdout)![0], WAIT);

  const script = [
    await trainerPython(),
    join(ROOT, "docs/examples/grpo.py"),
    join(SANDBOX, "solver"),
    space.path("problems.jsonl"),
  ];
  await run({
    args: [...script, `--url=${url}`, "--steps=1", "--max-tokens=32", `--out=${space.path("grpo")}`, ...flags],
    env: { ...OFFLINE, ...space.env },
  });
  return JSON.parse(space.read("grpo/checkpoint-1/trainer_state.json")).log_history[0];
}

test("the GRPO example takes a step with a critic's rewards from spc serve", async () => {
  const step = await stepOfGrpo(workspace(), "--with critic-0");
  expect(step.reward).toBeGreaterThan(0.5);
  expect(step.reward).toBeLessThan(1);
  expect(step.grad_norm).toBeGreaterThan(0);
});

test("it takes one with rubric rewards, from the sandbox's solver and a scripted judge", async () => {
  const space = workspace();
  const server = await scripted({
    reply(body) {
      const text = textOf(body);
      const shared = text
        .split(/\[Solution \d\]\n/)[1]
        ?.trim()
        .split("\n\n")
        .slice(0, 2);
      if (shared) return `<rubric>\n1. ${shared[0]}\n2. ${shared[1]}\n</rubric>`;
      const criteria = /Rubric:\n1\. (.*)\n2\. (.*)/.exec(text)!.slice(1);
      return `${labelled(criteria.map((criterion) => stepsIn(body).includes(criterion)))}<first_error>none</first_error>`;
    },
  });
  const models = { judge: { url: server.url, server: "vllm", model: "m" } };
  space.write("c.json", { extends: "sandbox", models, verifiers: { r: { kind: "rubric", model: "judge" } } });
  const step = await stepOfGrpo(space, "--config c.json --with r", "--aggregate=own");
  expect(space.lines("runs/c/rubrics.jsonl").filter(({ criteria }) => criteria.length === 2).length).toBeGreaterThan(0);
  expect(server.requests.filter((body) => textOf(body).includes("Rubric:")).length).toBeGreaterThan(7);
  expect(step.reward).toBeGreaterThan(0.3);
  expect(step.reward).toBeLessThan(1);
  expect(step.grad_norm).toBeGreaterThan(0);
});
