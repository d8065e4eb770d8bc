import { existsSync } from "node:fs";
import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { type Running, run, start } from "./parts/process.js";
import { interruptedTrainer, TRAIN_SCRIPT, torchrunCommand, trainerPython } from "./parts/python.js";
import { OFFLINE } from "./parts/venv.js";

// Most of a run is Python's start, so two run side by side and each serves several tests.
vi.setConfig({ maxConcurrency: 2 });

interface JobSpec {
  objective: "supervised" | "policy-gradient" | "preference";
  beta?: number;
  start: { weights: string; adapter?: string };
  policies?: Record<string, { weights: string; adapter?: string }>;
  settings?: Record<string, unknown>;
  rows: object[];
  supervised?: object[];
}

type Metrics = Record<"step" | "loss" | "gradNorm" | "learningRate" | "tokens" | "ratio" | "kl" | "clipped", number>;
type Weights = Record<string, Float32Array>;

const SETTINGS = {
  ...{ seed: 1, epochs: 1, batchSize: 8, microBatchSize: 8, maxTokens: 4096 },
  ...{ learningRate: 1e-3, schedule: "constant", warmupSteps: 0, weightDecay: 0, maxGradNorm: 1 },
  ...{ ratio: "mean", clip: 0.2, klWeight: 0.1, supervisedWeight: 0.15, supervisedMix: 1 },
  ...{ lora: null, precision: "fp32", gradientCheckpointing: false, saveEvery: 1000, chatTemplate: null },
};

let root: string;

beforeAll(async () => {
  root = await mkdtemp(join(tmpdir(), "spc-trainer-"));
  await run({ args: [await trainerPython(), join(import.meta.dirname, "parts/tiny_models.py"), root], env: OFFLINE });
});

afterAll(() => rm(root, { recursive: true, force: true }));

function row(prompt: string, response: string, reward?: number, policy?: string): object {
  return { messages: [{ role: "user", content: prompt }], response, reward, policy };
}

async function writeJob(name: string, { rows, supervised, settings, ...rest }: JobSpec): Promise<string> {
  const job = join(root, name);
  const lines = (records: object[]) => records.map((record) => `${JSON.stringify(record)}\n`).join("");
  await mkdir(job);
  const manifest = { version: 1, name, policies: {}, ...rest, settings: { ...SETTINGS, ...settings } };
  await writeFile(join(job, "job.json"), JSON.stringify(manifest));
  await writeFile(join(job, "rows.jsonl"), lines(rows));
  if (supervised) await writeFile(join(job, "supervised.jsonl"), lines(supervised));
  return job;
}

async function launch(job: string, processes = 1): Promise<Running> {
  const { args, env } = processes > 1 ? await torchrunCommand(processes) : { args: [await trainerPython()], env: {} };
  return start({ args: [...args, TRAIN_SCRIPT, job], env: { ...OFFLINE, OMP_NUM_THREADS: "1", ...env } });
}

async function train(name: string, spec: JobSpec, processes = 1): Promise<string> {
  const job = await writeJob(name, spec);
  const trainer = await launch(job, processes);
  expect(await trainer.exited, trainer.output()).toBe(0);
  return job;
}

/** Returns the last line of a job that must fail. */
async function lastWords(name: string, spec: JobSpec): Promise<string> {
  const job = await writeJob(name, spec);
  const trainer = await launch(job);
  expect(await trainer.exited, trainer.output()).toBe(1);
  expect(["checkpoint", "done.json"].filter((file) => existsSync(join(job, file)))).toEqual([]);
  return trainer.output().trimEnd().split("\n").at(-1)!;
}

function shared<T>(make: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () => (result ??= make());
}

async function readJson(...path: string[]): Promise<Record<string, unknown>> {
  return JSON.parse(await readFile(join(...path), "utf8"));
}

async function readMetrics(job: string): Promise<Metrics[]> {
  const lines = (await readFile(join(job, "metrics.jsonl"), "utf8")).trimEnd().split("\n");
  return lines.map((line) => JSON.parse(line));
}

async function readWeights(...path: string[]): Promise<Weights> {
  const bytes = await readFile(join(...path));
  const data = 8 + Number(bytes.readBigUInt64LE());
  const { __metadata__, ...header } = JSON.parse(bytes.toString("utf8", 8, data));
  const weights: Weights = {};
  for (const [name, entry] of Object.entries<{ dtype: string; data_offsets: [number, number] }>(header)) {
    expect(entry.dtype).toBe("F32");
    const [from, to] = entry.data_offsets;
    weights[name] = new Float32Array(Uint8Array.from(bytes.subarray(data + from, data + to)).buffer);
  }
  return weights;
}

const fullWeights = (job: string) => readWeights(job, "checkpoint/model.safetensors");
const adapterWeights = (job: string) => readWeights(job, "checkpoint/adapter_model.safetensors");

function differences(a: Weights, b: Weights): number[] {
  expect(Object.keys(a).sort()).toEqual(Object.keys(b).sort());
  return Object.entries(a).flatMap(([name, values]) => Array.from(values, (x, i) => Math.abs(x - b[name]![i]!)));
}

function distance(a: Weights, b: Weights): number {
  return Math.sqrt(differences(a, b).reduce((sum, x) => sum + x * x, 0));
}

// The probabilities in these examples are those of the tables in parts/tiny_models.py.
describe.concurrent("worked examples", () => {
  const policies = { same: { weights: "../bigram" }, other: { weights: "../bigram-other" } };
  const mean = (...probabilities: number[]) =>
    probabilities.reduce((sum, p) => sum + Math.log(p), 0) / probabilities.length;

  const supervised = shared(() =>
    train("supervised", {
      objective: "supervised",
      start: { weights: "../bigram" },
      settings: { maxTokens: 5 },
      rows: [row("b", "a b"), row("a", "a<end>"), row("b", "b <end><end>"), row("b", "a b a")],
    }),
  );

  test("the supervised loss covers the reply and exactly one end-of-turn token", async () => {
    const [step] = await readMetrics(await supervised());
    expect(step!.loss).toBeCloseTo(-(mean(0.5, 0.3, 0.2) + mean(0.5, 0.5) + mean(0.3, 0.2)) / 3, 5);
    expect(step!.tokens).toBe(5 + 4 + 4);
  });

  test("the policy-gradient loss clips only where that lowers the objective", async () => {
    const job = await train("clipping", {
      objective: "policy-gradient",
      start: { weights: "../bigram" },
      policies,
      rows: [
        row("a", "a", 1, "other"), // r = √((0.5·0.5) / (0.25·0.25)) = 2, clipped to 1.2
        row("a", "a", -1, "other"), // r = 2
        row("a", "b", 1, "other"), // r = √(0.3 / 0.6)
        row("a", "b", -1, "other"), // r = √0.5, clipped to 0.8
        row("b", "a b", 0.5, "same"), // r = 1
        row("b", "a ".repeat(30), 1, "same"), // 33 tokens, in a context of 32
      ],
      supervised: [row("a", "a"), row("a", "b")],
    });
    const [step] = await readMetrics(job);
    const supervisedTerm = -(3 * mean(0.5, 0.5) + 2 * mean(0.3, 0.2)) / 5;
    expect(step!.loss).toBeCloseTo((-1.2 + 2 - Math.SQRT1_2 + 0.8 - 0.5) / 5 + 0.15 * supervisedTerm, 5);
    expect(step!.ratio).toBeCloseTo((2 + 2 + 2 * Math.SQRT1_2 + 1) / 5, 5);
    expect(step!.clipped).toBeCloseTo(2 / 5, 5);
    expect(await readJson(job, "done.json")).toMatchObject({ steps: 1, rows: 5, tooLong: 1 });
  });

  test("the paper's ratio is the product over tokens, and drifting from the start costs reward", async () => {
    const job = await train("product", {
      objective: "policy-gradient",
      start: { weights: "../bigram" },
      policies,
      settings: { ratio: "product", clip: null, supervisedWeight: 0, epochs: 4, schedule: "cosine", warmupSteps: 2 },
      rows: [row("a", "a", 1, "other")],
    });
    const steps = await readMetrics(job);
    expect(steps[0]!.loss).toBeCloseTo(-4, 4);
    const { kl, loss } = steps[3]!;
    expect(kl).toBeGreaterThan(0.01);
    expect(loss).toBeCloseTo(-4 * Math.exp(kl) * (1 - 0.1 * kl), 4);
    expect(steps.map((step) => step.learningRate)).toEqual([5e-4, 1e-3, 1e-3, 5e-4]);
  });

  test("a preference compares whole replies, and a conversation beside it counts the model's own turns", async () => {
    const turns = ["a", "b", "b b", "a b"].map((content, at) => ({ role: at % 2 ? "assistant" : "user", content }));
    const job = await train("preference", {
      objective: "preference",
      beta: 0.5,
      start: { weights: "../bigram" },
      rows: [{ ...row("a", "a"), rejected: "a b" }],
      supervised: [{ messages: turns }],
    });
    const odds = ((0.5 * 0.5) / (0.5 * 0.3 * 0.2)) ** 0.5;
    const [step] = await readMetrics(job);
    expect(step!.loss).toBeCloseTo(-Math.log(odds / (1 + odds)) - 0.15 * mean(0.3, 0.2, 0.5, 0.3, 0.2), 5);
  });

  test("a row one token over maxTokens is left out and counted", async () => {
    expect(await readJson(await supervised(), "done.json")).toMatchObject({ steps: 1, rows: 3, tooLong: 1 });
  });
});

// 11 rows in batches of 5: no batch divides between two processes, and the last leaves one of them without a row.
const UNEVEN: JobSpec = {
  objective: "policy-gradient",
  start: { weights: "../random" },
  policies: { same: { weights: "../random" }, other: { weights: "../random-other" } },
  settings: { batchSize: 5, epochs: 2, weightDecay: 0.1, schedule: "linear" },
  rows: Array.from({ length: 11 }, (_, i) =>
    row("a b ".repeat(1 + (i >> 1)), `${"b ".repeat(i % 4)}a`, i % 2 ? 1 : -1, i % 3 ? "same" : "other"),
  ),
};

describe.concurrent("the same update", () => {
  const plain = shared(() => train("plain", UNEVEN));

  async function expectSameUpdate(job: string): Promise<void> {
    const expected = await fullWeights(await plain());
    const update = distance(expected, await readWeights(root, "random/model.safetensors"));
    expect(distance(await fullWeights(job), expected)).toBeLessThan(update / 1000);
    // Adam hides a gradient that is off by a factor, which the norms show.
    const nearly = (step: Metrics) =>
      Object.fromEntries(Object.entries(step).map(([name, value]) => [name, expect.closeTo(value, 3)]));
    expect(await readMetrics(job)).toEqual((await readMetrics(await plain())).map(nearly));
  }

  test("comes from two torchrun processes as from one, whatever the micro-batches and gradient checkpointing", async () => {
    const settings = { ...UNEVEN.settings, microBatchSize: 2, gradientCheckpointing: true, saveEvery: 2 };
    const job = await train("sharded", { ...UNEVEN, settings }, 2);
    await expectSameUpdate(job);
    expect(await readJson(job, "checkpoint/config.json")).toEqual(
      await readJson(await plain(), "checkpoint/config.json"),
    );
  });

  test("comes from a trainer that was killed and started again", async () => {
    const long = { ...UNEVEN, settings: { ...UNEVEN.settings, epochs: 30, saveEvery: 10 } };
    const job = await writeJob("killed", long);
    await start({ args: await interruptedTrainer(job, "SIGKILL", 13), env: { ...OFFLINE, OMP_NUM_THREADS: "1" } })
      .exited;
    expect(existsSync(join(job, "done.json"))).toBe(false);
    // The name that earlier releases give this job's state. Under another, their jobs would start again.
    expect(existsSync(join(job, "state/1b79991df9001c5e/latest"))).toBe(true);

    const second = await launch(job);
    const unbroken = await train("unbroken", long);
    expect(await second.exited, second.output()).toBe(0);
    expect(second.output()).toMatch(/resuming after step 10\b/);
    expect(distance(await fullWeights(job), await fullWeights(unbroken))).toBe(0);
    expect(await readMetrics(job)).toEqual(await readMetrics(unbroken));
    expect(existsSync(join(job, "state"))).toBe(false);
  });
});

describe.concurrent("LoRA", () => {
  const lora = { rank: 4, alpha: 8, targets: "all-linear" };
  const chatTemplate = "{{ messages[0].content }} b b";
  const rows = [row("a", "b b"), row("b", "b b")];
  const fromAdapter = { weights: "../random", adapter: "../adapter/checkpoint" };
  const first = shared(async () => {
    const settings = { lora, chatTemplate, epochs: 10 };
    const job = await train("adapter", { objective: "supervised", start: { weights: "../random" }, settings, rows });
    const losses = (await readMetrics(job)).map((step) => step.loss);
    expect(losses.at(-1)).toBeLessThan(losses[0]! - 0.1);
    return { job, loss: losses.at(-1)! };
  });

  test("continues an adapter, sharded and in bf16, without losing a step of 2e-6 to rounding", async () => {
    const before = await first();
    const settings = { lora, precision: "bf16", learningRate: 2e-6, gradientCheckpointing: true };
    const job = await train("continued", { objective: "supervised", start: fromAdapter, settings, rows }, 2);
    expect((await readMetrics(job))[0]!.loss).toBeLessThan(before.loss);
    // Adam's first step moves a weight by the learning rate.
    const moves = differences(await adapterWeights(job), await adapterWeights(before.job)).sort((a, b) => a - b);
    expect(moves[moves.length >> 1]! / 2e-6).toBeCloseTo(1, 1);
    expect(moves.at(-1)! / 2e-6).toBeCloseTo(1, 1);
    expect(await readFile(join(job, "checkpoint/chat_template.jinja"), "utf8")).toBe(chatTemplate);
  });

  test("keeps a policy-gradient adapter at each quarter of its steps, also when sharded", async () => {
    const start = { weights: "../random" };
    const rewarded = [row("a", "b b", 1, "old"), row("b", "a a", -1, "old")];
    const job = { objective: "policy-gradient", start, policies: { old: start }, rows: rewarded };
    const [long, short] = await Promise.all([
      train("eight-steps", { ...job, settings: { lora, chatTemplate, epochs: 8 } }, 2),
      train("four-steps", { ...job, settings: { lora, chatTemplate, epochs: 4 } }, 2),
    ]);
    expect((await readdir(join(long, "saves"))).sort()).toEqual(["2", "4", "6"]);
    const saved = await readWeights(long, "saves/4/adapter_model.safetensors");
    expect(distance(saved, await adapterWeights(short))).toBe(0);
    expect(await readFile(join(long, "saves/4/chat_template.jinja"), "utf8")).toBe(chatTemplate);
  });

  test("is merged before all weights are trained", async () => {
    const before = await first();
    const job = await train("merged", { objective: "supervised", start: fromAdapter, rows });
    expect((await readMetrics(job))[0]!.loss).toBeLessThan(before.loss);
    const base = await readWeights(root, "random/model.safetensors");
    expect(distance(await fullWeights(job), base)).toBeGreaterThan(0);
  });
});

describe.concurrent("a failure ends in one clear line and leaves no checkpoint", () => {
  test("when the loss is not finite", async () => {
    const settings = { ...UNEVEN.settings, learningRate: 1e30 };
    expect(await lastWords("diverged", { ...UNEVEN, settings })).toMatch(/^error: .* not finite at step \d of 6/);
  });

  test("when memory runs out", async () => {
    // One matrix of this rank is larger than a process's address space.
    const settings = { lora: { rank: 2 ** 50, alpha: 1, targets: "all-linear" } };
    expect(await lastWords("huge", { ...UNEVEN, settings })).toMatch(/^error: out of memory\. Lower microBatchSize/);
  });

  test("when a row lacks its reward", async () => {
    const rows = [row("a", "b", 1, "same"), row("a", "b", undefined, "same")];
    expect(await lastWords("bad-row", { ...UNEVEN, rows })).toMatch(/^error: .*rows\.jsonl, line 2: reward: /);
  });
});
