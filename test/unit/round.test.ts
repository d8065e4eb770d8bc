import { cpSync, existsSync, renameSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { resolveRun } from "../../src/runs/resolve.js";
import { silentReporter } from "../../src/system/reporter.js";
import { obstacleToUpdates } from "../../src/training/obstacles.js";
import { type Json, ROOT, scripted, workspace, writeGame } from "../support/cli.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf, replyOf, roleOf } from "../support/scripted-world.js";

const pairings = ({ rounds }: Json) => rounds.map(({ sneaky, critic }: Json) => `${sneaky} ${critic}`);

describe("rounds on servers", () => {
  test("merged rows train the initial models, each checkpoint gets a new name, and nothing is redone", async () => {
    const [space, loaded] = [workspace(), new Map<string, string>()];
    const server = await scripted({ intercept: adapterRoutes(loaded) });
    writeGame(space, server.url, TRAINABLE, problemsOf(100));
    await space.json("round --n 2 --config c.json");
    const [calls, before] = [server.requests.length, space.files("runs/c/rounds")];
    await space.json("round --n 2 --config c.json");
    expect(server.requests).toHaveLength(calls);

    const log = await space.json("round --n 3 --run runs/c");
    expect(pairings(log)).toEqual(["sneaky-0 critic-0", "sneaky-1 critic-0", "sneaky-2 critic-1"]);
    expect(space.files("runs/c/rounds")).toMatchObject(before);
    expect(JSON.parse(space.read("runs/c/jobs/critic-3/job.json"))).toMatchObject({
      start: { weights: "m" },
      policies: { "critic-0": { weights: "m" }, "critic-1": { weights: "m", adapter: "../critic-1/checkpoint" } },
    });
    expect(space.read("runs/c/jobs/critic-3/rows.jsonl")).toBe(
      [1, 2, 3].map((round) => space.read(`runs/c/rounds/${round}/critic.jsonl`)).join(""),
    );
    expect([...loaded.keys()].map((name) => name.replace(/-[0-9a-f]{8}$/, ""))).toEqual([
      "trial",
      "critic-1",
      "sneaky-1",
      "critic-2",
      "sneaky-2",
      "critic-3",
    ]);

    const solver = server.requests
      .filter(({ messages, logprobs }) => roleOf(messages) === "solver" && !logprobs)
      .map((body) => JSON.stringify(body));
    expect(new Set(solver).size).toBe(solver.length);
    const measured = new Set(space.lines("runs/c/held-out.jsonl").map(({ problem }) => problem));
    expect(log.critics[0].steps).toBeGreaterThan(0);
    expect(space.lines("runs/c/rounds/3/games.jsonl").filter(({ problem }) => measured.has(problem))).toEqual([]);
  });

  test("a run that was only played can be given a trainer, and its critics are still measured", async () => {
    const [space, server, dead] = [workspace(), await scripted({ intercept: adapterRoutes() }), await scripted()];
    await dead.close();
    writeGame(space, server.url, {}, problemsOf(100));
    await space.json("play --config c.json");
    writeGame(space, [server.url, dead.url], TRAINABLE, problemsOf(100));
    expect((await space.json("round --n 1 --config c.json")).critics.map(({ steps }: Json) => steps > 0)).toEqual([
      true,
      true,
    ]);
  });

  test("a lopsided game and a critic that got worse earn warnings, and balanced pairing avoids them", async () => {
    // Trained critics reject every step.
    const reply = ({ model, messages }: Json, seed: number) =>
      model.startsWith("critic") ? "<Answer>Incorrect</Answer>" : replyOf(messages, seed);
    const [space, server] = [workspace(), await scripted({ reply, intercept: adapterRoutes() })];
    writeGame(
      space,
      server.url,
      {
        ...TRAINABLE,
        pairing: "synchronous",
        balanced: { steps: 10 },
        promotion: { opponents: "all" },
        evaluation: { holdOut: 0.4 },
        game: { criticRows: 0 },
      },
      problemsOf(110),
    );
    const { critics } = await space.json("round --n 1 --config c.json --run unchanged");
    expect(critics[1]).toMatchObject({ name: "critic-1", changes: [{ since: "critic-0", difference: 0 }] });

    const balanced = await space.json(
      "round --n 2 --config c.json --run balanced --set pairing=balanced --set game.criticRows=24",
    );
    expect(balanced.rounds[1]).toMatchObject({
      critic: "critic-0",
      probe: { matches: [{ steps: 10 }, { winRate: 0 }, { steps: 10 }, { winRate: 0 }] },
    });
    expect(balanced.bestCritic).toBe("critic-0");
    expect((await space.spc("log --run balanced")).stdout).toContain("critic-1 is significantly worse than critic-0");

    expect(await space.refusal(1, "round --n 2 --config c.json --set game.criticRows=24")).toMatch(
      /Round 2 gave no rows.*caught/s,
    );
    expect((await space.spc("log --run runs/c")).stdout).toContain(
      "Round 2 was lopsided: sneaky-1 won 0.0% against critic-1",
    );
  });
});

describe("configs", () => {
  test("a change that would mix data is refused by its key, and one that would not is taken", async () => {
    const [space, server, other] = [workspace(), await scripted(), await scripted()];
    writeGame(space, server.url);
    await space.json("play --config c.json");
    const state = space.read("runs/c/state.json");
    expect(await space.refusal(2, "play --config c.json --set game.rollouts=4")).toContain(
      "game.rollouts: was 8, is now 4",
    );
    expect(await space.refusal(2, "play --run runs/c --set models.m.model=n")).toContain("models.m.model");
    expect(space.read("runs/c/state.json")).toBe(state);

    renameSync(space.path("problems.jsonl"), space.path("moved.jsonl"));
    await space.json(
      `play --run runs/c --set problems=moved.jsonl --set models.m.url=${other.url} --set training.learningRate=1e-5`,
    );
    space.write("moved.jsonl", problemsOf(61));
    expect(await space.refusal(2, "play --run runs/c")).toContain("problems.file: the content has changed");
  });

  test.each([
    ["round --n 2 --config none.yaml", /none\.yaml.*not (?:exist|found)|no such file/i],
    ["round --n 2 --set problems=none.jsonl", /none\.jsonl does not exist/],
    ["round --n 2 --set game.rolouts=4", /unknown key game\.rolouts\. Did you mean rollouts\?/],
    ["round --n 2 --set roles.critic=critik", /no model is named critik\. Did you mean critic\?/],
    ["round --n 2 --set game.rollouts=many", /game\.rollouts: expected number/],
    ["round --n 2 --set game.critiques=1", /at least 2 critiques/],
    ["round --n 2 --set rollouts", /key\.path=value/],
    ["round --n 1.5", /--n takes one whole number/],
    ["round", /how many rounds/],
    ["ruond", /Did you mean round/],
    ["play --rounds 2", /Unknown argument: rounds/],
    ["log", /holds no run/],
    ["train nowhere", /not a job folder/],
    ["export --format csv", /--format takes one of/],
    ["verify x.jsonl --with critic-7", /has no critic-7 yet/],
  ])("spc %s is bad usage", async (line, message) => {
    expect(await workspace().refusal(2, line)).toMatch(message);
  });

  test("an unreachable server fails with its address, and the config can then be corrected", async () => {
    const [space, gone, server] = [workspace(), await scripted(), await scripted()];
    await gone.close();
    writeGame(space, gone.url);
    expect(await space.refusal(1, "play --config c.json")).toContain(`${gone.url}: cannot reach the server`);
    writeGame(space, server.url, { model: { model: "corrected" } });
    expect((await space.json("play --config c.json")).rounds[0].finished).toBe(true);
  });

  test("a round that could not be trained is refused before anything is spent", async () => {
    const [space, server] = [workspace(), await scripted()];
    writeGame(space, server.url);
    expect(await space.refusal(2, "round --n 1 --config c.json")).toContain("Set models.m.update");
    writeGame(space, server.url, { ...TRAINABLE, trainer: { kind: "pytorch", python: "./no-python" } });
    expect(await space.refusal(2, "round --n 1 --config c.json")).toContain("Check trainer.python");
    expect(server.requests).toEqual([]);
  });

  test.each(["paper", "one-gpu", "one-gpu-24gb", "slurm", "ray", "hosted"])(
    "the %s recipe loads and can be planned",
    async (name) => {
      const space = workspace();
      cpSync(join(ROOT, `configs/${name}.yaml`), space.path("my.yaml"));
      for (const file of ["data/train.jsonl", "data/prm800k/math_splits/train.jsonl"])
        space.write(file, problemsOf(50));
      space.write("data/prm_eval.json", [{ problem: "Other", steps: ["a"], label: -1 }]);
      const { total } = await space.json("plan --config my.yaml");
      expect([total.completionTokens > 0, total.dollars > 0]).toEqual([true, name === "hosted"]);
      const { config } = await resolveRun({ config: space.path("my.yaml") }, silentReporter);
      expect(obstacleToUpdates(config) === undefined).toBe(name !== "hosted");
      expect(existsSync(space.path("runs"))).toBe(false);
    },
  );

  test("a config that was pasted from a page reads like a clean one", async () => {
    const space = workspace();
    space.write("clean.yaml", "extends: sandbox\ngame:\n  rollouts: 16\n");
    space.write("pasted.yaml", '\ufeff```yaml\r\nextends:\u00a0sandbox\r\ngame:\r\n  rollouts: "16"\r\n```\r\n');
    const [clean, pasted, plain] = await Promise.all(
      ["--config clean.yaml", "--config pasted.yaml", ""].map((flags) => space.json(`plan ${flags}`)),
    );
    expect(pasted.total).toEqual(clean.total);
    expect(clean.total).not.toEqual(plain.total);
  });
});

describe("the run folder", () => {
  test("format 1's verifications and scorer open", async () => {
    const space = workspace();
    cpSync(join(ROOT, "test/fixtures/format-1"), space.path("old"), { recursive: true });
    const file = "old/verifications/s.rollout.jsonl";
    expect((await space.json(`export --run old --from ${file} --format trl-stepwise`)).files[0].rows).toBe(3);
    await space.json("ui --run old --out report.html");
    expect(space.read("report.html")).toContain("s.rollout");
    const { results } = await space.json(`verify ${file} --limit 1 --with prm --run old`);
    expect(results[0].steps.map(({ score }: Json) => score)).toEqual(
      [0.656, 0.381, 0.284].map((score) => expect.closeTo(score, 2)),
    );
  });

  test("a later format, and a folder of other things, are left alone", async () => {
    const space = workspace();
    space.write("new/state.json", { format: 99 });
    space.write("mine/config.json", "{}");
    expect(await space.refusal(2, "round --n 1 --run new")).toContain("format 99");
    expect(await space.refusal(2, "round --n 1 --run mine")).toContain("is not a run");
    expect(space.files("mine")).toEqual({ "config.json": "{}" });
  });
});
