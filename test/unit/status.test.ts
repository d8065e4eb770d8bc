// How a run ended, and which runs are seeds of one experiment.
import { cpSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { type Json, scripted, type Workspace, workspace, writeGame } from "../support/cli.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf } from "../support/scripted-world.js";

function withoutLocks(space: Workspace, run: string): Record<string, string> {
  return Object.fromEntries(Object.entries(space.files(run)).filter(([name]) => !name.startsWith("locks")));
}

describe("a run that stopped early", () => {
  test("says why and how to go on, and a refused command changes nothing in it", async () => {
    const [space, server] = [workspace(), await scripted({ world: { malformed: 1 } })];
    writeGame(space, server.url, {}, problemsOf(200));
    const message = await space.refusal(1, "play --config c.json --run here --set seed=3");
    const log = await space.json("log --run here");
    expect(log).toMatchObject({ status: "stopped", resumeCommand: "spc play --run here --config c.json --set seed=3" });
    expect(message).toContain(log.cause);
    expect((await space.spc("log --run here")).stdout).toContain(`resume with: ${log.resumeCommand}`);

    const before = withoutLocks(space, "here");
    expect(before["rounds/1/games.jsonl"]).toContain("malformed");
    await space.refusal(2, "round --n 1 --config c.json --run here --set game.rollouts=4");
    expect(withoutLocks(space, "here")).toEqual(before);

    server.script.world = {};
    expect(await space.json(log.resumeCommand.slice(4))).toMatchObject({ status: "finished" });
    expect(await space.json("log --run here")).not.toHaveProperty("cause");
  });

  test("at its budget is stopped too, and its command follows a copy of it", async () => {
    const space = workspace();
    writeGame(space, (await scripted()).url, { budget: { tokens: 9000 } });
    await space.refusal(3, "play --config c.json");
    cpSync(space.path("runs/c"), space.path("my copy"), { recursive: true });
    expect(await space.json("log --run", "my copy")).toMatchObject({
      status: "stopped",
      cause: expect.stringContaining("budget"),
      resumeCommand: "spc play --run 'my copy' --config c.json",
    });
  });
});

test("a command with nothing to do leaves a failed run failed", async () => {
  const space = workspace();
  writeGame(space, (await scripted({ intercept: adapterRoutes() })).url, TRAINABLE);
  space.env = { TRAINER_FAILURE: "memory" };
  await space.refusal(1, "round --n 1 --no-trial --config c.json");
  expect(await space.json("play --config c.json")).toMatchObject({
    status: "failed",
    resumeCommand: "spc round --n 1 --no-trial --run runs/c --config c.json",
  });
});

test("a refused first command leaves no run behind", async () => {
  const space = workspace();
  writeGame(space, (await scripted()).url);
  await space.refusal(2, "round --n 1 --config c.json");
  expect(await space.refusal(2, "log --run runs/c")).toContain("holds no run");
  expect(await space.json("play --config c.json")).toMatchObject({ status: "finished" });
});

describe("a comparison", () => {
  async function setUp() {
    const space = workspace();
    writeGame(space, (await scripted()).url, { game: { criticRows: 8, sneakyRows: 6 } });
    const play = (run: string, seed: number, ...settings: string[]) =>
      space.spc(
        `play --config c.json --run runs/${run} --set seed=${seed}`,
        ...settings.flatMap((one) => ["--set", one]),
      );
    const groups = async () => (await space.json("log --run runs")).runs.map(({ group }: Json) => group);
    return { space, play, groups };
  }

  test("averages seeds that differ in concurrency, and none of an unfinished round", async () => {
    const { space, play, groups } = await setUp();
    await play("a", 1);
    await play("b", 2, "models.m.concurrency=3");
    await play("c", 3, "budget.tokens=1500");
    expect(await groups()).toEqual(Array(3).fill("a + b + c"));
    const [a, b, c] = (await space.json("log --run runs")).runs.map(({ rounds }: Json) => rounds[0]);
    expect(c.finished).toBe(false);
    const mean = (50 * (a.attackSuccessRate + b.attackSuccessRate)).toFixed(1);
    const { stdout } = await space.spc("log --run runs");
    expect(stdout).toMatch(new RegExp(`a \\+ b \\+ c +3 +${mean} ± [\\d.]+ \\(2 of 3 seeds\\)`));
    expect(stdout).toContain("c is not finished (stopped). Its round 1 is left out.");
  });

  test("takes neither a copy of a run, nor one with an earlier release's rules, for another seed", async () => {
    const { space, play, groups } = await setUp();
    await play("a", 1);
    cpSync(space.path("runs/a"), space.path("runs/b"), { recursive: true });
    await play("c", 2);
    const { stopsAtFirstAnswer: _, ...earlier } = JSON.parse(space.read("runs/c/state.json"));
    space.write("runs/c/state.json", earlier);
    expect(await groups()).toEqual(["a", "b", "c"]);
  });

  test("keeps apart runs with another schedule, or whose prompt was edited in between", async () => {
    const { space, play, groups } = await setUp();
    await play("seed-1", 1);
    await play("seed-2", 2, "game.rollouts=4");
    expect(await groups()).toEqual(["seed-1", "seed-2"]);
    for (const seed of [3, 4]) {
      space.write("solver.txt", space.read("runs/seed-1/prompts/solver.txt").replace(/\n?$/, ` ${"!".repeat(seed)}\n`));
      await play(`seed-${seed}`, seed, "prompts.solver=solver.txt");
    }
    expect(await groups()).toEqual(["seed-1", "seed-2", "seed-3", "seed-4"]);
    expect((await space.spc("log --run runs")).stdout).toContain("prompts.solver (content)");
  });
});
