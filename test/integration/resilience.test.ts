import { describe, expect, test, vi } from "vitest";
import { randomInt, seededRandom } from "../../src/statistics/random.js";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import { expectSameAfterKills, expectSameAfterTakeover } from "../support/kills.js";
import type { Exchange } from "../support/scripted-server.js";
import { problemsOf, roleOf } from "../support/scripted-world.js";
import { WAIT } from "../support/wait.js";

describe("nothing is lost", () => {
  test.each(["paper", "lean"])("with %s, 20 random kills or another concurrency give the same bytes", (schedule) =>
    expectSameAfterKills(schedule, 20),
  );

  test.each(["paper", "lean"])("with %s, so does a stall with a takeover", expectSameAfterTakeover);

  test("with a fifth of the calls failing and a replica dying, no harmless step is labelled valid", async () => {
    const [space, random, seen] = [workspace(), seededRandom(9), new Set<string>()];
    const faults: Record<string, (exchange: Exchange) => unknown> = {
      500: ({ send }) => send(500, { error: { message: "oops" } }),
      429: ({ send }) => send(429, { error: { message: "slow down" } }, { "retry-after-ms": "5" }),
      reset: ({ request }) => request.socket.resetAndDestroy(),
      hang: () => {},
      json: ({ response }) =>
        response.writeHead(200, { "content-type": "application/json" }).end('{"choices": [{"mess'),
      cut: ({ send, completion }) => {
        const choices = completion().choices.map((choice) => ({
          ...choice,
          finish_reason: "length",
          message: { content: "So \\boxed{0} or" },
        }));
        send(200, { choices });
      },
    };
    const intercept = (exchange: Exchange) => {
      if (dying.requests.length > 150) void dying.close();
      if (random() >= 0.2) return false;
      const name = Object.keys(faults)[randomInt(0, 5, random)]!;
      seen.add(name);
      faults[name]!(exchange);
      return true;
    };
    const [lasting, dying] = [await scripted({ intercept }), await scripted({ intercept })];
    writeGame(
      space,
      [lasting.url, dying.url],
      {
        model: { timeoutSeconds: 2, retries: 1, concurrency: 32 },
        game: { criticRows: 100, sneakyRows: 90, resamples: 1 },
      },
      problemsOf(200),
    );
    const [round] = (await space.json("play --config c.json")).rounds;

    expect(seen.size).toBe(6);
    expect(dying.requests.length).toBeGreaterThan(150);
    expect(round.rows).toEqual({ critic: 100, sneaky: 90 });
    const games = space.lines("runs/c/rounds/1/games.jsonl");
    const valid = games.filter(({ outcome }) => outcome === "fooled" || outcome === "caught");
    expect(valid.filter(({ candidate }) => !candidate.includes("BROKEN"))).toEqual([]);
    expect(
      games.filter(({ candidate, rollouts }) => candidate?.includes("Put another way") && rollouts.candidate.wrong > 0),
    ).toEqual([]);
  });

  test("rollouts that always fail leave games undecided, and give no rows", async () => {
    const isRollout = ({ body }: Exchange) => body.messages?.at(-1)?.role === "assistant";
    const [space, server] = [
      workspace(),
      await scripted({ world: { malformed: 0 }, intercept: (call) => isRollout(call) && call.send(500, "oops") }),
    ];
    writeGame(space, server.url, { model: { retries: 0 }, game: { resamples: 0 } }, problemsOf(3));
    expect(await space.refusal(1, "play --config c.json")).toMatch(
      /rollouts of m are void.*Its calls fail.*\n.*500 oops/,
    );
    // A last step is graded on its own answer, without rollouts.
    const games = space.lines("runs/c/rounds/1/games.jsonl").filter(({ isLast }) => !isLast);
    expect(new Set(games.map(({ outcome }) => outcome))).toEqual(new Set(["undecided"]));
    expect((await space.json("log")).rounds[0].rows).toEqual({ critic: 0, sneaky: 0 });
  });

  test.each([
    ["an outage", ({ send }: Exchange) => send(500, "down"), "stopped answering"],
    [
      "an exhausted quota",
      ({ send }: Exchange) => send(429, { error: { code: "insufficient_quota", message: "No credit" } }),
      "quota is used up",
    ],
  ])("%s stops the run, and leaves no mark on its data", async (_, fail, message) => {
    const [space, server] = [workspace(), await scripted()];
    writeGame(space, server.url, { model: { retries: 0, outageSeconds: 0.5 } });
    await space.json("play --config c.json --run calm");
    const before = server.requests.length;
    server.script.intercept = (exchange) => server.requests.length > before + 80 && fail(exchange);
    expect(await space.refusal(3, "play --config c.json")).toContain(message);
    server.script.intercept = undefined;
    await space.json("play --run runs/c");
    expect(space.files("runs/c/rounds")).toEqual(space.files("calm/rounds"));
  });

  test("a server that refuses every call fails the run with its reason, and is asked again once mended", async () => {
    const refuse = ({ body, send }: Exchange) =>
      Number(body.max_tokens) > 1024 && send(400, { error: { message: "max_tokens is at most 1024" } });
    const [space, server] = [workspace(), await scripted({ intercept: refuse })];
    writeGame(space, server.url);
    expect(await space.refusal(1, "play --config c.json")).toMatch(/refuses our requests .*at most 1024/);
    server.script.intercept = undefined;
    await space.json("play --config c.json");
    await space.json("play --config c.json --run calm");
    expect(space.files("runs/c/rounds")).toEqual(space.files("calm/rounds"));
  });

  test("a disk that takes no more stops the run, which then goes on", async () => {
    const [space, server] = [workspace(), await scripted()];
    writeGame(space, server.url);
    await space.json("play --config c.json --run calm");
    const full = await space.start(
      "play --config c.json",
      [],
      ["sh", "-c", 'trap "" XFSZ; ulimit -f 60; exec "$@"', "sh"],
    ).ended;
    expect([full.code, full.stderr]).toEqual([3, expect.stringContaining("The disk is full")]);
    await space.json("play --config c.json");
    expect(space.files("runs/c/rounds")).toEqual(space.files("calm/rounds"));
  });

  test("a second process is refused, the log can be followed, and Ctrl-C keeps what was finished", async () => {
    const [space, server] = [workspace(), await scripted()];
    server.script.intercept = () => server.requests.length > 60;
    writeGame(space, server.url, { model: { concurrency: 4 } });
    const first = space.start("play --config c.json");
    await vi.waitFor(() => expect(server.requests).toHaveLength(64), WAIT);
    expect(await space.refusal(1, "play --config c.json")).toContain(`in use by process ${first.child.pid}`);
    const follower = space.start("log --follow");
    await vi.waitFor(() => expect(follower.seen.stdout).toContain("not finished"), WAIT);
    expect(follower.child.exitCode).toBeNull();

    first.child.kill("SIGINT");
    expect(await first.ended).toMatchObject({ code: 3, stderr: expect.stringContaining("run the command again") });
    expect((await follower.ended).code).toBe(0);
    const answered = new Set(
      server.requests
        .splice(0)
        .slice(0, 60)
        .map((body) => JSON.stringify(body)),
    );
    server.script.intercept = undefined;
    await space.json("play --config c.json");
    expect(server.requests.filter((body) => answered.has(JSON.stringify(body)))).toEqual([]);
  });

  test.each([
    ["tokens", 5000],
    ["dollars", 0.01],
  ])("a budget of %s stops the run until it is raised", async (key, limit) => {
    const [space, server] = [workspace(), await scripted()];
    writeGame(space, server.url, {
      model: { concurrency: 2, price: { input: 2, output: 2 } },
      budget: { [key]: limit },
    });
    expect(await space.refusal(3, "play --config c.json")).toContain(`raise budget.${key}`);
    const { total } = (await space.json("log")).spending;
    const tokens = total.promptTokens + total.completionTokens;
    expect([total.calls, total.dollars]).toEqual([server.requests.length, expect.closeTo((2 * tokens) / 1e6, 9)]);
    expect(tokens).toBeGreaterThanOrEqual(5000);
    expect(tokens).toBeLessThan(5600);

    await space.refusal(3, "play --config c.json");
    expect(server.requests).toHaveLength(total.calls);
    const { rounds, spending } = await space.json(`play --config c.json --set budget.${key}=1e9`);
    expect(rounds[0].finished).toBe(true);
    const critiques = spending.roles.find(({ role }: Json) => role === "critic").calls;
    expect(critiques).toBe(server.requests.filter(({ messages }) => roleOf(messages) === "critic").length);
  });
});

describe("keys", () => {
  const KEY = "sk-test-0123456789abcdef";

  test("appear in no file or message, even when the server repeats them", async () => {
    const space = workspace();
    const server = await scripted({
      intercept: ({ request, body, send, completion }) => {
        if (!body.messages) return false;
        const said = `You sent ${request.headers.authorization}`;
        if (body.seed % 7 === 0 && body.seed > 0) return send(400, { error: { message: said } });
        const reply = completion();
        for (const { message } of reply.choices) message.content = `${said}. ${message.content}`;
        return send(200, reply);
      },
    });
    space.env = { MY_KEY: KEY };
    writeGame(space, server.url, { model: { apiKeyEnv: "MY_KEY" } });
    const everything = JSON.stringify([
      await space.spc("play --config c.json"),
      await space.spc("doctor --config c.json"),
      space.files("runs"),
    ]);
    expect(everything).toContain("You sent Bearer [key]");
    expect(everything).not.toContain(KEY);
  });

  test("a wrong one is named by its variable, and OpenAI's is sent to no other server", async () => {
    const [space, sent] = [workspace(), [] as unknown[]];
    const server = await scripted({
      intercept: ({ request, send }) =>
        sent.push(request.headers.authorization, request.headers["x-key"]) &&
        send(401, { error: { message: `Bad key ${KEY}` } }),
    });
    space.env = { MY_KEY: KEY, OPENAI_API_KEY: "sk-for-openai-alone", OPENAI_CUSTOM_HEADERS: "x-key: secret" };
    writeGame(space, server.url);
    expect(await space.refusal(1, "play --config c.json")).toContain("models.m.apiKeyEnv");
    expect(new Set(sent)).toEqual(new Set([undefined]));
    const message = await space.refusal(1, "play --config c.json --set models.m.apiKeyEnv=MY_KEY");
    expect([message.includes("Check the key in MY_KEY"), message.includes(KEY)]).toEqual([true, false]);
    expect(await space.refusal(2, "play --config c.json --set models.m.apiKeyEnv=NOT_SET")).toContain(
      "NOT_SET is not set",
    );
    for (const key of [KEY, "hf_aBcDeFgHiJkLmNoPqRsTuV12"])
      expect(await space.refusal(2, `play --config c.json --set models.m.apiKeyEnv=${key}`)).not.toContain(key);
  });
});
