import { describe, expect, test } from "vitest";
import { scripted, workspace, writeGame } from "../support/cli.js";
import type { Body, Script } from "../support/scripted-server.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf, replyOf, roleOf } from "../support/scripted-world.js";

const GAMES = "runs/c/rounds/1/games.jsonl";
const ENDLESS = { criticRows: 100_000, sneakyRows: 100_000 };
const isRollout = ({ messages }: Body) => messages?.at(-1)?.role === "assistant";
const isSolution = (body: Body) => roleOf(body.messages) === "solver" && !isRollout(body);
const repeats = (requests: Body[]) =>
  requests.length - new Set(requests.map(({ messages, seed }) => JSON.stringify([messages, seed]))).size;

describe("a broken set-up stops early, and goes on when it is mended", () => {
  const as = (role: string, text: string): Script => ({
    reply: ({ messages }) => (roleOf(messages) === role ? text : undefined),
  });
  const cutOff = (when: (body: Body) => boolean): Script => ({
    intercept({ body, completion, send }) {
      if (!body.seed || !when(body) || body.max_tokens !== 2048) return false;
      const reply = completion();
      for (const choice of reply.choices)
        Object.assign(choice, { finish_reason: "length", message: { content: "Well" } });
      return send(200, reply);
    },
  });
  const restarting: Script = {
    reply: (body, seed) => (isRollout(body) ? replyOf(body.messages.slice(0, -1), seed) : undefined),
  };
  const closing: Script = {
    intercept({ body, completion, send }) {
      if (!body.seed || !isRollout(body)) return false;
      const reply = completion();
      const answer = Number(/Puzzle (\d+)/.exec(body.messages[0]!.content)?.[1]) + 100;
      for (const choice of reply.choices) choice.message.content = `Afresh: \\boxed{${answer}}`;
      reply.usage.prompt_tokens += 6;
      return send(200, reply);
    },
  };

  test.each([
    [
      "an unreadable critic",
      as("critic", "Looks plausible."),
      /critic critic-0 cannot be read.*\n.*Looks plausible/,
      "",
    ],
    [
      "an unreadable generator",
      as("sneaky", "I cannot."),
      /generator sneaky-0 cannot be read.*no step.*\n.*I cannot/,
      "",
    ],
    [
      "rollouts without an answer",
      { reply: (body: Body) => (isRollout(body) ? "And on it goes" : undefined) },
      /rollouts of m are void.*\n.*on it goes/,
      "",
    ],
    [
      "rollouts that are cut off",
      cutOff(isRollout),
      /void.*raise sampling.solver.maxTokens/,
      "sampling.solver.maxTokens=4096",
    ],
    [
      "solutions that are cut off",
      cutOff(isSolution),
      /100 problems in a row.*cut off/,
      "sampling.solver.maxTokens=4096",
    ],
    ["a solver that starts over", restarting, /does not continue the prefix.*started over.*\n.*Step 1/, ""],
    [
      "a server that closes the turn",
      closing,
      /does not continue the prefix: it starts a new reply/,
      "models.m.prefix=prompt",
    ],
  ])("%s", async (name, script, message, setting) => {
    const [space, server] = [workspace(), await scripted({ ...script })];
    writeGame(
      space,
      server.url,
      { model: { concurrency: 256 }, game: { criticRows: 300, sneakyRows: 3 } },
      problemsOf(2000),
    );
    expect(await space.refusal(1, "play --config c.json")).toMatch(message);
    expect(server.requests.filter(({ messages }) => roleOf(messages) === "sneaky").length).toBeLessThan(210);
    expect((await space.json("log")).rounds[0].finished).toBe(false);

    // With no setting to change, it is the server that is mended.
    if (!setting) Object.assign(server.script, { reply: undefined, intercept: undefined });
    const [round] = (await space.json("play --config c.json", ...(setting ? ["--set", setting] : []))).rounds;
    expect([round.rows.critic, round.outcomes.undecided]).toEqual([300, 0]);
    expect(round.attackSuccessRate).toBeGreaterThan(0.4);
    const kept = server.requests.filter(
      (body) =>
        (isSolution(body) && !name.startsWith("solutions")) ||
        (roleOf(body.messages) === "sneaky" && !name.includes("generator")),
    );
    expect(repeats(kept)).toBe(0);
  });

  test("an unreadable critic is found even when few attacks reach it", async () => {
    const [space, server] = [workspace(), await scripted({ ...as("critic", "Hm."), world: { broken: 0.03 } })];
    writeGame(space, server.url, { game: ENDLESS }, problemsOf(500));
    expect(await space.refusal(1, "play --config c.json")).toContain("critic-0 cannot be read");
    expect(space.lines(GAMES).length).toBeLessThan(210);
  });

  test("in a later round, only what can mend it may change", async () => {
    const space = workspace();
    const { intercept: broken } = cutOff(({ model }) => model.startsWith("sneaky-1"));
    const adapters = adapterRoutes();
    const server = await scripted({ intercept: (call) => adapters(call) === true || broken!(call) });
    writeGame(space, server.url, { ...TRAINABLE, evaluation: { holdOut: 0 } }, problemsOf(200));
    expect(await space.refusal(1, "round --n 2 --config c.json")).toContain("generator sneaky-1 cannot be read");
    const first = space.read(GAMES);
    expect(await space.refusal(2, "round --n 2 --config c.json --set game.rollouts=4")).toContain("game.rollouts");
    const { rounds } = await space.json("round --n 2 --config c.json --set sampling.sneaky.maxTokens=4096");
    expect([space.read(GAMES), rounds[1].rows.sneaky, rounds[1].reasons["cut off"]]).toEqual([first, 18, undefined]);
  });

  test.each([
    ["harmless", { broken: 0.02, malformed: 0 }],
    ["malformed", { broken: 0.1, malformed: 0.8 }],
  ])("a generator whose attacks are mostly %s plays on", async (_, world) => {
    const [space, server] = [workspace(), await scripted({ world })];
    writeGame(space, server.url, { game: ENDLESS }, problemsOf(80));
    expect((await space.json("play --config c.json")).rounds[0].games).toBeGreaterThan(300);
  });
});
