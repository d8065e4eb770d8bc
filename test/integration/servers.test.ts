// The real command against third-party servers on loopback.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { Template } from "@huggingface/jinja";
import { expect, onTestFinished, test } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import type { EndpointConfig } from "../../src/config/models.js";
import { Endpoint } from "../../src/models/endpoint/endpoint.js";
import { defused } from "../../src/steps/chat-tokens.js";
import { sum } from "../../src/system/lists.js";
import { silentReporter } from "../../src/system/reporter.js";
import { type Json, ROOT, workspace } from "../support/cli.js";
import { sharedFile } from "../support/shared-data.js";
import { chatTemplates } from "./parts/python.js";
import { startServer, startSmolLM } from "./parts/servers.js";

const SANDBOX = join(ROOT, "configs/sandbox");

test("spc play on GSM8K against llama.cpp says where the games were lost", async (context) => {
  const [file, space, server] = [sharedFile(context, "gsm8k/train.jsonl"), workspace(), await startSmolLM()];
  onTestFinished(() => server.stop());
  const short = { maxTokens: 48 };
  space.write("c.json", {
    problems: { file, limit: 3 },
    models: { smol: { url: server.url, server: "llamacpp", model: server.model, concurrency: 2 } },
    roles: { solvers: ["smol"], sneaky: "smol", critic: "smol" },
    sampling: { solver: short, sneaky: short, critic: short },
    game: { maxSolutions: 4, rollouts: 2, resamples: 0 },
  });
  const { code, stdout, stderr } = await space.spc("play --config c.json");
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(/tried +3: \d unsolved.*\n +solutions +12: .*(?:cut off|without a marked answer)/);
  expect((await space.json("log")).spending.total.completionTokens).toBeGreaterThan(100);

  const [own] = (await space.json("play --config c.json --run own --set problems.ownSolutions=true")).rounds;
  expect([own.games, sum(Object.values(own.outcomes))]).toEqual([3, 3]);
  const { checks } = JSON.parse((await space.spc("doctor --config c.json --json")).stdout);
  expect(
    checks.filter(({ check }: Json) => /^(?:reachable|n|exact|prefix)/.test(check)).map(({ status }: Json) => status),
  ).toEqual(["ok", "ok", "ok", "ok"]);
  const attack = space.lines("own/journal/game.jsonl").find(({ purpose }) => purpose === "attacks");
  expect([attack.prompt.length, attack.samples[0].tokens.length]).toEqual([
    attack.promptTokens,
    attack.completionTokens,
  ]);
});

test("llama.cpp reads the same prompt, and writes the same reply, by exact text and by chat", async () => {
  const server = await startSmolLM();
  onTestFinished(() => server.stop());
  const { m } = parseConfig(
    { models: { m: { url: [server.url], server: "llamacpp", model: server.model } } },
    "test",
  ).models;
  const endpoint = new Endpoint("m", m as EndpointConfig, silentReporter);
  const messages = [{ role: "user" as const, content: "What is the capital of France?" }];
  const ask = () => endpoint.model().sample({ messages, n: 2, seed: 1, temperature: 0, topP: 1, maxTokens: 6 });
  const exact = await ask();
  expect(endpoint.exact!.status).toBe("working");
  endpoint.exact!.status = "absent";
  const chat = await ask();
  expect([exact.samples, exact.usage.promptTokens]).toEqual([chat.samples, chat.usage.promptTokens]);
});

test("no turn of a real chat template can be opened by defused text", async () => {
  const folder = await chatTemplates();
  const messages = ["user", "assistant", "user"].map((role, at) => ({ role, content: `TEXT${at}` }));
  const borders = readdirSync(folder).flatMap((name) => {
    try {
      const template = new Template(readFileSync(join(folder, name), "utf8"));
      const text = template.render({ messages, bos_token: "<s>", eos_token: "</s>" });
      return /TEXT0(.*)TEXT1(.*)TEXT2/s.exec(text)!.slice(1);
    } catch {
      return [];
    }
  });
  expect(borders.length).toBeGreaterThan(200);
  const left = borders.flatMap((border) => defused(border).match(/<[^\s<>]+>|\[[^\s[\]]+\]/g) ?? []);
  expect(new Set(left)).toEqual(new Set(["<think>", "</think>"]));
});

test("every kind of verifier copes with what a small real model replies", async (context) => {
  const [file, space, server] = [
    sharedFile(context, "gsm8k/example_model_solutions.jsonl"),
    workspace(),
    await startSmolLM(),
  ];
  onTestFinished(() => server.stop());
  const { question, ...models } = JSON.parse(readFileSync(file, "utf8").split("\n")[1]!);
  const steps = models["175b_verification"].solution.split("\n").slice(-2);
  space.write("one.jsonl", [{ question, answer: "3", steps }]);
  const short = { maxTokens: 24 };
  const kinds = ["ensemble", "reflective", "process-outcome", "skeleton", "error-tree", "tool", "premise"];
  const verifiers = {
    ...Object.fromEntries(
      kinds.map((kind) => [kind, { kind, retries: 0, ...(kind === "ensemble" && { samples: 1 }) }]),
    ),
    reflective: { kind: "reflective", retries: 1 },
    rollout: { kind: "rollout", rollouts: 2 },
    prm: { kind: "prm", model: "smol" },
    rubric: { kind: "rubric", solutions: 2, minRight: 1, retries: 0, consistency: true },
  };
  space.write("c.json", {
    models: { smol: { url: server.url, server: "llamacpp", model: server.model, concurrency: 1 } },
    ...{
      roles: { solvers: ["smol"], critic: "smol" },
      sampling: { solver: short, critic: short },
      game: { resamples: 0 },
      verifiers,
    },
  });
  for (const name of Object.keys(verifiers)) {
    const { code, stdout, stderr } = await space.spc(`verify one.jsonl --config c.json --with ${name} --json`);
    expect(code, stderr).toBe(stderr.includes("gave no verdict on any step") ? 1 : 0);
    const { results, completionTokens } = JSON.parse(stdout);
    expect(completionTokens, name).toBeGreaterThan(0);
    expect(
      results[0].steps.map(({ verdict }: Json) => verdict),
      name,
    ).toEqual(Array(2).fill(expect.stringMatching(/correct|unparsable/)));
  }

  // Nobody taught it to rate a step, but it can be made to say one of two words, whose odds the server reports.
  const ask = (step: string) => `--- user ---\n${step}\nIs that right? Yes or No.\n`;
  const examples = `${ask("1 + 1 = 2")}--- assistant ---\nYes\n${ask("2 + 2 = 5")}--- assistant ---\nNo\n`;
  space.write("ask.txt", examples + examples + ask("{{problem}}\n{{prefix}}\n{{step}}"));
  const scorer = "verifiers.prm={kind: prm, model: smol, prompt: ask.txt, tokens: {good: 'Yes', bad: 'No'}}";
  const { results } = await space.json("verify one.jsonl --config c.json --with prm --set", scorer);
  expect(results[0].steps.map(({ score }: Json) => score > 0 && score < 1)).toEqual([true, true]);
});

test("spc round --n 2 completes on a named file, with the solver behind transformers serve", async () => {
  const [space, server] = [workspace(), await startServer(join(SANDBOX, "solver"))];
  onTestFinished(() => server.stop());
  space.write(
    "mine.jsonl",
    gunzipSync(readFileSync(join(SANDBOX, "problems.jsonl.gz")))
      .toString()
      .split("\n", 200)
      .join("\n"),
  );
  space.write("c.json", {
    extends: "sandbox",
    problems: "mine.jsonl",
    models: { solver: { url: server.url, server: "llamacpp", model: server.model, concurrency: 2 } },
    game: { criticRows: 8, sneakyRows: 6, rollouts: 4 },
  });
  const { rounds, critics, spending } = await space.json("round --n 2 --config c.json");
  expect(rounds).toMatchObject(
    Array(2).fill({ rows: { critic: 8, sneaky: 6 }, validationPrecision: expect.toSatisfy((share) => share > 0.8) }),
  );
  expect(critics).toHaveLength(3);
  expect(spending.roles.find(({ role }: Json) => role === "solver").calls).toBeGreaterThan(50);
});
