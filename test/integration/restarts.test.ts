// No reply is recorded under weights that did not write it, however the replicas restart.

import { spawn } from "node:child_process";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import { JobHandle } from "../../src/launchers/job-handle.js";
import { Models } from "../../src/models/models.js";
import type { TrainedWeights } from "../../src/models/serving/trained.js";
import { processId } from "../../src/system/processes.js";
import { silentReporter } from "../../src/system/reporter.js";
import { type Json, ROOT, scripted, workspace, writeGame } from "../support/cli.js";
import { type Restarts, restarting } from "../support/restarting-server.js";
import type { Script } from "../support/scripted-server.js";
import { TRAINABLE } from "../support/scripted-training.js";
import { freePort } from "./parts/process.js";

const signaturesIn = (value: unknown) => [...new Set(JSON.stringify(value).match(/(?<=by )[\w-]+(?=\. )/g))];
const signatureOf = (player: string) => player.replace(/.*-0$/, "base");

/** Plays two rounds, and holds each attack and critique to the player that it is recorded under. Returns the warnings. */
async function playTwoRounds(modelOf: () => Promise<Json>): Promise<string> {
  const [space, m] = [workspace(), { url: (await scripted()).url, server: "vllm", model: "m" }];
  const models = { m, s: await modelOf(), c: await modelOf() };
  const training = models.c.update === "adapter" ? TRAINABLE.training : {};
  const roles = { solvers: ["m"], sneaky: "s", critic: "c" };
  writeGame(space, "", { models, roles, trainer: TRAINABLE.trainer, training, evaluation: { holdOut: 0.2 } });
  const { code, stderr } = await space.spc("round --n 2 --config c.json");
  expect(code, stderr).toBe(0);

  for (const { round, sneaky, critic } of JSON.parse(space.read("runs/c/state.json")).rounds) {
    const games = space.lines(`runs/c/rounds/${round}/games.jsonl`);
    expect(signaturesIn(games.map(({ reply }) => reply))).toEqual([signatureOf(sneaky)]);
    expect(signaturesIn(games.map(({ critiques }) => critiques))).toEqual([signatureOf(critic)]);
  }
  // The three critics were measured on the same steps, so each has written the same number of those replies.
  const measured = space
    .lines("runs/c/journal/game.jsonl")
    .filter(({ purpose, samples }) => purpose === "evaluation" && samples.length > 0);
  const counts = ["base", "critic-1", "critic-2"].map(
    (name) => measured.filter(({ samples }) => signaturesIn(samples)[0] === name).length,
  );
  expect([counts[0]! > 0, counts]).toEqual([true, Array(3).fill(measured.length / 3)]);
  return stderr;
}

test.each([
  ["weights", "sglang", true],
  ["weights", "sglang", false],
  ["adapter", "sglang", false],
  ["adapter", "vllm", false],
] as const)("update: %s on %s, with versions in its replies: %s", async (update, server, stamps) => {
  const replicas: Restarts[] = [];
  const replica = async () => {
    replicas.push({ server, stamps, seed: replicas.length, count: 0 });
    return (await scripted({ intercept: restarting(replicas.at(-1)!) })).url;
  };
  await playTwoRounds(async () => ({ url: [await replica(), await replica()], server, model: "m", update }));
  expect(replicas.reduce((total, { count }) => total + count, 0)).toBeGreaterThan(5);
});

test("update: restart, with a server that keeps ending", async () => {
  const program = [
    process.execPath,
    "--import",
    import.meta.resolve("tsx"),
    join(ROOT, "test/support/restarting-server.ts"),
  ];
  const stderr = await playTwoRounds(async () => {
    const port = await freePort();
    const command = [...program, String(port), "{checkpoint}"];
    return { url: `http://127.0.0.1:${port}/v1`, model: "m", update: "restart", command, concurrency: 4 };
  });
  expect(stderr).toContain("The server of c exited with code 1");
});

test.each([
  [undefined, "unset"],
  ["adapter", "add --api-server-count 1"],
])(
  "vLLM with update: %s is told to load adapters only if it must, as several API servers refuse that",
  async (update, seen) => {
    const [space, variable] = [workspace(), "VLLM_ALLOW_RUNTIME_LORA_UPDATING"];
    const command = ["sh", "-c", `[ -n "$${variable}" ] && echo ${variable} cannot be used || echo unset`];
    writeGame(space, `http://127.0.0.1:${await freePort()}/v1`, { model: { command, update } });
    expect(await space.refusal(1, "play --config c.json")).toContain(seen);
  },
);

describe("a server that a killed command left at a model's url", () => {
  async function setUp() {
    const [space, upstream, port] = [workspace(), await scripted(), await freePort()];
    const relay = [join(ROOT, "test/support/relay-server.mjs"), String(port), upstream.url, space.path("events"), "m"];
    const url = `http://127.0.0.1:${port}/v1`;
    writeGame(space, url, { model: { command: [process.execPath, ...relay] } });
    return { space, upstream, relay, url };
  }

  test("is listed by spc jobs, and replaced by the next command", async () => {
    const { space, upstream } = await setUp();
    const { child, ended } = space.start("play --config c.json");
    upstream.script.intercept = ({ body }) => void (body.messages && child.kill("SIGKILL"));
    await ended;
    upstream.script.intercept = undefined;
    expect((await space.json("jobs --run runs/c")).jobs).toMatchObject([{ name: "m, replica 0", state: "running" }]);
    await space.json("play --config c.json");
    expect(space.read("events")).toBe("up m\ndown\nup m\ndown\n");
  });

  test("is replaced too if an earlier release recorded it", async () => {
    const { space, relay, url } = await setUp();
    const server = spawn(process.execPath, relay, { detached: true, stdio: "ignore" });
    onTestFinished(() => void server.kill());
    await expect
      .poll(() =>
        fetch(`${url}/models`).then(
          ({ ok }) => ok,
          () => false,
        ),
      )
      .toBe(true);
    const endedOwner = { ...processId(), started: "0" };
    space.write("runs/c/servers/m.json", { server: processId(server.pid), owner: endedOwner });
    await space.json("play --config c.json");
    expect(space.read("events")).toBe("up m\ndown\nup m\ndown\n");
  });
});

describe("a model with url and command", () => {
  async function setUp(script: Script) {
    const [space, upstream, port] = [workspace(), await scripted(script), await freePort()];
    const relay = [join(ROOT, "test/support/relay-server.mjs"), String(port), upstream.url, space.path("events")];
    const command = [process.execPath, ...relay, "{checkpoint}"];
    const m = { url: [`http://127.0.0.1:${port}/v1`], model: "m", update: "restart", command, retries: 100 };
    const models = new Models(parseConfig({ models: { m } }, "test").models, space.path("servers"), silentReporter, "");
    onTestFinished(() => models.close());
    const messages = [{ role: "user" as const, content: "Go." }];
    const ask = (trained?: TrainedWeights) =>
      models.get("m", trained).sample({ messages, n: 1, seed: 0, temperature: 1, topP: 1, maxTokens: 9 });
    return { space, ask };
  }

  test("answers requests for two checkpoints in turn, with one start for each", async () => {
    const { space, ask } = await setUp({ reply: () => "Done." });
    const trained = { servedName: "critic-1-a", path: "trained", adapter: false };
    const replies = await Promise.all([ask(), ask(trained), ask(), ask(trained)]);
    expect(replies.map(({ samples }) => samples[0]!.status)).toEqual(Array(4).fill("finished"));
    expect(space.read("events")).toBe("up m\ndown\nup trained\n");
  });

  test("fails a request that is between two tries when the server is cancelled", async () => {
    let refusals = 0;
    const { space, ask } = await setUp({
      intercept: ({ body, send }) => body.messages && ++refusals > 0 && send(500, { error: "busy" }),
    });
    const outcome = ask().catch((error) => error.message);
    await expect.poll(() => refusals).toBeGreaterThan(3);
    await new JobHandle(space.path("servers/m/0")).cancel();
    expect(await outcome).toContain("were cancelled");
  });
});
