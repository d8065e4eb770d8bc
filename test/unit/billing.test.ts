// What is billed is booked, counts against the budget, and is not bought again.
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import { connect } from "../support/endpoint.js";
import { type BatchScript, scriptedBatches } from "../support/scripted-batches.js";
import type { Script } from "../support/scripted-server.js";
import { problemsOf } from "../support/scripted-world.js";

const SAMPLE = "sample problems.jsonl --n 1 --out rows.jsonl --config c.json";
const BATCH = { server: "openai", batch: true };

async function setUp(script: Script = {}, changes: Json = {}) {
  const [space, server] = [workspace(), await scripted(script)];
  writeGame(space, server.url, { model: { server: "other" }, ...changes }, problemsOf(100));
  return { space, server };
}

describe("a batch is billed once", () => {
  test("if the disk fills while its replies are journalled", async () => {
    const { intercept, billed } = scriptedBatches();
    const { space } = await setUp({ intercept }, { model: BATCH });
    const full = await space.start(SAMPLE, [], ["sh", "-c", 'trap "" XFSZ; ulimit -f 20; exec "$@"', "sh"]).ended;
    expect([full.code, billed.length], full.stderr).toEqual([3, 100]);
    expect([(await space.json(SAMPLE)).solutions, billed.length]).toEqual([100, 100]);
  });

  const ERROR = '{"error":{"message":"Try again"}}\n';
  const DOWNLOADS: [string, (lines: string[]) => string][] = [
    ["is cut at a line's end", (lines) => lines.slice(0, 40).join("")],
    ["is an error object", () => ERROR],
    ["ends in an error object", (lines) => `${lines.slice(0, 40).join("")}${ERROR}null\n`],
    ["is empty", () => ""],
  ];

  test.each(DOWNLOADS)("if its download %s", async (_, download) => {
    const script: BatchScript = { download };
    const { intercept, billed } = scriptedBatches(script);
    const { space } = await setUp({ intercept }, { model: { ...BATCH, outageSeconds: 0 } });
    expect(await space.refusal(3, SAMPLE)).toContain("batch_0 cannot be collected now");
    script.download = undefined;
    expect([(await space.json(SAMPLE)).solutions, billed.length]).toEqual([100, 100]);
  });

  test("if a poll is answered with an error object", async () => {
    const service = scriptedBatches();
    let polls = 0;
    const { space } = await setUp(
      {
        intercept: (call) =>
          call.path.includes("batches/") && polls++ === 0 ? call.send(200, JSON.parse(ERROR)) : service.intercept(call),
      },
      { model: BATCH },
    );
    expect([(await space.json(SAMPLE)).solutions, service.billed.length]).toEqual([100, 100]);
  });
});

test("a batch that was sent to other weights is not collected", async () => {
  const script: BatchScript = { download: () => "" };
  const { intercept, billed } = scriptedBatches(script);
  const { space } = await setUp({ intercept }, { model: { ...BATCH, outageSeconds: 0, identity: "v1" } });
  await space.refusal(3, SAMPLE);
  script.download = undefined;
  await space.json(`${SAMPLE} --set models.m.identity=v2`);
  await space.json(SAMPLE);
  expect(billed.length).toBe(200);
});

describe("a budget", () => {
  test("in dollars refuses a service's model without a price, and warns of any other", async () => {
    const { space, server } = await setUp();
    const priced = JSON.stringify({ url: server.url, model: "p", price: { input: 1, output: 1 } });
    const line = `${SAMPLE} --limit 1 --set budget.dollars=5 --set models.priced=${priced}`;
    expect(await space.refusal(2, `${line} --set models.m.server=openai`)).toContain("Set models.m.price");
    expect(server.requests).toEqual([]);
    expect(await space.spc(line)).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("model m, which has no price"),
    });
  });

  test.each(["live", "in batches"])("is shared by shards that run at once, %s", async (way) => {
    const usage = { prompt_tokens: 50, completion_tokens: 50 };
    const service = scriptedBatches({ after: () => sleep(100) });
    const { space, server } = await setUp(
      {
        async intercept(call) {
          const completion = (body?: Json) => ({ ...call.completion(body), usage });
          if (!call.body.messages) return service.intercept({ ...call, completion });
          await sleep(100);
          return call.send(200, completion());
        },
      },
      {
        model: way === "live" ? { server: "other", concurrency: 1 } : BATCH,
        budget: { tokens: 3000 },
        sampling: { solver: { maxTokens: 100 } },
      },
    );
    const shards = [0, 1, 2].map((shard) => {
      const file = space.write(`${shard}.jsonl`, problemsOf(150).slice(50 * shard, 50 * shard + 50));
      return space.start(`sample ${file} --n 1 --out out-${file} --config c.json`).ended;
    });
    expect((await Promise.all(shards)).map(({ code }) => code)).toEqual([3, 3, 3]);
    // 30 calls fill it, and each shard may have one more under way.
    expect(server.requests.length + service.billed.length).toBeLessThanOrEqual(36);
  });

  test("of an experiment is said to apply to each run", async () => {
    const { space } = await setUp({}, { budget: { tokens: 1 }, experiment: { seeds: [1, 2, 3] } });
    expect(await space.refusal(3, "play --config c.json")).toContain("these 3 runs may spend 3 times as much");
  });
});

describe("the ledger books", () => {
  const choices = (finish_reason: string) => [{ finish_reason, message: { content: "x".repeat(40) } }];
  const usage = { prompt_tokens: 7, completion_tokens: 11 };

  test("an estimate for usage that is reported as 0", async () => {
    const zero = { prompt_tokens: 0, completion_tokens: 0, total_tokens: 0 };
    const { ask, calls } = await connect({
      intercept: ({ send }) => send(200, { choices: choices("stop"), usage: zero }),
    });
    await ask({ messages: [{ role: "user", content: "y".repeat(20) }] });
    expect(calls.ledger.accounts.expenses).toMatchObject([{ promptTokens: 5, completionTokens: 10 }]);
  });

  test.each([
    ["ends in an error", { choices: choices("error"), usage }],
    ["was aborted", { choices: choices("abort"), usage }],
    ["holds an error", { choices: [{ error: { message: "Provider failed", code: 502 } }], usage }],
  ])("a reply that %s", async (_, unusable) => {
    let sent = 0;
    const { ask, calls } = await connect({
      intercept: ({ send }) => send(200, ++sent <= 2 ? unusable : { choices: choices("stop"), usage }),
    });
    expect(await ask()).toMatchObject([{ status: "finished" }]);
    expect(await ask()).toMatchObject([{ status: "finished" }]);
    expect(calls.ledger.accounts.expenses).toMatchObject([{ samples: 1, promptTokens: 21, completionTokens: 33 }]);
  });
});

test.each([
  "sample problems.jsonl --out problems.jsonl/rows.jsonl",
  "sample problems.jsonl --out LONG",
  "filter problems.jsonl --set roles.judge=m --out problems.jsonl/rows.jsonl",
  "distill problems.jsonl --with rubric --out problems.jsonl/folder",
])("an output that cannot be written is refused before any call: %s", async (line) => {
  const { space, server } = await setUp();
  expect(await space.refusal(2, `${line.replace("LONG", "n".repeat(250))} --fresh --config c.json`)).toMatch(
    /cannot be (?:written|used)/,
  );
  expect(server.requests).toEqual([]);
});
