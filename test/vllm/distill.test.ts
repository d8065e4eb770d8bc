import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { evaluateStudents, numbersIn, withPhrases, writeDistillConfig } from "../integration/parts/students.js";
import { visionModel } from "../integration/parts/vision/vision-model.js";
import { writeWorld } from "../integration/parts/vision/world.js";
import { startVllm } from "../integration/parts/vllm.js";
import { type Json, workspace } from "../support/cli.js";
import { nameOf } from "../support/pictures.js";
import { stepsIn, textOf } from "../support/scripted-judge.js";
import { type Body, imagesOf } from "../support/scripted-server.js";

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
  onTestFinished(stop);
  const prm = { prompt: join(import.meta.dirname, "vision-prm.txt"), tokens: { good: "Correct", bad: "Incorrect" } };
  const prompts = { constraints: space.write("facts.txt", `{{problem}}${ask}`) };
  const kind = { kind: "premise", model: "teacher", viewer: "student", prompts, tolerance: 0.01, retries: 0 };
  await writeDistillConfig(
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
  const { untrained, trained } = await evaluateStudents(space, "steps.jsonl");
  expect(trained.average).toBeGreaterThan(0.85);
  expect(untrained.average).toBeLessThan(0.6);

  // The verdicts are the scorer's. The extractor shows in the reliability, which is high when it reads what the step did.
  const { results } = await space.json("verify steps.jsonl --config c.json --with mine");
  const labels = space.lines("steps.jsonl").map(({ labels }) => labels[0]);
  const hits = results.filter(({ reliability }: Json, at: number) => reliability > 0.5 === labels[at]);
  console.log(`The reliability is on the right side for ${hits.length} of ${labels.length} steps.`);
  expect(hits.length / labels.length).toBeGreaterThan(0.85);
});
