// The table of spc eval: several verifiers, subsets and their mean.
import { readFileSync } from "node:fs";
import { parse } from "csv-parse/sync";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { deriveSeed } from "../../src/statistics/random.js";
import { mean, range } from "../../src/system/lists.js";
import { type Json, Workspace, workspace } from "../support/cli.js";
import { countWords, type ScriptedServer, startScripted } from "../support/scripted-server.js";
import { sharedFile } from "../support/shared-data.js";

/** The last lines of ProcessBench's run_eval.py. A prediction of null is an unreadable reply. */
function published(rows: Json[], predict: (row: Json) => number | null): Json {
  const accuracy = (some: Json[]) => mean(some.map((row) => Number(predict(row) === row.label)));
  const [error, correct] = [true, false].map((errs) => accuracy(rows.filter(({ label }) => (label !== -1) === errs)));
  return { recallError: error, recallCorrect: correct, f1: (2 * error! * correct!) / (error! + correct!) };
}

function expectPublished(report: Json, subsets: Record<string, Json[]>, predict: (row: Json) => number | null): void {
  const figures = Object.entries(subsets).map(([name, rows]) => ({ name, ...published(rows, predict) }));
  const near = (f1: number) => expect.closeTo(f1, 12);
  expect(report.subsets).toMatchObject(figures.map((one) => ({ ...one, f1: near(one.f1) })));
  expect(report.mean.f1).toEqual(near(mean(figures.map(({ f1 }) => f1))));
}

/** Right `skill` times in ten, and otherwise anything. */
const guess = (skill: number) => (row: Json) => {
  const luck = deriveSeed(row.problem, row.steps, skill);
  if (luck % 10 < skill) return row.label;
  return luck % 7 === 0 ? null : (deriveSeed(luck) % (row.steps.length + 1)) - 1;
};

/** In ProcessBench's own form. */
const rowsOf = (name: string, size: number) =>
  range(size)
    .map((at) => ({ id: `${name}-${at}`, problem: `${name}${at}`, steps: [..."abcd"], label: (at % 7) - 3 }))
    .map((row) => ({ ...row, label: Math.max(-1, row.label) }));

describe("three critics on three subsets", () => {
  const SUBSETS = { gsm8k: rowsOf("g", 14), "a&b_1%": rowsOf("m", 42), "x,y|z": rowsOf("o", 21) };
  const SKILLS: Record<string, number> = { weak: 3, fair_1: 6, strong: 9 };
  const space = new Workspace();
  let [server, result] = [] as unknown as [ScriptedServer, Json];
  const files = Object.entries(SUBSETS).map(([name, rows]) => space.write(`${name}.jsonl`, rows));
  const EVAL = `eval ${files.join(" ")} --config c.json --protocol first-error --with weak --with fair_1 --with strong`;
  const printed = async (flags: string) => (await space.spc(`${EVAL} ${flags}`)).stdout.trimEnd();
  const f1s = (skill: number) => Object.values(SUBSETS).map((rows) => published(rows, guess(skill)).f1);

  beforeAll(async () => {
    server = await startScripted({
      reply({ model, messages }) {
        const row = Object.values(SUBSETS)
          .flat()
          .find(({ problem }) => messages[0]!.content.startsWith(`${problem} `));
        return `It is \\boxed{${guess(SKILLS[model]!)(row) ?? "unclear"}}`;
      },
    });
    const each = (make: (model: string) => object) =>
      Object.fromEntries(Object.keys(SKILLS).map((name) => [name, make(name)]));
    const prompt = space.write("p.txt", "{problem} {tagged_response}");
    space.write("c.json", {
      models: each((model) => ({ url: server.url, model })),
      verifiers: each((model) => ({ kind: "critic", preset: "processbench", model, prompt })),
    });
    result = await space.json(EVAL);
  });
  afterAll(async () => {
    await server.close();
    space.remove();
  });

  test("the figures are those of ProcessBench's formula, by subset and in the mean, which is not the pooled one", () => {
    for (const report of result.verifiers) {
      expectPublished(report, SUBSETS, guess(SKILLS[report.verifier]!));
      expect(report.f1).toBeCloseTo(published(Object.values(SUBSETS).flat(), guess(SKILLS[report.verifier]!)).f1, 12);
      expect(report.f1).not.toBeCloseTo(report.mean.f1, 4);
    }
    expect(result.verifiers[0].unparsable).toBeGreaterThan(0);
  });

  test("each later verifier has its difference from the first, inside its interval", () => {
    expect(result.verifiers[0].meanDifference).toBeUndefined();
    for (const { verifier, meanDifference } of result.verifiers.slice(1)) {
      const [low, high] = meanDifference.intervals.f1;
      expect(meanDifference.f1).toBeCloseTo(mean(f1s(SKILLS[verifier]!)) - mean(f1s(3)), 12);
      expect([low < meanDifference.f1, meanDifference.f1 < high]).toEqual([true, true]);
    }
    expect(result.verifiers[2].meanDifference.intervals.f1[0]).toBeGreaterThan(0);
  });

  test("each has the tokens that the server counted for it", () => {
    for (const { verifier, promptTokens, completionTokens } of result.verifiers) {
      const prompts = server.requests.flatMap(({ model, messages }) =>
        model === verifier ? messages[0]!.content : [],
      );
      expect([promptTokens, completionTokens]).toEqual([countWords(prompts.join(" ")), 3 * 77]);
    }
  });

  test("CSV holds the full numbers, and the journal's tokens still count", async () => {
    const rows: Json[] = parse(await printed("--csv"), { columns: true, cast: true });
    const own = rows.filter(({ verifier }) => verifier === "strong");
    expect(own.map(({ subset }) => subset)).toEqual([...Object.keys(SUBSETS), "mean", "all"]);
    expect(own.slice(0, 4).map(({ f1 }) => f1)).toEqual([...f1s(9), mean(f1s(9))].map((f1) => expect.closeTo(f1, 12)));
    expect(own[4]).toMatchObject({ solutions: 77, completionTokens: 3 * 77 });
    expect(rows.slice(15).map(({ verifier, subset }) => `${verifier}, ${subset}`)).toEqual(
      ["fair_1", "strong"].flatMap((name) => [`${name} less weak, mean`, `${name} less weak, all`]),
    );
  });

  test("one metric has a column for each subset, with names escaped for LaTeX and Markdown", async () => {
    const [latex, markdown] = await Promise.all([printed("--metric f1 --latex"), printed("--metric f1 --markdown")]);
    const points = [...f1s(6), mean(f1s(6))].map((f1) => (100 * f1).toFixed(1));
    const lines = latex.split("\n");
    expect([lines[0], lines.at(-1)]).toEqual([
      expect.stringMatching(/^\\begin\{tabular\}\{lr{8}\}$/),
      "\\end{tabular}",
    ]);
    expect(lines[2]).toContain("verifier & gsm8k & a\\&b\\_1\\% & x,y\\textbar{}z & mean & less weak & ");
    expect(lines[5]!.replace(/ \(.*?\)/g, "")).toContain(`fair\\_1 & ${points.join("\\% & ")}\\% & `);
    expect(latex).not.toMatch(/[^\n -~]|[^\\]%/);
    expect(markdown).toContain("| verifier | gsm8k | a&b\\_1% | x,y\\|z | mean | less weak |");
    expect(markdown.replace(/ \(.*?\)/g, "")).toContain(`| fair\\_1 | ${points.join("% | ")}% |`);
  });

  test("a metric that the protocol lacks is refused", async () => {
    expect(await space.refusal(2, `${EVAL} --metric kappa`)).toMatch(/--metric takes one of: .*f1/);
  });
});

test("the formula holds on ProcessBench's own files too", async (context) => {
  const space = workspace();
  const read = (name: string) => JSON.parse(readFileSync(sharedFile(context, `processbench/${name}.json`), "utf8"));
  const subsets = Object.fromEntries(["gsm8k", "math", "olympiadbench"].map((name) => [name, read(name)]));
  const scored = (row: Json) => {
    const found = guess(5)(row);
    return { ...row, scores: row.steps.map((_: string, at: number) => (found === null ? null : Number(at !== found))) };
  };
  const files = Object.entries(subsets).map(([name, rows]) => space.write(`${name}.jsonl`, rows.map(scored)));
  expectPublished(await space.json("eval --with precomputed --protocol first-error", ...files), subsets, guess(5));
});

test("shards are one subset, files of one name are two, and the weighted F1 is scikit-learn's", async () => {
  const space = workspace();
  const row = (problem: string) => ({
    ...{ problem, steps: [..."abcdef"] },
    ...{ labels: [true, true, true, true, false, false], scores: [1, 1, 1, 0, 0, 1] },
  });
  const files = ["test-00000-of-00002", "test-00001-of-00002", "a/dev", "b/dev"].map((name) =>
    space.write(`${name}.jsonl`, [row(name)]),
  );
  const result = await space.json("eval --with precomputed --protocol all-steps", ...files);
  expect(result.subsets).toMatchObject([
    { name: "test", cases: 2 },
    { name: "a/dev.jsonl", cases: 1 },
    { name: "b/dev.jsonl", cases: 1 },
  ]);
  // The right steps' F1 is 3/4 and the wrong ones' 1/2, and there are twice as many of the first.
  expect(result.mean).toMatchObject({ macroF1: 5 / 8, weightedF1: expect.closeTo(2 / 3, 12) });
});

test("where only first errors are marked, steps are drawn as in the SPC paper's appendix B.1, or from any solution", async () => {
  const rows = rowsOf("p", 70);
  const space = workspace();
  space.write(
    "s.jsonl",
    rows.map((row) => ({ ...row, scores: [1, 1, 1, 1] })),
  );
  const drawn = async (draw: string, ...flags: string[]) => {
    await space.json(`eval s.jsonl --with precomputed --out ${draw}.jsonl`, ...flags);
    const cases = space.lines(`${draw}.jsonl`).map((one) => ({ ...one, row: rows.find(({ id }) => id === one.id) }));
    return ["correct", "incorrect"].map((label) => cases.filter((one) => one.label === label)) as [Json[], Json[]];
  };
  const [[right, wrong], any] = await Promise.all([drawn("paper"), drawn("any", "--draw=any")]);
  // Of 70 solutions 30 are faultless.
  expect(right.map(({ row }) => row)).toEqual(rows.filter(({ label }) => label === -1));
  expect(new Set(right.map(({ prefix }) => prefix.length)).size).toBe(4);
  expect(wrong.map(({ prefix, row }) => prefix.length === row.label)).toEqual(Array(30).fill(true));
  expect(any.map(({ length }) => length)).toEqual([40, 40]);
  expect(any[0].some(({ row }) => row.label !== -1)).toBe(true);
});
