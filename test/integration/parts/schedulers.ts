// The tests that every scheduler must pass. Each runs for real, in a network namespace with only loopback.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, onTestFailed, test, vi } from "vitest";
import { compileTemplate } from "../../../src/config/prompts.js";
import { type Json, ROOT, type Workspace, workspace } from "../../support/cli.js";
import { SCRIPTED_REPLICA, whileRunning } from "../../support/replicas.js";
import { SCRIPTED_TRAINER } from "../../support/scripted-training.js";
import { WAIT } from "../../support/wait.js";
import { run } from "./process.js";
import { trainerPython } from "./python.js";
import { startSlurm } from "./slurm.js";
import { OFFLINE } from "./venv.js";

const SANDBOX = join(ROOT, "configs/sandbox");
const CRITIC = join(SANDBOX, "critic-0");
/** Stands in for the port in a server's command. */
export const PORT = 1;

interface Cluster {
  enter: string[];
  env: Record<string, string>;
  /** As its own tools would, behind spc's back. */
  cancel(launch: Json): Promise<unknown>;
  /** Two ways in which the scheduler itself ends a job, each with the state that it then gives. */
  interruptions: [state: string, cause: (launch: Json) => Promise<unknown>][];
  /** The names of the jobs that are running, by the scheduler's own word. */
  running(): Promise<string[]>;
  stop(): Promise<void>;
}

export interface Scheduler {
  name: "slurm" | "ray";
  start(): Promise<Cluster>;
  placed: Json;
  /** Settings under which a job does not run, with what the scheduler says. */
  waits: [Json, string];
  refused: [Json, string];
  dies: string;
}

export const SLURM: Scheduler = {
  name: "slurm",
  async start() {
    const slurm = await startSlurm({ isolated: true });
    const ask = (...args: string[]) => run({ args: [...slurm.enter, ...args], env: slurm.env });
    const running = async () => (await ask("squeue", "--noheader", "--format=%j")).split("\n").filter(Boolean);
    const interruptions: Cluster["interruptions"] = [
      [
        "PREEMPTED",
        () => ask("sbatch", "--partition=urgent", "--cpus-per-task=4", "--output=/dev/null", "--wrap=true"),
      ],
      ["TIMEOUT", (launch) => ask("scontrol", "update", `job=${launch.slurm.id}`, "EndTime=now")],
    ];
    return { ...slurm, running, interruptions, cancel: (launch) => ask("scancel", launch.slurm.id) };
  },
  placed: { options: ["--gres=gpu:1"] },
  waits: [{ options: ["--partition=closed"] }, "PartitionDown"],
  refused: [{ options: ["--gres=gpu:9"] }, "Requested node configuration is not available"],
  dies: "ended as FAILED \\(NonZeroExitCode\\)",
};

/** For each of a critic's evaluated steps, whether PyTorch replies as is recorded under the weights of `critic`. */
async function agreement(space: Workspace, recorded: number, critic: number, isAdapter: boolean): Promise<boolean[]> {
  const prompt = compileTemplate("critic", readFileSync(join(SANDBOX, "prompts/critic.txt"), "utf8"), "critic.txt");
  const cases = space.lines(`runs/c/evaluations/critic-${recorded}.jsonl`);
  const input = cases.map((one) => JSON.stringify(prompt({ ...one, prefix: one.prefix.join("\n\n") }))).join("\n");
  const trained = critic > 0 ? [space.path(`runs/c/jobs/critic-${critic}/checkpoint`)] : [];
  const args = [join(import.meta.dirname, "greedy.py"), ...(isAdapter || critic === 0 ? [CRITIC] : []), ...trained];
  const replies = execFileSync(await trainerPython(), args, {
    input,
    env: { ...process.env, ...OFFLINE },
    stdio: "pipe",
  });
  return String(replies)
    .trim()
    .split("\n")
    .map((reply, at) => JSON.parse(reply) === cases[at].critique.trim());
}

/** Runs a cluster for as long as the tests of the calling file last. */
export function useCluster(scheduler: Scheduler) {
  let cluster: Cluster;
  beforeAll(async () => {
    cluster = await scheduler.start();
  });
  afterAll(() => cluster?.stop());

  const placed = (changes: Json = scheduler.placed) => ({
    [scheduler.name]: { pollSeconds: 0.5, setup: ["export HF_HUB_OFFLINE=1 OMP_NUM_THREADS=1"], ...changes },
  });

  function prepare(critic: Json, config: Json = {}) {
    const space = workspace();
    space.env = { ...OFFLINE, ...cluster.env };
    const steps = gunzipSync(readFileSync(join(SANDBOX, "test-steps.jsonl.gz"))).toString();
    space.write("steps.jsonl", steps.split("\n", 20).join("\n"));
    space.write("c.json", {
      extends: "sandbox",
      models: { critic: { replicas: 2, checkpoint: CRITIC, ...critic } },
      game: { criticRows: 160, sneakyRows: 0, rollouts: 4 },
      evaluation: { files: ["steps.jsonl"], sampled: false },
      ...config,
    });
    const start = (line: string) => {
      const started = space.start(line, [], cluster.enter);
      onTestFailed(() => console.error(`spc ${line}\n${started.seen.stderr}`));
      return started;
    };
    const json = async (line: string) => JSON.parse((await start(`${line} --json`).ended).stdout);
    return { cluster, space, start, json };
  }

  return { scheduler, placed, prepare };
}

type TestCluster = ReturnType<typeof useCluster>;

/** `server` gives a real server's settings, and the LoRA settings if it takes adapters. */
export function testTwoRounds(
  { placed, prepare }: TestCluster,
  server: () => Promise<{ model: Json; lora: Json }>,
): void {
  test("two rounds finish, with a replica cancelled, the trainer cancelled, and spc killed", async () => {
    const { model, lora } = await server();
    const command = model.command.map((word: string) =>
      word.replace("--host=127.0.0.1", "--host={host}").replace(`--port=${PORT}`, "--port={port}"),
    );
    const { cluster, space, start, json } = prepare(
      { ...model, command, ...placed() },
      {
        trainer: { kind: "pytorch", python: await trainerPython(), ...placed() },
        training: { lora, learningRate: lora ? 1e-3 : 1e-4, epochs: 5, batchSize: 16, maxTokens: 128 },
      },
    );
    const launchIn = (folder: string) => JSON.parse(space.read(`runs/c/${folder}/launch.json`));
    const isPlaying = (round: number) =>
      space.lines(`runs/c/rounds/${round}/games.jsonl`).some(({ critiques }) => critiques.candidate.length > 0);

    const first = start("round --n 2 --config c.json");
    await whileRunning(first, () => isPlaying(1));
    await cluster.cancel(launchIn("servers/critic/0"));
    await whileRunning(first, () => space.lines("runs/c/jobs/critic-1/metrics.jsonl").length > 0);
    await cluster.cancel(launchIn("jobs/critic-1"));
    expect((await cluster.running()).filter((name) => !name.startsWith("spc-critic-1-"))).toEqual([]);
    await whileRunning(first, () => isPlaying(2));
    first.child.kill("SIGKILL");
    const { stderr } = await first.ended;
    expect(stderr).toMatch(/A server of critic.*ended as (CANCELLED|STOPPED).*Another takes its place/);
    expect(stderr).toMatch(/ended as (CANCELLED|STOPPED).*submitted again/);
    expect(space.read("runs/c/jobs/critic-1/trainer.log")).toContain("resuming after step");

    const left = await cluster.running();
    expect([left.length, (await json("jobs")).jobs.length]).toEqual([2, 2]);
    const second = start("round --n 2 --config c.json");
    await whileRunning(second, () => second.seen.stderr.includes("Reattached to 2 of the servers"));
    expect((await cluster.running()).filter((name) => !left.includes(name))).toEqual([]);
    expect((await second.ended).code).toBe(0);
    expect([await cluster.running(), (await json("jobs")).jobs]).toEqual([[], []]);

    const { critics, gpuHours } = await json("log");
    console.log((await start("log").ended).stdout);
    expect(critics.map(({ name }: Json) => name)).toEqual(["critic-0", "critic-1", "critic-2"]);
    expect(gpuHours).toMatchObject([{ role: "critic" }, { role: "trainer", idleHours: null }]);
    expect(gpuHours[0].idleHours).toSatisfy((idle: number) => idle > 0 && idle < gpuHours[0].hours);
    for (const critic of [0, 1, 2]) expect(await agreement(space, critic, critic, Boolean(lora))).not.toContain(false);
    // The check can tell the weights apart.
    expect(await agreement(space, 1, 0, Boolean(lora))).toContain(false);
  });
}

/** Jobs that wait, are refused, die or are interrupted. The servers and the trainer are scripted. */
export function testJobStates({ scheduler, placed, prepare }: TestCluster): void {
  const dying = ["sh", "-c", "echo no weights here; exit 7", "{host}:{port}", "{checkpoint}"];

  describe.for(["server", "trainer"])("a %s", (part) => {
    function launch(changes: Json, command?: string[]) {
      const made = prepare(
        { model: "m", command: command ?? SCRIPTED_REPLICA, ...placed(changes) },
        { trainer: { kind: "command", command: command ?? SCRIPTED_TRAINER, ...placed(changes) } },
      );
      made.space.write("runs/c/jobs/mine/job.json", {
        version: 1,
        name: "mine",
        objective: "supervised",
        start: { weights: CRITIC },
      });
      const line = part === "server" ? "eval steps.jsonl --with critic" : "train runs/c/jobs/mine";
      return { ...made, started: made.start(`${line} --config c.json`) };
    }

    test("that waits in the queue says why, and is listed and cancelled", async () => {
      const [changes, reason] = scheduler.waits;
      const { cluster, started, json } = launch(changes);
      await whileRunning(started, () => new RegExp(`in the queue.*${reason}`).test(started.seen.stderr));
      expect((await json("jobs --config c.json")).jobs[0]).toMatchObject({
        state: "waiting",
        reason: expect.stringContaining(reason),
      });
      await json("jobs --config c.json --cancel");
      expect((await started.ended).stderr).toMatch(/cancelled/i);
      expect([await cluster.running(), (await json("jobs --config c.json")).jobs]).toEqual([[], []]);
    });

    test("that is refused gives the scheduler's reason", async () => {
      const [changes, reason] = scheduler.refused;
      expect(await launch(changes).started.ended).toMatchObject({ code: 1, stderr: expect.stringContaining(reason) });
    });

    test("that dies as it starts gives the reason and its output", async () => {
      const stderr = expect.stringMatching(new RegExp(`${scheduler.dies}.*no weights here`, "s"));
      const { cluster, started } = launch(scheduler.placed, dying);
      expect(await started.ended).toMatchObject({ code: 1, stderr });
      expect(await cluster.running()).toEqual([]);
    });
  });

  test("a trainer that is interrupted again and again is given up", async () => {
    const command = ["env", "TRAINER_FAILURE=wait", ...SCRIPTED_TRAINER];
    const { cluster, space, start } = prepare(
      { model: "m", command: SCRIPTED_REPLICA },
      { trainer: { kind: "command", command, resubmits: 1, ...placed() } },
    );
    space.write("job/job.json", { version: 1, name: "job", objective: "supervised", start: { weights: CRITIC } });
    const training = start("train job --config c.json");
    for (const [earlier, [, interrupt]] of cluster.interruptions.entries()) {
      await whileRunning(training, () => space.lines("job/starts").length > earlier);
      await interrupt(JSON.parse(space.read("job/launch.json")));
    }
    expect(await training.ended).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(
        new RegExp([...cluster.interruptions.map(([state]) => state), "trainer.resubmits"].join(".*"), "s"),
      ),
    });
  });

  test("servers whose run has gone end by themselves", async () => {
    const command = ["env", "REPLICA_HANGS=1", ...SCRIPTED_REPLICA];
    const { cluster, start } = prepare({ model: "m", command, orphanSeconds: 8, ...placed() });
    const judging = start("eval steps.jsonl --with critic --config c.json");
    await whileRunning(judging, () => judging.seen.stderr.includes("2 of 2 servers"));
    await whileRunning(judging, async () => (await cluster.running()).length === 2);
    judging.child.kill("SIGKILL");
    await vi.waitFor(async () => expect(await cluster.running()).toEqual([]), { ...WAIT, interval: 1000 });
  });
}
