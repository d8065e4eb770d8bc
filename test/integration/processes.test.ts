// Servers that outlive their command or freeze, and what else a command may leave behind.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { JobHandle } from "../../src/launchers/job-handle.js";
import { isAlive, type ProcessId, processId } from "../../src/system/processes.js";
import { shellQuote } from "../../src/system/shell.js";
import { type Json, ROOT, scripted, Workspace, workspace, writeGame } from "../support/cli.js";
import { SCRIPTED_REPLICA, whileRunning } from "../support/replicas.js";
import { startScripted } from "../support/scripted-server.js";
import { problemsOf } from "../support/scripted-world.js";
import { freePort } from "./parts/process.js";

const SAMPLE = "sample problems.jsonl --n 1 --out rows.jsonl --config c.json";

/** A model whose command is a wrapper script. That starts a worker and the server, and writes the three pids to `pids`. */
async function wrappedModel(space: Workspace, kind: string): Promise<Json> {
  const server = SCRIPTED_REPLICA.slice(0, -3).map(shellQuote).join(" ");
  const script = `sleep 1000 & worker=$!; ${server} x "$2" & echo $$ $worker $! > ${space.path("pids")}; wait`;
  const command = ["sh", "-c", script, "sh"];
  if (kind === "replicas") return { server: "other", replicas: 1, command: [...command, "{host}", "{port}"] };
  const port = await freePort();
  return { server: "other", url: `http://127.0.0.1:${port}/v1`, command: [...command, "x", port] };
}

const readProcesses = (space: Workspace): ProcessId[] => space.read("pids").split(" ").map(Number).map(processId);

/** Returns once the server has given a reply, while the command has many more to wait for. */
async function startSampling(space: Workspace, kind: string, changes: Json = {}) {
  const model = { url: undefined, ...(await wrappedModel(space, kind)), concurrency: 2, ...changes };
  writeGame(space, "", { model }, problemsOf(100));
  space.env = { REPLICA_DELAY_MS: "100" };
  const sampling = space.start(SAMPLE);
  await whileRunning(sampling, () => space.read("runs/c/journal/sample.jsonl"));
  return { ...sampling, processes: readProcesses(space) };
}

describe.each(["url", "replicas"])("a server under a wrapper script, with %s,", (kind) => {
  test("ends with its workers some time after spc was killed", async () => {
    const { child, processes } = await startSampling(workspace(), kind, { orphanSeconds: 2 });
    child.kill("SIGKILL");
    expect(processes.map(isAlive)).toEqual([true, true, true]);
    await expect.poll(() => processes.map(isAlive)).toEqual([false, false, false]);
  });

  test("is found by spc jobs --cancel after its first process has gone too", async () => {
    const space = workspace();
    const { child, ended, processes } = await startSampling(space, kind);
    child.kill("SIGKILL");
    await ended;
    process.kill(JSON.parse(space.read("runs/c/servers/m/0/launch.json")).process.pid, "SIGKILL");
    expect((await space.json("jobs --config c.json --cancel")).jobs).toMatchObject([{ state: "cancelled" }]);
    expect(processes.map(isAlive)).toEqual([false, false, false]);
  });
});

describe.concurrent("a frozen replica", () => {
  test("is not assumed of a server that answers nothing else while it generates", async ({
    expect,
    onTestFinished,
  }) => {
    const [space, port] = [new Workspace(), await freePort()];
    let generating: Promise<unknown> | undefined;
    const server = await startScripted({
      intercept({ body }) {
        if (body.messages) generating = sleep(33_000);
        return generating;
      },
    });
    onTestFinished(() => Promise.all([space.remove(), server.close()]).then(() => {}));
    const command = [
      process.execPath,
      join(ROOT, "test/support/relay-server.mjs"),
      port,
      server.url,
      space.path("events"),
      "m",
    ];
    writeGame(space, `http://127.0.0.1:${port}/v1`, { model: { server: "other", command } }, problemsOf(1));
    const { code, stderr } = await space.start(SAMPLE).ended;
    expect(code, stderr).toBe(0);
    expect([space.read("events"), server.requests.length]).toEqual(["up m\ndown\n", 1]);
  });

  test("that spc has started is replaced", async ({ expect, onTestFinished }) => {
    const space = new Workspace();
    onTestFinished(() => space.remove());
    const { ended, processes } = await startSampling(space, "replicas");
    await expect.poll(() => space.lines("runs/c/journal/sample.jsonl").length).toBeGreaterThan(40);
    process.kill(processes[2]!.pid, "SIGSTOP");
    expect(await ended).toMatchObject({ code: 0, stderr: expect.stringMatching(/is frozen.*Another takes its place/) });
    expect([space.lines("rows.jsonl").length, processes.map(isAlive)]).toEqual([100, [false, false, false]]);
  });

  test.for([
    ["answers nothing", { server: "vllm" }],
    ["still lists its models", { server: "other", timeoutSeconds: 2 }],
  ] as const)(
    "of the user's that %s is reported, and its requests go to the others",
    async ([way, model], { expect, onTestFinished }) => {
      const space = new Workspace();
      const working = await startScripted({ intercept: ({ body }) => body.messages && sleep(150) });
      const frozen = await startScripted({
        intercept: ({ body }) => way === "answers nothing" || Boolean(body.messages),
      });
      onTestFinished(() => Promise.all([space.remove(), working.close(), frozen.close()]).then(() => {}));
      writeGame(space, [working.url, frozen.url], { model: { concurrency: 2, ...model } }, problemsOf(100));
      expect(await space.start(SAMPLE).ended).toMatchObject({
        code: 0,
        stderr: expect.stringContaining(`at ${frozen.url} that seems frozen`),
      });
      const problemsSent = frozen.requests.filter(({ messages }) => messages[0]!.content !== "1 + 1 =");
      expect([space.lines("rows.jsonl").length, problemsSent.length <= 2]).toEqual([100, true]);
    },
  );
});

test("a launch record whose pid a daemon has since had ends nothing", async () => {
  const space = workspace();
  const forking = spawn("sh", ["-c", "sleep 1000 >/dev/null & echo $!"], { detached: true });
  const [[printed]] = await Promise.all([once(forking.stdout, "data"), once(forking, "exit")]);
  const daemon = processId(Number(printed));
  onTestFinished(() => void process.kill(daemon.pid));
  space.write("job/launch.json", { process: { ...processId(forking.pid), started: "1", token: "earlier" } });
  await new JobHandle(space.path("job")).stop();
  expect(isAlive(daemon)).toBe(true);
});

test("another command at one address gives its own replies, unless an identity says that it is the same model", async () => {
  const [space, port] = [workspace(), await freePort()];
  const [first, second] = [await scripted({ reply: () => "First." }), await scripted({ reply: () => "Second." })];
  const sampleFrom = async ({ url }: { url: string }, changes: Json = {}) => {
    const command = [process.execPath, join(ROOT, "test/support/relay-server.mjs"), port, url, space.path("events")];
    writeGame(space, `http://127.0.0.1:${port}/v1`, { model: { server: "other", command, ...changes } }, problemsOf(1));
    await space.json(SAMPLE);
    return space.lines("rows.jsonl")[0].steps;
  };
  expect([await sampleFrom(first), await sampleFrom(second), await sampleFrom(first)]).toEqual([
    ["First."],
    ["Second."],
    ["First."],
  ]);
  await sampleFrom(first, { identity: "v1" });
  expect(await sampleFrom(second, { identity: "v1" })).toEqual(["First."]);
  expect([first.requests.length, second.requests.length]).toEqual([2, 1]);
});

test("Ctrl-C removes the unpacked copy of a Parquet file", async () => {
  const space = workspace();
  mkdirSync(space.path("tmp"));
  space.env = { TMPDIR: space.path("tmp") };
  const reading = space.start("data -");
  reading.child.stdin!.on("error", () => {}).write(gzipSync(Buffer.concat([Buffer.from("PAR1"), Buffer.alloc(40e6)])));
  await whileRunning(reading, () => readdirSync(space.path("tmp")).length > 0);
  reading.child.kill("SIGINT");
  expect([(await reading.ended).code, readdirSync(space.path("tmp"))]).toEqual([3, []]);
});

describe("under ulimit -v of 8 GB", () => {
  const LIMITED = ["sh", "-c", 'ulimit -v 8000000; exec "$@"', "sh"];

  test("servers are called, Parquet is written and read, and the embedded engine runs", async () => {
    const space = workspace();
    writeGame(space, (await scripted()).url);
    space.write("sums.jsonl", [{ problem: "Start with 22, subtract 19, add 16, subtract 14.", answer: "5" }]);
    const lines = [
      "play --config c.json",
      "export --config c.json --format trl-kto --parquet --out out",
      "sample sums.jsonl --n 4 --out rows.jsonl --run runs/sandbox",
    ];
    for (const line of lines) {
      const { code, stderr } = await space.start(line, [], LIMITED).ended;
      expect(code, stderr).toBe(0);
    }
    const file = readdirSync(space.path("out")).find((name) => name.endsWith(".parquet"));
    expect(await space.start(`data out/${file}`, [], LIMITED).ended).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("in parquet"),
    });
    expect((await space.start("data nowhere", [], LIMITED).ended).code).toBe(2);
  });

  test.each([
    ["SIGTERM", 3],
    ["SIGKILL", null],
  ] as const)("%s ends the command", async (signal, code) => {
    const [space, server] = [workspace(), await scripted({ intercept: () => true })];
    writeGame(space, server.url);
    const sampling = space.start(`${SAMPLE} --set models.m.server=other`, [], LIMITED);
    await whileRunning(sampling, () => server.requests.length > 0);
    sampling.child.kill(signal);
    // It has ended only when no process holds its output open.
    expect((await sampling.ended).code).toBe(code);
  });
});
