// Problems whose starting number is only in the picture, on vLLM and the PyTorch trainer.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { type ModelServer, run } from "../integration/parts/process.js";
import { trainerPython } from "../integration/parts/python.js";
import { OFFLINE } from "../integration/parts/venv.js";
import { visionModel } from "../integration/parts/vision/vision-model.js";
import { writeWorld } from "../integration/parts/vision/world.js";
import { startVllm } from "../integration/parts/vllm.js";
import { type Json, ROOT, scripted, Workspace } from "../support/cli.js";
import { nameOf } from "../support/pictures.js";
import { imagesOf } from "../support/scripted-server.js";
import { WAIT } from "../support/wait.js";

const space = new Workspace();
space.env = { ...OFFLINE, OMP_NUM_THREADS: "1" };
let server: ModelServer;
let checkpoint: string;

beforeAll(async () => {
  checkpoint = await visionModel();
  writeWorld(space.folder);
  server = await startVllm(checkpoint);
  const { url, model } = server;
  space.write("c.json", {
    extends: "sandbox",
    problems: "problems.jsonl",
    models: { m: { url, model, checkpoint, server: "vllm", concurrency: 64, update: "adapter" } },
    roles: { solvers: ["m"], sneaky: "m", critic: "m" },
    game: { criticRows: 64, sneakyRows: 36, rollouts: 4 },
    trainer: { kind: "pytorch", python: await trainerPython() },
    training: { supervisedRows: null, lora: { rank: 8, alpha: 16 }, learningRate: 1e-3, microBatchSize: 32 },
    evaluation: { files: ["steps.jsonl"] },
    prm: {
      model: "m",
      prompt: join(import.meta.dirname, "vision-prm.txt"),
      epochs: 1,
      learningRate: 1e-3,
      warmupSteps: 20,
    },
  });
});

afterAll(async () => {
  await server?.stop();
  space.remove();
});

/** The folders of the adapters that the server has. */
async function loaded(): Promise<string[]> {
  const { data }: Json = await (await fetch(`${server.url}/models`)).json();
  return data.map(({ root }: Json) => root);
}

/** Each of its rows shows a picture, and it has changed its model. */
function expectTrainedOnPictures(job: string): void {
  const rows = space.lines(`${job}/rows.jsonl`);
  for (const { messages } of rows)
    expect(existsSync(space.path(`${job}/images/${messages.at(-1).images[0]}`))).toBe(true);
  const { moved, ...done } = JSON.parse(space.read(`${job}/done.json`));
  expect(done).toMatchObject({ rows: rows.length, tooLong: 0 });
  expect(moved).toBeGreaterThan(1e-3);
}

test("a scorer from spc prm finds misread first steps, and only with their own pictures", async () => {
  await space.json("prm labels.jsonl --config c.json --run scorer");
  const own = await space.json("eval steps.jsonl --with prm --run scorer");
  const shuffled = await space.json("eval shuffled.jsonl --with prm --run scorer");
  console.log(`Held out: ${own.average}. With shuffled pictures: ${shuffled.average}.`);
  expect([own, shuffled]).toMatchObject(Array(2).fill({ steps: 400, unparsable: 0 }));
  expect(own.average).toBeGreaterThanOrEqual(0.85);
  expect(Math.abs(shuffled.average - 0.5)).toBeLessThan(0.08);
});

test("spc round --n 1 passes its trial, and leaves a trained critic on the server", async () => {
  const { critics, rounds } = await space.json("round --n 1 --config c.json");
  console.log(`The critic's average: ${critics.map(({ average }: Json) => average).join(", then ")}.`);
  const trial = `runs/c/trials/${readdirSync(space.path("runs/c/trials"))[0]}`;
  expect(existsSync(space.path(`${trial}/passed.json`))).toBe(true);
  expect(space.lines(`${trial}/rows.jsonl`)[0].messages[0].images).toHaveLength(1);
  expect(rounds).toMatchObject([
    { finished: true, rows: { sneaky: 36, critic: expect.toSatisfy((rows) => rows >= 64) } },
  ]);
  for (const job of ["sneaky-1", "critic-1"]) expectTrainedOnPictures(`runs/c/jobs/${job}`);
  expect(await loaded()).toContain(space.path("runs/c/jobs/critic-1/checkpoint"));
  expect(critics[1]).toMatchObject({ name: "critic-1", steps: 400 });
  // A critic that lost its sight would be at a half.
  expect(critics[1].average).toBeGreaterThan(0.58);
});

test("spc init trains both players on what a teacher makes of the pictures", async () => {
  const labels = space.lines("labels.jsonl").slice(0, 32);
  const pairs = labels.flatMap(({ problem, image, steps, labels: [isRight] }, at) =>
    isRight
      ? {
          problem,
          image,
          partial_solution: "",
          correct_last_step: steps[0],
          incorrect_last_step: labels[at + 1].steps[0],
        }
      : [],
  );
  const teacher = await scripted({
    reply(body) {
      const { content } = body.messages.at(-1)!;
      const pair = pairs.find(({ image }) => image.endsWith(nameOf(imagesOf(body)[0]!)))!;
      if (content.includes("Wrong version:"))
        return `Error type: calculation\n<Answer>${pair.incorrect_last_step}</Answer>`;
      return `<Answer>${content.includes(pair.correct_last_step) ? "Correct" : "Incorrect"}</Answer>`;
    },
  });
  const config = JSON.parse(space.read("c.json"));
  space.write("init.json", {
    ...config,
    models: { ...config.models, teacher: { url: teacher.url, server: "vllm", model: "m" } },
    roles: { ...config.roles, teacher: "teacher" },
    init: { data: space.write("pairs.jsonl", pairs), sneakyRows: 16, criticRows: 32 },
  });
  await space.json("init --config init.json --no-trial");
  for (const job of ["sneaky-0", "critic-0"]) expectTrainedOnPictures(`runs/init/jobs/${job}`);
  expect(space.lines("runs/init/jobs/critic-0/rows.jsonl")).toHaveLength(32);
});

test("the GRPO example shows the pictures to its policy and to the verifier", async () => {
  const judge = await scripted({ reply: () => "<Answer>Correct</Answer>" });
  const problems = space.lines("problems.jsonl").slice(0, 4);
  space.write(
    "grpo.jsonl",
    problems.map(({ image, ...row }) => ({ ...row, images: [image] })),
  );
  space.write("judge.json", { models: { m: { url: judge.url, server: "vllm", model: "m" } } });
  const { child, seen } = space.start("serve --config judge.json --with m --port 0");
  onTestFinished(() => void child.kill());
  const url = await vi.waitFor(() => /http:\/\/[\d.:]+/.exec(seen.stdout)![0], WAIT);
  const script = [await trainerPython(), join(ROOT, "docs/examples/grpo.py"), checkpoint, space.path("grpo.jsonl")];
  await run({
    args: [
      ...script,
      `--url=${url}?answerWeight=1`,
      "--aggregate=own",
      "--steps=1",
      "--max-tokens=32",
      `--out=${space.path("grpo")}`,
    ],
    env: space.env,
  });
  const [step] = JSON.parse(space.read("grpo/checkpoint-1/trainer_state.json")).log_history;
  console.log(`Right answers in GRPO's step: ${step.reward}.`);
  // Without the picture, a tenth of the answers would be right.
  expect(step.reward).toBeGreaterThan(0.5);
  expect(step.grad_norm).toBeGreaterThan(0);
  expect(new Set(judge.requests.map((body) => nameOf(imagesOf(body)[0]!))).size).toBe(4);
});
