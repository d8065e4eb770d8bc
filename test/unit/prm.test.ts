import { describe, expect, test } from "vitest";
import { scoreLoss } from "../../src/models/embedded/objective.js";
import { bestThreshold } from "../../src/statistics/threshold.js";
import { count, range } from "../../src/system/lists.js";
import { readScore } from "../../src/verifiers/kinds/prm.js";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import type { Exchange } from "../support/scripted-server.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";

describe("the rules", () => {
  // The tokens have 0.6 and 0.2, so the score is 0.75, and −log of their joint probability is 0.223144.
  const [good, bad] = [Math.log(0.6), Math.log(0.2)];

  test.each([
    ["cross-entropy", 1, 0.287682],
    ["cross-entropy", 0, 1.386294],
    ["squared-error", 0.25, 0.125],
  ] as const)("%s towards %d matches a worked example, and has its slopes", (kind, target, expected) => {
    const at = (up: number, down: number) => scoreLoss(good + up, bad + down, { kind, target, weight: 2 });
    expect(at(0, 0).loss).toBeCloseTo(2 * (expected + 0.223144), 5);
    const slopes = [at(1e-6, 0), at(0, 1e-6)].map(({ loss }) => expect.closeTo((loss - at(0, 0).loss) / 1e-6, 4));
    expect(at(0, 0).slopes).toEqual(slopes);
  });

  test("the threshold weighs the two recalls alike, however rare errors are", () => {
    const steps = (correct: boolean, ...scores: number[]) => scores.map((score) => ({ score, correct }));
    // At 0.85 the recalls are 4/6 and 2/2. At 0.4, which gets more steps right, they are 6/6 and 1/2.
    expect(bestThreshold([...steps(true, 0.6, 0.7, 0.9, 0.9, 1, 1), ...steps(false, 0.2, 0.8)])).toBeCloseTo(0.85);
    expect(bestThreshold([...steps(false, 0.9), ...steps(true, 0.9)])).toBe(0.5);
  });

  test.each([
    ["both tokens", { " +": 0.6, "-": 0.2, "+": 0.01 }, 0.75],
    ["one that leaves the other no room", { "-": 0.99, a: 0.009, b: 0.00001 }, 0],
    ["one that leaves the score open", { "+": 0.8, a: 0.1 }, undefined],
    ["both, from a model that wants to say something else", { The: 0.9, "+": 0.06, "-": 0.02 }, undefined],
    ["nothing", {}, undefined],
  ])("a list with %s", (_, listed, expected) => {
    const logProbs = Object.entries(listed).map(([token, share]): [string, number] => [token, Math.log(share)]);
    expect(readScore(logProbs, { good: "+", bad: "-" })).toEqual(
      expected === undefined ? expected : expect.closeTo(expected, 4),
    );
  });
});

/** A step such as `0.7 P3` gets 0.7 from the scripted scorer, or half of that when it is shown the answer. */
function scoring(loaded = new Map<string, string>()): (exchange: Exchange) => unknown {
  return (exchange) => {
    const { body, send } = exchange;
    if (body.max_tokens !== 1) return adapterRoutes(loaded)(exchange);
    const asked = body.messages.at(-1)!.content;
    const score = Number.parseFloat(asked.split("\n").at(-1)!) / (asked.includes("GOLD") ? 2 : 1);
    const top_logprobs = Object.entries({ "+": score, "-": 1 - score }).map(([token, share]) => ({
      token,
      logprob: Math.log(share),
    }));
    const logprobs = loaded.has(body.model) ? { content: [{ ...top_logprobs[0], top_logprobs }] } : null;
    return send(200, { choices: [{ message: { content: "+" }, finish_reason: "length", logprobs }] });
  };
}

const LABELS = range(100).map((index) => ({
  problem: `Problem ${index}`,
  answer: "GOLD",
  steps: ["0.9", "0.5", "0.7", "0.1"].map((score) => `${score} P${index}`),
  labels: ["correct", "neutral", "incorrect", null],
  scores: [0.8, 0.5, 0.25, null],
}));

describe("spc prm", () => {
  test("writes the job, loads the adapter, and saves the thresholds that later commands use", async () => {
    const [space, loaded] = [workspace(), new Map<string, string>()];
    const server = await scripted({ intercept: scoring(loaded) });
    space.write("test.jsonl", LABELS.slice(90));
    writeGame(space, server.url, { ...TRAINABLE, evaluation: { files: ["test.jsonl"] } });
    space.write("labels.jsonl", [...LABELS, ...LABELS]);

    expect(await space.json("prm labels.jsonl --config c.json")).toMatchObject({
      rows: 162,
      withoutAnswer: { threshold: expect.closeTo(0.8), steps: 18, average: 1 },
      withAnswer: { threshold: expect.closeTo(0.4), steps: 18, average: 1 },
    });
    expect(JSON.parse(space.read("runs/c/jobs/prm/job.json"))).toMatchObject({
      objective: "step-score",
      scoring: { loss: "cross-entropy", tokens: { good: "+", bad: "-" } },
      settings: { learningRate: 1e-6, epochs: 1, batchSize: 256 },
    });
    const rows = space.lines("runs/c/jobs/prm/rows.jsonl");
    const textOf = ({ messages }: Json): string => messages.at(-1).content;
    expect(new Set(rows.map((row) => `${/(\S+) P\d+$/.exec(textOf(row))![1]} ${row.target}`))).toEqual(
      new Set(["0.9 1", "0.7 0"]),
    );
    expect(Math.abs(count(rows, (row) => textOf(row).includes("GOLD")) - 81)).toBeLessThan(20);
    const problemsOf = (asks: Json[]) => new Set(asks.flatMap((ask) => /Problem (\d+)/.exec(textOf(ask))?.[1] ?? []));
    const [trained, validated] = [problemsOf(rows), problemsOf(server.requests)];
    expect([...trained, ...validated].map(Number).sort((a, b) => a - b)).toEqual(range(90));

    const mine = { kind: "prm", model: "served", showAnswer: true };
    const served = { url: server.url, model: [...loaded.keys()][0], checkpoint: "runs/c/jobs/prm/checkpoint" };
    space.write("d.json", {
      models: { served, plain: { url: server.url, model: "m" } },
      verifiers: { mine, untrained: { kind: "prm", model: "plain" } },
    });
    const verify = async (flags: string) => (await space.json(`verify test.jsonl --limit 1 ${flags}`)).results[0].steps;
    const judged = (...scores: number[]) =>
      scores.map((score, index) => ({ score: expect.closeTo(score), verdict: index ? "incorrect" : "correct" }));
    expect(await verify("--with prm --run runs/c")).toMatchObject(judged(0.9, 0.5, 0.7, 0.1));
    expect(await verify("--with mine --config d.json")).toMatchObject(judged(0.45, 0.25, 0.35, 0.05));
    const untrained = await space.spc("verify test.jsonl --limit 1 --with untrained --config d.json --json");
    expect(untrained.code).toBe(1);
    expect(JSON.parse(untrained.stdout).results[0].steps).toMatchObject(
      range(4).map(() => ({ verdict: "unparsable", score: null })),
    );
  });

  test("prm.balance trains on as many right steps as wrong ones, and validates on all", async () => {
    const space = workspace();
    writeGame(space, (await scripted({ intercept: scoring() })).url, { ...TRAINABLE, prm: { balance: true } });
    space.write(
      "labels.jsonl",
      LABELS.map((row) => ({ ...row, labels: ["correct", "correct", "correct", "incorrect"] })),
    );
    expect(await space.json("prm labels.jsonl --config c.json")).toMatchObject({ withoutAnswer: { steps: 40 } });
    const rows = space.lines("runs/c/jobs/prm/rows.jsonl");
    expect([0, 1].map((label) => count(rows, ({ target }) => target === label))).toEqual([90, 90]);
  });

  test("goes on after a failure, trains once, and never replaces a finished scorer", async () => {
    const space = workspace();
    writeGame(space, (await scripted({ intercept: scoring() })).url, TRAINABLE);
    space.write("labels.jsonl", LABELS);
    const line = "prm labels.jsonl --soft --name soft --config c.json";
    space.env = { TRAINER_FAILURE: "memory" };
    expect(await space.refusal(1, line)).toContain("out of memory");
    space.env = {};
    expect(await space.json(line)).toEqual(await space.json(line));
    expect(space.lines("runs/c/jobs/soft/starts")).toHaveLength(2);
    expect(JSON.parse(space.read("runs/c/jobs/soft/job.json"))).toMatchObject({
      scoring: { loss: "squared-error" },
      settings: { learningRate: 1e-6, epochs: 1.5, batchSize: 16 },
    });
    expect(new Set(space.lines("runs/c/jobs/soft/rows.jsonl").map(({ target }) => target))).toEqual(
      new Set([0.8, 0.25]),
    );
    space.write("labels.jsonl", LABELS.slice(1));
    expect(await space.refusal(2, line)).toContain("other labels");
    expect((await space.json("play --config c.json")).rounds).toHaveLength(1);
  });
});
