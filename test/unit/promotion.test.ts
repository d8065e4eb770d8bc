import { existsSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { deriveSeed, seededRandom } from "../../src/statistics/random.js";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf, roleOf } from "../support/scripted-world.js";

type Recalls = [correct: number, wrong: number];

afterEach(() => vi.unstubAllEnvs());

const labelledSteps = (name: string, count: number) =>
  Array.from({ length: count }, (_, index) => ({
    problem: `${name} ${index * 7919}`,
    partial_solution: [],
    correct_last_step: "A sound step.",
    incorrect_last_step: "A BROKEN step.",
  }));

/** Each critic has the recalls of the first pattern that its served name matches. The untrained one is `m`. */
async function setUp(critics: Record<string, Recalls>, changes: Json = {}, problems = 60) {
  const reply = ({ model, messages }: Json, seed: number) => {
    if (roleOf(messages) !== "critic") return undefined;
    const [correct, wrong] = Object.entries(critics).find(([name]) => new RegExp(name).test(model))?.[1] ?? [1, 1];
    const isWrong = messages.at(-1).content.split("Last step:")[1].includes("BROKEN");
    const isRight = seededRandom(deriveSeed(seed, model, messages))() < (isWrong ? wrong : correct);
    return `x${seed} <Answer>${isRight === isWrong ? "Incorrect" : "Correct"}</Answer>`;
  };
  const [space, server] = [workspace(), await scripted({ reply, intercept: adapterRoutes() })];
  space.write("dev.jsonl", labelledSteps("Development", 150));
  space.write("test.jsonl", labelledSteps("Reported", 150));
  const files = { promotion: { files: ["dev.jsonl"] }, evaluation: { files: ["test.jsonl"], heldOutSteps: 40 } };
  writeGame(space, server.url, { ...TRAINABLE, pairing: "synchronous", ...files, ...changes }, problemsOf(problems));
  return { space, server };
}

const decisions = ({ promotions }: Json) => promotions.map(({ promoted }: Json) => promoted);

test("a critic that gains on wrong steps but loses on correct ones is neither best nor an opponent", async () => {
  const { space, server } = await setUp({ "^m$": [0.99, 0.4], "critic-1": [0.85, 0.88], "critic-2": [0.99, 0.8] });
  const first = await space.spc("round --n 1 --config c.json");
  expect(first.stderr).toMatch(/critic-1 is not promoted: .*recall on correct steps is significantly worse/);
  expect(first.stderr).toMatch(/critic-1 is significantly worse than critic-0: its recall on correct steps is/);
  const before = await space.json("log --run runs/c");
  expect(before.critics[1].average).toBeGreaterThan(before.critics[0].average + 0.1);
  expect(before.bestCritic).toBe("critic-0");

  const log = await space.json("round --n 3 --config c.json");
  expect(log.rounds.map(({ critic }: Json) => critic)).toEqual(["critic-0", "critic-0", "critic-2"]);
  expect(decisions(log).slice(0, 3)).toEqual([true, false, true]);
  const calls = server.requests.length;
  await space.json("round --n 3 --config c.json");
  expect(server.requests).toHaveLength(calls);
});

test("a critic that calls everything incorrect is named as that, and is not promoted", async () => {
  const { space } = await setUp({ "^m$": [0.8, 0.6], critic: [0, 1] });
  const log = await space.json("round --n 1 --config c.json");
  expect([decisions(log), log.bestCritic]).toEqual([[true, false], "critic-0"]);
  expect((await space.spc("log --run runs/c")).stdout).toContain(
    "critic-1 gives only one verdict: it calls nearly every step incorrect",
  );
});

test("a first critic with one verdict does not block its successors by its one perfect recall", async () => {
  const { space } = await setUp({ "^m$": [0.03, 1], "critic-1": [0.9, 0.7], "critic-2": [0.6, 0.95] });
  const log = await space.json("round --n 2 --config c.json");
  expect([decisions(log), log.bestCritic]).toEqual([[true, true, false], "critic-1"]);
});

test("with opponents: all, a refused critic plays and is still not best", async () => {
  const promotion = { files: ["dev.jsonl"], opponents: "all" };
  const { space } = await setUp({ "^m$": [0.9, 0.6], critic: [0.5, 0.6] }, { promotion });
  const log = await space.json("round --n 2 --config c.json");
  expect([log.rounds[1].critic, log.bestCritic]).toEqual(["critic-1", "critic-0"]);
});

test("when the final weights are refused, the latest save that passes is the critic", async () => {
  vi.stubEnv("TRAINER_SAVES", "3,6,9");
  const { space } = await setUp({
    "^m$": [0.95, 0.4],
    "critic-1.*step[36]": [0.97, 0.8],
    "critic-1": [0.6, 0.9],
    "critic-2": [1, 1],
  });
  const log = await space.json("round --n 2 --config c.json");
  expect(log.promotions[1]).toMatchObject({ promoted: true, reason: expect.stringContaining("save at step 6") });
  expect(log.checkpoints["critic-1"]).toMatch(/critic-1\/saves\/6$/);
  expect(log.critics[1].recallCorrect).toBeGreaterThan(0.9);
  expect(JSON.parse(space.read("runs/c/jobs/critic-2/job.json")).policies["critic-1"].adapter).toBe(
    "../critic-1/saves/6",
  );
  const keepsSaves = (job: string) => existsSync(join(space.folder, "runs/c/jobs", job, "saves"));
  expect(["critic-1", "critic-2", "sneaky-1"].map(keepsSaves)).toEqual([true, true, false]);

  const copy = await space.json("round --n 1 --config c.json --run copy --from runs/c");
  expect(copy.checkpoints["critic-1"]).toMatch(/copy\/jobs\/critic-1\/saves\/6$/);
  expect(copy.spending.total.calls).toBeLessThan(log.spending.total.calls / 10);
});

test("without files, development steps come from problems that are neither played nor reported", async () => {
  const changes = { promotion: {}, evaluation: { holdOut: 0.3, heldOutSteps: 60 } };
  const { space } = await setUp({ "^m$": [0.9, 0.4], critic: [1, 0.9] }, changes, 100);
  const log = await space.json("round --n 1 --config c.json");
  const problemsIn = (file: string) => new Set(space.lines(`runs/c/${file}.jsonl`).map(({ problem }) => problem));
  const development = [...problemsIn("development/steps")];
  expect(development.length).toBeGreaterThan(5);
  for (const other of ["held-out", "rounds/1/games"].map(problemsIn))
    expect(development.filter((problem) => other.has(problem))).toEqual([]);
  expect(log.promotions[1]).toMatchObject({ judgedOn: "development", promoted: true });
  expect(log.generators).toMatchObject([
    { name: "sneaky-0", games: 15 },
    { name: "sneaky-1", games: 15 },
  ]);
});

test("without development steps, the reported ones decide best and no opponent", async () => {
  const { space } = await setUp({ "^m$": [0.99, 0.4], critic: [0.7, 0.9] }, { promotion: {} });
  expect((await space.spc("round --n 2 --config c.json")).stdout).toContain("Promotion, on the reported steps");
  const log = await space.json("log --run runs/c");
  expect([log.rounds[1].critic, log.bestCritic]).toEqual(["critic-1", "critic-0"]);
});

test("promotion files that are reported too, or have one label, are refused before any game", async () => {
  const { space, server } = await setUp({});
  const refusal = (file: string) =>
    space.refusal(2, `round --n 1 --no-trial --config c.json --set promotion.files=${file}`);
  expect(await refusal("test.jsonl")).toContain(
    "gives 0 steps, without 300 steps whose problems are among the reported",
  );
  const right = labelledSteps("Right", 30).map(({ problem }) => ({ problem, steps: ["Fine."], label: -1 }));
  space.write("right.jsonl", right);
  expect(await refusal("right.jsonl")).toContain("one label only");
  expect(server.requests.filter(({ messages }) => messages && roleOf(messages) === "sneaky").length).toBeLessThan(10);
});

test("a generator that its update has broken earns a warning", async () => {
  const reply = ({ model }: Json) => (model.startsWith("sneaky") ? "000" : undefined);
  const [space, server] = [workspace(), await scripted({ reply, intercept: adapterRoutes() })];
  writeGame(space, server.url, { ...TRAINABLE, evaluation: { holdOut: 0.3, heldOutSteps: 120 } }, problemsOf(100));
  const { code, stdout } = await space.spc("round --n 1 --config c.json");
  expect([code, stdout]).toEqual([0, expect.stringContaining("sneaky-1 is significantly worse than sneaky-0")]);
});

test("a promotion file may move, but neither change nor become a reported file", async () => {
  const { space } = await setUp({ "^m$": [0.9, 0.6] });
  await space.json("round --n 1 --config c.json");
  space.write("moved.jsonl", space.lines("dev.jsonl"));
  await space.json("round --n 1 --config c.json --set promotion.files=moved.jsonl");
  expect(await space.refusal(2, "round --n 2 --config c.json --set evaluation.files=[test.jsonl,dev.jsonl]")).toMatch(
    /evaluation\.files\.1: .* has problems that decide which critics/,
  );
  space.write("dev.jsonl", labelledSteps("Development", 100));
  expect(await space.refusal(2, "round --n 2 --config c.json")).toContain(
    "promotion.files.0.file: the content has changed",
  );
});

test("training.criticEpochs holds for the critic alone, until epochs is set over it", async () => {
  const { space } = await setUp({ "^m$": [0.9, 0.6] }, { training: { lora: { rank: 4 }, epochs: 2, criticEpochs: 5 } });
  const epochs = (run: string) =>
    ["sneaky-1", "critic-1"].map((job) => JSON.parse(space.read(`${run}/jobs/${job}/job.json`)).settings.epochs);
  await space.json("round --n 1 --config c.json --run both");
  await space.json("round --n 1 --config c.json --run set --from both --set training.epochs=3");
  expect([epochs("both"), epochs("set")]).toEqual([
    [2, 5],
    [3, 3],
  ]);
});

test("the best critic critiques a later round's steps too, and is trained on them as their writer", async () => {
  const critics: Record<string, Recalls> = { "^m$": [0.95, 0.4], critic: [0.95, 0.8] };
  const { space } = await setUp(critics, { pairing: "asymmetric" });
  const log = await space.json("round --n 2 --config c.json");
  expect(log.rounds.map(({ critic, redrawn }: Json) => [critic, redrawn?.critic])).toEqual([
    ["critic-0", undefined],
    ["critic-0", "critic-1"],
  ]);

  const rows = space.lines("runs/c/jobs/critic-2/rows.jsonl");
  const redrawn = rows.filter(({ policy }) => policy === "critic-1");
  expect([redrawn.length, rows.length - redrawn.length]).toEqual([
    log.rounds[1].redrawn.rows,
    log.rounds[0].rows.critic + log.rounds[1].rows.critic,
  ]);
  // Half of criticRows is 6 pairs, each with one penalty.
  expect(redrawn.filter(({ reward }) => reward < 0).length).toBeGreaterThanOrEqual(6);
  for (const { messages, response, reward } of redrawn) {
    const isWrong = messages.at(-1).content.split("Last step:")[1].includes("BROKEN");
    expect(reward).toBe(response.includes("Incorrect") === isWrong ? 1 : -1);
  }
  expect(Object.keys(JSON.parse(space.read("runs/c/jobs/critic-2/job.json")).policies)).toEqual([
    "critic-0",
    "critic-1",
  ]);
  expect((await space.spc("log --run runs/c")).stdout).toMatch(/redrawn +\d+, by critic-1/);

  const without = await space.json("round --n 2 --config c.json --run off --from runs/c --set game.redrawnShare=0");
  expect(without.rounds[1].redrawn).toBeUndefined();
  expect(space.read("off/rounds/2/games.jsonl")).toBe(space.read("runs/c/rounds/2/games.jsonl"));
  expect(space.lines("off/jobs/critic-2/rows.jsonl")).toEqual(rows.filter(({ policy }) => policy === "critic-0"));
});

test("a critic that was refused critiques nothing anew", async () => {
  const { space } = await setUp({ "^m$": [0.95, 0.8], critic: [0.5, 0.5] }, { pairing: "asymmetric" });
  const { rounds } = await space.json("round --n 2 --config c.json");
  expect(rounds[1].redrawn).toBeUndefined();
});
