// Columns and rows that are found by what they hold, whatever they are called.
import { describe, expect, test } from "vitest";
import type { DataSource } from "../../src/data/records.js";
import { loadRecords } from "../../src/data/records.js";
import { labelledFirstError } from "../../src/verifiers/attempts.js";
import { type Json, workspace } from "../support/cli.js";

async function read(content: unknown, source: Partial<DataSource> = {}) {
  const [space, warnings] = [workspace(), [] as string[]];
  const file = space.path(space.write("rows.json", content));
  const records = await loadRecords({ file, ...source }, { warn: (text) => warnings.push(text) });
  const solutions = records.flatMap((record) => record.solutions);
  return { records, warnings, solutions, firstErrors: solutions.map(({ labels }) => labelledFirstError(labels)) };
}

describe("spc check, on a file with a reference solution,", () => {
  const rowsWith = (columns: (reply: string) => Json, last = 62) =>
    [
      [35, 35],
      [63, last],
    ].map(([gold, given]) => ({
      question: `Which number is ${gold}?`,
      solution: `It is \\boxed{${gold}}.`,
      answer: String(gold),
      ...columns(`I make it \\boxed{${given}}.`),
    }));
  async function check(rows: Json[]) {
    const space = workspace();
    const { stdout, stderr } = await space.spc(`check ${space.write("rows.jsonl", rows)} --json`);
    return { verdicts: JSON.parse(stdout).results.map(({ verdict }: Json) => verdict), stderr };
  }

  test.each([
    ["text_v2", (reply: string) => ({ text_v2: reply })],
    ...["o1-preview", "thinking_model_reply", "zero_shot_prompt_result", "refined_text"].map(
      (name) => [name, (reply: string) => ({ [name]: reply })] as const,
    ),
    ["an object", (reply: string) => ({ zeta: { text: reply, tokens: 9 } })],
    ["a chat", (reply: string) => ({ zeta: [{ role: "assistant", content: reply }] })],
    ["a server's response", (reply: string) => ({ raw: { choices: [{ message: { content: reply } }] } })],
    [
      "prose without a marked answer",
      (reply: string) => ({ zeta: `We count them one by one. So there are ${/\d+/.exec(reply)} apples.` }),
    ],
    ["a column beside the reference's steps", (reply: string) => ({ gold_solution_steps: ["It is 1."], mine: reply })],
    ["a list", (reply: string) => ({ runs: [reply] })],
    ["a list of objects", (reply: string) => ({ tries: [{ reasoning: reply, seed: 1 }] })],
    [
      "a column beside its prompt and its thinking",
      (reply: string) => ({ llm_prompt: "Use \\boxed{1}.", llm_thinking: "So \\boxed{2}.", llm_said: reply }),
    ],
  ])("grades the replies in %s", async (_, columns) => {
    expect(await check(rowsWith(columns))).toEqual({ verdicts: ["right", "wrong"], stderr: "" });
  });

  test("takes no reference for a reply", async () => {
    const rows = rowsWith((reply) => ({ solution: reply })).map((row) => ({
      ...row,
      expected_output: `So \\boxed{${row.answer}}.`,
    }));
    expect(await check(rows)).toEqual({ verdicts: ["right", "wrong"], stderr: "" });
  });

  test("says so where a column may hold replies or another reference, or where two hold replies", async () => {
    expect((await check(rowsWith((reply) => ({ text_v2: reply }), 63))).stderr).toContain(
      "--set data.fields.solution=text_v2",
    );
    expect((await check(rowsWith((reply) => ({ gpt: reply, qwen: reply })))).stderr).toContain(
      "read from gpt, though qwen",
    );
  });
});

describe("first wrong steps", () => {
  const [PLAIN, NUMBERED] = [
    ["a", "b", "c"],
    ["Step 1: a", "Step 2: b", "Step 3: c"],
  ];
  const rowsOf = (name: string, cells: unknown[], steps = PLAIN) =>
    cells.map((cell, at) => ({ question: `Q${at}`, steps, [name]: cell }));

  test.each([
    ["a 0 beside -1", rowsOf("first_error", [0, 2, -1]), [0, 2, -1]],
    ["the number of the last step", rowsOf("first_error_step", [3, 1, "N/A"]), [2, 0, -1]],
    ["steps that are numbered from 1", rowsOf("First_Mistake", ["1", "2", null], NUMBERED), [0, 1, -1]],
    ["cells that name the step", rowsOf("error_step", ["Step 1", "Step 2", "none"]), [0, 1, -1]],
    [
      "a list of solutions",
      [
        {
          question: "Q",
          chains: [
            { steps: PLAIN, first_error: 3 },
            { steps: PLAIN, first_error: -1 },
          ],
        },
      ],
      [2, -1],
    ],
  ])("are counted rightly, given %s", async (_, rows, firstErrors) => {
    expect(await read(rows)).toMatchObject({ firstErrors, warnings: [] });
  });

  test("are asked about where the rows fit both, and then read as the user says", async () => {
    const rows = rowsOf("first_error", [1, 2, "N/A"]);
    await expect(read(rows)).rejects.toThrow("--set data.firstErrorFrom=0 or 1");
    expect((await read(rows, { firstErrorFrom: 0 })).firstErrors).toEqual([1, 2, -1]);
    expect((await read(rows, { firstErrorFrom: 1 })).firstErrors).toEqual([0, 1, -1]);

    const zeroForNone = rowsOf("first_error", [0, 3, 1]);
    await expect(read(zeroForNone)).rejects.toThrow("firstErrorFrom");
    expect((await read(zeroForNone, { firstErrorFrom: 1 })).firstErrors).toEqual([-1, 2, 0]);
  });

  test("are not read from a flag, a count or a prediction", async () => {
    for (const name of ["has_error_step", "num_error_step", "predicted_first_error"])
      expect((await read(rowsOf(name, [0, 1, -1]))).firstErrors).toEqual([undefined, undefined, undefined]);
  });

  test("in the columns label and labels are warned of, and not refused, where they may not count from 0", async () => {
    const fromOne = await read(rowsOf("label", [3, 1, -1]).map((row) => ({ ...row, problem: row.question })));
    expect(fromOne).toMatchObject({ firstErrors: [2, 0, -1], warnings: [expect.stringContaining("counting from 1")] });
    expect(await read(rowsOf("labels", [1, 2]))).toMatchObject({
      firstErrors: [1, 2],
      warnings: [expect.stringContaining("firstErrorFrom")],
    });
  });
});

describe("nested rows", () => {
  const row = (number: number) => ({ question: `What is ${number} + 0?`, answer: String(number) });

  test.each([
    ["under any key", { note: "x", settings: { k: [1] }, outputs: [row(1), row(2), row(3)] }],
    ["two levels down", { meta: { k: 1 }, run: { k: 2, entries: [row(1), row(2), row(3)] } }],
    ["in a list for each id", { a: [row(1), row(2)], b: [], c: [row(3)] }],
  ])("are found %s", async (_, content) => {
    expect((await read(content)).records.map(({ answer }) => answer)).toEqual(["1", "2", "3"]);
  });

  test("are not taken from several splits at once", async () => {
    await expect(read({ train: [row(1)], test: [row(2)] })).rejects.toThrow("no problem");
    await expect(read({ few_shot: [row(1)], results: [row(2)] })).rejects.toThrow("no problem");
  });

  test("under each problem keep their labels, with 0 as neutral beside -1", async () => {
    const paths = [
      { steps: ["a", "b"], labels: [1, -1] },
      { steps: ["a", "c"], labels: [1, 0] },
    ];
    expect((await read([{ ...row(1), paths }])).solutions.map(({ labels }) => labels)).toEqual([
      ["correct", "incorrect"],
      ["correct", "neutral"],
    ]);
  });
});

test("steps that are a chat's turns are read with their signs, or refused if the problem cannot be told from them", async () => {
  const chatOf = (first: string) => ({
    conversations: [first, "+", "Step 2: So 7.", "-"].map((content, at) => ({
      role: at % 2 ? "assistant" : "user",
      content,
    })),
  });
  const { records } = await read([chatOf("Add 2 and 4. Step 1: 2 + 4 = 6.")]);
  expect(records).toEqual([
    {
      id: "1",
      row: 1,
      problem: "Add 2 and 4.",
      solutions: [{ steps: ["Step 1: 2 + 4 = 6.", "Step 2: So 7."], labels: ["correct", "incorrect"] }],
    },
  ]);
  await expect(read([chatOf("Add 2 and 4. It is 6.")])).rejects.toThrow('no "Step 1:"');
});

test.each([
  "A) red B) green C) blue",
  "A. red B. green C. blue",
  "A: red; B: green; C: blue",
  "(A) red (B) green (C) blue",
])("the options %j are shown", async (options) => {
  const { records, warnings } = await read([{ question: "Grass is?", options, answer: "green" }]);
  expect([records, warnings]).toMatchObject([[{ problem: "Grass is?\n\nA. red\nB. green\nC. blue", answer: "B" }], []]);
});
