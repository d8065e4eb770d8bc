// A short version of configs/laptop.yaml, with adapters. It is too short for the critic to gain reliably.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run } from "../integration/parts/process.js";
import { trainerPython } from "../integration/parts/python.js";
import { type Json, ROOT, workspace } from "../support/cli.js";
import { ONLINE, onLlamaCpp } from "./parts.js";

const MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct";
const ROLES = ["solver", "sneaky", "critic"];

test("the laptop recipe starts three roles from its own rows, plays with true labels, and trains and serves a critic", async () => {
  const [space, python] = [workspace(), await trainerPython()];
  space.env = ONLINE;
  await run({ args: [python, join(ROOT, "scripts/laptop/make_data.py"), space.folder] });
  const firstOf = (file: string, count: number) => space.write(file, space.lines(file).slice(0, count));
  const models: Json = {};
  for (const role of ROLES) models[role] = { ...(await onLlamaCpp(MODEL)), update: "restart" };
  space.write("c.json", {
    extends: join(ROOT, "configs/laptop.yaml"),
    problems: "problems.jsonl",
    models,
    init: {
      rows: Object.fromEntries(ROLES.map((role) => [role, firstOf(`${role}-rows.jsonl`, 64)])),
      epochs: 1,
      batchSize: 4,
      learningRate: 2e-3,
    },
    game: { criticRows: 16, sneakyRows: 0 },
    trainer: { python },
    training: { lora: { rank: 8 }, epochs: 1, batchSize: 8, learningRate: 3e-4, warmupSteps: 0 },
    promotion: { files: [firstOf("promotion-steps.jsonl", 10)] },
    evaluation: { files: [firstOf("dev-steps.jsonl", 10)] },
  });
  const log = await space.json("round --n 1 --config c.json --no-trial");
  expect(log.rounds).toMatchObject([{ finished: true, rows: { critic: expect.toSatisfy((rows) => rows >= 16) } }]);
  expect(log.critics.map(({ steps }: Json) => steps)).toEqual([20, 20]);
  for (const { unparsable } of log.critics) expect(unparsable).toBeLessThan(4);
  const served = readdirSync(space.path("runs/c/servers")).flatMap(
    (name) => /\.(\w+-\d)-\w+\.q8_0\.gguf$/.exec(name)?.[1] ?? [],
  );
  expect(served.sort()).toEqual(["critic-0", "critic-1", "sneaky-0", "solver-0"]);

  const report = await run({
    args: [python, join(ROOT, "scripts/laptop/report.py"), space.path("runs/c"), "--problems=12"],
    env: ONLINE,
  });
  console.log(
    report
      .split("\n")
      .filter((line) => /^\||steps\.$/.test(line))
      .join("\n"),
  );
  const [valid, right, unknown] = /^\| 1 \| \d+ \| (\d+) \| (\d+) \(.*\) \| (\d+) \|/m
    .exec(report)!
    .slice(1)
    .map(Number);
  expect(right! / (valid! - unknown!)).toBeGreaterThan(0.7);
  const stepsOf = (job: string) => JSON.parse(space.read(`runs/c/${job}/done.json`)).steps;
  expect(["jobs/critic-1", "report/shuffled", "report/supervised"].map(stepsOf)).toEqual([2, 2, 2]);
});
