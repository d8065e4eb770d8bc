import { cpSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ROOT, scripted, workspace, writeGame } from "../support/cli.js";
import type { Exchange } from "../support/scripted-server.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf, roleOf } from "../support/scripted-world.js";

const SMALL = { ...TRAINABLE, game: { criticRows: 8, sneakyRows: 6 }, evaluation: { holdOut: 0 } };

describe("the trial", () => {
  test("stops a command whose trainer fails, can be skipped, and is run once for a set-up", async () => {
    const [space, server] = [workspace(), await scripted({ intercept: adapterRoutes() })];
    writeGame(space, server.url, SMALL);
    space.env = { TRAINER_FAILURE: "memory", TRAINER_FAILURE_JOB: "trial" };
    expect(await space.refusal(1, "round --n 1 --config c.json")).toMatch(/trial.*out of memory.*--no-trial/s);
    expect(server.requests).toEqual([]);
    expect((await space.spc("doctor --config c.json")).stdout).toMatch(/out of memory/);
    await space.json("round --n 1 --config c.json --run skipped --no-trial");
    expect(existsSync(space.path("skipped/trials"))).toBe(false);

    space.env = {};
    await space.json("doctor --config c.json");
    space.env = { TRAINER_FAILURE: "memory", TRAINER_FAILURE_JOB: "trial" };
    await space.json("round --n 1 --config c.json");
    expect(readdirSync(space.path("runs/c/trials"))).toHaveLength(1);
    expect(await space.refusal(1, "round --n 2 --config c.json --set training.maxTokens=9000")).toContain("trial");
  });

  test("is not begun on a disk that is too small", async () => {
    const [space, server] = [workspace(), await scripted()];
    space.write("vast/config.json", { hidden_size: 1e7, num_hidden_layers: 1e7, vocab_size: 100 });
    writeGame(space, server.url, { ...SMALL, model: { update: "adapter", checkpoint: "./vast" } });
    expect(await space.refusal(1, "round --n 1 --config c.json")).toMatch(/needs about .* of disk.*--run/);
    expect([server.requests, existsSync(space.path("runs/c/trials"))]).toEqual([[], false]);
  });
});

test("spc plan says what each recipe needs of its machines", async () => {
  const space = workspace();
  for (const file of ["data/train.jsonl", "data/prm800k/math_splits/train.jsonl"]) space.write(file, problemsOf(50));
  space.write("data/prm_eval.json", [{ problem: "Other", steps: ["a"], label: -1 }]);
  const [small, one, paper] = await Promise.all(
    ["one-gpu-24gb", "one-gpu", "paper"].map(async (name) => {
      cpSync(join(ROOT, `configs/${name}.yaml`), space.path(`${name}.yaml`));
      return (await space.json(`plan --config ${name}.yaml`)).training;
    }),
  );
  expect([small.gpuMemory < 24e9, one.gpuMemory > 24e9, one.gpuMemory < 80e9, paper.gpuMemory < 80e9]).not.toContain(
    false,
  );
  expect([one.disk < 5e9, paper.disk > 183e9]).toEqual([true, true]);
});

test("a job's template gets the arguments that the server's gets", async () => {
  const [space, server] = [workspace(), await scripted({ intercept: adapterRoutes() })];
  writeGame(space, server.url, { ...SMALL, model: { update: "adapter", thinking: false } });
  await space.json("round --n 1 --config c.json");
  const { templateArguments } = JSON.parse(space.read("runs/c/jobs/critic-1/job.json"));
  expect(templateArguments).toMatchObject({ enable_thinking: false });
  expect(templateArguments).toEqual(server.requests.at(-1)!.chat_template_kwargs);
});

test("a penalised reply that was cut off is marked so", async () => {
  const cut = ({ body, send, completion }: Exchange) => {
    if (!body.messages || roleOf(body.messages) !== "sneaky" || body.messages.at(-1)!.content.length % 3 > 0)
      return false;
    const choices = completion().choices.map((choice) => ({
      ...choice,
      finish_reason: "length",
      message: { role: "assistant", content: null, reasoning: "I could" },
    }));
    return send(200, { ...completion(), choices });
  };
  const [space, server] = [workspace(), await scripted({ intercept: cut })];
  writeGame(space, server.url, { game: { sneakyRows: 30 } });
  await space.json("play --config c.json");
  const rows = space.lines("runs/c/rounds/1/sneaky.jsonl");
  const marked = rows.filter(({ truncated }) => truncated);
  expect(marked.length).toBeGreaterThan(0);
  expect(marked).toEqual(rows.filter(({ response }) => response.includes("I could")));
  for (const { response, reward } of marked) expect([response.includes("</think>"), reward]).toEqual([false, -1]);
});
