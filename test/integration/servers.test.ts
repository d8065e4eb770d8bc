// The real command against third-party servers on loopback.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { Template } from "@huggingface/jinja";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import type { EndpointConfig } from "../../src/config/models.js";
import { Endpoint } from "../../src/models/endpoint/endpoint.js";
import { escapeChatTokens } from "../../src/steps/chat-tokens.js";
import { sum } from "../../src/system/lists.js";
import { silentReporter } from "../../src/system/reporter.js";
import { type Json, ROOT, type Workspace, workspace } from "../support/cli.js";
import { sharedFile } from "../support/shared-data.js";
import type { ModelServer } from "./parts/process.js";
import { chatTemplates } from "./parts/python.js";
import { startServer, startSmolLM } from "./parts/servers.js";

const SANDBOX = join(ROOT, "configs/sandbox");

/** The server's own reply to a chat request, without any of our code in between. */
async function askDirectly({ url }: ModelServer, body: object): Promise<Json> {
  return (await fetch(`${url}/chat/completions`, { method: "POST", body: JSON.stringify(body) })).json();
}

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
  const { choices, usage } = await askDirectly(server, { messages, temperature: 0, max_tokens: 6 });
  const sample = { status: "truncated", text: choices[0].message.content };
  for (const { samples, usage: counted } of [exact, chat])
    expect([samples, counted.promptTokens]).toEqual([[sample, sample], usage.prompt_tokens]);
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
  const left = borders.flatMap((border) => escapeChatTokens(border).match(/<[^\s<>]+>|\[[^\s[\]]+\]/g) ?? []);
  expect(new Set(left)).toEqual(new Set(["<think>", "</think>"]));
});

describe("verifiers on llama.cpp", () => {
  let server: ModelServer;
  beforeAll(async () => {
    server = await startSmolLM();
  });
  afterAll(() => server.stop());

  const SOLUTION = {
    question: "A robe takes 2 bolts of blue fiber and half that much white fiber. How many bolts does it take?",
    answer: "3",
    steps: ["It takes 2 / 2 = 1 bolt of white fiber.", "So it takes 2 + 1 = \\boxed{4} bolts."],
  };

  /** SmolLM2 follows no format by itself. With `dictated`, a grammar makes the server write exactly that text. */
  function smolLM(dictated?: string): object {
    const extraBody = dictated === undefined ? {} : { grammar: `root ::= ${JSON.stringify(dictated)}` };
    return { url: server.url, server: "llamacpp", model: server.model, concurrency: 1, extraBody };
  }

  async function verify(space: Workspace, verifier: object, judge: object, maxTokens = 80): Promise<Json> {
    space.write("one.jsonl", [SOLUTION]);
    space.write("c.json", {
      models: { judge, solver: smolLM("So \\boxed{3}") },
      roles: { solvers: ["solver"], critic: "judge" },
      sampling: { critic: { maxTokens } },
      verifiers: { v: verifier },
    });
    const { code, stdout, stderr } = await space.spc("verify one.jsonl --config c.json --with v --json");
    expect(stdout, stderr).not.toBe("");
    const [result] = JSON.parse(stdout).results;
    return { code, stderr, ...result, verdicts: result.steps.map(({ verdict }: Json) => verdict) };
  }

  const LABELS = "<labels>\n1: correct\n2: incorrect\n</labels>";
  const SECOND_IS_WRONG = ["correct", "incorrect"];
  /** Each kind with a reply in its format, and what that reply means. A judge of single steps says the same of both. */
  const JUDGES = [
    {
      kind: "critic",
      settings: { model: "judge" },
      reply: "<Answer>Incorrect</Answer>",
      verdicts: ["incorrect", "incorrect"],
    },
    { kind: "tool", settings: { retries: 0 }, reply: "<verify>correct</verify>", verdicts: ["correct", "correct"] },
    {
      kind: "premise",
      settings: { retries: 0 },
      reply: "<answer>incorrect</answer>",
      verdicts: ["incorrect", "incorrect"],
    },
    { kind: "ensemble", settings: { retries: 0, samples: 1 }, reply: LABELS, verdicts: SECOND_IS_WRONG },
    { kind: "skeleton", settings: { retries: 0 }, reply: LABELS, verdicts: SECOND_IS_WRONG },
    { kind: "error-tree", settings: { retries: 0 }, reply: LABELS, verdicts: SECOND_IS_WRONG },
    {
      kind: "reflective",
      settings: { retries: 1 },
      reply: "<labels>\n1: follows\n2: error\n</labels>",
      verdicts: SECOND_IS_WRONG,
    },
    {
      kind: "process-outcome",
      settings: { retries: 0 },
      reply: "<process>false</process><outcome>false</outcome><perfect>false</perfect><first_error>2</first_error>",
      verdicts: SECOND_IS_WRONG,
    },
  ];

  test.each(JUDGES)(
    "$kind gives the verdicts that the server wrote, and none for its free text",
    async ({ kind, settings, reply, verdicts }) => {
      expect(await verify(workspace(), { kind, ...settings }, smolLM(reply))).toMatchObject({ code: 0, verdicts });
      // No verdict fits in four tokens.
      expect(await verify(workspace(), { kind, ...settings }, smolLM(), 4)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining("gave no verdict on any step"),
        verdicts: ["unparsable", "unparsable"],
      });
    },
  );

  test("rubric distills its criteria from the solver's solutions, and rewards the share that is met", async () => {
    const verifier = { kind: "rubric", solutions: 2, minRight: 2, retries: 0, consistency: true };
    // The one reply answers all three of its questions.
    const reply = `<rubric>\n1. Halve.\n2. Add.\n</rubric>${LABELS}<first_error>2</first_error><consistent>no</consistent>`;
    expect(await verify(workspace(), verifier, smolLM(reply))).toMatchObject({
      code: 0,
      verdicts: SECOND_IS_WRONG,
      rubric: [
        { criterion: "Halve.", met: true },
        { criterion: "Add.", met: false },
      ],
      consistent: false,
      // Half of the reward is for the answer, which is wrong, and half for the criteria.
      reward: 0.25,
    });
  });

  test("rollout passes the step that the solver finishes from, and fails the wrong answer", async () => {
    expect(await verify(workspace(), { kind: "rollout", rollouts: 2 }, smolLM())).toMatchObject({
      code: 0,
      stderr: expect.not.stringContaining("no log-probabilities"),
      verdicts: SECOND_IS_WRONG,
      solveRate: 1,
    });
  });

  // Nobody taught it to rate a step, but examples make it say one of two words.
  test("prm scores a step by the odds that the server's chat route reports", async () => {
    const ask = (step: string) => ({ role: "user", content: `${step}\nIs that right? Yes or No.` });
    const say = (content: string) => ({ role: "assistant", content });
    const examples = [ask("1 + 1 = 2"), say("Yes"), ask("2 + 2 = 5"), say("No")];
    const messagesFor = (step: string) => [...examples, ...examples, ask(step)];
    const space = workspace();
    const template = messagesFor("{{problem}}\n{{prefix}}\n{{step}}").map(
      ({ role, content }) => `--- ${role} ---\n${content}\n`,
    );
    const verifier = {
      kind: "prm",
      model: "judge",
      prompt: space.write("ask.txt", template.join("")),
      tokens: { good: "Yes", bad: "No" },
    };
    const { code, steps } = await verify(space, verifier, smolLM());
    expect(code).toBe(0);

    for (const [index, step] of SOLUTION.steps.entries()) {
      const messages = messagesFor([SOLUTION.question, SOLUTION.steps[index - 1] ?? "", step].join("\n"));
      const { choices } = await askDirectly(server, { messages, max_tokens: 1, logprobs: true, top_logprobs: 20 });
      const probability = (word: string) =>
        Math.exp(choices[0].logprobs.content[0].top_logprobs.find(({ token }: Json) => token === word).logprob);
      const score = probability("Yes") / (probability("Yes") + probability("No"));
      // The server's figures vary a little with how much of a prompt it has cached.
      expect(steps[index].score).toBeCloseTo(score, 1);
    }
  });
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
    Array(2).fill({
      rows: { critic: expect.toSatisfy((rows) => rows >= 8), sneaky: 6 },
      validationPrecision: expect.toSatisfy((share) => share > 0.8),
    }),
  );
  expect(critics).toHaveLength(3);
  expect(spending.roles.find(({ role }: Json) => role === "solver").calls).toBeGreaterThan(50);
});
