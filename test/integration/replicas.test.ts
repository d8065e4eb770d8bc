// Replicas that spc launches on this machine.
import { execFileSync } from "node:child_process";
import { existsSync, statSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { countGpus } from "../../src/launchers/slurm.js";
import { type Json, scripted, type Workspace, workspace, writeGame } from "../support/cli.js";
import { SCRIPTED_REPLICA, whileRunning } from "../support/replicas.js";
import { SCRIPTED_TRAINER } from "../support/scripted-training.js";
import { WAIT } from "../support/wait.js";

const REPLICA = "runs/c/servers/critic/0";

async function writeReplicatedGame(space: Workspace, changes: Json = {}): Promise<void> {
  const { url } = await scripted();
  const critic = { model: "m", replicas: 2, command: SCRIPTED_REPLICA, update: "restart", concurrency: 2, ...changes };
  space.env = { REPLICA_DELAY_MS: "100" };
  writeGame(space, url, {
    models: { m: { url, server: "vllm", model: "m" }, critic },
    roles: { solvers: ["m"], sneaky: "m", critic: "critic" },
    game: { sneakyRows: 0 },
    pairing: "synchronous",
    evaluation: { heldOutSteps: 8, holdOut: 0.2 },
    trainer: { kind: "command", command: SCRIPTED_TRAINER },
  });
}

/** Returns once both replicas are up. They never give a critique. */
async function startUnendingPlay(space: Workspace, changes: Json = {}) {
  await writeReplicatedGame(space, changes);
  space.env.REPLICA_HANGS = "1";
  const playing = space.start("play --config c.json");
  await whileRunning(playing, () => playing.seen.stderr.includes("2 of 2 servers"));
  return playing;
}

function processesIn(space: Workspace): string[] {
  return execFileSync("ps", ["-eww", "-o", "args"], { encoding: "utf8" })
    .split("\n")
    .filter((line) => line.includes(space.folder));
}

function pidOf(space: Workspace): number {
  return JSON.parse(space.read(`${REPLICA}/launch.json`)).process.pid;
}

test("with a replica killed, and then spc, every critique comes from the weights that it is recorded under", async () => {
  const space = workspace();
  await writeReplicatedGame(space);
  const line = "round --n 2 --config c.json --no-trial";
  const first = space.start(line);
  await whileRunning(first, () => space.lines("runs/c/rounds/1/games.jsonl").length > 0);
  process.kill(pidOf(space), "SIGKILL");
  await whileRunning(first, () => space.lines("runs/c/rounds/2/games.jsonl").length > 0);
  first.child.kill("SIGKILL");
  expect((await first.ended).stderr).toContain("Another takes its place");
  expect((await space.json("jobs")).jobs).toMatchObject([{ name: "critic, replica 0", state: "running" }, {}]);

  const second = await space.spc(line);
  expect(second, second.stderr).toMatchObject({ code: 0, stderr: expect.stringContaining("Reattached to 2 of") });
  const weightsIn = (file: string) => [...new Set(space.read(`runs/c/${file}.jsonl`).match(/(?<=\[weights )[^\]]+/g))];
  const trained = (name: string) => [space.path(`runs/c/jobs/${name}/checkpoint`)];
  expect(
    ["rounds/1/games", "rounds/2/games", ...[0, 1, 2].map((n) => `evaluations/critic-${n}`)].map(weightsIn),
  ).toEqual([["m"], trained("critic-1"), ["m"], trained("critic-1"), trained("critic-2")]);
  expect(processesIn(space)).toEqual([]);
});

test("a replica lets in only its own key, which nobody else can read", async () => {
  const space = workspace();
  const serving = await startUnendingPlay(space);
  const { port } = JSON.parse(space.read(`${REPLICA}/address.json`));
  const [key, other] = [space.read(`${REPLICA}/key`), space.read("runs/c/servers/critic/1/key")];
  const statusWith = (given: string) =>
    fetch(`http://127.0.0.1:${port}/v1/models`, { headers: { authorization: `Bearer ${given}` } }).then(
      ({ status }) => status,
    );
  expect([await statusWith(""), await statusWith(other), await statusWith(key)]).toEqual([401, 401, 200]);
  expect(statSync(space.path(`${REPLICA}/key`)).mode & 0o077).toBe(0);
  const holders = Object.entries(space.files("runs")).filter(([, text]) => text.includes(key));
  expect(holders.map(([name]) => name)).toEqual(["c/servers/critic/0/key"]);
  expect(execFileSync("ps", ["-eww", "-o", "args"], { encoding: "utf8" }) + serving.seen.stderr).not.toContain(key);
  serving.child.kill("SIGINT");
  await serving.ended;
});

test("a replica ends when its run has gone", async () => {
  const space = workspace();
  (await startUnendingPlay(space, { orphanSeconds: 4 })).child.kill("SIGKILL");
  await vi.waitFor(() => expect(processesIn(space)).toEqual([]), WAIT);
  expect(space.read(`${REPLICA}/server.log`)).toContain("the run has gone");
});

test.for(["an interrupt", "spc jobs --cancel"])("%s stops the command, and no replica is left", async (way) => {
  const space = workspace();
  const playing = await startUnendingPlay(space);
  if (way === "an interrupt") playing.child.kill("SIGINT");
  else expect((await space.json("jobs --cancel")).jobs).toHaveLength(2);
  expect((await playing.ended).code).toBe(3);
  await vi.waitFor(() => expect(processesIn(space)).toEqual([]), WAIT);
  expect(existsSync(space.path(`${REPLICA}/key`))).toBe(false);
});

test.for<[Json, number, string]>([
  [
    { command: ["sh", "-c", "echo no weights here; exit 7", "{host}:{port}"], update: null },
    1,
    "exited with code 7.*no weights here",
  ],
  [{ command: ["no-such-server", "{host}:{port}"], update: null }, 1, "cannot start the server.*no-such-server"],
  [{ command: ["sh", "-c", "sleep 99", "{host}:{port}"], update: null, startSeconds: 1 }, 1, "did not answer in 1 s"],
  [{ command: ["serve", "{checkpoint}", "{port}"] }, 2, "{host} and {port}"],
  [{ url: "http://127.0.0.1:1/v1" }, 2, "either url or replicas"],
])("replicas that cannot serve say why: %j", async ([changes, code, message]) => {
  const space = workspace();
  await writeReplicatedGame(space, changes);
  expect(await space.refusal(code, "play --config c.json")).toMatch(new RegExp(message, "s"));
  expect(processesIn(space)).toEqual([]);
});

test.for<[string[], number]>([
  [["--gres=gpu:2"], 4],
  [["--gres", "nvme:1,gpu:a100:4"], 8],
  [["--gres=gpu"], 2],
  [["--gpus-per-node=h100:8"], 16],
  [["-G", "3"], 3],
  [["--gpus=6", "--mem-per-gpu=8G"], 6],
  [["--partition=gpu", "--cpus-per-gpu=8"], 0],
])("on two nodes, the options %j hold %i GPUs", ([options, gpus]) => {
  expect(countGpus({ options, nodes: 2 })).toBe(gpus);
});
