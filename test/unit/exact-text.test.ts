// What is sent on the routes for exact text. The integration and vLLM suites use real servers.
import { describe, expect, test } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import type { EndpointConfig } from "../../src/config/models.js";
import { Endpoint } from "../../src/models/endpoint/endpoint.js";
import type { SampleRequest } from "../../src/models/model.js";
import { silentReporter } from "../../src/system/reporter.js";
import { type Json, scripted } from "../support/cli.js";
import type { Exchange } from "../support/scripted-server.js";

const REQUEST = {
  messages: [{ role: "user" as const, content: "Go." }],
  n: 1,
  seed: 0,
  temperature: 1,
  topP: 1,
  maxTokens: 9,
};
const encode = (text: string) => [...text].map((letter) => letter.codePointAt(0)!);
const decode = (tokens: number[]) => String.fromCodePoint(...tokens);

/** The ends of three families' prompts, and what each writes before a past answer. */
const TEMPLATES = {
  qwen3: (thinks = true) => ({ prompt: thinks ? "" : "<think></think>", answer: "<think></think>" }),
  r1: () => ({ prompt: "<think>\n", answer: "" }),
  harmony: () => ({ prompt: "", answer: "<|channel|>final<|message|>" }),
};

async function connect(template: keyof typeof TEMPLATES, settings: object = {}, first?: (call: Exchange) => unknown) {
  const [sent, warnings] = [[] as Json[], [] as string[]];
  const server = await scripted({
    reply: () => "by chat",
    intercept(call) {
      const { path, body, send } = call as Exchange & { body: Json };
      if (first?.(call) === true) return true;
      if (path === "/detokenize") return send(200, { text: decode(body.tokens) });
      if (path === "/tokenize" && !body.messages) return send(200, { tokens: encode(body.prompt) });
      if (path === "/tokenize") {
        const { prompt, answer } = TEMPLATES[template](body.chat_template_kwargs.enable_thinking);
        // As in SGLang, a closing assistant turn stays one only if the request says whether a reply follows.
        const [user, assistant] = body.messages.slice(0, body.add_generation_prompt === undefined ? 1 : 2);
        return send(200, { tokens: encode(`U:${user.content} A:${assistant ? answer + assistant.content : prompt}`) });
      }
      if (path !== "/v1/completions") return false;
      sent.push({ ...body, prompt: decode(body.prompt) });
      const logprobs = { token_logprobs: [-1, -3], top_logprobs: [{ b: -2, a: -1 }, {}] };
      return send(200, { choices: [{ text: " raw", finish_reason: "stop", token_ids: [7, 8], logprobs }] });
    },
  });
  const config = parseConfig(
    { models: { m: { url: [server.url], model: "m", server: "sglang", retries: 1, ...settings } } },
    "test",
  );
  const reporter = { ...silentReporter, warn: (message: string) => void warnings.push(message) };
  const model = new Endpoint("m", config.models.m as EndpointConfig, reporter).model();
  const ask = async (changes: Partial<SampleRequest> = {}): Promise<Json> =>
    (await model.sample({ ...REQUEST, ...changes })).samples[0];
  return { ask, sent, warnings, chats: server.requests };
}

describe("exact text", () => {
  test.each([
    ["qwen3", { prefix: "<think>\nx\n\n", verbatim: true }, "<think>\nx\n\n"],
    ["qwen3", { prefix: "x\n", verbatim: true }, "x\n"],
    ["qwen3", { prefix: "x\n\n" }, "<think></think>x\n\n"],
    ["r1", { prefix: "<think>\nx\n\n", verbatim: true }, "<think>\nx\n\n"],
    ["r1", { prefix: "x\n\n" }, "<think>\n\n</think>\n\nx\n\n"],
    ["harmony", { prefix: "x\n\n" }, "<|channel|>final<|message|>x\n\n"],
  ] as const)("%s goes on from %j", async (template, start, end) => {
    const { ask, sent } = await connect(template);
    expect([(await ask(start)).text, sent[0].prompt]).toEqual([" raw", `U:Go. A:${end}`]);
  });

  test("a whole reply has the tag that its template wrote, its token ids and its log-probabilities", async () => {
    const { ask } = await connect("r1");
    expect(await ask({ keepTokens: true, logProbs: 1 })).toEqual({
      status: "finished",
      text: "<think>\n raw",
      tokens: { prompt: encode("U:Go. A:<think>\n"), reply: [7, 8] },
      meanLogProb: -2,
      firstTokens: [["a", -1]],
    });
  });

  test("thinking is switched where the template can, with a warning where it cannot", async () => {
    const [qwen, r1] = [await connect("qwen3", { thinking: false }), await connect("r1", { thinking: false })];
    await Promise.all([qwen.ask(), r1.ask()]);
    expect([qwen.sent[0].prompt, qwen.warnings]).toEqual(["U:Go. A:<think></think>", []]);
    expect(r1.warnings).toEqual([expect.stringContaining("thinking changes nothing")]);
  });

  test("images, and a prefix that is to go into the prompt, take chat", async () => {
    const { ask } = await connect("qwen3", { prefix: "prompt" });
    const messages = [{ ...REQUEST.messages[0]!, images: ["data:,"] }];
    const texts = [await ask({ messages }), await ask({ prefix: "x" }), await ask()].map(({ text }) => text);
    expect(texts).toEqual(["by chat", "by chat", " raw"]);
  });

  test.each([
    ["/tokenize", 404],
    ["/tokenize", 403],
    ["/tokenize", 400],
    ["/tokenize", 502],
    ["/tokenize", 200],
    ["/v1/completions", 404],
  ])("a gateway that answers %s with %i is used through chat", async (route, status) => {
    const { ask } = await connect("qwen3", {}, ({ path, send }) => path === route && send(status, "<html>"));
    expect((await Promise.all([ask(), ask()])).map(({ text }) => text)).toEqual(["by chat", "by chat"]);
  });

  test("a passing fault at first contact does not give the routes up", async () => {
    const faults = [503, 500];
    const { ask } = await connect("qwen3", {}, ({ send }) => faults.length > 0 && send(faults.shift()!, "busy"));
    expect((await ask()).text).toBe(" raw");
  });
});

describe("sampling", () => {
  test("neutral values are sent, unless others are set", async () => {
    const { ask, sent } = await connect("qwen3", { extraBody: { min_p: 0.1 } });
    await ask();
    await ask({ topK: 20, repetitionPenalty: 1.1 });
    expect(sent).toMatchObject([
      { top_k: -1, min_p: 0.1, repetition_penalty: 1, presence_penalty: 0 },
      { top_k: 20, min_p: 0.1, repetition_penalty: 1.1 },
    ]);
  });

  test("a hosted API gets none of them unasked", async () => {
    const { ask, chats } = await connect("qwen3", { server: "other" });
    await ask();
    await ask({ topK: 5 });
    expect(chats.map((body) => Object.keys(body).filter((key) => /top_k|min_p|penalty/.test(key)))).toEqual([
      [],
      ["top_k"],
    ]);
  });

  test.each([
    ["names it", "Unknown field: min_p"],
    ["does not", "Bad request"],
  ])("a gateway that refuses one and %s is asked without", async (_, message) => {
    const { ask, warnings } = await connect("qwen3", {}, ({ path, body, send }) =>
      path.includes("chat") ? "min_p" in body && send(400, { error: { message } }) : send(404, "no"),
    );
    expect([(await ask()).text, warnings]).toEqual(["by chat", [expect.stringContaining("refuses min_p, so")]]);
  });
});
