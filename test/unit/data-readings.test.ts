// Rows that can be misread in silence: the whole problem, only the problem, and a gold that no model wrote.
import { cpSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { checkAnswer } from "../../src/answers/index.js";
import { OverlapIndex } from "../../src/data/overlap.js";
import { problemKey, quickKey } from "../../src/data/problem-key.js";
import type { DataRecord } from "../../src/data/record.js";
import { type DataSource, readRecords } from "../../src/data/records.js";
import { summarize } from "../../src/data/summary.js";
import { collect } from "../../src/system/concurrency.js";
import { type Json, ROOT, workspace } from "../support/cli.js";
import { sharedFile } from "../support/shared-data.js";

async function read(rows: object[], fields?: DataSource["fields"]): Promise<{ records: DataRecord[]; warned: string }> {
  const [space, warnings] = [workspace(), [] as string[]];
  const file = space.path(space.write("rows.jsonl", rows));
  const records = await collect(readRecords({ file, fields }, { warn: (text) => warnings.push(text) }));
  return { records, warned: warnings.join("\n") };
}

async function first(...rows: object[]): Promise<DataRecord> {
  return (await read(rows)).records[0]!;
}

const question = "How many legs have 3 spiders?";
const lettered = `${question}\n\nA. 18\nB. 24\nC. 30`;
const options = ["18", "24", "30"];

describe("the whole problem", () => {
  test.for(["Body", "context", "passage"])("%s comes first, once", async (name) => {
    expect((await first({ [name]: "A spider has 8.", question })).problem).toBe(`A spider has 8.\n\n${question}`);
    expect((await first({ [name]: "spiders", question })).problem).toBe(question);
  });

  test.for<[string, object]>([
    ["MMLU", { choices: options, answer: 1 }],
    ["AQuA", { options: ["A)18", "B)24", "C)30"], correct: "B" }],
    ["AGIEval", { options: ["(A)18", "(B)24", "(C)30"], label: "B", answer: null }],
    ["ARC", { choices: { text: options, label: ["A", "B", "C"] }, answerKey: "B" }],
    ["ARC, with digits", { choices: { text: options, label: ["1", "2", "3"] }, answerKey: "2" }],
    [
      "ARC's first release",
      {
        question: { stem: question, choices: options.map((text, at) => ({ text, label: "ABC"[at] })) },
        answerKey: "B",
      },
    ],
    ["MedMCQA", { opa: "18", opb: "24", opc: "30", cop: 1 }],
    ["pandas", { A: "18", B: "24", C: "30", answer: "1.0" }],
    ["MathQA", { options: "a ) 18 , b ) 24 , c ) 30", correct: "b" }],
    ["MathVista", { choices: options, answer: "24" }],
    ["MedQA", { options: { A: "18", B: "24", C: "30" }, answer_idx: "B" }],
    ["C-Eval", { A: "18", B: 24, C: "30", answer: "B" }],
    ["a spreadsheet", { options: "['18', '24', '30']", answer: "(B)" }],
  ])("options as in %s", async ([, row]) => {
    expect(await first({ question, ...row })).toMatchObject({ problem: lettered, answer: "B" });
  });

  test("a key of letters outranks an option's text that is a letter", async () => {
    expect((await first({ question, options: ["A", "C", "B"], answer: "C", answer_letter: "B" })).answer).toBe("B");
  });

  test.for<[object, string]>([
    [
      { context: { title: ["Al"], sentences: [["Al has 3.", " Bo has 4."], ["Cy has 5."]] } },
      "Al has 3. Bo has 4.\nCy has 5.",
    ],
    [{ context: { contexts: ["Al has 3."], labels: ["M"] } }, "Al has 3."],
    [
      {
        table: [
          ["name", "legs"],
          ["Al", 8],
        ],
      },
      "name | legs\nAl | 8",
    ],
  ])("a context that is not plain text: %j", async ([row, text]) => {
    expect((await first({ question, ...row })).problem).toBe(`${text}\n\n${question}`);
  });

  test.for([
    "Factor $x^2-y^2$",
    "Find the area.\n[asy]\ndraw(unitcircle);\n[/asy]",
    "In how many ways can they sit? (Assume that the friends differ.)",
    "A frog climbs a ladder one step at a time. It has 3 rungs. Count the ways.",
    "Let x be 3. Give the square of x in \\boxed{}.",
  ])("an instruction is cut off, and none of %j", async (problem) => {
    const content = `${problem} Let's think step by step and output the final answer within \\boxed{}.`;
    expect((await first({ prompt: [{ role: "user", content }] })).problem).toBe(problem);
  });

  test.for<[unknown, string]>([
    [["Jane Austen", "Austen"], "Jane Austen"],
    [["12", "12"], "12"],
    [["1", "12"], "1, 12"],
    [["red", "green"], "red, green"],
  ])("the answers %j are %s", async ([answer, gold]) => {
    expect((await first({ question, answer })).answer).toBe(gold);
  });

  test("a letter in a sentence is read, and a reply that breaks off has chosen no option", () => {
    expect(checkAnswer("B", "\\boxed{\\text{The answer is B.}}", lettered).verdict).toBe("right");
    expect(checkAnswer("B", `${"Count the legs. ".repeat(20)}Were there 24 of them, then`, lettered).verdict).toBe(
      "unknown",
    );
    expect(checkAnswer("12 (pens)", "\\boxed{12}").verdict).toBe("right");
  });

  test("places count from 1 only where the rows show it, and doubt is said", async () => {
    const rows = (...answers: number[]) => answers.map((answer) => ({ question, options, answer }));
    expect(await read(rows(1, 3))).toMatchObject({ records: [{ answer: "A" }, { answer: "C" }], warned: "" });
    expect(await read(rows(0, 2))).toMatchObject({ records: [{ answer: "A" }, { answer: "C" }], warned: "" });
    expect((await read(rows(1, 2))).warned).toContain("from 0");
    await expect(read([...rows(...Array(100).fill(0)), ...rows(3)])).rejects.toThrow("row 101");
  });

  test("options that the question lists are not repeated, and GPQA's right one is not always first", async () => {
    expect((await first({ question: lettered, options, answer: "B" })).problem).toBe(lettered);
    const wrong = { "Incorrect Answer 1": "x", "Incorrect Answer 2": "y", "Incorrect Answer 3": "z" };
    const { records } = await read(
      [...Array(20).keys()].map((n) => ({ Question: `Q${n}?`, "Correct Answer": "w", ...wrong })),
    );
    for (const { problem, answer } of records) expect(problem).toContain(`\n${answer}. w`);
    expect(new Set(records.map(({ answer }) => answer)).size).toBe(4);
  });

  test.for<[string, string, string]>([
    ["B", "B", "right"],
    ["B", "24.0", "right"],
    ["24", "\\text{(B)}", "right"],
    ["B", "30", "wrong"],
    ["B", "25", "wrong"],
    ["24", "C", "wrong"],
    ["B", "as many as three spiders would have", "unknown"],
  ])("with options, gold %s and answer %s is %s", ([gold, answer, verdict]) => {
    for (const problem of [
      lettered,
      `${question} $\\textbf{(A)}\\ 18\\qquad\\textbf{(B)}\\ 24\\qquad\\textbf{(C)}\\ 30$`,
    ])
      expect(checkAnswer(gold, `\\boxed{${answer}}`, problem).verdict).toBe(verdict);
  });

  test("a value that no option has may be none of these", () => {
    expect(checkAnswer("C", "\\boxed{7}", "Q?\nA. 1\nB. 2\nC. None of these").verdict).toBe("unknown");
  });

  test("a column that may be part of the problem is named, until the user decides", async () => {
    const rows = [{ setup: "A spider has eight legs and no wings.", question, answer: 24, level: "easy" }];
    expect((await read(rows)).warned).toMatch(/column setup may be part.*fields.context=setup/);
    expect(await read(rows, { context: "none" })).toMatchObject({ records: [{ problem: question }], warned: "" });
    expect((await read(rows, { context: "setup" })).records[0]!.problem).toMatch(/^A spider/);
  });
});

describe("only the problem", () => {
  test.for([
    `<|im_start|>system\nHi.<|im_end|>\n<|im_start|>user\n1+1?<|im_end|>\n<|im_start|>assistant\n2<|im_end|>\n<|im_start|>user\n${question}<|im_end|>\n<|im_start|>assistant\n<think>`,
    `<|begin_of_text|><|start_header_id|>user<|end_header_id|>\n\n${question}<|eot_id|><|start_header_id|>assistant<|end_header_id|>\n\n`,
    `<s>[INST] <<SYS>>\nHi.\n<</SYS>>\n\n${question} [/INST]`,
    `<bos><start_of_turn>user\n${question}<end_of_turn>\n<start_of_turn>model\n`,
    `<｜begin▁of▁sentence｜><｜User｜>${question}<｜Assistant｜><think>\n`,
    `<|user|>\n${question}<|end|>\n<|assistant|>`,
    `system\nHi.\nuser\n${question}\nassistant\n`,
    `A talk between User and Assistant. User: ${question} Assistant:`,
    `Solve the following problem step by step. End on a line of the form Answer: X.\n\n${question}\n\nWrite "Answer:" before it.`,
    `${question} Let's think step by step and put the result in \\boxed{}.`,
  ])("%j", async (prompt) => {
    expect((await first({ prompt, answer: 24 })).problem).toBe(question);
    expect((await first({ prompt: [{ role: "user", content: prompt }], answer: 24 })).problem).toBe(question);
  });

  test.for([
    "A user\npays $3 to an assistant. How much is left of $5?",
    "Go step by step from 1 to 9. Find the sum.",
    "User: 5 clicks. Find the cost.",
  ])("%j stays", async (prompt) => expect((await first({ prompt, answer: 2 })).problem).toBe(prompt));
});

describe("the gold", () => {
  test("is never the model's answer beside it", async () => {
    const { records, warned } = await read([
      { question, answer: "18", ground_truth: "24" },
      { question, answer: "9", ground_truth: null },
    ]);
    expect(records.map(({ answer }) => answer)).toEqual(["24", undefined]);
    expect(warned).toMatch(/answer and ground_truth differ in 1 /);
  });

  test("is never taken from a model's solution", async () => {
    const row = { question, solution: "Six each.\n\nThe answer is 18.", pred: "18" };
    expect((await first(row)).answer).toBeUndefined();
    expect(await first({ ...row, correct: ["24", 24] })).toMatchObject({
      answer: "24",
      solutions: [{ steps: ["Six each.", "The answer is 18."] }],
    });
    expect((await read([{ question, model: "m", solution: "\\boxed{18}" }])).warned).toContain("If a model wrote that");
  });

  test.for<[unknown, string | undefined]>([
    [[3, 1], "[3, 1]"],
    [
      [
        [1, 0],
        [0, 1.5],
      ],
      "[[1, 0], [0, 1.5]]",
    ],
    [["[3, 1]", [3, 1]], "[3, 1]"],
    [["$x$"], "$x$"],
    ["Proof", undefined],
    ["notfound", undefined],
    ["None", "None"],
  ])("%j is %s", async ([answer, expected]) => expect((await first({ question, answer })).answer).toBe(expected));

  test("spc check grades each generation, and a harness's replies, but no reference", async () => {
    const space = workspace();
    space.write("a.jsonl", [
      { question, options, answer: "B", solution: "\\boxed{24}", generations: ["\\boxed{18}", "\\boxed{24}"] },
    ]);
    space.write("b.jsonl", [
      { doc_id: 0, doc: { question, answer: "8 each.\n#### 24" }, target: "x", resps: [["#### 24"]] },
    ]);
    const { results } = await space.json("check a.jsonl b.jsonl");
    expect(results.map(({ verdict }: Json) => verdict)).toEqual(["wrong", "right", "right"]);
  });

  test("spc data shows the columns, and says when a file has replies alone", async () => {
    const space = workspace();
    space.write("a.jsonl", [{ Body: "Eight each.", Question: question, Answer: 24, Equation: "3*8" }]);
    expect((await space.spc("data a.jsonl")).stdout).toMatch(
      /problem: +Question\n +context: +Body\n +answer: +Answer\n +not read: +Equation/,
    );
    space.write("b.jsonl", [
      { custom_id: "a", response: { body: { choices: [{ message: { content: "It is 24." } }] } } },
    ]);
    expect(await space.refusal(2, "data b.jsonl")).toContain("holds no problems");
  });
});

describe("overlap", () => {
  const long =
    "Let $x \\leq 1{,}000$ be such that $\\dfrac{x}{2} + \\left( 3 \\right) = 7$. Find the largest value that $x$ can take.";

  test.for<[string, string, boolean]>([
    [
      long,
      "let \\(x\\le1000\\) be such that $\\frac{x}{2}\\,+\\,(3)=7$.\n\nFind the largest value that x can take",
      true,
    ],
    [long, `Problem 12 of 30:\n${long} You have 2048 tokens.`, true],
    [long, `<problem>${long}</problem>`, true],
    [question, `You are a tutor.\n\n${question}\nBe brief.`, true],
    [long, long.replace("= 7", "= 9"), false],
    ["Compute 2+3.", "Compute 2+35.", false],
    ["Compute 2+3.", "Compute 2+3.5.", false],
    ["Compute $\\frac{1}{23}$.", "Compute $\\frac{12}{3}$.", false],
    ["Find x.", "We know that 2x = 6. Find x.", false],
  ])("%j and %j: %s", ([one, other, expected]) => {
    expect(new OverlapIndex().add([{ problem: one }]).has({ problem: other })).toBe(expected);
    expect(new OverlapIndex().add([{ problem: other }]).has({ problem: one })).toBe(expected);
  });

  test("each side may have a wrapping of its own, and images count", () => {
    const set = new OverlapIndex().add(
      [3, 4, 5].map((n) => ({ problem: `You are being tested. What is ${n} squared? Good luck.` })),
    );
    expect([4, 6].map((n) => set.has({ problem: `Here is a drill.\nWhat is ${n} squared?` }))).toEqual([true, false]);
    const pictured = new OverlapIndex().add([{ problem: long, images: ["a"] }]);
    expect([["a"], ["b"]].map((images) => pictured.has({ problem: `Look. ${long}`, images }))).toEqual([true, false]);
  });

  test("wrapping never hides a problem, and another number always makes another", () => {
    const words = fc.array(fc.constantFrom("Try", "this", "one.", "Note:", "\n", "be", "calm."), { maxLength: 12 });
    fc.assert(
      fc.property(fc.nat(999), fc.nat(999), words, words, (a, b, before, after) => {
        const problem = (n: number) => `A jar has ${n} beads. Half are red. How many are blue?`;
        const wrapped = `${before.join(" ")}\n${problem(b)}\n${after.join(" ")}`;
        const set = new OverlapIndex().add([{ problem: problem(a) }]);
        expect([
          set.has({ problem: wrapped }),
          new OverlapIndex().add([{ problem: problem(b) }]).has({ problem: wrapped }),
        ]).toEqual([a === b, true]);
      }),
      { seed: 1 },
    );
  });

  test("the quick key tells the same problems apart as the stored one", () => {
    const text = fc.string({ unit: fc.constantFrom(..."aA1 2\n²é’Éｱ\u00a0"), maxLength: 3 });
    const same = (key: (problem: string) => unknown, a: string, b: string) => String(key(a)) === String(key(b));
    fc.assert(
      fc.property(text, text, (a, b) => same(quickKey, a, b) === same(problemKey, a, b)),
      { seed: 1, numRuns: 5000 },
    );
  });
});

describe("public files", () => {
  test.for<[string, object]>([
    ["svamp/SVAMP.json", { records: 1000, withAnswer: 1000, duplicates: { count: 0 } }],
    [
      "aqua/test.json",
      { records: 254, withAnswer: 254, first: { answer: "A", problem: expect.stringContaining("\nE. None of these") } },
    ],
    ["big-bench-mistake/multistep_arithmetic.jsonl", { records: 300, first: { answer: "-2116" } }],
    ["model-replies/r1_math_ollama.json", { records: 5, withAnswer: 5, solutions: 5 }],
    ["model-replies/gpt4o_mmlu_pro_math.json", { records: 1351, solutions: 1351, first: { answer: "H" } }],
    [
      "deepscaler/olympiad_bench.parquet",
      { records: 675, first: { problem: expect.stringMatching(/^Xenia.*of\?$/s) } },
    ],
  ])("%s", async ([name, expected], context) => {
    const warn = (message: string) => expect.fail(message);
    expect(await summarize({ file: sharedFile(context, name) }, { warn })).toMatchObject(expected);
  });

  test.for<[string, string, number, number]>([
    ["deepscaler/olympiad_bench.parquet", "processbench/olympiadbench.json", 552, 570],
    ["gsm8k/train.jsonl", "gsm8k/test.jsonl", 0, 7],
  ])("%s loses to %s from %i to %i problems", async ([train, evaluated, least, most], context) => {
    const { stderr } = await workspace().spc(
      "plan --set",
      `problems=${sharedFile(context, train)}`,
      "--set",
      `evaluation.files=${sharedFile(context, evaluated)}`,
    );
    const lost = Number(/(\d+) also occur/.exec(stderr)?.[1] ?? 0);
    expect([lost >= least, lost <= most, /Warning|^$/.test(stderr)], stderr).toEqual([true, true, true]);
  });
});

test("a run that format 1's release began on a misread file opens, and plays no further", async () => {
  const space = workspace();
  cpSync(join(ROOT, "test/fixtures/format-1-misread"), space.folder, { recursive: true });
  const before = space.read("run/rounds/1/games.jsonl");
  expect((await space.json("log --run run")).rounds[0].games).toBe(space.lines("run/rounds/1/games.jsonl").length);
  const refusal = await space.refusal(2, "play --run run --set problems=problems.jsonl --set budget.tokens=null");
  expect(refusal).toMatch(/earlier release, which misread .*problems\.jsonl.*--from/);
  expect(space.read("run/rounds/1/games.jsonl")).toBe(before);
});
