// The trainer on images and conversations, against plain passes of transformers.
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { writeBlankModel } from "../../scripts/sandbox/blank-model.js";
import { seededRandom } from "../../src/statistics/random.js";
import { readMetrics } from "../../src/training/job.js";
import { png, writeBytes } from "../support/pictures.js";
import { Families } from "./parts/families.js";
import { distance, python, readTensors, type Tensors, tfjsGradient } from "./parts/gradients.js";
import { run } from "./parts/process.js";
import { FIRST_GRADIENT_SCRIPT, TRAIN_SCRIPT, torchrunCommand } from "./parts/python.js";
import { writeRandomVisionModel } from "./parts/vision/vision-model.js";

const PLAIN_SCRIPT = join(import.meta.dirname, "parts/vision/plain_gradient.py");
const FAMILIES = ["llava", "qwen2.5-vl", "qwen3-vl", "gemma3"];
const TOWER = /vision_tower|visual|projector/;
const PICTURES = { "wide.png": png(1, 112, 56), "tall.png": png(2, 64, 96) };

const space = new Families();
afterAll(() => space.remove());

const user = (content: string, ...images: string[]) => ({ role: "user", content, ...(images[0] && { images }) });
const assistant = (content: string) => ({ role: "assistant", content });

// In passes of two, longest first, these give passes with images, without, and mixed.
const PROMPTS = [
  [user("Start with 3, add 4, subtract 1.", "wide.png", "tall.png")],
  [user("Start with 12.")],
  [user("Check: 1", "tall.png")],
  [user(`Start with 5${", add 2".repeat(12)}.`)],
  [user("7")],
];
const REPLIES = PROMPTS.map((messages, at) => ({ messages, response: `${at} + 4 = ${at + 4}`, weight: 1 + (at % 2) }));
const CONVERSATION = [user("Check: 3", "wide.png"), assistant("3 + 1"), user("4", "tall.png"), assistant("Correct")];
const OBJECTIVES: Record<string, [rows: object[], manifest?: object]> = {
  supervised: [[...REPLIES, { messages: CONVERSATION }]],
  "policy-gradient": [REPLIES.map((row, at) => ({ ...row, policy: "p", reward: at % 2 ? -1 : 0.5 }))],
  "step-score": [
    PROMPTS.map((messages, at) => ({ messages, target: at % 2 })),
    { scoring: { loss: "cross-entropy", tokens: { good: "1", bad: "0" } } },
  ],
  preference: [REPLIES.map((row) => ({ ...row, rejected: "9 - 2" })), { beta: 0.1 }],
};

async function jobOf(name: string, family: string, objective: string, training: object = {}): Promise<string> {
  const [rows, manifest] = OBJECTIVES[objective]!;
  const settings = { microBatchSize: 2, supervisedWeight: 0, ...training };
  const folder = await space.job(name, family, rows, settings, { objective, ...manifest });
  for (const [file, bytes] of Object.entries(PICTURES)) writeBytes(join(folder, "images", file), bytes);
  return folder;
}

function expectClose(found: Tensors, expected: Tensors): void {
  expect([...found.keys()].sort()).toEqual([...expected.keys()].sort());
  for (const [name, { values }] of expected)
    expect(distance(found.get(name)!.values, values), name).toBeLessThan(1e-6 + 1e-3 * distance(values));
}

const only = (tensors: Tensors, keep: (name: string) => boolean) =>
  new Map([...tensors].filter(([name]) => keep(name)));

describe("with images", () => {
  const cases = FAMILIES.flatMap((family) => Object.keys(OBJECTIVES).map((objective) => [family, objective] as const));

  beforeAll(async () => {
    await writeRandomVisionModel(space.path("llava"));
    await python(join(import.meta.dirname, "parts/vision/vision_families.py"), space.folder);
    const trained = cases.map((each) => jobOf(each.join(" "), ...each, { trainVision: true }));
    const frozen = FAMILIES.map((family) => jobOf(`${family} frozen`, family, "supervised"));
    await python(PLAIN_SCRIPT, ...(await Promise.all(trained)));
    const usual = { precision: "bf16", lora: { rank: 4 } };
    const rounded = FAMILIES.map((family) => jobOf(`${family} bf16`, family, "supervised", usual));
    await python(FIRST_GRADIENT_SCRIPT, ...(await Promise.all([...trained, ...frozen, ...rounded])));
  });

  test.each(cases)("%s has the plain loss and gradients for the objective %s", (...each) => {
    const folder = space.path(each.join(" "));
    const [found, plain] = [readTensors(folder, "gradient.safetensors"), readTensors(folder, "plain.safetensors")];
    expect([...plain].some(([name, { values }]) => TOWER.test(name) && distance(values) > 1e-3)).toBe(true);
    // A weight that no pass uses has a gradient of zero in the trainer, and none in transformers.
    expectClose(
      only(found, (name) => plain.has(name) || distance(found.get(name)!.values) > 0),
      plain,
    );
  });

  test.each(FAMILIES)("%s keeps its tower and projector frozen, unless trainVision is set", (family) => {
    const plain = readTensors(space.path(`${family} supervised`), "plain.safetensors");
    expectClose(
      readTensors(space.path(`${family} frozen`), "gradient.safetensors"),
      only(plain, (name) => !TOWER.test(name)),
    );
  });

  test.each(FAMILIES)("%s has nearly that loss with LoRA in bf16, and no adapter on its tower", (family) => {
    const found = readTensors(space.path(`${family} bf16`), "gradient.safetensors");
    const plain = readTensors(space.path(`${family} supervised`), "plain.safetensors");
    expect(found.get("loss")!.values[0]! / plain.get("loss")!.values[0]!).toBeCloseTo(1, 1);
    expect([...found.keys()].filter((name) => TOWER.test(name))).toEqual([]);
  });

  test("a reply that holds the image's own token is learned without it", async () => {
    const jobs = [];
    for (const [at, response] of ["3 + <image>4", "3 + 4"].entries()) {
      jobs.push(await jobOf(`stray ${at}`, "llava", "supervised"));
      const rows = REPLIES.map((row) => ({ ...row, response }));
      space.write(`stray ${at}/rows.jsonl`, rows);
    }
    await python(FIRST_GRADIENT_SCRIPT, ...jobs);
    expectClose(readTensors(jobs[0]!, "gradient.safetensors"), readTensors(jobs[1]!, "gradient.safetensors"));
  });

  test.each([
    ["llava", { trainVision: true }],
    ["qwen3-vl", { lora: { rank: 4 } }],
  ])("two processes take the steps of one on %s with %j, when only one of them has images", async (family, own) => {
    const training = { ...own, microBatchSize: 1, batchSize: 3, epochs: 2, learningRate: 1e-3 };
    const [one, two] = [
      await jobOf(`${family} one`, family, "supervised", training),
      await jobOf(`${family} two`, family, "supervised", training),
    ];
    await python(TRAIN_SCRIPT, one);
    const { args, env } = await torchrunCommand(2);
    await run({ args: [...args, TRAIN_SCRIPT, two], env: { ...space.env, ...env } });
    const steps = (job: string) => readMetrics(job).flatMap(({ loss, gradNorm }) => [loss, gradNorm]);
    expect(steps(one)).toHaveLength(8);
    expect(steps(two)).toEqual(steps(one).map((value) => expect.closeTo(value, 2)));
    const file = `checkpoint/${"lora" in own ? "adapter_model" : "model"}.safetensors`;
    // A key's bias has no gradient but rounding, which Adam turns into whole steps.
    const weights = (job: string) => only(readTensors(job, file), (name) => !name.endsWith("k_proj.bias"));
    expectClose(weights(two), weights(one));
    if ("lora" in own) return;
    // Its server needs the names and the processor that the start has.
    const names = (folder: string) => [...readTensors(folder, "model.safetensors").keys()].sort();
    expect(names(join(two, "checkpoint"))).toEqual(names(space.path(family)));
    expect(readdirSync(join(two, "checkpoint"))).toEqual(expect.arrayContaining(readdirSync(space.path(family))));
  });
});

test("both trainers learn a conversation's own turns as they were served, whether or not the template rewrites them", async () => {
  const templates = ["qwen2.5", "qwen3"];
  await space.make(templates);
  writeBlankModel(space.path("llama"), seededRandom(1), { vocab_size: 320, max_position_embeddings: 256 });
  const messages = [
    ...[{ role: "system", content: "Check." }, user("3 + 4 = 8"), assistant("<think>\nAsk.\n</think>\n\n3 + 4?")],
    ...[
      user("<tool>7</tool>"),
      assistant("Incorrect"),
      user("8 + 1 = 9"),
      assistant("<think>\nSo.\n</think>\n\nCorrect"),
    ],
  ];
  const jobs = [];
  for (const family of templates) {
    // TensorFlow.js runs only Llama, so one stands behind each template.
    for (const file of ["config.json", "model.safetensors"])
      cpSync(space.path(`llama/${file}`), space.path(`${family}/${file}`));
    jobs.push(
      await space.job(`${family} turns`, family, [{ messages, weight: 3 }, { messages: messages.slice(0, 5) }]),
    );
  }
  await python(PLAIN_SCRIPT, ...jobs);
  await python(FIRST_GRADIENT_SCRIPT, ...jobs);
  for (const job of jobs) {
    const [plain, { loss, gradients }] = [readTensors(job, "plain.safetensors"), await tfjsGradient(job)];
    expectClose(readTensors(job, "gradient.safetensors"), plain);
    expectClose(gradients.set("loss", { shape: [1], values: Float32Array.of(loss) }), plain);
  }
});
