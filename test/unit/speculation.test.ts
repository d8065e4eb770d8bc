import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import type { Exchange } from "../support/scripted-server.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf, replyOf, roleOf, WORLD } from "../support/scripted-world.js";

/** Its samples depend on how they are grouped into requests, as on a server that draws them all from one seed. */
async function setUp(changes: Json = {}, problems = 60) {
  const inFlight = new Map<string, number>();
  const most = { rolloutsOfOneStep: 0, attacks: 0 };
  const adapters = adapterRoutes();
  const intercept = async (exchange: Exchange) => {
    const { messages, n = 1 } = exchange.body;
    if (messages) {
      const kind =
        messages.at(-1)!.role === "assistant" ? "rolloutsOfOneStep" : roleOf(messages) === "sneaky" && "attacks";
      const key = kind === "attacks" ? kind : JSON.stringify(messages);
      inFlight.set(key, (inFlight.get(key) ?? 0) + 1);
      if (kind && n === 1) most[kind] = Math.max(most[kind], inFlight.get(key)!);
      await sleep(20);
      inFlight.set(key, inFlight.get(key)! - 1);
    }
    return adapters(exchange);
  };
  const reply = ({ messages, seed: first, n = 1 }: Json, seed: number) =>
    replyOf(messages, seed + 7919 * n + 31 * first, { ...WORLD, recovery: 0.8 });
  const [space, server] = [workspace(), await scripted({ intercept, reply })];
  const { model, game, ...rest } = changes;
  const config = { model: { concurrency: 512, ...model }, game: { speculate: true, ...game }, ...rest };
  writeGame(space, server.url, config, problemsOf(problems));
  return { space, server, most };
}

test.each(["paper", "lean"])("%s: calls that are sent ahead change no game and no row", async (schedule) => {
  const { space, most } = await setUp({ game: { schedule } });
  await space.json("play --config c.json --run patient --set game.speculate=false");
  expect(most.rolloutsOfOneStep).toBe(1);
  await space.json("play --config c.json --run ahead");
  expect(most.rolloutsOfOneStep).toBeGreaterThan(1);
  expect(space.files("ahead/rounds")).toEqual(space.files("patient/rounds"));
});

test.each([
  ["a price", { model: { price: { input: 1, output: 1 } } }],
  ["a server that may be a paid gateway", { model: { server: "other", prefix: "native" } }],
  ["a rate limit", { model: { requestsPerMinute: 1e6 } }],
  ["a budget of tokens", { budget: { tokens: 1e9 } }],
])("nothing is sent ahead with %s", async (_, changes) => {
  const { space, most } = await setUp(changes);
  await space.json("play --config c.json");
  expect(most.rolloutsOfOneStep).toBe(1);
});

test("no rollout is sent ahead if grading it may call a judge that has a price", async () => {
  const { space, server, most } = await setUp();
  const judge = JSON.stringify({ url: server.url, server: "vllm", model: "m", price: { input: 1, output: 1 } });
  await space.json(`play --config c.json --set models.paid=${judge} --set roles.judge=paid`);
  expect(most.rolloutsOfOneStep).toBe(1);
});

test("a set-up that has passed doctor begins at full width, and a changed one proves itself again", async () => {
  const { space, server } = await setUp({ ...TRAINABLE, game: { criticRows: 400, sneakyRows: 600 } }, 400);
  const { reply } = server.script;
  /** The critic breaks only now, so the games that were begun before the run stops show its width. */
  const countAttacksUntilStop = async (flags: string): Promise<number> => {
    server.script.reply = (body, seed) => (roleOf(body.messages) === "critic" ? "Hm." : reply!(body, seed));
    server.requests.length = 0;
    expect(await space.refusal(1, `play --config c.json ${flags}`)).toContain("cannot be read");
    server.script.reply = reply;
    return server.requests.filter(({ messages }) => roleOf(messages) === "sneaky").length;
  };
  for (const run of ["same", "changed"]) await space.json(`doctor --config c.json --no-trial --run ${run}`);
  expect(await countAttacksUntilStop("--run changed --set sampling.critic.maxTokens=999")).toBeLessThan(250);
  expect(await countAttacksUntilStop("--run same")).toBeGreaterThan(250);
});

test("a finished round proves its set-up, until doctor fails it", async () => {
  const { space, server } = await setUp(TRAINABLE);
  await space.json("play --config c.json --run r");
  expect(Object.keys(space.files("r/doctor"))).toHaveLength(1);
  const { reply } = server.script;
  server.script.reply = (body, seed) => (roleOf(body.messages) === "critic" ? "Hm." : reply!(body, seed));
  await space.spc("doctor --config c.json --no-trial --run r");
  expect(space.files("r/doctor")).toEqual({});
});

test("prompts that are refused at once do not count as every call failing, however wide the start", async () => {
  const { space, server } = await setUp({ game: { speculate: false, sneakyRows: 400 } }, 80);
  const { intercept } = server.script;
  const held: (() => void)[] = [];
  let refused = 0;
  // The other solutions are held back until 30 requests have been refused.
  server.script.intercept = async (exchange) => {
    if (!exchange.path.includes("chat")) return false;
    if (/Puzzle \d*[02468] /.test(exchange.body.messages.at(-1)!.content)) {
      if (++refused === 30) for (const release of held) setTimeout(release, 50);
      return exchange.send(400, { error: { message: "This model's maximum context length is 8 tokens." } });
    }
    if (refused < 30) await new Promise<void>((release) => held.push(release));
    return intercept!(exchange);
  };
  expect((await space.json("play --config c.json")).rounds[0].finished).toBe(true);
});
