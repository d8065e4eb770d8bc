// From a scripted teacher's work to a verifier that beats its untrained start, on problems that it was not taught.
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { writeBlankModel } from "../../scripts/sandbox/blank-model.js";
import { between, randomFrom, seedOf } from "../../src/statistics/random.js";
import { range } from "../../src/system/lists.js";
import { trainerPython } from "../integration/parts/python.js";
import { OFFLINE } from "../integration/parts/venv.js";
import { startVllm } from "../integration/parts/vllm.js";
import { type Json, scripted, type Workspace, workspace } from "../support/cli.js";
import { nameOf } from "../support/pictures.js";
import { stepsIn, textOf } from "../support/scripted-judge.js";
import { type Body, imagesOf } from "../support/scripted-server.js";
import { withPhrases } from "./students.js";
import { visionModel } from "./vision-model.js";
import { writeWorld } from "./world.js";

/** Writes c.json, with the models teacher and student. */
async function writeSchool(space: Workspace, reply: (body: Body) => string, student: object, config: Json) {
  const { url } = await scripted({ reply, forgetful: true });
  space.env = { ...OFFLINE, OMP_NUM_THREADS: "1" };
  space.write("c.json", {
    ...config,
    models: { teacher: { url, server: "vllm", model: "m", concurrency: 32 }, student },
    roles: { critic: "student", teacher: "teacher" },
    sampling: { critic: { temperature: 1, maxTokens: 40 } },
    trainer: { kind: "pytorch", python: await trainerPython() },
    training: { precision: "fp32", gradientCheckpointing: false, microBatchSize: 32, ...config.training },
    evaluation: { files: ["steps.jsonl"] },
  });
}

/** An untrained student may give no verdict at all, for which the command fails, with its figures. */
async function scores(space: Workspace, flags: string): Promise<{ untrained: Json; trained: Json }> {
  const { stdout, stderr } = await space.spc(`eval ${flags} --config c.json --with untrained --with mine --json`);
  expect(stdout, stderr).not.toBe("");
  const [untrained, trained] = JSON.parse(stdout).verifiers;
  for (const { verifier, recallCorrect, recallError, unparsable } of [untrained, trained])
    console.log(`${verifier}: recalls ${recallCorrect} and ${recallError}, ${unparsable} steps without a verdict.`);
  return { untrained, trained };
}

/** Two sums in a row, each wrong a third of the time. A fifth of the problems are only in steps.jsonl. */
function writeSums(space: Workspace): void {
  const random = randomFrom(1);
  const rows = range(2000).map(() => {
    const [start, ...added] = [between(1, 9, random), between(1, 4, random), between(1, 4, random)];
    let value = start;
    const labels = added.map(() => random() > 1 / 3);
    const steps = added.map((operand, at) => {
      const left = value;
      value += operand + (labels[at] ? 0 : [-2, -1, 1, 2][between(0, 3, random)]!);
      return `${left} + ${operand} = ${value}`;
    });
    const problem = `Start with ${start}, add ${added.join(", add ")}.`;
    return { problem, answer: String(start + added[0]! + added[1]!), steps, labels };
  });
  const isHeldOut = ({ problem }: Json) => seedOf(problem) % 5 === 0;
  space.write("steps.jsonl", rows.filter(isHeldOut).slice(0, 200));
  space.write(
    "labels.jsonl",
    rows.filter((row) => !isHeldOut(row)),
  );
}

function randomLlama(space: Workspace, phrases: string[]): object {
  writeBlankModel(space.path("blank"), randomFrom(1));
  return { checkpoint: withPhrases(space.path("blank"), space.path("student"), phrases) };
}

const numbersIn = (text: string) => text.match(/\d+/g)!.map(Number) as [number, number, number];
const verdictOf = (right: boolean) => (right ? "Correct" : "Incorrect");

/** `phrases` are the words of the teacher's `reply` that the student needs as tokens. */
async function expectToLearnSums(
  space: Workspace,
  kind: object,
  reply: (body: Body) => string,
  phrases: string[],
): Promise<void> {
  writeSums(space);
  await writeSchool(space, reply, randomLlama(space, phrases), {
    verifiers: { taught: { ...kind, model: "teacher" }, untrained: kind },
    distill: { learningRate: 3e-3, epochs: 10, batchSize: 32 },
  });
  await space.json("distill labels.jsonl --config c.json --with taught --train --name mine");
  const { untrained, trained } = await scores(space, "steps.jsonl --protocol first-error");
  expect(trained.f1).toBeGreaterThan(0.85);
  expect(untrained.f1).toBeLessThan(0.5);
}

test("TIM-PRM: a random Llama learns to call the calculator and to judge by its answer", async () => {
  const space = workspace();
  const [call, called, analyze, verify, end] = [
    '<planning>Add.</planning><tool_call>{"name": "calculate", "arguments": {"expression": "',
    '"}}</tool_call>',
    ...["<analyze>", "</analyze><verify>", "</verify>"],
  ];
  const reply = ({ messages }: Body) => {
    const found = /<tool>(\d+)/.exec(messages.at(-1)!.content)?.[1];
    const [left, right, claimed] = numbersIn(messages.at(found ? -3 : -1)!.content);
    if (!found) return `${call}${left} + ${right}${called}`;
    // Without the gap to go by, so small a student never learns to compare, and calls every step incorrect.
    const gap = Math.abs(Number(found) - claimed);
    return `${analyze}${found}, claimed ${claimed}, off by ${gap}${verify}${verdictOf(gap === 0)}${end}`;
  };
  const phrases = [call, called, analyze, verify, end, "<tool>", "</tool>", "The next step to check:\n"];
  const prompts = { verify: space.write("verify.txt", "Check: {{step}}") };
  const kind = { kind: "tool", conversation: "solution", prompts, retries: 0 };
  await expectToLearnSums(space, kind, reply, phrases);
});

test("ReasoningMath-Plus: a random Llama learns its teacher's reasons and labels", async () => {
  const space = workspace();
  const reply = (body: Body) => {
    const steps = stepsIn(body).map(numbersIn);
    const verdicts = steps.map(([a, b, claimed]) => verdictOf(a + b === claimed));
    const reasons = steps.map(([a, b, claimed], at) => `${a} + ${b} = ${a + b}, claimed ${claimed}. ${verdicts[at]}`);
    return `${reasons.join("\n")}<labels>\n1: ${verdicts[0]}\n2: ${verdicts[1]}</labels>`;
  };
  const phrases = ["[Step 1]\n", "[Step 2]\n", "<labels>\n1: ", "\n2: ", "</labels>"];
  const prompts = { answer: space.write("answer.txt", "{{problem}} {{answer}}\n\n{{steps}}") };
  const kind = { kind: "skeleton", prompts, retries: 0 };
  await expectToLearnSums(space, kind, reply, phrases);
});

// This LLaVA can read the pictures' numbers. It was never taught to write facts, nor the scorer's two tokens there.
test("EVPV: a LLaVA learns to list a picture's facts, to prefer its better lists, and to score steps", async () => {
  const space = workspace();
  const [ask, before, after] = [
    "List the facts.",
    '[{"category":"numeric","entity":"start","attribute":"value","value":',
    ',"confidence":1}]',
  ];
  writeWorld(space.folder, { problems: 0, labels: 800, steps: 100 });
  const starts = new Map(
    space
      .lines("labels.jsonl")
      .filter(({ labels }) => labels[0])
      .map(({ image, steps }) => [image, numbersIn(steps[0])[0]]),
  );
  const reply = (body: Body) => {
    if (textOf(body).endsWith(ask)) return `${before}${starts.get(`pictures/${nameOf(imagesOf(body)[0]!)}`)}${after}`;
    const [value] = numbersIn(stepsIn(body)[0]!);
    return JSON.stringify([{ step: 1, claim: `It shows ${value}.`, category: "numeric", entity: "start", value }]);
  };
  const checkpoint = withPhrases(await visionModel(), space.path("student"), [ask, before, after]);
  const { url, model, stop } = await startVllm(checkpoint);
  onTestFinished(stop, 120_000);
  const prm = { prompt: join(import.meta.dirname, "prm.txt"), tokens: { good: "Correct", bad: "Incorrect" } };
  const prompts = { constraints: space.write("facts.txt", `{{problem}}${ask}`) };
  const kind = { kind: "premise", model: "teacher", viewer: "student", prompts, tolerance: 0.01, retries: 0 };
  await writeSchool(
    space,
    reply,
    { url, model, checkpoint, server: "vllm", concurrency: 64, update: "adapter" },
    {
      verifiers: { untrained: { ...kind, base: "scorer" }, scorer: { kind: "prm", model: "student", ...prm } },
      distill: { learningRate: 1e-3, epochs: 4, batchSize: 32 },
      prm: { ...prm, schedule: "linear", warmupSteps: 20 },
      training: { lora: { rank: 8, alpha: 16 } },
    },
  );
  const { jobs } = await space.json("distill labels.jsonl --config c.json --with untrained --train --name mine");
  console.log(`${jobs.at(-1).rows} pairs of preferences.`);
  expect(jobs.map(({ name }: Json) => name)).toEqual(["mine-steps", "mine-facts", "mine"]);
  const { untrained, trained } = await scores(space, "steps.jsonl");
  expect(trained.average).toBeGreaterThan(0.85);
  expect(untrained.average).toBeLessThan(0.6);

  // The verdicts are the scorer's. The extractor shows in the reliability, which is high when it reads what the step did.
  const { results } = await space.json("verify steps.jsonl --config c.json --with mine");
  const labels = space.lines("steps.jsonl").map(({ labels }) => labels[0]);
  const hits = results.filter(({ reliability }: Json, at: number) => reliability > 0.5 === labels[at]);
  console.log(`The reliability is on the right side for ${hits.length} of ${labels.length} steps.`);
  expect(hits.length / labels.length).toBeGreaterThan(0.85);
});
