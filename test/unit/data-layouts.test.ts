import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { FirstRows } from "../../src/data/first-rows.js";
import { problemKey, quickKey } from "../../src/data/problem-key.js";
import type { DataRecord } from "../../src/data/record.js";
import { type DataSource, type ReadOptions, readRecords } from "../../src/data/records.js";
import { summarize } from "../../src/data/summary.js";
import { column } from "../../src/data/table/columns.js";
import { InputError } from "../../src/system/errors.js";

const folder = mkdtempSync(join(tmpdir(), "spc-layouts-"));
const file = join(folder, "rows.jsonl");
afterAll(() => rmSync(folder, { recursive: true }));

function sourceOf(rows: object[], fields?: DataSource["fields"]): DataSource {
  writeFileSync(file, rows.map((row) => JSON.stringify(row)).join("\n"));
  return { file, fields };
}

async function read(source: DataSource, options?: ReadOptions): Promise<DataRecord[]> {
  const records: DataRecord[] = [];
  for await (const record of readRecords(source, options)) records.push(record);
  return records;
}

async function recordOf(row: object, fields?: DataSource["fields"]): Promise<DataRecord> {
  return (await read(sourceOf([row], fields)))[0]!;
}

const problem = "What is 2 + 3 × 4?";
const question = problem;
const steps = ["3 × 4 = 12.", "2 + 12 = 15.", "So it is 15."];
const [first, wrong] = steps as [string, string];
const right = "2 + 12 = 14.";
const worked = `${first}\n\nSo it is $\\boxed{14}$.`;
const reference = [{ steps: [first, "So it is $\\boxed{14}$."], reference: true }];
const TO_FIRST_ERROR = ["correct", "incorrect", null];
const ONE_WRONG = ["correct", "incorrect", "correct"];

const LAYOUTS: [format: string, row: object, expected: object][] = [
  [
    "gsm8k",
    { question, answer: "3 × 4 = <<3*4=12>>12.\n2 + 12 = 14.\n#### 14" },
    { answer: "14", solutions: [{ steps: [first, right], reference: true }] },
  ],
  [
    "gsm8k-solutions",
    { question, ground_truth: `${right}\nA: 14`, small: { is_correct: false, solution: `${wrong}\nA: 15` } },
    { answer: "14", solutions: [{ steps: [wrong, "A: 15"], correct: false }] },
  ],
  [
    "math",
    { problem, solution: worked, level: "Level 1", type: "Algebra" },
    { answer: "14", subset: "Algebra", solutions: reference },
  ],
  ["openr-math", { problem, final_answer: "14" }, { answer: "14", solutions: [] }],
  ["aime", { id: 60, problem, answer: "014", url: "2024_AIME_I" }, { id: "60", answer: "014" }],
  [
    "verl",
    {
      data_source: "sums",
      prompt: [
        { role: "system", content: "Think." },
        { role: "user", content: problem },
      ],
      reward_model: { style: "rule", ground_truth: "14" },
    },
    { answer: "14", subset: "sums" },
  ],
  [
    "prm800k",
    {
      question: { problem, ground_truth_answer: "14", pre_generated_steps: steps },
      label: {
        steps: [
          { completions: [{ text: first, rating: 0 }], chosen_completion: 0, human_completion: null },
          {
            completions: [
              { text: right, rating: 1 },
              { text: wrong, rating: -1 },
            ],
            chosen_completion: null,
            human_completion: null,
          },
        ],
      },
    },
    {
      answer: "14",
      solutions: [
        { steps, labels: ["neutral", "incorrect", null] },
        { steps: [first, right], labels: [null, "correct"] },
      ],
    },
  ],
  [
    "processbench",
    { id: "math-7", problem, steps, label: 1, final_answer_correct: false },
    { id: "math-7", subset: "math", solutions: [{ steps, labels: TO_FIRST_ERROR, correct: false }] },
  ],
  [
    "deltabench",
    {
      question,
      answer: "['14']",
      task_l1: "math",
      sections_content: steps.map((step, index) => `section${index + 1}:\n${step}`).join("\n\n"),
      reason_error_section_numbers: [2],
      final_correct: 0,
    },
    { answer: "14", subset: "math", solutions: [{ steps, labels: ONE_WRONG, correct: false }] },
  ],
  [
    "math-shepherd",
    {
      input: `${problem} Step 1: ${first} ки\nStep 2: ${wrong} ки`,
      label: `${problem} Step 1: ${first} +\nStep 2: ${wrong} -`,
    },
    { solutions: [{ steps: [`Step 1: ${first}`, `Step 2: ${wrong}`], labels: ["correct", "incorrect"] }] },
  ],
  [
    "prmbench",
    { question: "Another", modified_question: problem, modified_process: steps, error_steps: [2, 9] },
    { solutions: [{ steps, labels: ONE_WRONG }] },
  ],
  [
    "stepmathbench",
    { question, answers: ["14"], gold_step: steps, gold_step_score: ["1 ", 0, "1（0）"], gold_score_01: 0 },
    { answer: "14", solutions: [{ steps, labels: ["correct", "incorrect", "neutral"], correct: false }] },
  ],
  [
    "stepmathbench-questions",
    { question, constraint: null, answers: ["14"], type: "sums" },
    { answer: "14", subset: "sums" },
  ],
  [
    "mr-math",
    { question, model_output_step_format: steps.map((step) => [step]), model_output_solution_first_error_step: 2 },
    { solutions: [{ steps, labels: TO_FIRST_ERROR }] },
  ],
  [
    "visualprocessbench",
    { image: [], question, answer: "14", response: { steps, process_correctness: [1, -1, 0] } },
    { answer: "14", solutions: [{ steps, labels: ["correct", "incorrect", "neutral"] }] },
  ],
  [
    "spc-pairs",
    {
      problem,
      partial_solution: first,
      correct_last_step: right,
      incorrect_last_step: wrong,
      ground_truth_answer: "14",
    },
    {
      answer: "14",
      solutions: [
        { steps: [first, right], labels: [null, "correct"] },
        { steps: [first, wrong], labels: [null, "incorrect"] },
      ],
    },
  ],
  [
    "spc-steps",
    { problem, partial_solution: first, next_step: wrong, process_bench_human_label: -1, data_type: "gsm8k" },
    { subset: "gsm8k", solutions: [{ steps: [first, wrong], labels: [null, "incorrect"] }] },
  ],
  [
    "spc-steps",
    { problem, partial_solution: "", next_step: first, delta_bench_human_label: 1 },
    { solutions: [{ steps: [first], labels: ["correct"] }] },
  ],
  [
    "spc-training",
    { prompt: problem, answer: `${first}\n\n${right}`, reward: 1 },
    { solutions: [{ steps: [first, right] }] },
  ],
  [
    "trl-stepwise",
    { prompt: problem, completions: steps, labels: [true, false, true] },
    { solutions: [{ steps, labels: ONE_WRONG }] },
  ],
];

describe("published layouts", () => {
  test.for(LAYOUTS)("%s is recognised and read", async ([format, row, expected]) => {
    expect(await summarize(sourceOf([row]))).toMatchObject({ format, records: 1, first: { problem, ...expected } });
  });

  test.for(LAYOUTS)("%s survives being saved as CSV", async ([, row, expected]) => {
    const quoted = (cell: unknown): string =>
      `"${(typeof cell === "string" ? cell : cell === null ? "" : JSON.stringify(cell)).replaceAll('"', '""')}"`;
    writeFileSync(file, `${Object.keys(row)}\n${Object.values(row).map(quoted)}\n`);
    expect(await read({ file })).toMatchObject([{ problem, ...expected }]);
  });

  test("an odd first row does not decide the layout", async () => {
    const row = { problem, steps, label: -1 };
    const summary = await summarize(sourceOf([{ note: "export of May" }, row, row]));
    expect(summary).toMatchObject({ format: "processbench", records: 2, badRows: { examples: [{ row: 1 }] } });
  });
});

describe("other layouts", () => {
  const chat = (...texts: string[]): object[] =>
    texts.map((content, index) => ({ role: index % 2 ? "assistant" : "user", content }));

  test.for<[string, object, object]>([
    ["names in any case", { " Question": problem, "Final Answer": 14 }, { answer: "14" }],
    ["an answer inside the solution", { problem, solution: worked }, { answer: "14", solutions: reference }],
    ["nested braces in the box", { problem, solution: "So $\\boxed{\\frac{28}{2}}$." }, { answer: "\\frac{28}{2}" }],
    ["a solution in the answer column", { problem, answer: worked }, { answer: "14", solutions: reference }],
    ["a bare answer in the solution column", { problem, solution: "14" }, { answer: "14", solutions: [] }],
    [
      "a chat that ends in a reply",
      { messages: chat("1 + 1?", "2", problem, worked) },
      { answer: "14", solutions: reference },
    ],
    ["ShareGPT's turns", { conversations: [{ from: "human", value: problem }], answer: "14" }, { solutions: [] }],
    ["a label for each step", { problem, steps, labels: "+ - +" }, { solutions: [{ labels: ONE_WRONG }] }],
    ["a list in a label column", { problem, steps, label: [1, 0, 1] }, { solutions: [{ labels: ONE_WRONG }] }],
    [
      "0 beside -1",
      { problem, steps, labels: [1, 0, -1] },
      { solutions: [{ labels: ["correct", "neutral", "incorrect"] }] },
    ],
    ["the place of the first error", { problem, steps, labels: 1 }, { solutions: [{ labels: TO_FIRST_ERROR }] }],
    [
      "lists as Python prints them",
      { problem, steps: `['a', "it's"]`, labels: "[True, False]" },
      { solutions: [{ steps: ["a", "it's"], labels: ["correct", "incorrect"] }] },
    ],
    ["step scores", { problem, steps, scores: [0.9, 0.1, null] }, { solutions: [{ scores: [0.9, 0.1, null] }] }],
    [
      "several responses",
      { problem, responses: [right, wrong], correct: [true, false] },
      {
        solutions: [
          { steps: [right], correct: true },
          { steps: [wrong], correct: false },
        ],
      },
    ],
    ["an interval", { problem, answer: "[1, 2]" }, { answer: "[1, 2]" }],
    ["a tiny number", { problem, answer: 1e-7 }, { answer: "0.0000001" }],
    ["a printed exponent", { problem, answer: "1.234500E+03" }, { answer: "1234.5" }],
    ["algebra in e", { problem, answer: "2e+1" }, { answer: "2e+1" }],
    ["a command that lost its backslash", { problem, answer: "\frac{1}{2}" }, { answer: "\\frac{1}{2}" }],
  ])("%s", async ([, row, expected]) => {
    expect(await recordOf(row)).toMatchObject({ problem, ...expected });
  });

  test.for<[string, object]>([
    ["a model's response", { response: "So $\\boxed{15}$." }],
    ["a solution marked wrong", { solution: "So $\\boxed{15}$.", correct: false }],
    ["a placeholder", { answer: "n/a" }],
  ])("%s is not taken for the answer", async ([, row]) => {
    expect(await recordOf({ problem, ...row })).not.toHaveProperty("answer");
  });

  test("a mapping beats the guess, and reaches nested columns", async () => {
    const row = { Frage: problem, answer: "B", meta: { gold: ["14"] } };
    expect(await recordOf(row, { problem: "frage", answer: "meta.gold.0" })).toMatchObject({ problem, answer: "14" });
  });

  test("column finds the first name that a row has", () => {
    expect(column({ "Answer ": 1, pred: 2 }, "gold", "answer", "pred")).toBe(1);
    expect(column({ pred: 2 }, "gold", "constructor")).toBeUndefined();
  });
});

describe("faults", () => {
  test.for<[object, string]>([
    [{ problem, steps, labels: [1, 0] }, "3 steps, but 2 labels."],
    [{ problem, steps, labels: [1, "maybe", 0] }, 'unknown step label "maybe".'],
    [{ problem, steps, label: 4 }, "the first wrong step is 4, but the 3 steps count from 0."],
    [{ problem, steps, scores: [1, 2] }, "3 steps, but 2 scores."],
    [{ question, answer: { toString: 1 } }, "the answer should be text"],
    [{ problem: { text: problem } }, "the problem is nested. Name one of text"],
    [{ problem, answer: "#NAME?" }, 'the answer is "#NAME?", which a spreadsheet made'],
    [{ problem, answer: "2-Jan" }, 'the answer is "2-Jan", which a spreadsheet made'],
  ])("%j is refused with its row", async ([row, cause]) => {
    await expect(recordOf(row)).rejects.toThrow(`${file}, row 1: ${cause}`);
  });

  test("a missing answer names the setting that would supply it", async () => {
    const reading = read(sourceOf([{ id: 1, problem, Lösung: "14" }]), { need: "answer", setting: "problems" });
    await expect(reading).rejects.toThrow(
      /row 1: no answer\..*found id, problem, Lösung\.\n.*--set problems\.fields\.answer=Lösung$/,
    );
  });

  test("a mapping to no column lists the columns", async () => {
    await expect(recordOf({ problem, gold: 1 }, { answer: "glod" })).rejects.toThrow(
      "has no column glod, which data.fields.answer names. Its columns: problem, gold.",
    );
  });

  test("gaps that a published layout has are left out with one warning", async () => {
    const warnings: string[] = [];
    const source = sourceOf(["14", "", ""].map((final_answer) => ({ problem, final_answer })));
    expect(await read(source, { need: "answer", warn: (message) => warnings.push(message) })).toHaveLength(1);
    expect(warnings).toEqual([`${file}: left out 2 rows with no answer (2, 3).`]);
  });

  test("any value in any column of any layout gives a record or a message", async () => {
    const damaged = fc.constantFrom(...LAYOUTS.map(([, row]) => row), {
      problem,
      steps,
      labels: [],
      scores: [],
      responses: [],
    });
    const value = fc.oneof(
      fc.jsonValue({ maxDepth: 2 }),
      fc.constantFrom({ toString: 1 }, [{ toString: 1 }], [[null]], "['"),
    );
    const property = fc.asyncProperty(damaged, fc.nat(), value, async (row, pick, cell) => {
      const names = Object.keys(row);
      const outcome = await recordOf({ ...row, [names[pick % names.length]!]: cell }).catch((error) => error);
      if (outcome instanceof Error) return void expect(outcome).toBeInstanceOf(InputError);
      for (const { steps, labels = steps } of (outcome as DataRecord).solutions)
        expect(labels).toHaveLength(steps.length);
    });
    await fc.assert(property, { seed: 1, numRuns: 600 });
  });
});

describe("duplicates", () => {
  test("the summary names a repeated problem and its first row", async () => {
    const rows = [{ problem, answer: 14 }, { problem: "Other" }, { problem: "what is ２+3 × 4 ?", answer: 14 }];
    expect(await summarize(sourceOf(rows))).toMatchObject({
      records: 3,
      withAnswer: 2,
      duplicates: { count: 1, examples: [{ row: 3, firstRow: 1 }] },
      withoutAnswer: { count: 1, examples: [{ row: 2 }] },
    });
  });

  test.for([
    ["2³", "23"],
    ["1 2", "12"],
    ["x - 1", "x + 1"],
  ] as const)("%s and %s are different problems", ([one, other]) => {
    expect(problemKey(one)).not.toBe(problemKey(other));
  });

  test("the table of first rows agrees with a Map as it grows", () => {
    const keys = fc.sample(fc.nat(20_000), { seed: 1, numRuns: 20_000 }).map(String);
    const expected = new Map(keys.map((key, index) => [key, index + 1] as const).reverse());
    const table = new FirstRows();
    expect(keys.map((key, index) => table.earlier(quickKey(key), index + 1) ?? index + 1)).toEqual(
      keys.map((key) => expected.get(key)),
    );
  });
});
