// The supervised start from the user's own rows, and the combinations that are refused before it.
import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { roleOf } from "../support/scripted-world.js";

const STEP = { problem: "What is 2 + 3 + 4?", prefix: ["2 + 3 = 5"], step: "5 + 4 = 9" };
const ROWS = {
  solver: [{ problem: STEP.problem, response: "2 + 3 = 5\n\n5 + 4 = \\boxed{9}" }],
  sneaky: [{ ...STEP, response: "<Answer>5 + 4 = 8</Answer>" }],
  critic: [
    { ...STEP, response: "<Answer>Correct</Answer>" },
    {
      messages: [
        { role: "user", content: "Is 1 = 2?" },
        { role: "assistant", content: "<Answer>Incorrect</Answer>" },
      ],
    },
  ],
};

async function setUp(roles: (keyof typeof ROWS)[], changes: Json = {}) {
  const [space, server] = [workspace(), await scripted({ intercept: adapterRoutes() })];
  const rows = Object.fromEntries(roles.map((role) => [role, space.write(`${role}.jsonl`, ROWS[role])]));
  const game = { criticRows: 8, sneakyRows: 6 };
  writeGame(space, server.url, { ...TRAINABLE, game, evaluation: { holdOut: 0 }, init: { rows }, ...changes });
  return { space, server };
}

describe("init.rows", () => {
  test("trains all three roles with no teacher, and each then plays with its own weights", async () => {
    const { space, server } = await setUp(["solver", "sneaky", "critic"]);
    expect(await space.refusal(2, "play --config c.json")).toContain("spc init");
    await space.json("round --n 1 --config c.json --no-trial");
    const players = server.requests
      .filter(({ logprobs }) => !logprobs)
      .map((body) => `${roleOf(body.messages)} ${body.model}`);
    expect([...new Set(players)].sort().join()).toMatch(
      /^critic critic-0-\w+,sneaky sneaky-0-\w+,solver solver-0-\w+$/,
    );

    const [templated, chat] = space.lines("runs/c/jobs/critic-0/rows.jsonl");
    expect(templated.messages.at(-1).content).toMatch(
      /2 \+ 3 \+ 4\?.*Steps so far:\n2 \+ 3 = 5.*Last step:\n5 \+ 4 = 9$/s,
    );
    expect(chat).toEqual({
      messages: [{ role: "user", content: "Is 1 = 2?" }],
      response: "<Answer>Incorrect</Answer>",
    });
    expect(space.lines("runs/c/jobs/critic-1/supervised.jsonl")).toEqual([templated, chat]);

    const game = space
      .lines("runs/c/rounds/1/games.jsonl")
      .find(({ outcome, isLast }) => outcome === "caught" && !isLast);
    const { stdout } = await space.spc(`log --run runs/c --game ${game.id}`);
    expect(stdout).toMatch(
      /Rollout 8 after the sneaky step \(wrong\)\n.*boxed.*Rollout 1 after the original step \(right\)/s,
    );

    space.write("solver.txt", "Solve {{problem}}");
    await space.json("init --config c.json --run started --no-trial");
    expect(await space.refusal(2, "play --config c.json --run started --set prompts.solver=solver.txt")).toContain(
      "prompts.solver",
    );
  });

  test("may start one role alone, and leaves out the problems that critics are measured on", async () => {
    const { space } = await setUp(["critic"], { evaluation: { files: ["steps.jsonl"] } });
    space.write("steps.jsonl", [{ problem: STEP.problem, steps: ["2 + 3 = 6"], labels: [0] }]);
    const { stdout, stderr } = await space.spc("init --config c.json --no-trial");
    expect(stdout.trim().split("\n")).toEqual(["runs/c/init/critic.jsonl", "runs/c/jobs/critic-0/checkpoint"]);
    expect([stderr, space.lines("runs/c/init/critic.jsonl").length]).toEqual([
      expect.stringContaining("left out 1 row"),
      1,
    ]);
  });

  test("that change after the training are warned of", async () => {
    const { space } = await setUp(["critic"]);
    await space.json("init --config c.json --no-trial");
    space.write("critic.jsonl", ROWS.critic);
    expect((await space.spc("init --config c.json")).stderr).toBe("");
    space.write("critic.jsonl", ROWS.critic.slice(1));
    expect((await space.spc("init --config c.json")).stderr).toContain("has changed since critic-0 was trained");
  });

  test.each([
    [
      [{ question: "?", output: "!" }],
      /row 1: expected problem, step, response and optionally prefix.*Found question, output/,
    ],
    [[{ problem: "?", response: "<Answer>Correct</Answer>" }], /row 1.*step/s],
    [[{ ...STEP, response: "It seems fine to me, more or less" }], /no response has a verdict/],
  ])("with bad rows is refused before any training: %j", async (rows, message) => {
    const { space } = await setUp(["sneaky", "critic"]);
    space.write("critic.jsonl", rows);
    expect(await space.refusal(2, "init --config c.json")).toMatch(message);
    expect(["trials", "jobs", "init"].filter((folder) => existsSync(space.path(`runs/c/${folder}`)))).toEqual([]);
  });
});

test("an unfinished job keeps its saved state only while its rows stay the same", async () => {
  const { space } = await setUp(["critic"]);
  const state = "runs/c/jobs/critic-0/state/step.json";
  const keepsState = async () => {
    await space.refusal(1, "init --config c.json --no-trial");
    return existsSync(space.path(state));
  };
  space.env.TRAINER_FAILURE = "memory";
  await keepsState();
  space.write(state, { step: 50 });
  expect(await keepsState()).toBe(true);
  space.write("critic.jsonl", ROWS.critic.slice(1));
  expect(await keepsState()).toBe(false);
});

test("LoRA on llama.cpp without {gguf} is refused before any training, always with the same way out", async () => {
  const { space } = await setUp(["critic"], { model: { server: "llamacpp" } });
  const wayOut = /update: restart and a command such as \[llama-server, -m, "\{gguf\}"/;
  const restart = ["--set", "models.m.update=restart", "--set", 'models.m.command=[serve, "{checkpoint}"]'];
  for (const more of [[], ["--set", "models.m.update=adapter"], restart])
    expect(await space.refusal(2, "init --config c.json", ...more)).toMatch(wayOut);
  expect(await space.refusal(2, "round --n 1 --config c.json")).toMatch(wayOut);
  expect((await space.spc("plan --config c.json")).stderr).toMatch(wayOut);
  expect(existsSync(space.path("runs/c/jobs"))).toBe(false);
});

test("spc plan charges for the teachers' rows only until they are written", async () => {
  const roles = { solvers: ["m"], sneaky: "m", critic: "m", teacher: "m" };
  const { space } = await setUp([], { roles, init: { data: "steps.jsonl" } });
  const teacherCalls = async () => {
    const { items } = await space.json("plan --config c.json");
    return items.filter(({ purpose }: Json) => purpose === "init").length;
  };
  const counts = [await teacherCalls()];
  for (const side of ["sneaky", "critic"] as const) {
    space.write(`runs/c/init/${side}.jsonl`, ROWS[side]);
    counts.push(await teacherCalls());
  }
  expect(counts).toEqual([3, 2, 0]);
});
