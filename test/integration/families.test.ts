// The PyTorch trainer on today's chat templates and architectures.
import { existsSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import type { EndpointConfig } from "../../src/config/models.js";
import { readChatTemplate } from "../../src/models/chat-template.js";
import { Endpoint } from "../../src/models/endpoint/endpoint.js";
import { silentReporter } from "../../src/system/reporter.js";
import { type Json, scripted, writeGame } from "../support/cli.js";
import { Families } from "./parts/families.js";
import { start } from "./parts/process.js";
import { interruptedTrainer, trainerPython } from "./parts/python.js";

const MESSAGES = [{ role: "user" as const, content: "Q?" }];
const ROWS = ["Four.", "It is five, I think.", "Six and six make twelve, and so it is twelve."].map((response) => ({
  messages: MESSAGES,
  response,
}));
const HARMONY = ["<|channel|>analysis<|message|>", "<|end|><|start|>assistant<|channel|>final<|message|>"];

/** How each family's prompt ends, and what its model writes: with the thought T, cut off in that, and without one. */
const WRITTEN: [
  family: string,
  args: object | undefined,
  promptEnd: string,
  thinking: string | null,
  cut: string,
  plain: string,
][] = [
  ["qwen2.5", undefined, "Q?<|im_end|>\n<|im_start|>assistant\n", null, "A", "A<|im_end|>"],
  [
    "qwen3",
    undefined,
    "assistant\n",
    "<think>\nT\n</think>\n\nA<|im_end|>",
    "<think>\nT",
    "<think>\n\n</think>\n\nA<|im_end|>",
  ],
  ["qwen3", { enable_thinking: false }, "assistant\n<think>\n\n</think>\n\n", null, "A", "A<|im_end|>"],
  ["qwen3.5", undefined, "assistant\n<think>\n", "T\n</think>\n\nA<|im_end|>", "T", "\n</think>\n\nA<|im_end|>"],
  [
    "r1-distill",
    undefined,
    "Q?<｜Assistant｜><think>\n",
    "T\n</think>\n\nA<｜end▁of▁sentence｜>",
    "T",
    "\n</think>\n\nA<｜end▁of▁sentence｜>",
  ],
  ["llama3.1", undefined, "assistant<|end_header_id|>\n\n", null, "A", "A<|eot_id|>"],
  ["gemma3", undefined, "Q?<end_of_turn>\n<start_of_turn>model\n", null, "A", "A<end_of_turn>"],
  ["phi4-mini", undefined, "Q?<|end|><|assistant|>", null, "A", "A<|end|>"],
  [
    "gpt-oss",
    undefined,
    "Q?<|end|><|start|>assistant",
    `${HARMONY[0]}T${HARMONY[1]}A<|return|>`,
    `${HARMONY[0]}T`,
    "<|channel|>final<|message|>A<|return|>",
  ],
];
const ARCHITECTURES = {
  qwen3: true,
  "qwen3-moe": true,
  gemma3: true,
  "gemma3-vision": true,
  "qwen3.5": false,
  "qwen3.5-vision": false,
};

const space = new Families();
beforeAll(() => space.make([...new Set([...WRITTEN.map(([family]) => family), ...Object.keys(ARCHITECTURES)])]));
afterAll(() => space.remove());

/** The row that spc makes of a chat server's reply. */
async function rowOf(message: object, finish_reason: string): Promise<Json> {
  const server = await scripted({ intercept: ({ send }) => send(200, { choices: [{ message, finish_reason }] }) });
  const { m } = parseConfig({ models: { m: { url: [server.url], model: "m" } } }, "test").models;
  const request = { messages: MESSAGES, n: 1, seed: 0, temperature: 1, topP: 1, maxTokens: 9 };
  const [sample]: Json[] = (await new Endpoint("m", m as EndpointConfig, silentReporter).model().sample(request))
    .samples;
  return { messages: MESSAGES, response: sample.text, truncated: sample.status === "truncated" };
}

test("each family is trained on the prompt and the reply as they were served, from text or from ids", async () => {
  const tokens = { prompt: [9, 8, 7], reply: [300, 5] };
  const cases = await Promise.all(
    WRITTEN.map(async ([family, templateArguments, , thinking], index) => {
      const rows = [
        await rowOf({ content: "A", reasoning: thinking && "T\n" }, "stop"),
        await rowOf(thinking ? { content: null, reasoning: "T" } : { content: "A" }, "length"),
        { messages: MESSAGES, response: "A" },
      ];
      const job = await space.job(
        `text-${index}`,
        family,
        [...rows, { ...rows[0], tokens }],
        {},
        { templateArguments },
      );
      return { job, rows, template: readChatTemplate(space.path(family), { templateArguments }) };
    }),
  );
  const inspected = await space.inspect(cases.map(({ job }) => job));
  for (const [index, [family, , promptEnd, thinking, cut, plain]] of WRITTEN.entries()) {
    const [{ rows, template }, trained] = [cases[index]!, inspected[index].rows];
    expect(trained[0].promptText.slice(-promptEnd.length), family).toBe(promptEnd);
    expect(
      trained.slice(0, 3).map(({ replyText }: Json) => replyText),
      family,
    ).toEqual([thinking ?? plain, cut, plain]);
    expect(trained[3], family).toMatchObject(tokens);
    // The built-in trainer and the exports use the other implementation.
    expect([template.prompt(MESSAGES), ...rows.map((row) => template.reply(row))], family).toEqual([
      trained[0].promptText,
      thinking ?? plain,
      cut,
      plain,
    ]);
  }
});

test("rows in one pass score as they do alone, and are packed unless the model is recurrent", async () => {
  const families = Object.keys(ARCHITECTURES);
  const inspected = await space.inspect(
    await Promise.all(families.map((family) => space.job(`packed-${family}`, family, ROWS))),
  );
  expect(inspected.map(({ packs }) => packs)).toEqual(Object.values(ARCHITECTURES));
  for (const { score, alone } of inspected.flatMap(({ rows }) => rows)) expect(score).toBeCloseTo(alone, 4);
});

describe("a job", () => {
  const train = async (job: string) =>
    space.spc(`train ${job} --json --set trainer.kind=pytorch --set trainer.python=${await trainerPython()}`);

  test("on a model with a vision tower saves on SIGTERM, and resumes to the same weights", async () => {
    const settings = { epochs: 40, batchSize: 3, microBatchTokens: 70, learningRate: 1e-3, saveEvery: 1000 };
    const [whole, job] = await Promise.all(
      ["whole", "stopped"].map((name) => space.job(name, "gemma3-vision", ROWS, settings)),
    );
    const undisturbed = train(whole!);
    const trainer = start({ args: await interruptedTrainer(job!, "SIGTERM", 3), env: space.env });
    await trainer.exited;
    expect(trainer.output()).toMatch(/stopped by SIGTERM. The 3 steps/);
    const { code, stderr } = await train(job!);
    expect([code, (await undisturbed).code], stderr).toEqual([0, 0]);
    expect(space.read("stopped/trainer.log")).toMatch(/resuming after step 3\b/);
    expect(
      space.read("stopped/checkpoint/model.safetensors") === space.read("whole/checkpoint/model.safetensors"),
    ).toBe(true);
    expect(space.read("stopped/checkpoint/model.safetensors")).toContain("vision_tower");
    expect(stderr).not.toContain("Warning");
  });

  test("at the paper's rate in bf16 is said to move little and to be lost, and keeps its RoPE base for older readers", async () => {
    const { stderr } = await train(await space.job("faint", "qwen2.5", ROWS, { epochs: 5, precision: "bf16" }));
    expect(stderr).toMatch(/hardly moved the model.*\n.*mostly lost in saving/);
    expect(JSON.parse(space.read("faint/checkpoint/config.json"))).toMatchObject({
      rope_theta: 1e6,
      torch_dtype: "bfloat16",
    });
  });

  test("on a 4-bit base lowers its loss", async () => {
    const settings = { epochs: 20, learningRate: 3e-3, precision: "bf16", lora: { rank: 8, baseBits: 4 } };
    const { code, stderr } = await train(await space.job("small", "qwen3", ROWS, settings));
    expect(code, stderr).toBe(0);
    const losses = space.lines("small/metrics.jsonl").map(({ loss }) => loss);
    expect(losses.at(-1)).toBeLessThan(0.7 * losses[0]);
  });
});

describe("the trial stops spc round before a game is played", () => {
  const sized = (hidden_size: number, num_hidden_layers: number) => ({
    ...JSON.parse(space.read("r1-distill/config.json")),
    ...{ hidden_size, num_hidden_layers, intermediate_size: 4 * hidden_size },
  });

  test.each([
    ["a missing model", () => "nobody/nothing", {}, /cannot load the model nobody\/nothing.*models.NAME.checkpoint/],
    ["a missing GPU", () => space.write("large/config.json", sized(4096, 32)), {}, /no GPU.*trainer.allowCpu/],
    [
      "too little memory",
      () => space.write("huge/config.json", sized(65_536, 64)),
      { allowCpu: true },
      /out of memory.*billion weights/,
    ],
    ["a server without the adapter route", () => "qwen3", {}, /did not load the adapter.*--enable-lora/],
  ])("for %s", async (name, weights, trainer, message) => {
    const [server, run] = [await scripted(), `run-${name.replaceAll(" ", "-")}`];
    writeGame(space, server.url, {
      model: { update: "adapter", checkpoint: weights().replace("/config.json", "") },
      trainer: { kind: "pytorch", python: await trainerPython(), ...trainer },
      training: { lora: { rank: 1 }, maxTokens: 256 },
      evaluation: { holdOut: 0 },
    });
    const stderr = await space.refusal(1, `round --n 1 --config c.json --run ${run}`);
    expect(stderr).toMatch(/The smoke test of m failed/);
    expect(stderr).toMatch(message);
    expect([server.requests, existsSync(space.path(`${run}/rounds`))]).toEqual([[], false]);
    // One step on eight rows of the longest length.
    if (name.includes("route")) expect(Object.values(space.files(`${run}/trials`)).join()).toContain('"tokens": 2048');
  });
});
