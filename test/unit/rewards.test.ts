// spc serve, called with the bodies that OpenRLHF and slime send.
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { findStepSpans } from "../../src/rewards/step-spans.js";
import { splitSteps } from "../../src/steps/split.js";
import type { Json } from "../support/cli.js";
import { type RewardService, startRewardService, TOKEN } from "../support/reward-service.js";

const [GOOD, HALF] = ["1 + 1 = 2\n\n2 + 1 = \\boxed{3}", "1 + 1 = 2\n\nBROKEN 2 + 1 = \\boxed{4}"];
const CHATML = "<|im_start|>system\nBe brief.<|im_end|>\n<|im_start|>user\nAdd up.<|im_end|>\n<|im_start|>assistant\n";

let service: RewardService;
beforeAll(async () => {
  service = await startRewardService();
});
afterAll(() => service.stop());

async function post(route: string, body: unknown, authorization = `Bearer ${TOKEN}`): Promise<[number, Json]> {
  service.judge.requests.length = 0;
  const text = typeof body === "string" ? body : JSON.stringify(body);
  const response = await fetch(`${service.url}/v1/${route}`, {
    method: "POST",
    body: text,
    headers: { authorization },
  });
  expect(response.headers.get("content-type")).toBe("application/json");
  return [response.status, await response.json()];
}
const slime = (response: string, query = "", label: unknown = "3") =>
  post(`slime?${query}`, { prompt: "Add up.", response, label });
const verify = async (solution: string, query = "") =>
  (await post(`verify?${query}`, { items: [{ problem: "Add up.", solution }] }))[1].results[0];
const refusal = (status: number, words: string) => [status, { error: expect.stringContaining(words) }];

/** The problem and the step of each of the judge's last calls. */
const shown = () =>
  service.judge.requests
    .map(({ messages }) => /Problem:\n(.*)\n\nSteps so far:.*\n\nLast step:\n(.*)/s.exec(messages.at(-1)!.content)!)
    .map(([, problem, step]) => `${problem} | ${step}`)
    .sort();
const SHOWN = ["Add up. | 1 + 1 = 2", "Add up. | BROKEN 2 + 1 = \\boxed{4}"];

describe("the judge sees the problem and the steps alone", () => {
  test.for([
    ["Qwen", CHATML, "", "<|im_end|><|endoftext|>"],
    ["Qwen3", CHATML, "<think>\nBROKEN 1 = 2\n</think>\n\n", "<|im_end|>"],
    ["Qwen3 without thinking", `${CHATML}<think>\n\n</think>\n\n`, "", "<|im_end|>"],
    ["a chat with an example", `<|im_start|>user\nQ<|im_end|>\n<|im_start|>assistant\nR<|im_end|>\n${CHATML}`, "", ""],
    [
      "Llama 3",
      "<|begin_of_text|><|start_header_id|>user<|end_header_id|>\n\nAdd up.<|eot_id|><|start_header_id|>assistant<|end_header_id|>\n\n",
      "",
      "<|eot_id|>",
    ],
    [
      "R1-Distill",
      "<｜begin▁of▁sentence｜><｜User｜>Add up.<｜Assistant｜><think>\n",
      "BROKEN 1 = 2\n</think>\n\n",
      "<｜end▁of▁sentence｜>",
    ],
    ["Gemma", "<bos><start_of_turn>user\nAdd up.<end_of_turn>\n<start_of_turn>model\n", "", "<end_of_turn>\n<eos>"],
    ["Mistral", "<s>[INST] Add up. [/INST]", " ", "</s>"],
    [
      "gpt-oss",
      "<|start|>user<|message|>Add up.<|end|><|start|>assistant",
      "<|channel|>analysis<|message|>BROKEN 1 = 2<|end|><|start|>assistant<|channel|>final<|message|>",
      "<|return|>",
    ],
    ["a base model", "A conversation between User and Assistant.\nUser: Add up.\nAssistant:", " ", "<|endoftext|>"],
  ])("of %s", async ([, prompt, start, end]) => {
    const response = start + HALF + end;
    const reply = { rewards: 0.5, scores: 0.5, extra_logs: { steps: 2, unjudged: 0 } };
    for (const prompts of [[prompt], undefined]) {
      const body = { query: [prompt + response], prompts, labels: [null] };
      expect([await post("openrlhf?aggregate=mean", body), shown()]).toEqual([[200, reply], SHOWN]);
    }
    expect([await post("slime?aggregate=mean", { prompt, response }), shown()]).toEqual([[200, 0.5], SHOWN]);
  });

  test("of a list of messages, and of a query whose prompt has lost its start", async () => {
    const prompt = [
      { role: "system", content: "Be brief." },
      { role: "user", content: [{ type: "text", text: "Add up." }] },
    ];
    expect([await post("slime", { prompt, response: HALF, label: null }), shown()]).toEqual([[200, 0], SHOWN]);
    await post("openrlhf", { query: [CHATML.slice(-36) + HALF], prompts: [CHATML] });
    expect(shown()).toEqual(SHOWN);
  });
});

test("several replies get a list, and one that never leaves its thinking earns nothing", async () => {
  const prompt = `${CHATML}<think>\n`;
  const query = [`${prompt}Hm.</think>${GOOD}`, prompt + GOOD];
  const [, reply] = await post("openrlhf?answerWeight=0.5", { query, prompts: [prompt, prompt], labels: [3, 3] });
  expect(reply).toEqual({ rewards: [1, 0], scores: [1, 0], extra_logs: { steps: [2, 0], unjudged: [0, 0] } });
});

describe("the answer", () => {
  test("is weighed against the steps", async () => {
    const query = "aggregate=mean&answerWeight=0.25";
    expect(await slime(HALF, query, "4")).toEqual([200, 0.75 * 0.5 + 0.25]);
    expect(await slime(GOOD, query, "4")).toEqual([200, 0.75]);
    expect(await slime(GOOD, query, null)).toEqual(refusal(400, "needs its problem's answer"));
    expect(await slime(GOOD, "answerWeight=2")).toEqual(refusal(400, "answerWeight"));
    expect(await slime(GOOD, "answerweight=1")).toEqual(refusal(400, "Did you mean answerWeight?"));
  });

  test.for([
    ["12345678901234567891", "12345678901234567891", 1],
    ["12345678901234567891", "12345678901234567890", 0],
    ["1e21", "1000000000000000000000", 1],
    ["0", "0", 1],
  ] as const)("%s, as a JSON number, gives %s a reward of %d", async ([label, given, reward]) => {
    const body = `{"prompt": "P", "response": "x = \\\\boxed{${given}}", "label": ${label}}`;
    expect(await post("slime?answerWeight=1", body)).toEqual([200, reward]);
  });

  test("is refused on every route if it is an object", async () => {
    const [answer, refused] = [{ ground_truth: "3" }, refusal(400, "not an object")];
    expect(await slime(GOOD, "", answer)).toEqual(refused);
    expect(await post("openrlhf", { query: [CHATML + GOOD], labels: [answer] })).toEqual(refused);
    expect(await post("verify", { items: [{ problem: "P", solution: GOOD, answer }] })).toEqual(refused);
  });
});

describe("a step's place", () => {
  test("counts characters as Python does, past the thinking and across CRLF", async () => {
    const solution = "<think>😀 a = 1</think>\r\n😀 a = 1\r\n\r\n$$\r\nb = 𝟚\r\n$$\r\n\r\nBROKEN c = 3<|im_end|>";
    expect((await verify(solution)).steps).toMatchObject([
      { start: 24, end: 31, score: 1 },
      { start: 35, end: 48, score: 1 },
      { start: 52, end: 64, score: 0 },
    ]);
  });

  test("holds that step, in any reply", () => {
    const unit = fc.constantFrom(
      "a = 1",
      "😀",
      "é",
      " ",
      "\n",
      "\n\n",
      "\r\n",
      "\r\n\r\n",
      "$$",
      "## Step",
      "---",
      "1.",
    );
    const property = fc.property(fc.string({ unit, maxLength: 40, size: "max" }), (reply) => {
      const steps = splitSteps(reply);
      const places = findStepSpans(reply, steps)!;
      expect(places.map(({ start, end }) => [...reply].slice(start, end).join("").replaceAll("\r\n", "\n"))).toEqual(
        steps,
      );
      const bounds = places.flatMap(({ start, end }) => [start, end]);
      expect(bounds).toEqual(bounds.toSorted((a, b) => a - b));
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

test("the token may be a password or stand in the query, and is in no output", async () => {
  const body = { prompt: "P", response: GOOD };
  const basic = (password: string) => `Basic ${Buffer.from(`anyone:${password}`).toString("base64")}`;
  const replies = [
    await post("slime", body, basic(TOKEN)),
    await post(`slime?token=${TOKEN}`, body, ""),
    await post(`slime?token=${encodeURIComponent(TOKEN)}`, body, ""),
    await post("slime", body, basic(`${TOKEN}x`)),
    await post(`slime?token=${TOKEN}x`, body, ""),
    await post("slime", body, ""),
    await post(`slim?token=${TOKEN}`, body, ""),
    await post(`slime?token=${TOKEN}&aggregate=best`, body, ""),
    await post(`slime?token=${TOKEN}`, { ...body, response: "MUTE a = 1" }, ""),
  ];
  expect(replies.map(([status]) => status)).toEqual([200, 200, 200, 401, 401, 401, 404, 400, 503]);
  expect(JSON.stringify([replies, service.output, service.space.files("."), service.judge.requests])).not.toContain(
    "s3cret",
  );
});

describe("a judge's failure is never a reward of 0", () => {
  test.for(["MUTE", "LONG"])("when it has no verdict on a step that is %s", async (mark) => {
    const reply = `${mark} ${GOOD}`;
    expect(await slime(reply, "answerWeight=0.5")).toEqual(refusal(503, "onFailure=NUMBER"));
    expect(await post("openrlhf", { query: [CHATML + reply] })).toEqual(refusal(503, "onFailure=NUMBER"));
    expect(await verify(reply)).toMatchObject({ reward: null, steps: [{ score: null }, { score: 1 }] });
    expect(await post("openrlhf?onFailure=-1", { query: [CHATML + reply] })).toMatchObject([
      200,
      { rewards: -1, extra_logs: { unjudged: 1 } },
    ]);
    await expect.poll(() => service.output.stderr).toMatch(/m has given no reward for \d+ of \d+ replies/);
  });

  test("unless another step settles that", async () => {
    expect(await slime(`MUTE ${HALF}`)).toEqual([200, 0]);
    expect((await slime(`MUTE ${HALF}`, "aggregate=mean"))[0]).toBe(503);
  });

  test("when its server is gone", async () => {
    await service.judge.close();
    expect(await slime(GOOD, "onFailure=0")).toEqual(refusal(503, service.judge.url));
  });
});
