// What is paid for once: by runs that share, and by commands that move between nodes and ports.
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import { connect } from "../support/endpoint.js";
import { scriptedBatches } from "../support/scripted-batches.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf, roleOf } from "../support/scripted-world.js";

const ROUND = "round --n 2 --no-trial --config c.json --run";

async function setUp(changes: Json = {}) {
  const [space, server] = [workspace(), await scripted({ intercept: adapterRoutes() })];
  const model = { update: "adapter", concurrency: 2 };
  writeGame(space, server.url, { ...TRAINABLE, model, evaluation: { holdOut: 0.1 }, ...changes });
  /** The requests since the last look, without those that check an adapter. */
  const paid = () => server.requests.splice(0).filter(({ logprobs }) => !logprobs);
  return { space, paid };
}

describe("--from", () => {
  test("takes the replies and checkpoints that are the same, and the new run then stands alone", async () => {
    const { space, paid } = await setUp();
    await space.json(`${ROUND} first`);
    const all = paid().length;
    const refusal = await space.refusal(2, `${ROUND} first --set game.criticRows=12`);
    expect(refusal).toContain(`--run NEW --from ${space.path("first")}`);

    const same = await space.json(`${ROUND} same --from first`);
    // Work that ran ahead in vain may differ.
    expect(paid().length).toBeLessThan(all / 10);
    expect(same.reused.checkpoints).toEqual(["sneaky-1", "critic-1", "sneaky-2", "critic-2"]);
    expect(space.files("same/rounds")).toEqual(space.files("first/rounds"));
    expect(same.spending.total.completionTokens).toBeLessThan(same.reused.completionTokens / 10);

    const other = await space.json(
      `${ROUND} other --from first --set training.epochs=2 --set sampling.critic.topP=0.9`,
    );
    expect([other.reused.checkpoints, new Set(paid().map(({ messages }) => roleOf(messages))).has("critic")]).toEqual([
      [],
      true,
    ]);
    expect((await space.spc("log --run other")).stdout).toMatch(/Reused from other runs, at no cost: [\d,]+ samples/);
    expect((await space.spc("play --config c.json --run seed --set seed=2 --from first")).stderr).toContain(
      "no other run with seed 2",
    );
    expect(await space.refusal(2, `${ROUND} none --from nowhere`)).toContain("nowhere holds no run");

    rmSync(space.path("first"), { recursive: true });
    paid();
    await space.json("round --n 3 --no-trial --run same");
    expect(paid().filter(({ messages }) => messages.length === 1 && roleOf(messages) === "solver").length).toBeLessThan(
      10,
    );
    await space.json(`${ROUND.replace("2", "3")} alone`);
    expect(space.files("same/rounds")).toEqual(space.files("alone/rounds"));
  });

  test("leaves the replies that broke the other run", async () => {
    let isBroken = true;
    const reply = ({ messages }: Json) => (isBroken && roleOf(messages) === "critic" ? "Hm." : undefined);
    const [space, server] = [workspace(), await scripted({ reply })];
    writeGame(space, server.url);
    expect(await space.refusal(1, "play --config c.json --run broken")).toContain("cannot be read");
    isBroken = false;
    const { rounds, reused } = await space.json("play --config c.json --run mended --from broken");
    expect([rounds[0].outcomes.undecided, reused.replies > 100]).toEqual([0, true]);
  });
});

test("an experiment's variants share unasked, unless their model is at another address", async () => {
  const elsewhere = await scripted({ intercept: adapterRoutes() });
  const variants = { a: {}, b: { pairing: "synchronous" }, c: { models: { m: { url: elsewhere.url } } } };
  const { space } = await setUp({ experiment: { variants } });
  const { runs } = await space.json(`${ROUND} all`);
  expect(runs.map(({ reused }: Json) => reused?.replies > 0)).toEqual([false, true, false]);
  expect(runs[1].reused.checkpoints).toEqual(expect.arrayContaining(["sneaky-1", "critic-1"]));
  expect(runs[1].reused.checkpoints).not.toContain("critic-2");
  const before = elsewhere.requests.length;
  await space.json("play --config c.json --run next --from all/a/seed-1");
  expect(elsewhere.requests.length).toBeGreaterThan(before);
  await space.json(`${ROUND} alone --set experiment=null --set pairing=synchronous`);
  expect(space.files("all/b/seed-1/rounds")).toEqual(space.files("alone/rounds"));
});

test("an evaluation file can be added to a run that has not played its problems", async () => {
  const { space } = await setUp();
  await space.json(`${ROUND.replace("2", "1")} run`);
  const played = new Set(space.lines("run/rounds/1/games.jsonl").map(({ problem }) => problem));
  const fileOf = (name: string, problems: string[]) =>
    space.write(
      name,
      problems.map((problem) => ({
        problem,
        partial_solution: "",
        correct_last_step: "Fine",
        incorrect_last_step: "BROKEN",
      })),
    );
  const unplayed = problemsOf(60)
    .map(({ problem }) => problem)
    .filter((problem) => !played.has(problem))
    .slice(0, 30);

  expect(await space.refusal(2, `${ROUND} run --set evaluation.files=${fileOf("seen.jsonl", [...played])}`)).toMatch(
    /has \d+ problems that .* has played/,
  );
  const { critics } = await space.json(`${ROUND} run --set evaluation.files=${fileOf("new.jsonl", unplayed)}`);
  expect(critics.map(({ files }: Json) => files.map(({ name }: Json) => name))).toEqual(
    Array(3).fill(["new", "held-out"]),
  );
  expect(space.lines("run/rounds/2/games.jsonl").filter(({ problem }) => unplayed.includes(problem))).toEqual([]);
  // One that cannot be used does not block the run.
  expect(
    await space.refusal(2, `${ROUND} run --set evaluation.files=${space.write("bare.jsonl", [{ problem: "New" }])}`),
  ).toContain("has no steps");
  expect((await space.json(`${ROUND} run`)).critics[2].files).toMatchObject([{ name: "held-out" }]);
});

describe("a command outside the game", () => {
  const SAMPLE = "sample problems.jsonl --out rows.jsonl --config c.json";
  const claim = { host: "another-node", pid: 1, started: null };

  test("pays nothing again after a requeue, beside another, or on another port", async () => {
    const [space, server, moved] = [workspace(), await scripted(), await scripted()];
    writeGame(space, server.url, { model: { server: "other" } });
    await space.json(`${SAMPLE} --limit 20`);
    space.write("runs/c/locks/sample.dead.json", claim);
    await space.json(`${SAMPLE} --limit 40`);
    rmSync(space.path("runs/c/locks/sample.dead.json"));
    await space.json(SAMPLE);
    expect([server.requests.length, Object.keys(space.files("runs/c/journal")).length]).toEqual([60, 2]);

    await space.json(`${SAMPLE} --set models.m.url=${moved.url} --set models.m.identity=${server.url}`);
    expect(moved.requests.length).toBe(0);
    for (const { url } of [moved, server])
      await space.json(`${SAMPLE} --set models.m.url=${url} --set models.m.identity=v2`);
    expect([moved.requests.length, server.requests.length]).toEqual([60, 60]);
  });

  test("collects its batch after a requeue", async () => {
    const space = workspace();
    const { intercept, batches } = scriptedBatches({ after: (step) => step === "poll" && first.child.kill("SIGKILL") });
    writeGame(space, (await scripted({ intercept })).url, { model: { server: "openai", batch: true } });
    const first = space.start(SAMPLE);
    await first.ended;
    space.write("runs/c/locks/sample.dead.json", claim);
    expect([(await space.json(SAMPLE)).solutions, batches.length]).toEqual([240, 1]);
  });
});

test("a reply is checked against its key when it is read", async () => {
  const { ask, journal } = await connect({ reply: () => "same length" });
  await ask({ salt: 1 });
  await ask({ salt: 2 });
  writeFileSync(journal, `${readFileSync(journal, "utf8").trim().split("\n").reverse().join("\n")}\n`);
  await expect(ask({ salt: 1 })).rejects.toThrow("has changed while it was in use");
});
