import { cpSync, readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { computeRecalls } from "../../src/evaluation/protocol.js";
import { deriveSeed } from "../../src/statistics/random.js";
import { type Json, ROOT, type Workspace, workspace } from "../support/cli.js";
import { critics, expectProcessBench, keyOf, promptKey, stepOf } from "../support/scripted-critics.js";
import type { Body } from "../support/scripted-server.js";
import { problemsOf } from "../support/scripted-world.js";
import { sharedFile } from "../support/shared-data.js";
import { WAIT } from "../support/wait.js";

describe("spc eval on public files", () => {
  test("the paper's PRM800K pairs give 2,682 steps, and three critics score what arithmetic says", async (context) => {
    const [file, space] = [sharedFile(context, "spc/prm_eval.json"), workspace()];
    const rows: Json[] = JSON.parse(readFileSync(file, "utf8"));
    const wrong = new Set(rows.map((row) => promptKey(row.problem, row.partial_solution, row.incorrect_last_step)));
    const twoFaced = rows.filter((row) =>
      wrong.has(promptKey(row.problem, row.partial_solution, row.correct_last_step)),
    ).length;
    await critics(space, (body) => !wrong.has(keyOf(body)));
    const score = (name: string) => space.json(`eval --config c.json --protocol step --with ${name}`, file);

    // A step that the file lists as both right and wrong cannot be judged right twice.
    expect(twoFaced).toBeLessThan(10);
    expect(await score("perfect")).toMatchObject({
      steps: 2682,
      recallCorrect: (1341 - twoFaced) / 1341,
      recallError: 1,
      unparsable: 0,
    });
    expect(await score("trusting")).toMatchObject({ recallCorrect: 1, recallError: 0, average: 0.5, harmonicMean: 0 });
    const { code, stdout } = await space.spc("eval --config c.json --with garbage --json", file);
    expect([code, JSON.parse(stdout)]).toMatchObject([
      1,
      { recallCorrect: 0, recallError: 0, average: 0, unparsable: 2682 },
    ]);
  });

  test("ProcessBench gsm8k", (context) => expectProcessBench(context, "gsm8k", 193, 207));
});

describe("spc eval", () => {
  test.each([
    [67.8, 74.2, 71.0, 70.8],
    [59.4, 86.1, 72.8, 70.3],
    [74.8, 76.9, 75.8, 75.8],
  ])("recalls of %f and %f give the means in the paper's table 2", (correct, error, average, harmonic) => {
    const counts: Json = { correct: 100, correctHits: correct, incorrect: 100, incorrectHits: error };
    const means = computeRecalls((key) => counts[key]);
    // The table's recalls and means are each rounded to a tenth.
    expect(Math.abs(100 * means.average! - average)).toBeLessThan(0.06);
    expect(Math.abs(100 * means.harmonicMean! - harmonic)).toBeLessThan(0.06);
  });

  const SCORED = [
    { problem: "A", subset: "x", steps: ["a", "b", "c"], labels: [true, true, false], scores: [0.9, 0.2, 0.1] },
    { problem: "B", subset: "x", steps: ["a", "b"], labels: [true, false], scores: [0.9, 0.3] },
    { problem: "C", subset: "=y", steps: ["a", "b"], labels: [false, false], scores: [0.8, null] },
    { problem: "D", subset: "=y", steps: ["a", "b"], labels: [true, true], scores: [0.7, 0.6] },
  ];

  test("each protocol gives the numbers that were worked out on paper", async () => {
    const space = workspace();
    space.write("s.jsonl", SCORED);
    const score = (flags: string) => space.json(`eval s.jsonl --with precomputed --protocol ${flags}`);
    // Of 5 right steps 4 pass. Of 4 wrong ones 2 are caught, 1 passes and 1 has no verdict.
    expect(await score("all-steps")).toMatchObject({
      ...{ recallCorrect: 0.8, recallError: 0.5, unparsable: 1, precisionCorrect: 4 / 6, precisionError: 2 / 3 },
      macroF1: expect.closeTo((8 / 11 + 4 / 7) / 2, 9),
      subsets: [
        { name: "x", recallError: 1 },
        { name: "=y", recallError: 0 },
      ],
    });
    expect(await score("step --no-balance --skip-unparsable")).toMatchObject({
      steps: 9,
      recallError: 2 / 3,
      unparsable: 1,
    });
    expect(await score("step")).toMatchObject({ steps: 8 });
    expect(await score("first-error")).toMatchObject({ recallCorrect: 1, recallError: 1 / 3, f1: 0.5 });
    expect((await space.spc("eval s.jsonl --with precomputed --csv")).stdout).toContain("\nprecomputed,'=y,4,1,");
    expect((await space.spc("eval s.jsonl --with precomputed --markdown")).stdout).toContain(
      "| precomputed | =y | 4 | 100.0%",
    );
    expect(
      (await space.json("verify s.jsonl --with precomputed")).results.map(({ firstError }: Json) => firstError),
    ).toEqual([1, 1, -1, -1]);
  });

  test("best-of-n picks by each rule, and a tie earns its mean", async () => {
    const space = workspace();
    const solution = (problem: string, value: number, scores: number[]) => ({
      problem,
      answer: "1",
      steps: ["a", `\\boxed{${value}}`],
      scores,
    });
    space.write("s.jsonl", [
      solution("A", 2, [0.1, 0.9]),
      solution("A", 2, [0.2, 0.2]),
      solution("A", 1, [0.8, 0.8]),
      solution("B", 1, [0.5, 0.5]),
      solution("B", 2, [0.5, 0.5]),
    ]);
    const result = await space.json("eval s.jsonl --with precomputed --protocol best-of-n");
    expect(result).toMatchObject({
      problems: 2,
      accuracy: 0.75,
      lastStep: 0.25,
      weightedVote: 0.75,
      majority: 0.25,
      oracle: 1,
      random: expect.closeTo(5 / 12, 9),
    });
  });

  test("a paired comparison has an interval of the binomial's width, and a repeat costs nothing", async () => {
    const space = workspace();
    const server = await critics(space, (body) => !stepOf(body).includes("plain"));
    const pair = (_: unknown, index: number) => ({
      problem: `P${index}`,
      partial_solution: "",
      correct_last_step: "fine",
      incorrect_last_step: index % 2 ? "plain" : "sly",
    });
    space.write("s.jsonl", Array.from({ length: 100 }, pair));
    const { difference } = await space.json("eval s.jsonl --config c.json --with trusting --with mine");
    expect(difference).toMatchObject({
      recallCorrect: 0,
      recallError: 0.5,
      intervals: { recallCorrect: [0, 0], recallError: [expect.closeTo(0.4, 1), expect.closeTo(0.6, 1)] },
    });
    await space.json("eval s.jsonl --config c.json --with mine");
    expect(server.requests).toHaveLength(400);
    await space.json("eval s.jsonl --config c.json --with mine --fresh");
    expect(server.requests).toHaveLength(600);
  });
});

test("a run that an earlier release began keeps its draw of steps, and a new one takes the paper's", async () => {
  const space = workspace();
  cpSync(join(ROOT, "test/fixtures/format-1"), space.path("old"), { recursive: true });
  const labels = [-1, -1, -1, 0, 1, 2, 3];
  space.write(
    "s.jsonl",
    labels.map((label, at) => ({ id: `p-${at}`, problem: `p${at}`, steps: [..."abcd"], label })),
  );
  const drawn = async (run: string, flags: string) => {
    await space.json(`round --n 1 --run ${run} ${flags}`);
    const own = space.lines(`${run}/evaluations/critic-1.jsonl`).filter(({ id }) => id.startsWith("p-"));
    return own.map(({ id, step }) => id.slice(2) + step);
  };
  // As that release drew them.
  expect(await drawn("old", "--set evaluation.files=[sandbox:test-steps.jsonl.gz,s.jsonl]")).toEqual(
    "0d 2b 3a 4b 5c 6a 6b 6d".split(" "),
  );
  const fresh = await drawn("new", "--set evaluation.files=s.jsonl --set game.criticRows=4 --set game.sneakyRows=0");
  expect(fresh.join(" ")).toMatch(/^0. 1. 2.(?: (?:3a|4b|5c|6d)){3}$/);
});

test("spc verify judges every step, and prints the first error with its critique", async () => {
  const space = workspace();
  await critics(space, (body) => !stepOf(body).includes("BROKEN"));
  space.write("s.csv", 'id,problem,solution\nq1,P,"one\n\nBROKEN two\n\nthree"\nq2,Q,fine\n');
  const { results } = await space.json("verify s.csv --config c.json --with mine");
  expect(results).toMatchObject([
    { firstError: 1, steps: [{ score: 1 }, { score: 0 }, { score: 1 }] },
    { firstError: -1 },
  ]);
  expect((await space.spc("verify s.csv --config c.json --with mine")).stdout).toMatch(
    /q1: the first error is in step 2 of 3\n +BROKEN two\n +Critique:\n +Because/,
  );
  expect(await space.refusal(2, "verify s.csv --config c.json --with file")).toContain("data.fields.scores");
});

describe("spc solve", () => {
  /** Three steps, each of which goes wrong a third of the time. */
  const solver = ({ messages }: Body, seed: number) => {
    const before = messages.at(-1)!.role === "assistant" ? messages.at(-1)!.content : "";
    const steps = [0, 1, 2]
      .slice(before.split("\n\n").length - 1)
      .map((at) => (deriveSeed(seed, at) % 3 === 0 ? "BROKEN" : `fine${at}`));
    const right = Number(/Puzzle (\d+)/.exec(messages[0]!.content)![1]) + 100;
    return `${steps.join("\n\n")} \\boxed{${(before + steps).includes("BROKEN") ? 0 : right}}`;
  };

  test("a good critic lifts accuracy at a cost in tokens, and a trusting one does not", async () => {
    const space = workspace();
    await critics(space, (body) => !stepOf(body).includes("BROKEN"), solver);
    space.write("p.jsonl", problemsOf(40));
    const run = async (flags: string) =>
      Object.fromEntries(
        (await space.json(`solve p.jsonl --config c.json ${flags}`)).methods.map((one: Json) => [one.method, one]),
      );
    const all = await run("--with mine --method all");
    expect(Math.abs(all.sample.accuracy - (2 / 3) ** 3)).toBeLessThan(0.2);
    for (const method of ["guided", "guided-majority", "best-of-step"])
      expect(all[method].accuracy, method).toBeGreaterThan(0.9);
    expect(all["best-of-n"].accuracy).toBeGreaterThan(all.majority.accuracy);
    expect([all.sample.completionTokens, all.majority.completionTokens]).toEqual([4 * 40, 5 * 4 * 40]);
    expect(all.guided.completionTokens).toBeGreaterThan(all.sample.completionTokens);
    expect((await run("--with trusting --method guided")).guided.accuracy).toBeLessThan(0.6);
  });

  test("after five retries the search goes on, and a formula is never cut", async () => {
    const space = workspace();
    const steps = ["$$\na\n\nb\n$$", "\\boxed{100}"];
    const server = await critics(
      space,
      () => false,
      ({ messages }) => steps.slice(messages.length - 1).join("\n\n"),
    );
    space.write("p.jsonl", problemsOf(1));
    const [guided] = (await space.json("solve p.jsonl --config c.json --with mine --method guided")).methods;
    expect(guided.results).toMatchObject([{ steps, correct: true }]);
    expect(server.requests.filter(({ stop }) => stop)).toHaveLength(2 * 6);
  });
});

describe("spc serve", () => {
  async function serve(space: Workspace): Promise<string> {
    await critics(space, (body) => !stepOf(body).includes("BROKEN"));
    const { child, seen } = space.start("serve --config c.json --with mine --port 0");
    onTestFinished(() => void child.kill());
    return vi.waitFor(() => /http:\/\/127\.0\.0\.1:\S+/.exec(seen.stdout)![0], WAIT);
  }
  const post = (url: string, body: unknown, headers = {}) =>
    fetch(url, { method: "POST", body: typeof body === "string" ? body : JSON.stringify(body), headers });

  test("gives rewards, and refuses bad requests without falling over", async () => {
    const url = await serve(workspace());
    expect((await post(url, "{")).status).toBe(400);
    expect(await (await post(url, { items: [{ problem: "P", step: [] }] })).json()).toEqual({
      error: expect.stringContaining("Did you mean steps?"),
    });
    expect((await post(url, `"${"x".repeat(68e6)}"`)).status).toBe(413);
    expect((await post(url, { items: [] }, { origin: "http://elsewhere.example" })).status).toBe(403);
    expect(
      await new Promise((done) =>
        request(url, { headers: { host: "elsewhere.example" } }, ({ statusCode }) => done(statusCode)).end(),
      ),
    ).toBe(403);

    const items = [
      { problem: "P", solution: "fine\n\nBROKEN" },
      { problem: "P", steps: ["fine"] },
      { problem: "P", solution: "" },
    ];
    expect((await (await post(url, { items })).json()).results).toMatchObject([
      { reward: 0, firstError: 1 },
      { reward: 1, firstError: -1 },
      { reward: 0 },
    ]);
    expect((await (await post(url, { items, aggregate: "mean" })).json()).results[0].reward).toBe(0.5);
  });

  test("needs a token beyond loopback, and asks for it once there is one", async () => {
    const space = workspace();
    expect(await space.refusal(2, "serve --host 0.0.0.0")).toContain("SPC_TOKEN");
    space.env = { SPC_TOKEN: "a-token-of-some-length" };
    const url = await serve(space);
    const statuses = ["", "Bearer wrong", `Bearer ${space.env.SPC_TOKEN}`].map(
      async (authorization) => (await post(url, { items: [] }, { authorization })).status,
    );
    expect(await Promise.all(statuses)).toEqual([401, 401, 200]);
  });
});
