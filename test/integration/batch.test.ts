// The one-off jobs through a stand-in for OpenAI's Batch API.
import type { ChildProcess } from "node:child_process";
import { expect, test } from "vitest";
import { deriveSeed, seededRandom } from "../../src/statistics/random.js";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import { type BatchScript, scriptedBatches } from "../support/scripted-batches.js";
import { teacherReply } from "../support/scripted-teacher.js";
import { problemsOf } from "../support/scripted-world.js";

const SAMPLE = "sample problems.jsonl --n 2 --out rows.jsonl --config c.json";
const INIT = "init --rows-only --config c.json";
const said = (message: string) => ({ error: { message } });

async function setUp(script: BatchScript = {}, changes: Json = {}) {
  const [space, service] = [workspace(), scriptedBatches(script)];
  const reply = teacherReply((step) => (step.includes("plain") ? "Incorrect" : "Correct"));
  const server = await scripted({ reply, intercept: service.intercept });
  space.write(
    "pairs.jsonl",
    Array.from({ length: 120 }, (_, index) => ({
      ...{ problem: `Sum ${index}`, partial_solution: "First.", correct_last_step: `Right ${index}` },
      incorrect_last_step: `Wrong ${index}, ${index % 3 ? "plain" : "sly"}`,
    })),
  );
  const config = {
    ...{ model: { server: "openai", batch: true, price: { input: 2, output: 8 }, ...changes } },
    ...{ roles: { solvers: ["m"], sneaky: "m", critic: "m", teacher: "m" } },
    init: { data: "pairs.jsonl", sneakyRows: 40, criticRows: 60 },
  };
  writeGame(space, server.url, config, problemsOf(30));
  return { space, live: server.requests, ...service };
}

const distinct = (bodies: Json[]) => new Set(bodies.map(({ messages, seed }) => JSON.stringify([messages, seed]))).size;

test("sample, verify and eval give the rows of live calls, in one batch each, and a round stays live", async () => {
  const [batched, direct] = [await setUp(), await setUp({}, { batch: false })];
  const results = [];
  for (const { space } of [batched, direct]) {
    await space.json(SAMPLE);
    await space.json("verify rows.jsonl --with m --out judged.jsonl --config c.json");
    await space.json("eval pairs.jsonl --with m --out cases.jsonl --config c.json");
    results.push(["rows", "judged", "cases"].map((name) => space.read(`${name}.jsonl`)));
  }
  expect(results[0]).toEqual(results[1]);
  expect([batched.live.length, batched.billed.length]).toEqual([0, direct.live.length]);
  expect(batched.batches).toHaveLength(3);
  expect(batched.space.files("runs/c/batches")).toEqual({});

  await batched.space.json("play --config c.json --set init.data=null");
  expect([batched.batches.length, batched.live.length > 0]).toEqual([3, true]);
});

test("a supervised start that is killed at 10 random points gives the same rows, and is billed once at half price", async () => {
  const fate: BatchScript["fate"] = ({ messages }, tries) => {
    const draw = deriveSeed(messages) % 20;
    if (draw === 0) return [400, said("Invalid prompt: your prompt was flagged")];
    if (draw < 3 && tries === 1) return "expired";
    return draw === 3 && tries === 1 ? [500, said("The server had an error")] : undefined;
  };
  const calm = await setUp({ fate });
  await calm.space.json(INIT);

  const random = seededRandom(16);
  let [child, steps]: [ChildProcess | undefined, number] = [undefined, 0];
  const killedAt = new Set<string>();
  const after: BatchScript["after"] = (step) => {
    if (--steps !== 0) return false;
    killedAt.add(step);
    // After a download the replies are being written down, so the kill comes a moment later.
    if (step !== "download") return child!.kill("SIGKILL");
    return void setTimeout(() => child!.kill("SIGKILL"), 30 * random());
  };
  const { space, billed } = await setUp({ fate, after });
  for (let kills = 0; kills < 10; kills++) {
    steps = 1 + Math.floor(12 * random());
    const started = space.start(INIT);
    child = started.child;
    expect((await started.ended).code).toBeNull();
  }
  await space.json(INIT);

  expect([...killedAt]).toEqual(expect.arrayContaining(["create", "download"]));
  expect(space.files("runs/c/init")).toEqual(calm.space.files("runs/c/init"));
  expect([billed.length, distinct(billed)]).toEqual([calm.billed.length, calm.billed.length]);
  const { total } = (await space.json("log")).spending;
  expect(total.dollars).toBeCloseTo((total.promptTokens + 4 * total.completionTokens) / 1e6, 9);
});

test("a batch whose creation was never acknowledged is found, and a refused parameter is learned from its lines", async () => {
  let creations = 0;
  const { space, billed, batches, live } = await setUp({
    after: (step) => step === "create" && ++creations === 2,
    fate: (body) => ("top_p" in body ? [400, said("Unsupported parameter: 'top_p'")] : undefined),
  });
  expect((await space.spc(SAMPLE)).stderr).toContain("refuses top_p");
  expect([space.lines("rows.jsonl").length, billed.length, batches.length, live.length]).toEqual([60, 30, 2, 0]);
});

test("a limit on queued tokens makes smaller batches", async () => {
  const tooLarge = {
    status: "failed",
    errors: { data: [{ code: "token_limit_exceeded", message: "Enqueued token limit" }] },
  };
  const { space, batches } = await setUp({ ending: (lines) => (lines.length > 10 ? tooLarge : undefined) });
  await space.json(SAMPLE);
  expect(batches.map(({ lines }) => lines.length)).toEqual([30, 15, 8, 8, 8, 6]);
});

test.each([
  [3, { status: "cancelled" }, "ended as cancelled"],
  [3, { status: "expired" }, "ended as expired"],
  [1, { status: "failed", errors: { data: [{ code: "model_not_found", message: "No batches" }] } }, "No batches"],
])("exit code %i follows %j, and the next command sends the rest", async (code, ending, message) => {
  const script: BatchScript = { ending: () => ending };
  const { space, billed } = await setUp(script);
  expect(await space.refusal(code, SAMPLE)).toContain(message);
  script.ending = undefined;
  expect([(await space.json(SAMPLE)).solutions, billed.length]).toEqual([60, 30]);
});

test("a budget bounds what is sent, and a server without the routes is named", async () => {
  const { space, billed } = await setUp();
  const budget = "--set sampling.solver.maxTokens=40 --set budget.tokens=600";
  expect(await space.refusal(3, `${SAMPLE} ${budget}`)).toContain("budget is used up");
  expect(billed.length).toBeLessThan(15);
  expect(await space.refusal(1, `${SAMPLE} --set models.m.url=${(await scripted()).url}`)).toContain(
    "remove models.m.batch",
  );
});
