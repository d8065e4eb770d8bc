// One test for each way in which servers differ, or have bitten others.
import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { describe, expect, test, vi } from "vitest";
import { RateLimit } from "../../src/models/endpoint/sending/rate-limit.js";
import { scripted } from "../support/cli.js";
import { answering, connect, freezeDeadlines, PREFIX, refusing } from "../support/endpoint.js";
import type { Exchange } from "../support/scripted-server.js";
import { WAIT } from "../support/wait.js";

async function eventLoopTurns(count: number): Promise<void> {
  for (let turn = 0; turn < count; turn++) await setImmediate();
}

describe("log-probabilities", () => {
  const giving = (logprobs: unknown) => ({
    intercept: ({ send }: Exchange) =>
      send(200, { choices: [{ message: { content: "a b" }, finish_reason: "stop", logprobs }] }),
  });
  const token = (token: string, logprob: number | null) => ({ token, logprob });

  test("are read as a mean and the likeliest first tokens, and only when asked for", async () => {
    const top_logprobs = [token("c", -3), token("a", -0.5), token("d", null), token("b", -1)];
    const { ask, requests } = await connect(
      giving({ content: [{ ...token("a", -0.5), top_logprobs }, token(" b", -1.5)] }),
    );
    const plain = { status: "finished", text: "a b" };
    const firstTokens = Object.entries({ a: -0.5, b: -1 });
    expect(await ask({ logProbs: 2 })).toEqual([{ ...plain, meanLogProb: -1, firstTokens }]);
    expect(await ask({ logProbs: 0 })).toEqual([{ ...plain, meanLogProb: -1 }]);
    expect(await ask()).toEqual([plain]);
    expect(requests.map(({ top_logprobs }) => top_logprobs)).toEqual([2, 1, undefined]);
  });

  test.each([
    ["ignores them", giving(null)],
    ["gives another shape", giving({ tokens: ["a"], token_logprobs: [-1] })],
    ["gives a placeholder", giving({ content: [token("a", -0.5), token(" b", -9999)] })],
    ["refuses them", refusing(({ logprobs }) => logprobs, 400, { error: { message: "logprobs is not supported" } })],
    [
      "forbids them",
      refusing(({ logprobs }) => logprobs, 403, { error: { message: "Not allowed to request logprobs" } }),
    ],
  ])("a server that %s gives samples without them", async (_, script) => {
    const { ask } = await connect(script);
    expect(await ask({ logProbs: 2 })).toEqual([{ status: "finished", text: expect.any(String) }]);
  });
});

describe("requests", () => {
  const plain = { max_tokens: 50, presence_penalty: 0, frequency_penalty: 0 };
  const vllm = {
    ...plain,
    continue_final_message: true,
    add_generation_prompt: false,
    top_k: -1,
    min_p: 0,
    repetition_penalty: 1,
  };
  const samplers = {
    typical_p: 1,
    top_n_sigma: -1,
    dry_multiplier: 0,
    xtc_probability: 0,
    dynatemp_range: 0,
    mirostat: 0,
  };
  test.each([
    ["vllm", "assistant", vllm],
    ["sglang", "assistant", vllm],
    ["llamacpp", "assistant", { ...plain, top_k: 0, min_p: 0, repeat_penalty: 1, ...samplers }],
    ["ollama", "assistant", plain],
    ["openai", "user", { max_completion_tokens: 50 }],
  ])(
    "%s gets the prefix as the %s, its length key, every sampling setting and a 31-bit seed",
    async (server, role, keys) => {
      const { ask, requests, warnings } = await connect({}, { server });
      await ask({ prefix: PREFIX });
      const { messages, seed, ...rest } = requests[0]!;
      expect(rest).toEqual({ model: "m", temperature: 0.7, top_p: 0.9, ...keys });
      expect(messages.at(-1)).toEqual({
        role,
        content: role === "user" ? expect.stringMatching(/^Go\..*Step one\.$/s) : PREFIX,
      });
      expect(warnings.length).toBe(Number(role === "user"));
      expect(seed).toBeLessThan(2 ** 31);
    },
  );

  test.each([
    ["ignores", { intercept: ({ body }: Exchange) => void delete body.n }],
    ["caps", { intercept: ({ body }: Exchange) => void Object.assign(body, { n: Math.min(2, body.n ?? 1) }) }],
    ["refuses", refusing(({ n }) => n, 400, { error: { message: "Only one completion choice is allowed" } })],
  ])("a server that %s n gives the same samples as one that honours it", async (_, script) => {
    const expected = await (await connect({})).ask({ count: 5 });
    expect(new Set(expected.map((sample) => JSON.stringify(sample))).size).toBe(5);
    expect(await (await connect(script)).ask({ count: 5 })).toEqual(expected);
  });

  test("the journal answers a repeated sample, but never gives one sample for another", async () => {
    const { ask, requests } = await connect({});
    const [first, again] = await Promise.all([ask({ count: 2 }), ask({ count: 2 })]);
    const overlapping = await ask({ first: 1, count: 2 });
    expect([again, overlapping[0]]).toEqual([first, first[1]]);
    expect(first).not.toContainEqual(overlapping[1]);
    expect(requests.map(({ n }) => n)).toEqual([2, undefined]);
  });

  test("a prefix that is refused for its blank line is sent without it", async () => {
    const error = {
      error: { message: "continue_final_message is set but the final message does not appear in the chat" },
    };
    const { ask, requests } = await connect(
      refusing(({ messages }) => /\s$/.test(messages.at(-1)!.content), 400, error),
    );
    expect(await ask({ prefix: PREFIX })).toMatchObject([{ status: "finished" }]);
    expect(requests.at(-1)!.messages.at(-1)).toEqual({ role: "assistant", content: "Step one." });
  });

  test("a prefix that is refused while thinking is on goes into the user's turn, with a warning", async () => {
    const error = { error: { message: "Assistant response prefill is incompatible with enable_thinking." } };
    const { ask, requests, warnings } = await connect(
      refusing(({ messages }) => messages.length > 1, 400, error),
      { server: "llamacpp" },
    );
    expect(await ask({ prefix: PREFIX })).toMatchObject([{ status: "finished" }]);
    expect(requests.at(-1)!.messages).toEqual([{ role: "user", content: expect.stringContaining("Step one.") }]);
    expect(warnings[0]).toContain("user's turn");
  });

  test("a server that wants max_completion_tokens gets it", async () => {
    const error = { error: { message: "Unsupported parameter: 'max_tokens'. Use 'max_completion_tokens' instead." } };
    const { ask, requests } = await connect(
      refusing((body) => body.max_tokens, 400, error),
      { server: "other" },
    );
    expect(await ask()).toMatchObject([{ status: "finished" }]);
    expect(requests.at(-1)!.max_completion_tokens).toBe(50);
  });

  test.each(["If this continues, ask your assistant.", "The upstream took too long."])(
    "a passing 500 that says %j changes nothing",
    async (message) => {
      let calls = 0;
      const { ask, requests, warnings } = await connect(refusing(() => calls++ < 2, 500, { error: { message } }));
      expect(await ask({ prefix: PREFIX })).toMatchObject([{ status: "finished" }]);
      expect([requests[2], warnings]).toEqual([requests[0], []]);
    },
  );

  test("a request above the rate limit is split, and a refused extraBody is not sent for ever", async () => {
    const large = await connect(
      refusing(({ n }) => n, 429, { error: { message: "Request too large: tokens per min" } }),
    );
    expect(await large.ask({ count: 2 })).toMatchObject([{ status: "finished" }, { status: "finished" }]);
    const stubborn = await connect(
      refusing(({ stop }) => stop, 400, { error: { message: "stop is unsupported" } }),
      { extraBody: { stop: ["x"] } },
    );
    await expect(stubborn.ask()).rejects.toThrow("stop is unsupported");
  });

  test("a stop string that fires inside the thinking is given up", async () => {
    const { ask, requests } = await connect({
      intercept: (call) => Boolean(call.body.stop) && answering({ content: null, reasoning: "Hmm" }).intercept(call),
    });
    expect(await ask({ stop: "\n\n" })).toEqual([{ status: "finished", text: expect.stringMatching(/^reply/) }]);
    await ask({ stop: "\n\n", salt: 1 });
    expect(requests.map(({ stop }) => stop !== undefined)).toEqual([true, false, false]);
  });
});

describe("replies", () => {
  test.each([
    [
      "an echoed prefix is removed",
      answering({ content: `${PREFIX}Step two.` }),
      { status: "finished", text: "Step two." },
    ],
    ["reasoning is read", answering({ content: "b", reasoning: "a" }), { text: "<think>\na\n</think>\n\nb" }],
    [
      "reasoning_content is read",
      answering({ content: "b", reasoning_content: "a" }),
      { text: "<think>\na\n</think>\n\nb" },
    ],
    ["a reply cut at its limit is truncated", answering({ content: "b" }, "length"), { status: "truncated" }],
    ["so is one with an unknown ending", answering({ content: "b" }, "model_length"), { status: "truncated" }],
    ["text in parts is joined", answering({ content: [{ text: "a" }, { text: "b" }] }), { text: "ab" }],
    ["a refusal has failed", answering({ content: null, refusal: "No." }), { status: "failed" }],
    ["a filtered reply has failed", answering({ content: "" }, "content_filter"), { status: "failed" }],
  ])("%s", async (_, script, sample) => {
    expect(await (await connect(script)).ask({ prefix: PREFIX })).toMatchObject([sample]);
  });

  test.each([
    ["OpenAI", { error: { message: "Too much", code: "context_length_exceeded" } }],
    ["vLLM", { error: { message: "This model's maximum context length is 4096 tokens." } }],
    [
      "SGLang",
      { object: "error", message: "The input (5000 tokens) is longer than the model's context length (4096 tokens)." },
    ],
    ["llama.cpp", { error: { message: "request exceeds the available size", type: "exceed_context_size_error" } }],
  ])("a prompt that is too long for %s fails once, without retries", async (_, error) => {
    const { ask, requests, warnings } = await connect(refusing(() => true, 400, error));
    expect(await ask({ count: 2 })).toMatchObject([{ status: "failed" }, { status: "failed" }]);
    expect([requests.length, warnings[0]]).toEqual([1, expect.stringContaining("does not fit")]);
  });

  test("a prompt that Ollama would cut in silence has failed", async () => {
    const { ask } = await connect({}, { server: "ollama" });
    expect(await ask({ messages: [{ role: "user", content: "word ".repeat(4000) }] })).toMatchObject([
      { status: "failed" },
    ]);
  });

  test("samples that never differ earn a warning", async () => {
    for (const [reply, count] of [
      [() => "same", 1],
      [undefined, 0],
    ] as const) {
      const { ask, warnings } = await connect(reply ? { reply } : {});
      for (let salt = 0; salt < 35; salt++) await ask({ salt, count: 2 });
      expect(warnings).toEqual(Array(count).fill(expect.stringContaining("never differ")));
    }
  });

  test.each([
    ["gzip", gzipSync],
    ["deflate", deflateSync],
    ["br", brotliCompressSync],
    ["identity", (text: string) => Buffer.from(text)],
  ])(
    "a reply in the %s encoding is read, though it has a byte order mark and comes byte by byte",
    async (name, encode) => {
      const { ask } = await connect({
        reply: () => "π ≈ 3",
        intercept({ response, completion }) {
          response.writeHead(200, { "content-type": "application/json", "content-encoding": name });
          for (const byte of encode(`\uFEFF${JSON.stringify(completion())}`)) response.write(Buffer.of(byte));
          response.end();
          return true;
        },
      });
      expect(await ask()).toEqual([{ status: "finished", text: "π ≈ 3" }]);
    },
  );

  test("a redirect is followed, and the key does not go to another server", async () => {
    vi.stubEnv("REDIRECTED_KEY", "a-long-secret");
    const keys: unknown[] = [];
    const other = await scripted({
      reply: () => "moved",
      intercept: ({ request }) => void keys.push(request.headers.authorization),
    });
    const { ask } = await connect(
      { intercept: ({ send }) => send(307, "", { location: `${other.url}/chat/completions` }) },
      { apiKeyEnv: "REDIRECTED_KEY" },
    );
    vi.unstubAllEnvs();
    expect(await ask()).toEqual([{ status: "finished", text: "moved" }]);
    expect(keys).toEqual([undefined]);
  });

  test("a call that passes its deadline is hung up on, and the fault names the deadline", async () => {
    const closed = vi.fn();
    freezeDeadlines();
    const intercept = ({ response }: Exchange) => {
      response.on("close", closed);
      vi.advanceTimersByTime(1000);
      return true;
    };
    const { endpoint } = await connect({ intercept });
    const { failure } = await endpoint.replicas.all[0]!.connection.complete({ messages: [] }, (reply) => reply, 1);
    expect(failure).toEqual({ kind: "transient", detail: "no reply in 1 s", neverEnded: true });
    await vi.waitFor(() => expect(closed).toHaveBeenCalled(), WAIT);
  });

  test("a body that never ends is given up at our own deadline, and asked for again", async () => {
    let calls = 0;
    freezeDeadlines();
    const intercept = async ({ response }: Exchange) => {
      if (calls++ > 0) return false;
      await new Promise((sent) => response.writeHead(200, { "content-type": "application/json" }).write("{", sent));
      await eventLoopTurns(10);
      vi.advanceTimersByTime(1000);
      return true;
    };
    expect(await (await connect({ intercept }, { timeoutSeconds: 1 })).ask()).toMatchObject([{ status: "finished" }]);
    expect(calls).toBeGreaterThan(1);
  });

  test("a model that the server lacks is an error that lists what it has", async () => {
    const { ask } = await connect({
      ...refusing(({ model }) => model, 404, { error: { message: "no" } }),
      models: ["other"],
    });
    await expect(ask()).rejects.toThrow(/does not know m .* It has: other/);
  });
});

describe("load", () => {
  test.each([{ "retry-after-ms": "1000" }, { "retry-after": "1" }])("%j is waited out", async (headers) => {
    const times: number[] = [];
    const { ask } = await connect({
      intercept: ({ send }) => times.push(performance.now()) === 1 && send(429, "busy", headers as never),
    });
    await ask();
    expect(times[1]! - times[0]!).toBeGreaterThan(990);
  });

  test.each([429, 503])(
    "concurrency falls to what a server takes when it says %d, and nothing fails",
    async (status) => {
      let [busy, refused] = [0, 0];
      const intercept = async ({ send }: Exchange) => {
        if (busy === 4) return ++refused && send(status, "busy");
        busy++;
        // Node accepts one connection in each turn, and a busy machine has few turns in 10 ms.
        await Promise.all([sleep(10), eventLoopTurns(20)]);
        return void busy--;
      };
      const { many, endpoint } = await connect({ intercept }, { concurrency: 64, retries: 0 });
      expect(new Set((await many(300)).flat().map((sample) => sample.status))).toEqual(new Set(["finished"]));
      expect(refused).toBeLessThan(300);
      expect(endpoint.replicas.all[0]!.limit).toBeLessThan(32);
    },
  );

  test("a stuck replica holds up only its own slots", async () => {
    let open = () => {};
    const gate = new Promise<void>((resolve) => {
      open = resolve;
    });
    const [stuck, free] = [await scripted({ intercept: () => gate }), await scripted()];
    const { many } = await connect({}, { url: [stuck.url, free.url], concurrency: 2 });
    const all = many(30);
    await vi.waitFor(() => expect([stuck.requests.length, free.requests.length]).toEqual([2, 28]), WAIT);
    open();
    await all;
  });

  test("requests with one prompt go to one replica, where its prefix is cached", async () => {
    const servers = [await scripted(), await scripted()];
    const { ask } = await connect({}, { url: servers.map(({ url }) => url) });
    for (let turn = 0; turn < 36; turn++)
      await ask({ messages: [{ role: "user", content: `Problem ${turn % 12}` }], prefix: `Step ${turn}` });
    const [one, two] = servers.map(({ requests }) => new Set(requests.map(({ messages }) => messages[0]!.content)));
    expect([one!.size + two!.size, Math.min(one!.size, two!.size) > 0]).toEqual([12, true]);
  });

  test.each([{ requestsPerMinute: 600 }, { tokensPerMinute: 1800 }])(
    "the limit %j spaces requests out",
    async (limit) => {
      const { many } = await connect({}, limit);
      const began = performance.now();
      await many(25);
      // Ten requests a second, of three tokens each, after a burst of one second's worth.
      expect(performance.now() - began).toBeGreaterThan(1300);
    },
  );

  test("a request larger than a burst passes, and the next one pays for it", () => {
    const limit = new RateLimit(60_000);
    expect(limit.wait()).toBe(0);
    limit.spend(61_000);
    expect(limit.wait()).toBeGreaterThan(50_000);
  });
});

test.each([
  [
    "more than 5 top log-probabilities",
    (body) => body.top_logprobs > 5,
    { message: "Invalid value for 'top_logprobs': must be less than or equal to 5.", param: "top_logprobs" },
    { logprobs: true, top_logprobs: 5, max_completion_tokens: 1 },
  ],
  [
    "a length limit of one token",
    (body) => body.max_completion_tokens < 2,
    { message: "Could not finish the message because max_tokens or model output limit was reached." },
    { logprobs: true, top_logprobs: 20, max_completion_tokens: 16 },
  ],
])("a scorer's service that refuses %s still gives log-probabilities", async (what, when, error, sent) => {
  const { ask, warnings, requests } = await connect(refusing(when, 400, { error }), { server: "openai" }, 1);
  await ask({ logProbs: 20 });
  await ask({ logProbs: 20, salt: 1 });
  expect(requests.slice(1)).toMatchObject([sent, sent]);
  expect(warnings).toEqual([expect.stringContaining(`refuses ${what}, so`)]);
});
