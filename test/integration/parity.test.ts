import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { writeBlankModel } from "../../scripts/sandbox/blank-model.js";
import { loadCheckpoint, saveCheckpoint } from "../../src/models/embedded/checkpoint.js";
import { tensorViews } from "../../src/models/embedded/network.js";
import { seededRandom } from "../../src/statistics/random.js";
import { writeJson, writeJsonLines } from "../../src/system/files.js";
import {
  type Job,
  readCompletion,
  readJob,
  readMetrics,
  type ScoreRow,
  type TrainingRow,
} from "../../src/training/job.js";
import { TfjsTrainer } from "../../src/training/tfjs/tfjs-trainer.js";
import { distance, python, readTensors, tfjsGradient } from "./parts/gradients.js";
import { FIRST_GRADIENT_SCRIPT, TRAIN_SCRIPT } from "./parts/python.js";
import { ROOT } from "./parts/venv.js";

const TOLERANCE = 1e-4;
const CRITIC = join(ROOT, "configs/sandbox/critic-0");

interface JobSpec {
  objective: Job["objective"];
  scoring?: Job["scoring"];
  start: string;
  settings?: Partial<Job["settings"]>;
  rows?: object[];
}

const root = mkdtempSync(join(tmpdir(), "spc-parity-"));
afterAll(() => rmSync(root, { recursive: true, force: true }));

/** Critiques in pairs for one prompt. The second belongs to another step, so that losses and ratios are far from 0 and 1. */
function pairedRows(): TrainingRow[] {
  const lines = gunzipSync(readFileSync(join(ROOT, "configs/sandbox/critic-rows.jsonl.gz"))).toString();
  const rows = lines.split("\n", 12).map((line): TrainingRow => JSON.parse(line));
  return rows.slice(1).flatMap((row, index) => {
    const [policy, reward] = [index % 3 ? "same" : "other", index % 2 ? 1 : -1];
    return [
      { ...row, policy, reward },
      { ...row, policy, reward: -reward, response: rows[index]!.response },
    ];
  });
}

function scoreRows(loss: string): ScoreRow[] {
  const targets = loss === "cross-entropy" ? [0, 1, 1] : [0, 0.3, 0.9];
  return pairedRows().map(({ messages }, index) => ({
    messages,
    target: targets[index % 3]!,
    ...(index < 15 && { group: String(Math.floor(index / 5)) }),
  }));
}

/** An old policy near the start, as in a real run: the same model at a higher temperature. */
function writeWarmer(start: string, target: string): string {
  const checkpoint = loadCheckpoint(start);
  const { values } = tensorViews(checkpoint.network).get("model.norm.weight")!;
  values.set(values.map((value) => value * 0.7));
  saveCheckpoint(checkpoint, target);
  return target;
}

function writeJob(name: string, { objective, scoring, start, settings, rows }: JobSpec): string {
  const folder = join(root, name);
  const file = join(folder, "job.json");
  writeJson(file, {
    ...{ version: 1, name, objective, scoring, start: { weights: start } },
    policies: { same: { weights: start }, other: { weights: writeWarmer(start, join(folder, "other")) } },
    settings: { precision: "fp32", batchSize: 16, ...settings },
  });
  // With the defaults filled in, since the PyTorch trainer has none.
  writeJson(file, readJob(folder));
  writeJsonLines(join(folder, "rows.jsonl"), rows ?? (scoring ? scoreRows(scoring.loss) : pairedRows()));
  return folder;
}

function largestDifference(a: Float32Array, b: Float32Array): number {
  return a.reduce((largest, value, at) => Math.max(largest, Math.abs(value - b[at]!)), 0);
}

function nearly(step: object): object {
  return Object.fromEntries(Object.entries(step).map(([name, value]) => [name, expect.closeTo(value, 3)]));
}

/** Compares with what first_gradient.py left in the job folder. */
async function expectSameGradient(folder: string): Promise<void> {
  const { loss, gradients } = await tfjsGradient(folder);
  const theirs = readTensors(folder, "gradient.safetensors");
  expect([...theirs.keys()].sort()).toEqual(["loss", ...gradients.keys()].sort());
  expect(Math.abs(loss - theirs.get("loss")!.values[0]!)).toBeLessThan(TOLERANCE);
  for (const [name, { values }] of gradients) {
    const expected = theirs.get(name)!.values;
    expect(largestDifference(values, expected), name).toBeLessThan(TOLERANCE);
    // Gradients that are all tiny would pass the absolute bound whatever they are.
    expect(distance(values, expected) / distance(expected), name).toBeLessThan(TOLERANCE);
  }
}

describe("PyTorch and TensorFlow.js", () => {
  const training = { epochs: 2, learningRate: 1e-4, schedule: "cosine", warmupSteps: 1, weightDecay: 0.1 } as const;
  const [byTfjs, byPytorch] = [join(root, "by-tfjs"), join(root, "by-pytorch")];
  const variant = join(root, "variant");
  // The two tokens that this critic starts with, so that the score weighs more in the loss than their joint probability.
  const tokens = { good: "Recheck: ", bad: "Rederive: " };
  const scorer = (loss: "cross-entropy" | "squared-error"): JobSpec => ({
    objective: "step-score",
    scoring: { loss, tokens },
    start: CRITIC,
  });
  const turns = pairedRows().map(({ messages, response }) => [...messages, { role: "assistant", content: response }]);
  const kinds: Record<string, [JobSpec, object[]]> = {
    conversation: [
      { objective: "supervised", start: CRITIC },
      [1, 3, 5].map((at) => ({ messages: [...turns[at]!, ...turns[at + 1]!] })),
    ],
    "rewarded row": [{ objective: "policy-gradient", start: CRITIC }, pairedRows().slice(1, 4)],
    "scored step": [scorer("cross-entropy"), scoreRows("cross-entropy").slice(1, 4)],
  };
  const weighted = Object.entries(kinds).flatMap(([kind, [spec, [first, ...others]]]) => {
    const job = (own: object[]) => ({ ...spec, settings: { supervisedWeight: 0 }, rows: [...own, ...others] });
    return [
      [`a ${kind} of weight 10`, job([{ ...first, weight: 10 }])],
      [`ten copies of a ${kind}`, job(Array(10).fill(first))],
    ];
  });
  const cases: Record<string, JobSpec> = {
    ...Object.fromEntries(weighted),
    "a step score on hard labels": scorer("cross-entropy"),
    "a step score on soft labels": scorer("squared-error"),
    "the supervised objective": { objective: "supervised", start: CRITIC },
    "the policy gradient": { objective: "policy-gradient", start: CRITIC },
    "the paper's ratio": { objective: "policy-gradient", start: CRITIC, settings: { ratio: "product", clip: null } },
    "grouped attention and untied embeddings": { objective: "supervised", start: variant },
    "a checkpoint that TensorFlow.js wrote": { objective: "supervised", start: join(byTfjs, "checkpoint") },
    "a checkpoint that PyTorch wrote": { objective: "supervised", start: join(byPytorch, "checkpoint") },
  };

  beforeAll(async () => {
    writeBlankModel(variant, seededRandom(1), {
      num_attention_heads: 4,
      num_key_value_heads: 2,
      tie_word_embeddings: false,
    });
    const job: JobSpec = { objective: "policy-gradient", start: CRITIC, settings: training };
    await Promise.all([
      new TfjsTrainer().train(writeJob("by-tfjs", job)),
      python(TRAIN_SCRIPT, writeJob("by-pytorch", job)),
    ]);
    const scoreJob = { ...scorer("squared-error"), settings: { ...training, epochs: 1.5 } };
    await Promise.all([
      python(FIRST_GRADIENT_SCRIPT, ...Object.entries(cases).map(([name, spec]) => writeJob(name, spec))),
      new TfjsTrainer().train(writeJob("scorer-by-tfjs", scoreJob)),
      python(TRAIN_SCRIPT, writeJob("scorer-by-pytorch", scoreJob)),
    ]);
  });

  test.each(Object.keys(cases))("agree on the loss and every gradient for %s", (name) =>
    expectSameGradient(join(root, name)),
  );

  test.each(Object.keys(kinds))("give a %s of weight 10 the gradient of ten copies", async (kind) => {
    const folders = [join(root, `a ${kind} of weight 10`), join(root, `ten copies of a ${kind}`)];
    const inPytorch = folders.map((folder) => readTensors(folder, "gradient.safetensors"));
    const inTfjs = (await Promise.all(folders.map(tfjsGradient))).map(({ gradients }) => gradients);
    for (const [one, copies] of [inPytorch, inTfjs])
      for (const [name, { values }] of copies!)
        expect(distance(one!.get(name)!.values, values) / distance(values), name).toBeLessThan(TOLERANCE);
  });

  test("report the same steps for a whole job", () => {
    const [ours, theirs] = [readMetrics(byTfjs), readMetrics(byPytorch)];
    expect(readCompletion(byTfjs)).toMatchObject({ steps: 4, rows: 22, tooLong: 0 });
    expect(readCompletion(byPytorch)).toMatchObject({ steps: 4, rows: 22, tooLong: 0 });
    expect(theirs[0]!.clipped).toBeGreaterThan(0);
    expect(ours).toEqual(theirs.map(nearly));
  });

  test("report the same steps for a scorer's epoch and a half", () => {
    const [ours, theirs] = [join(root, "scorer-by-tfjs"), join(root, "scorer-by-pytorch")];
    expect(readCompletion(theirs)).toMatchObject({ steps: 3, rows: 22, tooLong: 0 });
    expect(readMetrics(ours)).toEqual(readMetrics(theirs).map(nearly));
  });

  test("end a whole job at the same weights", () => {
    const weights = (folder: string) => loadCheckpoint(folder).network.weights;
    const [ours, theirs] = [weights(join(byTfjs, "checkpoint")), weights(join(byPytorch, "checkpoint"))];
    expect(distance(ours, theirs)).toBeLessThan(distance(theirs, weights(CRITIC)) / 100);
  });
});
