// Published verifiers by preset. The expected requests are written out from their authors' code, which each preset names.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { PRESET_SCHEMAS, type PresetKind } from "../../src/config/presets.js";
import type { Sample } from "../../src/models/model.js";
import { silentReporter } from "../../src/system/reporter.js";
import { createRenderer, readPreset } from "../../src/verifiers/presets/load.js";
import { judgeSolution, judgeStep } from "../../src/verifiers/presets/reading.js";
import { PresetRenderer } from "../../src/verifiers/presets/renderer.js";
import { type Json, type Outcome, ROOT, scripted, Workspace, workspace } from "../support/cli.js";
import { type Exchange, type ScriptedServer, startScripted } from "../support/scripted-server.js";

const [system, user, assistant] = ["system", "user", "assistant"].map((role) => (content: string) => ({
  role,
  content,
})) as Json[];
const idsOf = (text: string) => [...text].map((sign) => sign.codePointAt(0)!);
const textOf = (ids: number[]) => String.fromCodePoint(...ids);
const rowOf = (problem: string, steps = ["A", "B"]) => ({ problem, steps, label: 1 });
const pooling = ({ send }: Exchange, data: unknown[], prompt_tokens = 9) =>
  send(200, { data: [{ data }], usage: { prompt_tokens } });
const ROWS = [
  [0.1, 0.9],
  [0.7, 0.3],
];

/** Each verifier has a model of its own name. */
function configure(space: Workspace, url: string, verifiers: Record<string, object>): void {
  const each = (make: (model: string) => object) =>
    Object.fromEntries(Object.keys(verifiers).map((name) => [name, make(name)]));
  space.write("c.json", {
    models: each((model) => ({ url, server: "vllm", model, retries: 0 })),
    verifiers: each((model) => ({ model, ...verifiers[model] })),
  });
}

describe("one table of all the presets", () => {
  const VERIFIERS = {
    "qwen-math": { kind: "prm", preset: "qwen-math" },
    "math-shepherd": { kind: "prm", preset: "math-shepherd" },
    skywork: { kind: "prm", preset: "skywork" },
    rlhflow: { kind: "prm", preset: "rlhflow" },
    spc: { kind: "critic", preset: "spc", prompt: "system.txt" },
    processbench: { kind: "critic", preset: "processbench", prompt: "format.txt" },
    thinkprm: { kind: "critic", preset: "thinkprm", prompt: "think.txt" },
    genprm: { kind: "critic", preset: "genprm", prompt: "system.txt" },
    voting: { kind: "critic", preset: "processbench", samples: 3 },
    own: { kind: "critic", preset: "mine.yaml" },
  };
  const COMMAND = `eval s.jsonl --config c.json --protocol first-error --out o.jsonl --json --with ${Object.keys(VERIFIERS).join(" --with ")}`;
  const space = new Workspace();
  const seen: Json[] = [];
  let [server, outcome] = [] as unknown as [ScriptedServer, Outcome];
  const sent = (name: string, route = "/v1/chat/completions") =>
    seen.filter(({ model, path }) => model === name && path === route);
  const scores = (name: string) =>
    space
      .lines("o.jsonl")
      .find(({ verifier }) => verifier === name)
      .judgments.map(({ score }: Json) => score);

  /** Two of the models have the routes for tokens, with one for each character. The template is like R1-Distill's. */
  function intercept(exchange: Exchange): unknown {
    const { path, send, completion } = exchange;
    const body: Json = exchange.body;
    seen.push({ path, ...body });
    if (path === "/pooling" && body.model !== "skywork") return pooling(exchange, ROWS);
    if (path === "/pooling") {
      const rows = body.input.map((_: number, at: number) => [1 - at / 32]);
      return pooling(exchange, rows, rows.length);
    }
    if (body.model === "rlhflow" && body.logprobs) {
      const plus = body.messages.length === 1 ? 0.6 : 0.2;
      const top_logprobs = Object.entries({ "+": plus, "-": 0.8 - plus }).map(([token, p]) => ({
        token,
        logprob: Math.log(p),
      }));
      const choice = { ...completion().choices[0], logprobs: { content: [{ ...top_logprobs[0], top_logprobs }] } };
      return send(200, { ...completion(), choices: [choice] });
    }
    if (body.model !== "skywork" && body.model !== "thinkprm") return false;
    if (path === "/detokenize") return send(200, { prompt: textOf(body.tokens) });
    if (path === "/tokenize")
      return send(200, { tokens: idsOf(body.prompt ?? `<U>${body.messages[0].content}<A><think>\n`) });
    const text = " 1 is \\boxed{correct}. 2 gives \\boxed{7}, so \\boxed{incorrect}\n</think>\nIs it correct? No";
    return send(200, { choices: [{ text, finish_reason: "stop", token_ids: idsOf(text) }] });
  }

  function reply({ model, messages }: Json, seed: number): string {
    const last = messages.at(-1).content;
    if (model === "spc") return `<Answer>${last.endsWith("A") ? "Correct" : "Incorrect"}</Answer>`;
    if (model === "own") return last.includes("1) B") ? "\\boxed{\\text{Nein}}" : "\\boxed{Ja}";
    if (model === "genprm" && last.endsWith("boxed")) return `{${messages.length === 3 ? "Yes" : "No"}}$\n</output>\n`;
    if (model === "genprm") return "Hm.\n</analyze>\nMore";
    return model === "voting" && seed % 3 === 0 ? "\\boxed{-1}" : "Not \\boxed{0} but \\boxed{ 1 }";
  }

  beforeAll(async () => {
    server = await startScripted({ intercept, reply });
    configure(space, server.url, VERIFIERS);
    space.write("s.jsonl", [rowOf("P")]);
    space.write("system.txt", "Their words.\r\n");
    space.write("format.txt", "Look.\r\n\r\n{problem}\n\n{tagged_response}\n\nUse \\boxed{{}}.\n");
    space.write("think.txt", "Look.\n\n{problem}\n\n{solution}");
    space.write(
      "mine.yaml",
      'turns: [{ user: "{{problem}}: {{steps}}" }]\nsteps: { each: "{{index}}) {{step}}", between: "; " }\nread: box\nwords: { correct: Ja, incorrect: Nein }',
    );
    outcome = await space.spc(COMMAND);
    expect(outcome.code, outcome.stderr).toBe(0);
  });
  afterAll(async () => {
    await server.close();
    space.remove();
  });

  test("each finds the first error", () => {
    const found = space.lines("o.jsonl").map(({ verifier, firstError }) => [verifier, firstError]);
    // This head reads the other column of the same rows.
    const others: Json = { "math-shepherd": 0 };
    expect(found).toEqual(Object.keys(VERIFIERS).map((name) => [name, others[name] ?? 1]));
  });

  test("qwen-math tags each step inside the assistant's turn, and reads column 1", () => {
    const messages = [
      system("Please reason step by step, and put your final answer within \\boxed{}."),
      user("P"),
      assistant("A<extra_0>B<extra_0>"),
    ];
    expect(sent("qwen-math", "/pooling")).toEqual([
      { path: "/pooling", model: "qwen-math", task: "token_classify", messages, add_generation_prompt: false },
    ]);
    expect(scores("qwen-math")).toEqual([0.9, 0.3]);
  });

  test("math-shepherd numbers the steps in plain text, and reads column 0", () => {
    expect(sent("math-shepherd", "/pooling")).toEqual([
      { path: "/pooling", model: "math-shepherd", task: "token_classify", input: "P Step 1: A ки\nStep 2: B ки\n" },
    ]);
    expect(scores("math-shepherd")).toEqual([0.1]);
  });

  test("skywork tokenizes each piece by itself, and reads the line break that ends a step", () => {
    const pieces = sent("skywork", "/tokenize").map(({ prompt, add_special_tokens }) => [prompt, add_special_tokens]);
    expect(pieces).toEqual(["<|endoftext|>P\n", "A", "\n", "B"].map((piece) => [piece, false]));
    expect(sent("skywork", "/pooling").map(({ input }) => textOf(input))).toEqual(["<|endoftext|>P\nA\nB\n"]);
    expect(scores("skywork")).toEqual([1 - 16 / 32, 1 - 18 / 32]);
  });

  test("rlhflow has a turn for each step, and weighs + against -", () => {
    expect(sent("rlhflow")).toMatchObject([
      { messages: [user("P\n\nA")], max_tokens: 1 },
      { messages: [user("P\n\nA"), assistant("+"), user("B")], max_tokens: 1 },
    ]);
    expect(scores("rlhflow")).toEqual([expect.closeTo(0.75, 6), expect.closeTo(0.25, 6)]);
  });

  test("spc has three headings, and a sentence in place of an empty start", () => {
    expect(sent("spc")).toMatchObject(
      [
        "## Problem\nP\n\n## Partial Solution\nLet's solve this problem.\n\n## Last Step\nA",
        "## Problem\nP\n\n## Partial Solution\nA\n\n## Last Step\nB",
      ].map((text) => ({ messages: [system("Their words."), user(text)], temperature: 0, max_tokens: 2048 })),
    );
  });

  test("processbench fills its authors' Python format string, and is asked once", () => {
    const text = "Look.\n\nP\n\n<paragraph_0>\nA\n</paragraph_0>\n\n<paragraph_1>\nB\n</paragraph_1>\n\nUse \\boxed{}.";
    expect(sent("processbench")).toMatchObject([{ messages: [user(text)], temperature: 0, max_tokens: 8192 }]);
  });

  test("without their prompt it says so, and several votes are sampled and counted", () => {
    expect(outcome.stderr.match(/a prompt of spc's own.*critique_template\.txt/g)).toHaveLength(1);
    expect(sent("voting").map(({ temperature }) => temperature)).toEqual([1, 1, 1]);
    expect(sent("voting")[0].messages[0].content).toContain("\n\n[Math Problem]\n\nP\n\n[Solution]\n\n<paragraph_0>");
    expect(scores("voting")).toEqual([1, 1 / 3]);
  });

  test("thinkprm's opening words follow the rendered template, and its boxes are read inside the thinking", () => {
    const prompt = "<U>Look.\n\nP\n\nStep 1: A\nStep 2: B<A><think>\n\nLet's verify step by step:";
    expect(sent("thinkprm", "/v1/completions").map((body) => ({ ...body, prompt: textOf(body.prompt) }))).toMatchObject(
      [{ prompt, temperature: 0, max_tokens: 4096 }],
    );
    expect(scores("thinkprm")).toEqual([1, 0]);
  });

  test("genprm is led through two stages, and sees its own earlier reply", () => {
    const analysis = (number: number) => `<analyze>\nLet's analyze the Paragraph ${number} step by step: `;
    const output = (number: number) => `${analysis(number)}Hm.\n</analyze>\n<output>\n**Judgement**: $\\boxed`;
    const first = [system("Their words."), user("P\nA")];
    const second = [...first, assistant(`${output(1)}{Yes}$\n</output>\n`), user("B")];
    const sampling = { temperature: 0.6, top_p: 0.95, top_k: 20, max_tokens: 2048 };
    expect(sent("genprm")).toMatchObject(
      [first, second].flatMap((turns, at) => [
        { messages: [...turns, assistant(analysis(at + 1))], stop: ["</analyze>\n"], ...sampling },
        { messages: [...turns, assistant(output(at + 1))], stop: ["</output>\n"], ...sampling },
      ]),
    );
  });

  test("a preset of the user's own needs no code", () => {
    expect(sent("own").map(({ messages }) => messages)).toEqual([[user("P: 0) A")], [user("P: 0) A; 1) B")]]);
  });

  test("a repeat comes from the journal, with the same table", async () => {
    const requests = seen.length;
    expect([(await space.spc(COMMAND)).stdout, seen.length]).toEqual([outcome.stdout, requests]);
  });
});

test("deepcritic numbers from 1 the steps that name none, and reads the box from 1", async () => {
  const [space, server] = [workspace(), await scripted({ reply: () => "**Answer**: \\boxed{2}" })];
  configure(space, server.url, {
    v: {
      kind: "critic",
      preset: "deepcritic",
      prompt: space.write("p.txt", "{problem}|{tagged_response}|\\boxed{{}}"),
    },
  });
  space.write("s.jsonl", [rowOf("P", ["A", "As in Step 1, B"])]);
  expect(await space.json("eval s.jsonl --config c.json --with v --protocol first-error")).toMatchObject({
    recallError: 1,
  });
  expect(server.requests).toMatchObject([
    { messages: [user("P|Step 1: A\n\nAs in Step 1, B|\\boxed{}")], temperature: 0.6, top_p: 0.9, max_tokens: 32_768 },
  ]);
});

test("the votes on one prompt go out together, and two rows that are alike still share them", async () => {
  let release = (): void => {};
  const allArrived = new Promise<void>((resolve) => {
    release = resolve;
  });
  let arrived = 0;
  const intercept = async ({ path }: Exchange) => {
    if (path !== "/v1/chat/completions") return;
    if (++arrived === 8) release();
    await allArrived;
  };
  const [space, server] = [workspace(), await scripted({ reply: () => "\\boxed{2}", intercept })];
  const prompt = space.write("p.txt", "{problem}|{tagged_response}");
  configure(space, server.url, { v: { kind: "critic", preset: "deepcritic", prompt, samples: 8 } });
  space.write("s.jsonl", [rowOf("P"), rowOf("P")]);
  await space.json("eval s.jsonl --config c.json --with v --protocol first-error");
  expect(arrived).toBe(8);
});

test("genprm's reply follows the user's turn without the assistant's header", async () => {
  const prompts: string[] = [];
  const intercept = ({ path, body, send }: Exchange & { body: Json }) => {
    if (path === "/detokenize") return send(200, { prompt: textOf(body.tokens) });
    const header = body.add_generation_prompt === false ? "" : "<A><think>\n";
    if (path === "/tokenize")
      return send(200, { tokens: idsOf(body.prompt ?? `<U>${body.messages.at(-1).content}${header}`) });
    prompts.push(textOf(body.prompt));
    return send(200, { choices: [{ text: "{No}", finish_reason: "stop" }] });
  };
  const space = workspace();
  configure(space, (await scripted({ intercept })).url, {
    v: { kind: "critic", preset: "genprm", prompt: space.write("p.txt", "Check.") },
  });
  space.write("s.jsonl", [rowOf("P")]);
  await space.json("eval s.jsonl --config c.json --with v --protocol first-error");
  expect(prompts[0]).toMatch(/^<U>P\nA<analyze>\nLet's analyze the Paragraph 1 step by step: ?$/);
});

describe("a head's server", () => {
  const HEAD = { v: { kind: "prm", preset: "qwen-math" } };
  const EVAL = "eval s.jsonl --config c.json --with v --protocol first-error";

  test("one without /pooling is named, with the way to serve it", async () => {
    const space = workspace();
    configure(space, (await scripted({ models: ["v"] })).url, HEAD);
    space.write("s.jsonl", [rowOf("P")]);
    expect(await space.refusal(2, EVAL)).toMatch(/Model v at http.* on \/pooling.*--runner pooling/);
  });

  test("the doctor passes one without chat, and a long solution or a wrong number of rows fails alone", async () => {
    const intercept = (exchange: Exchange) => {
      const { path, body, send } = exchange;
      if (path !== "/pooling") return path !== "/v1/models" && send(404, { detail: "Not Found" });
      const [, problem, steps] = body.messages.map(({ content }) => content);
      const message = "This model's maximum context length is 2048 tokens. However, you requested 3000 tokens.";
      if (problem === "long") return send(400, { error: { message, param: "input_tokens" } });
      const odd: Json = { few: [], many: [...ROWS, ...ROWS], logits: [ROWS[0], [3, -2]] };
      return pooling(exchange, odd[problem!] ?? steps!.match(/<extra_0>/g)!.map((_, at) => ROWS[at % 2]));
    };
    const space = workspace();
    configure(space, (await scripted({ intercept, models: ["v"] })).url, HEAD);
    const rows = ["long", "few", "many", "logits", "P"].map((problem) => rowOf(problem));
    space.write("s.jsonl", [...rows, rowOf("tag", ["A <extra_0>", "B"])]);
    expect((await space.json("doctor --config c.json")).checks).toMatchObject([{ subject: "v", status: "ok" }]);

    const { code, stderr } = await space.spc(`${EVAL} --out o.jsonl`);
    const verdicts = space.lines("o.jsonl").map(({ judgments }) => judgments[1].verdict);
    expect([code, ...verdicts]).toEqual([0, "failed", ...Array(3).fill("unparsable"), "incorrect", "incorrect"]);
    for (const warning of ["does not fit its context", "fewer scores", "more scores", "no probability in column 1"])
      expect(stderr).toContain(warning);
  });
});

test("a critic that gives no readable verdict fails the command, which points to the presets", async () => {
  const space = workspace();
  configure(space, (await scripted({ reply: () => "\\boxed{1}" })).url, { v: { kind: "critic" } });
  space.write("s.jsonl", [rowOf("P")]);
  expect(await space.refusal(1, "eval s.jsonl --config c.json --with v")).toMatch(/no verdict at all.*its preset/);
});

test.for([
  ["critic", "spc", undefined, "eval/infer_batch.py of github.com/chen-judge/SPC"],
  ["critic", "thinkprm", undefined, "utils/helper.py of github.com/mukhal/ThinkPRM"],
  ["critic", "genprm", undefined, "github.com/RyanLiu112/GenPRM"],
  ["critic", "processbench", "{problem} alone", "must hold {problem} and {tagged_response}"],
  ["critic", "thinkprm", "{problem} {solution} {_instruction}", "has the field {_instruction}"],
  ["critic", "processbench", "{{problem}} {{steps}} {{hint}}", "has the field {{hint}}"],
  ["prm", "skywork", "words", "takes no prompt"],
  ["critic", "skywork", undefined, "is for kind: prm"],
  ["prm", "qwen-maths", undefined, "Did you mean qwen-math?"],
] as const)("the %s preset %s with the prompt %s is refused: %s", async ([kind, preset, text, message]) => {
  const space = workspace();
  const settings = { kind, preset, prompt: text && space.path(space.write("prompt.txt", text)) };
  const loading = readPreset(settings).then((read) => createRenderer(read, settings, silentReporter));
  await expect(loading).rejects.toMatchObject({ exitCode: 2, message: expect.stringContaining(message) });
});

describe("replies", () => {
  const words = { correct: "correct", incorrect: "incorrect" };
  /** One that ends in … was cut off. */
  const samplesOf = (texts: readonly string[]): Sample[] =>
    texts.map((text) => ({ status: text.endsWith("…") ? "truncated" : "finished", text }));
  const boxed = (...contents: unknown[]) => contents.map((content) => `\\boxed{${content}}`);

  test.for([
    ["first-error", boxed(-1), "ccc"],
    ["first-error", boxed("\\text{2}"), "cci"],
    ["first-error", boxed(2, 0, 0, 2), "cci"],
    ["first-error", ["No box.", "None.", ...boxed(1)], "cii"],
    ["first-error", boxed(3), "uuu"],
    ["first-error-number", boxed(3), "cci"],
    ["first-error-number", boxed(0), "uuu"],
    ["first-error-number", boxed(-1), "ccc"],
    ["first-error", boxed("one"), "uuu"],
    ["first-error", ["\\boxed{1}, but wait…"], "uuu"],
    ["boxes", [boxed("correct", "correct", "\\text{Correct}").join()], "ccc"],
    ["boxes", [boxed("correct", 12, "incorrect").join()], "cii"],
    ["boxes", [boxed("correct").join()], "uuu"],
  ] as const)("as %s, %j judge three steps %s", ([read, texts, expected]) => {
    const judgments = judgeSolution(samplesOf(texts), 3, { read, words });
    expect(judgments.map(({ verdict }) => verdict[0]).join("")).toBe(expected);
  });

  test.for([
    ["box", [...boxed("correct", "incorrect", "incorrect"), "Hm."], { verdict: "incorrect", score: 1 / 3 }],
    ["box", ["<think>\\boxed{correct}</think>Hm."], { verdict: "unparsable", score: null }],
    ["verdict", ["<Answer>Correct</Answer> or…"], { verdict: "unparsable", truncated: true }],
  ] as const)("as %s, %j judge a step %j", ([read, texts, expected]) => {
    expect(judgeStep(samplesOf(texts), { read, words })).toMatchObject(expected);
  });
});

test("any text, placeholders included, is laid out as the authors' code lays it out", () => {
  const layout = (kind: PresetKind, name: string, prompt = "") => {
    const text = readFileSync(join(ROOT, "configs/presets", kind, `${name}.yaml`), "utf8");
    return new PresetRenderer(PRESET_SCHEMAS[kind].parse(parse(text)), prompt);
  };
  const [shepherd, skywork] = [layout("prm", "math-shepherd"), layout("prm", "skywork")];
  const bench = layout("critic", "processbench", "{{problem}}|{{steps}}");
  const unit = fc.constantFrom(
    "{{step}}",
    "{{score}}",
    "{{prompt}}",
    "{",
    "}",
    "$&",
    "\n",
    " ",
    "😀",
    "Step",
    "step",
    "x",
  );
  const text = fc.string({ unit, minLength: 1, maxLength: 5 });
  const property = fc.property(text, fc.array(text, { minLength: 1, maxLength: 12 }), (problem, steps) => {
    const lines = steps
      .map((step) => step.trim())
      .map((step, at) => `${/^[Ss]tep/.test(step) ? "" : `Step ${at + 1}: `}${step} ки\n`);
    expect(shepherd.forHead({ problem, steps }).messages).toEqual([user(`${problem} ${lines.join("")}`)]);
    expect(skywork.forHead({ problem, steps }).head).toEqual([
      { text: `<|endoftext|>${problem}\n`, isScored: false },
      ...steps.flatMap((step) => [
        { text: step, isScored: false },
        { text: "\n", isScored: true },
      ]),
    ]);
    const tagged = steps.map((step, at) => `<paragraph_${at}>\n${step}\n</paragraph_${at}>`).join("\n\n");
    expect(bench.messages({ problem, steps }, steps.length - 1)).toEqual([user(`${problem}|${tagged}`)]);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
