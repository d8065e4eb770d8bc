// Hosted services, refused parameters and the kinds of error, against stand-ins on loopback.
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import type { EndpointConfig } from "../../src/config/models.js";
import { parseWaitMs } from "../../src/models/endpoint/errors/error-body.js";
import { classifyError, ErrorResponse } from "../../src/models/endpoint/errors/request-error.js";
import { readCredentials } from "../../src/models/endpoint/http/credentials.js";
import { proxyFor } from "../../src/system/proxy.js";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import { connect, freezeDeadlines, PREFIX, refusing } from "../support/endpoint.js";
import { service } from "../support/scripted-services.js";
import { WAIT } from "../support/wait.js";

const finished = (count: number) => Array(count).fill({ status: "finished", text: expect.stringMatching(/^reply/) });
const asking = (content: string) => ({ messages: [{ role: "user" as const, content }] });

function withEnv(variables: Record<string, string>): void {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

describe("services by name", () => {
  test.each([
    ["openai", "user", ["temperature", "top_p", "stop", "logprobs"]],
    ["azure", "user", ["temperature", "top_p", "stop", "logprobs"]],
    ["anthropic", "assistant", ["top_p"]],
    ["gemini", "user", ["seed", "n"]],
    ["deepseek", "assistant", []],
    ["mistral", "assistant", ["logprobs"]],
    ["openrouter", "assistant", []],
    ["together", "user", []],
  ])("%s gets the prefix as the %s, and says once that it refuses %j", async (server, role, refused) => {
    withEnv({ KEY: "a-long-secret" });
    const { ask, requests, warnings } = await connect(
      { intercept: service(server) },
      { server, apiKeyEnv: "KEY" },
      500,
    );
    const wish = { prefix: PREFIX, count: 3, stop: "@", logProbs: 1 };
    expect((await Promise.all([0, 1, 2].map((salt) => ask({ ...wish, salt })))).flat()).toEqual(finished(9));
    expect(warnings.flatMap((warning) => /refuses (\w+),/.exec(warning)?.[1] ?? []).sort()).toEqual(refused.sort());

    const before = requests.length;
    await ask({ ...wish, count: 1, salt: 3 });
    expect([requests.length - before, requests.at(-1)!.messages.at(-1)!.role]).toEqual([1, role]);
  });

  test.each(["openai", "anthropic", "gemini", "deepseek", "mistral"])("%s also works unnamed", async (name) => {
    const { ask } = await connect({ intercept: service(name) }, { server: "other" }, 500);
    expect(await ask({ prefix: PREFIX, count: 3 })).toEqual(finished(3));
  });

  test("a Claude model that takes no prefix gets it in the user's turn", async () => {
    const message = "This model does not support assistant message prefill.";
    const { ask, warnings } = await connect(
      refusing(({ messages }) => messages.length > 1, 400, { error: { message } }),
      { server: "anthropic" },
    );
    expect([await ask({ prefix: PREFIX }), warnings[0]]).toEqual([finished(1), expect.stringContaining("user's turn")]);
  });

  test("a name gives the address and the key's variable, and that key goes to no other address", () => {
    withEnv({ MISTRAL_API_KEY: "m-key", AZURE_OPENAI_API_KEY: "a-key", OPENAI_API_KEY: "o-key" });
    const headersOf = (model: object) => {
      const config = parseConfig({ models: { m: { model: "x", ...model } } }, "test").models.m as EndpointConfig;
      return [config.url[0], readCredentials("m", config, config.url[0]!).headers];
    };
    const [azure, other] = ["https://mine.openai.azure.com/openai/v1", "https://api.mistral.ai.example/v1"];
    expect(headersOf({ server: "mistral" })).toEqual(["https://api.mistral.ai/v1", { authorization: "Bearer m-key" }]);
    expect(headersOf({ server: "azure", url: [azure] })).toEqual([azure, { authorization: null, "api-key": "a-key" }]);
    expect(headersOf({ server: "mistral", url: [other] })).toEqual([other, { authorization: null }]);
    expect(() => headersOf({ server: "gemini" })).toThrow("GEMINI_API_KEY is not set");
  });

  test.each([
    [
      { content: [{ type: "thinking", thinking: [{ text: "a" }] }, { text: "b" }] },
      "stop",
      { text: "<think>\na\n</think>\n\nb" },
    ],
    [undefined, "content_filter: PROHIBITED_CONTENT", { status: "failed" }],
  ])("the message %j that ends in %s is read", async (message, finish_reason, sample) => {
    const { ask } = await connect(refusing(() => true, 200, { choices: [{ message, finish_reason }] }));
    expect(await ask()).toMatchObject([sample]);
  });

  test("thinking that Gemini counts only in its total is paid for, and is no overrun", async () => {
    const usage = { prompt_tokens: 5, completion_tokens: 2, total_tokens: 907 };
    const choices = [{ message: { content: "b" }, finish_reason: "stop" }];
    const { ask, calls } = await connect(refusing(() => true, 200, { choices, usage }));
    expect([await ask(), calls.ledger.accounts.expenses]).toMatchObject([
      [{ status: "finished" }],
      [{ completionTokens: 902 }],
    ]);
  });

  test("spc doctor and spc play work on a reasoning model, past a prompt that is moderated", async () => {
    const space = workspace();
    const blocked = { error: { code: 403, message: "Your input was flagged", metadata: { flagged_input: "seed n" } } };
    const server = await scripted({
      intercept: (call) =>
        /Puzzle \d?[37] /.test(JSON.stringify(call.body)) ? call.send(403, blocked) : service("openai")(call),
    });
    writeGame(space, server.url, { model: { server: "openai" }, sampling: { critic: { temperature: 0.5 } } });
    const { checks } = await space.json("doctor --config c.json");
    expect(checks.find(({ check }: Json) => check === "n").status).toBe("ok");
    const { code, stderr } = await space.spc("play --config c.json");
    expect(code, stderr).toBe(0);
    for (const once of [/refuses temperature/g, /refuses one prompt/g])
      expect(stderr.match(once), stderr).toHaveLength(1);
  });
});

describe("a refused parameter", () => {
  const KEYS = ["temperature", "top_p", "seed", "n", "stop", "top_k", "min_p", "frequency_penalty"];
  const SHAPES = [
    (key: string) => ({ error: { message: `${key.toUpperCase()} is not available` } }),
    (key: string) => ({ error: { message: "Unsupported value.", param: key } }),
    (key: string) => ({ detail: [{ loc: ["body", key], msg: "Extra inputs are not permitted" }] }),
    (key: string) => ({
      error: { message: "Provider returned error", metadata: { raw: JSON.stringify({ message: key }) } },
    }),
    (key: string) => ({ [key]: ["This field is not allowed."] }),
    (key: string) => `cannot use ${key.replace("_", "-")}`,
    () => ({ error: "Bad request" }),
  ];

  test("is left out, and no other, whatever the error's shape", async () => {
    const worlds = fc.tuple(fc.subarray(KEYS), fc.constantFrom(...SHAPES), fc.constantFrom(400, 403, 422));
    const holds = fc.asyncProperty(worlds, async ([refused, shape, status]) => {
      const { ask, requests, warnings } = await connect({
        intercept({ body, send }) {
          const key = refused.find((one) => one in body);
          return key !== undefined && send(status, shape(key));
        },
      });
      for (const salt of [0, 1]) expect(await ask({ count: 2, stop: "@", salt })).toEqual(finished(2));
      expect(KEYS.filter((key) => !(key in requests.at(-1)!))).toEqual(refused);
      expect(warnings).toHaveLength(refused.length);
    });
    await fc.assert(holds, { seed: 16, numRuns: 30 });
  });

  test("is not learned from a prompt that the error quotes", async () => {
    const error = { error: { message: 'Cannot process "the temperature of n seeds"' } };
    const { ask, requests } = await connect(refusing(({ messages }) => messages[0]!.content === "Bad", 400, error));
    expect(await ask({ ...asking("Bad"), count: 2 })).toMatchObject([{ status: "failed" }, { status: "failed" }]);
    await ask({ count: 2 });
    expect(requests.at(-1)).toMatchObject({ temperature: 0.7, n: 2 });
  });

  test("is not learned from a passing refusal, nor from one that lists what is allowed", async () => {
    let calls = 0;
    const brief = await connect(
      refusing(() => ++calls <= 4, 403, "Forbidden"),
      { server: "other" },
    );
    await brief.ask();
    const error = () => ({ error: { message: `No temperature. Allowed: seed, n, top_p (request ${++calls}a)` } });
    const listing = await connect({ intercept: ({ body, send }) => "temperature" in body && send(400, error()) });
    await listing.ask({ count: 2 });
    expect([...brief.warnings, ...listing.warnings].flatMap((one) => /refuses (\w+),/.exec(one)?.[1] ?? [])).toEqual([
      "temperature",
    ]);
  });

  test("nor is a prefix given up for one prompt that is refused in every form", async () => {
    const error = { error: { message: "The assistant message holds disallowed words" } };
    const { ask, requests } = await connect(refusing(({ messages }) => /^Bad/.test(messages[0]!.content), 400, error));
    await ask({ ...asking("Bad"), prefix: PREFIX });
    await ask({ prefix: PREFIX });
    expect(requests.at(-1)!.messages.at(-1)).toEqual({ role: "assistant", content: PREFIX });
  });

  test("is never the length limit", async () => {
    const error = { error: { message: "max_tokens is too large: this model supports at most 40" } };
    const { ask, requests } = await connect(refusing(({ max_tokens }) => Number(max_tokens) > 40, 400, error));
    await expect(ask()).rejects.toThrow("at most 40");
    expect(requests.every((body) => "max_tokens" in body)).toBe(true);
  });

  test("can be left out by the config, which can also set headers from the environment", async () => {
    withEnv({ TEAM: "reasoning", GATEWAY_KEY: "a-long-secret" });
    const seen: unknown[] = [];
    const { ask, requests } = await connect(
      { reply: () => "reasoning a-long-secret", intercept: ({ request }) => void seen.push(request.headers) },
      { omit: ["seed", "top_p"], headersEnv: { "X-Team": "TEAM", "X-Gateway": "GATEWAY_KEY" } },
    );
    expect(await ask()).toMatchObject([{ text: "reasoning [key]" }]);
    expect(["seed", "top_p", "temperature"].map((key) => key in requests[0]!)).toEqual([false, false, true]);
    expect(seen).toMatchObject([{ "x-team": "reasoning", "x-gateway": "a-long-secret" }]);
  });
});

describe("an error", () => {
  const QUOTA = "You exceeded your current quota, please check your plan and billing details.";
  const gemini = (quotaId: string) => [
    { error: { code: 429, message: `${QUOTA}\nPlease retry in 20.5s.`, details: [{ violations: [{ quotaId }] }] } },
  ];
  const said = (message: string, more = {}) => ({ error: { message, ...more } });

  test.each([
    [429, gemini("GenerateRequestsPerMinutePerProjectPerModel"), "overloaded", 20_500],
    [429, [said(QUOTA, { details: [{ retryDelay: "17s" }] })], "overloaded", 17_000],
    [429, said("Rate limit reached on requests per day (RPD). Please try again in 1m3.2s."), "overloaded", 63_200],
    [
      429,
      said("Exceeded token rate limit. Please retry after 6 seconds. See aka.ms/oai/quotaincrease"),
      "overloaded",
      6000,
    ],
    [400, said("Too many requests, try again in 863ms"), "overloaded", 863],
    [403, said("Quota exceeded for requests per minute. Retry in 20s"), "overloaded", 20_000],
    [429, said("Per-key limit of 30 requests per minute (daily limit 14400)"), "overloaded"],
    [503, said("The moderation service is unavailable"), "overloaded"],
    [413, said("Request too large (TPM)", { code: "rate_limit_exceeded" }), "too-long"],
    [400, said("[{'msg': 'bad', 'input': 'Tom has a credit balance of 5'}]"), "refused"],
    [400, said("Reasoning consumed all of max_completion_tokens"), "cut-off"],
    [undefined, { code: 429, message: "Provider is busy" }, "overloaded"],
    [429, gemini("GenerateRequestsPerDayPerProjectPerModel"), "no-quota"],
    [429, said(QUOTA, { code: "insufficient_quota" }), "no-quota"],
    [429, said("Rate limit exceeded: free-models-per-day."), "no-quota"],
    [400, said("Your credit balance is too low to access the Anthropic API."), "no-quota"],
    [400, said("You have reached your specified API usage limits."), "no-quota"],
    [402, said("Insufficient Balance"), "no-quota"],
    [403, said("Key limit exceeded (monthly limit)."), "no-quota"],
    [422, said("Budget has been exceeded! Current cost: 2", { type: "budget_exceeded" }), "no-quota"],
    [400, [said("Please pass a valid API key")], "unauthorised"],
    [403, said("Your API key has expired"), "unauthorised"],
    [403, said('Your input was flagged: "rate limit, credit balance, too long"'), "refused"],
    [400, said("prompt is too long: 210000 tokens > 200000 maximum"), "too-long"],
    [400, said("Could not finish the message because max_tokens or model output limit was reached."), "cut-off"],
    [400, { message: "Got LoRA adapter that has never been loaded: x" }, "not-found"],
    [undefined, { message: "Provider disconnected" }, "transient"],
  ])("%s %j is %s", (status, body, kind, waitMs?: number) => {
    expect(classifyError(new ErrorResponse(body, status), (text) => text)).toMatchObject({
      kind,
      ...(waitMs && { waitMs }),
    });
  });

  test("of any shape is read without a crash, and a wait is read in any units", () => {
    const any = fc.property(fc.jsonValue(), fc.integer({ min: 400, max: 599 }), (body, status) => {
      expect(classifyError(new ErrorResponse(body, status), (text) => text).detail).toMatch(
        new RegExp(`^HTTP ${status} .{1,300}$`),
      );
    });
    const waits = fc.property(fc.nat(9), fc.nat(59), fc.nat(59), (h, m, s) => {
      for (const text of [`Try again in ${h}h${m}m${s}s.`, `wait ${h} hours, ${m} minutes and ${s} seconds`])
        expect(parseWaitMs(text)).toBe(1000 * (3600 * h + 60 * m + s));
    });
    for (const property of [any, waits]) fc.assert(property as never, { seed: 16 });
  });

  test.each([429, 500])("%i that names a wait in its message is waited out", async (status) => {
    const times: number[] = [];
    const { ask } = await connect(refusing(() => times.push(performance.now()) === 1, status, said("Retry in 0.6s")));
    await ask();
    expect(times[1]! - times[0]!).toBeGreaterThan(590);
  });

  test.each([
    [403, said("Not on our watch")],
    [400, said("Content Exists Risk")],
    [200, said("Not on our watch", { code: 403 })],
    [200, { choices: [{ message: { content: "half" }, finish_reason: "error", ...said("Not on our watch") }] }],
  ])("%i %j for one prompt is one failed sample, with the server's words", async (status, body) => {
    const { ask } = await connect(
      refusing(({ messages }) => messages[0]!.content === "Bad", status, body),
      { retries: 0 },
    );
    expect(await ask(asking("Bad"))).toEqual([{ status: "failed", reason: expect.stringMatching(/watch|Risk/) }]);
    expect(await ask()).toEqual(finished(1));
  });

  test("403 for every prompt is about the key, and no sample", async () => {
    const { ask } = await connect(refusing(() => true, 403, said("Region not supported for sk-ab***cd")));
    await expect(ask()).rejects.toThrow(
      "refused the API key for every request (HTTP 403 Region not supported for [key]",
    );
  });

  test("403 from one replica for every prompt is no sample either", async () => {
    const urls = [await scripted(), await scripted(refusing(() => true, 403, said("Suspended")))].map(({ url }) => url);
    const { many } = await connect({}, { url: urls, concurrency: 2 });
    await expect(many(8)).rejects.toThrow("Suspended");
  });

  test("for a length limit that thinking used up is a reply that was cut off", async () => {
    const { ask } = await connect({ intercept: service("openai") }, { server: "openai" });
    expect(await ask({ count: 2 })).toEqual(Array(2).fill({ status: "truncated", text: "" }));
  });

  test.skipIf(process.platform === "win32")("for want of file descriptors names their limit", async () => {
    const [space, server] = [workspace(), await scripted()];
    // No connection is freed until nearly all the descriptors are taken.
    const nearlyFull = vi.waitUntil(() => server.requests.length > 450, WAIT);
    server.script.intercept = async ({ body }) => void (body.messages && (await nearlyFull));
    space.write(
      "p.jsonl",
      Array.from({ length: 900 }, (_, at) => ({ problem: `Puzzle ${at}` })),
    );
    writeGame(space, server.url, { model: { server: "other", concurrency: 900 } });
    const limited = ["sh", "-c", 'ulimit -n 512; exec "$@"', "sh"];
    const { code, stderr } = await space.start("sample p.jsonl --out s.jsonl --config c.json", [], limited).ended;
    expect([code, stderr]).toEqual([1, expect.stringMatching(/ulimit -n, or lower the models' concurrency/)]);
  });
});

describe("a reply", () => {
  test("far past its length limit is named, and counts as cut off", async () => {
    const { ask, warnings } = await connect({ reply: () => "so ".repeat(20_000) }, { server: "other" });
    expect([await ask(), await ask({ salt: 1 })]).toMatchObject([[{ status: "truncated" }], [{ status: "truncated" }]]);
    expect(warnings).toEqual([expect.stringContaining("wrote 20000 tokens where 50 were allowed")]);
  });

  test("that never ends is named, and tried twice the first time and then once", async () => {
    const isEndless = ({ messages }: Json) => messages[0].content === "Go.";
    freezeDeadlines();
    const { ask, requests, warnings } = await connect(
      { intercept: ({ body }) => isEndless(body) && Boolean(vi.advanceTimersByTime(500)) },
      { timeoutSeconds: 0.5 },
    );
    for (const salt of [0, 1]) expect(await ask({ salt })).toEqual([{ status: "failed", reason: "no reply in 0.5 s" }]);
    expect([requests.filter(isEndless).length, warnings]).toEqual([3, [expect.stringContaining("did not end")]]);
  });

  test("whose samples share one seed counts once, so that SGLang gives the samples of any other server", async () => {
    const sound = await connect({}, { server: "sglang" });
    const shared = await connect({ reply: ({ seed }) => `reply ${seed}` }, { server: "sglang" });
    for (let salt = 0; salt < 10; salt++)
      expect(await shared.ask({ salt, count: 3 })).toEqual(await sound.ask({ salt, count: 3 }));
    expect([shared.requests.filter(({ n }) => n).length, sound.requests.length]).toEqual([8, 10]);
    expect(shared.warnings).toEqual([expect.stringContaining("one seed")]);

    const [space, server] = [workspace(), await scripted({ reply: ({ seed }) => `reply ${seed}` })];
    space.write("c.json", { models: { m: { url: server.url, server: "sglang", model: "m" } } });
    expect((await space.spc("doctor --config c.json")).stdout).toMatch(/warning +n: .*one seed/);
  });
});

describe("a proxy", () => {
  const env = { HTTPS_PROXY: "secure:1", http_proxy: "http://plain:2", HTTP_PROXY: "http://unused:3" };
  test.each([
    ["https://api.example", "", "secure:1"],
    ["http://node7:8000", "", "plain:2"],
    ["http://localhost:8000", "", undefined],
    ["http://127.3.0.1", "", undefined],
    ["http://[::1]:8000", "", undefined],
    ["http://0.0.0.0:8000", "", undefined],
    ["https://api.example", "*", undefined],
    ["https://api.corp.example", "a, corp.example", undefined],
    ["https://corp.example", ".CORP.example", undefined],
    ["https://notcorp.example", "corp.example", "secure:1"],
    ["http://node7:8000", "node7:8000", undefined],
    ["http://node7:8001", "node7:8000", "plain:2"],
    ["http://10.2.3.4", "10.0.0.0/8", undefined],
    ["http://11.2.3.4", "10.0.0.0/8,3.4,11.0.0.0/99", "plain:2"],
    ["http://[fd00::1]", "fd00::/8", undefined],
  ])("for %s with NO_PROXY=%s is %s", (url, NO_PROXY, host) => {
    expect(proxyFor(new URL(url), { ...env, NO_PROXY })?.host).toBe(host);
  });

  test("that is no HTTP proxy is refused, without its password", () => {
    const wrong = () => proxyFor(new URL("https://api.example"), { HTTPS_PROXY: "socks5://me:secret@host" });
    expect(wrong).toThrow(/^(?!.*secret)HTTPS_PROXY is not the address of an HTTP proxy/);
  });
});
