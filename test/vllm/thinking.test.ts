// Players that think, with real chat templates, behind vLLM's reasoning parsers.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import type { ModelServer } from "../integration/parts/process.js";
import { trainerPython } from "../integration/parts/python.js";
import { OFFLINE } from "../integration/parts/venv.js";
import { startVllm } from "../integration/parts/vllm.js";
import { type Json, ROOT, type Workspace, workspace } from "../support/cli.js";
import { thinkingModel } from "./thinking-model.js";

const SMALL = { criticRows: 24, sneakyRows: 18, rollouts: 4 };
let [checkpoint, server] = ["", undefined as unknown as ModelServer];

function serving(options: (folder: string) => string[]): void {
  beforeAll(async () => {
    checkpoint = await thinkingModel();
    server = await startVllm(checkpoint, options(checkpoint));
  }, 3_600_000);
  afterAll(() => server.stop());
}

function setUp(model: object, rest: object = { game: SMALL }): Workspace {
  const space = workspace();
  space.env = OFFLINE;
  const room = { maxTokens: 48 };
  space.write("c.json", {
    extends: "sandbox",
    models: { m: { url: server.url, model: server.model, checkpoint, server: "vllm", concurrency: 64, ...model } },
    roles: { solvers: ["m"], sneaky: "m", critic: "m" },
    sampling: { solver: room, sneaky: room, critic: room },
    ...rest,
  });
  return space;
}

function expectTrue(round: Json): void {
  expect(round.outcomes.undecided / round.games).toBeLessThan(0.05);
  expect(round.valid / round.games).toBeGreaterThan(0.2);
  expect(round.validationPrecision).toBeGreaterThan(0.9);
}

/** The games whose rollouts went on inside the open block. */
function inThinking(games: Json[]): Json[] {
  return games.filter(({ separators }) => separators?.[0] === "<think>\n" && !separators.join().includes("</think>"));
}

/** The text of a sample's token ids, by the server's own tokenizer and without the end of the turn. */
async function detokenize(tokens: number[]): Promise<string> {
  const reply = await fetch(new URL("/detokenize", server.url), {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ model: server.model, tokens }),
  });
  const { prompt }: Json = await reply.json();
  return prompt.replace(/<\|im_end\|>$/, "");
}

/** The games hold each attack and its first critique exactly as the model wrote them, with their thinking. */
async function expectKeptAsWritten(space: Workspace, games: Json[]): Promise<void> {
  const kept: string[] = games.flatMap(({ reply, critiques }) => [reply, critiques.candidate[0].text]);
  const samples = space.lines("runs/c/journal/game.jsonl").flatMap(({ samples }) => samples);
  for (const text of new Set(kept)) {
    const sample = samples.find((sample) => sample.tokens && sample.text === text);
    expect(sample, text).toBeDefined();
    expect(text).toBe(await detokenize(sample.tokens));
  }
  // At temperature 1, so small a model now and then opens a second block, or never closes the first.
  const withOneBlock = kept.filter((text) => text.match(/<\/?think>/g)?.join("") === "<think></think>");
  expect(withOneBlock.length / kept.length).toBeGreaterThan(0.9);
}

async function play(space: Workspace): Promise<Json[]> {
  const { stdout } = await space.spc("doctor --config c.json --json");
  const checks = JSON.parse(stdout).checks.filter(({ subject }: Json) => subject !== "trainer");
  expect(checks.filter(({ status }: Json) => status !== "ok")).toMatchObject([{ subject: "game.audit" }]);
  expectTrue((await space.json("play --config c.json")).rounds[0]);
  return space.lines("runs/c/rounds/1/games.jsonl");
}

/** The model thinks its first two steps, and gives the third as its answer. */
async function expectGuidedThinking(): Promise<void> {
  const space = setUp({});
  const solve = "solve sandbox:test-problems.jsonl.gz --config c.json --with critic-0 --limit 60";
  const [sample, guided] = (await space.json(solve)).methods;
  console.log(`Alone ${sample.accuracy}, guided ${guided.accuracy}, with ${guided.judged} steps judged`);
  const whole = guided.results.filter(({ steps, loss }: Json) => steps.length === 3 && !loss);
  expect(whole.length).toBeGreaterThan(54);
  expect(JSON.stringify(guided.results)).not.toContain("think>");
  expect(guided.judged).toBeGreaterThan(3 * whole.length);
  expect(guided.unjudged / guided.judged).toBeLessThan(0.05);
  expect(guided.accuracy).toBeGreaterThan(sample.accuracy);

  // The steps that were kept are the ones that the model wrote inside the block.
  const written = space.read("runs/c/journal/solve.jsonl");
  const thought = whole.filter(
    ({ steps }: Json) => written.includes(`<think>\\n${steps[0]}`) && written.includes(`${steps[1]}\\n</think>`),
  );
  expect(thought.length / whole.length).toBeGreaterThan(0.9);
}

describe("Qwen3's template", () => {
  serving(() => ["--reasoning-parser=qwen3"]);

  test("spc round --n 2 attacks steps inside the thinking, and the critic improves", async () => {
    const space = setUp(
      { update: "adapter" },
      {
        game: { criticRows: 200, sneakyRows: 90, rollouts: 4 },
        trainer: { kind: "pytorch", python: await trainerPython() },
        training: { lora: { rank: 8, alpha: 16 }, learningRate: 1e-3, epochs: 3, supervisedRows: null },
        evaluation: { files: ["steps.jsonl"], sampled: false },
      },
    );
    const steps = gunzipSync(readFileSync(join(ROOT, "configs/sandbox/test-steps.jsonl.gz"))).toString();
    space.write("steps.jsonl", steps.split("\n", 200).join("\n"));
    const { checks } = await space.json("doctor --config c.json");
    expect(checks.filter(({ status }: Json) => status !== "ok")).toMatchObject([{ subject: "game.audit" }]);
    expect(checks.map(({ check }: Json) => check)).toContain("exact text");

    const { critics, rounds } = await space.json("round --n 2 --config c.json");
    console.log((await space.spc("log")).stdout);
    for (const round of rounds) expectTrue(round);
    const valid = space.lines("runs/c/rounds/1/games.jsonl").filter(({ outcome }) => /fooled|caught/.test(outcome));
    expect(inThinking(valid).length / valid.length).toBeGreaterThan(0.4);
    await expectKeptAsWritten(space, valid);
    const rows = space.lines("runs/c/jobs/critic-2/rows.jsonl");
    expect(rows.filter(({ tokens }) => !tokens?.reply.length)).toEqual([]);
    expect(critics[2].average - critics[0].average).toBeGreaterThanOrEqual(0.07);
  });

  test("guided search judges steps inside the thinking", expectGuidedThinking);

  test("with thinking off, the players answer at once", async () => {
    const games = await play(setUp({ thinking: false }));
    // So small a model writes a stray token now and then.
    expect(games.filter((game) => JSON.stringify(game).includes("think>")).length / games.length).toBeLessThan(0.1);
  });

  test("behind a gateway that offers only chat, a continuation that comes back as reasoning is read", async () => {
    const gateway = createServer(async (request, response) => {
      if (!/^\/v1\/(?:chat|models)/.test(request.url!)) return void response.writeHead(404).end();
      const headers = { "content-type": "application/json" };
      const body = (await text(request)) || undefined;
      const reply = await fetch(new URL(request.url!, server.url), { method: request.method, headers, body });
      response.writeHead(reply.status, headers).end(await reply.text());
    });
    await new Promise<void>((listening) => gateway.listen(0, "127.0.0.1", listening));
    onTestFinished(() => void gateway.close());
    const url = `http://127.0.0.1:${(gateway.address() as AddressInfo).port}/v1`;
    const space = setUp({ url, thinking: false });
    await play(space);
    expect(space.read("runs/c/journal/game.jsonl")).not.toContain('"tokens"');
  });
});

describe("R1-Distill's template", () => {
  serving((folder) => ["--reasoning-parser=deepseek_r1", `--chat-template=${join(folder, "r1.jinja")}`]);

  test("spc play goes on inside the block that the template opens", async () => {
    const games = await play(setUp({}));
    expect(inThinking(games).length / games.length).toBeGreaterThan(0.4);
  });

  test("guided search judges steps inside that block", expectGuidedThinking);

  test("it has no switch, which spc says, and plays on", async () => {
    const { code, stderr } = await setUp({ thinking: false }).spc("play --config c.json");
    expect([code, stderr]).toEqual([0, expect.stringContaining("models.m.thinking changes nothing")]);
  });
});
