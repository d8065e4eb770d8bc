// A failed call or a damaged file never becomes a result.
import { writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { loadRecords } from "../../src/data/records.js";
import { scripted, workspace } from "../support/cli.js";
import { stepOf } from "../support/scripted-critics.js";
import type { Body } from "../support/scripted-server.js";
import { roleOf } from "../support/scripted-world.js";

/** A critic that rejects a step with "bad" in it, and whose call fails for one with "refused". The solver repeats the problem. */
async function setUp() {
  const isCritic = ({ messages }: Body) => roleOf(messages) === "critic";
  const { url } = await scripted({
    reply: (body) =>
      isCritic(body)
        ? `<Answer>${stepOf(body).includes("bad") ? "Incorrect" : "Correct"}</Answer>`
        : `It is ${body.messages.at(-1)!.content.includes("refused") ? "refused" : "plain"}, so \\boxed{1}.`,
    intercept: ({ body, send }) =>
      body.messages &&
      isCritic(body) &&
      stepOf(body).includes("refused") &&
      send(400, { error: { message: "This model's maximum context length is 9 tokens." } }),
  });
  const space = workspace();
  space.write("c.json", { models: { m: { url, model: "m" } }, roles: { solvers: ["m"] } });
  return space;
}

describe("a failed call is left out of", () => {
  const EVAL = "eval rows.jsonl --config c.json --with m --protocol";

  test("the scores of eval --protocol grade", async () => {
    const space = await setUp();
    const scores = { good: 4, bad: 6, "refused one": 0, "refused two": 0 };
    space.write(
      "rows.jsonl",
      Object.entries(scores).map(([step, gold_score]) => ({ problem: step, steps: [step], gold_score })),
    );
    // The two that were judged score 10 and 0, against 4 and 6.
    expect(await space.json(`${EVAL} grade`)).toMatchObject({ pearson: -1, averageScore: 0.5, failed: 2 });
  });

  test.each(["step", "first-error", "all-steps", "three-way"])(
    "the recalls of eval --protocol %s",
    async (protocol) => {
      const space = await setUp();
      const labels = { good: -1, bad: 0, "refused one": -1, "refused two": 0 };
      space.write(
        "rows.jsonl",
        Object.entries(labels).map(([step, label]) => ({ problem: step, steps: [step], label })),
      );
      expect(await space.json(`${EVAL} ${protocol}`)).toMatchObject({ recallCorrect: 1, recallError: 1, failed: 2 });
    },
  );

  test("the picks of eval --protocol best-of-n", async () => {
    const space = await setUp();
    const solutions = [
      ["P", "good", true],
      ["P", "bad", false],
      ["Q", "refused", true],
      ["Q", "good", false],
    ];
    space.write(
      "rows.jsonl",
      solutions.map(([problem, step, correct]) => ({ problem, steps: [step], correct })),
    );
    expect(await space.json(`${EVAL} best-of-n`)).toMatchObject({ accuracy: 1, failed: 1 });
  });

  test("the accuracy of a search that it was to guide", async () => {
    const space = await setUp();
    space.write("rows.jsonl", [
      { problem: "plain", answer: "1" },
      { problem: "refused", answer: "2" },
    ]);
    const { stdout, stderr } = await space.spc(
      "solve rows.jsonl --config c.json --with m --method best-of-n,beam --json",
    );
    expect(JSON.parse(stdout).methods).toMatchObject(Array(2).fill({ accuracy: 1, failed: 1 }));
    expect(stderr).toContain("1 of 2 solutions failed");
  });
});

describe("a failure that is not the verifier's own", () => {
  const REFUSAL = { error: { message: "This model's maximum context length is 9 tokens." } };

  test("of the solver, in mid-search, leaves the problem out, though a step had marked an answer", async () => {
    const { url } = await scripted({
      reply: ({ messages }) =>
        roleOf(messages) === "critic" ? "<Answer>Correct</Answer>" : "So the answer is 3.\n\nMore.",
      intercept: ({ body, send }) => body.messages?.at(-1)?.role === "assistant" && send(400, REFUSAL),
    });
    const space = workspace();
    space.write("c.json", { models: { m: { url, model: "m", server: "vllm" } }, roles: { solvers: ["m"] } });
    space.write("rows.jsonl", [{ problem: "What is 2 + 2?", answer: "4" }]);
    const { stdout } = await space.spc("solve rows.jsonl --config c.json --with m --method guided --json");
    expect(JSON.parse(stdout).methods).toMatchObject([{ accuracy: null, failed: 1 }]);
  });

  test("of the grader makes a rollout verifier's call a failed one", async () => {
    const [space, { url }] = [workspace(), await scripted({ reply: () => "It is 4." })];
    space.write("grader.mjs", "export function score() { throw new Error('no sandbox'); }");
    const verifiers = { v: { kind: "rollout", estimate: "count", rollouts: 2 } };
    space.write("c.json", {
      models: { m: { url, model: "m" } },
      roles: { solvers: ["m"] },
      grader: "grader.mjs:score",
      verifiers,
    });
    space.write("rows.jsonl", [{ problem: "What is 2 + 2?", answer: "4", steps: ["Add them.", "It is 4."] }]);
    await space.spc("verify rows.jsonl --config c.json --with v --out labels.jsonl");
    expect(space.lines("labels.jsonl")[0].judgments[0].verdict).toBe("failed");
  });
});

test.each([
  ["verify rows.jsonl --with m --aggregate hcrs --set hcrs.fitOn=missing.jsonl", "missing.jsonl"],
  ["solve rows.jsonl --with m --method best-of-n --aggregate holistic", "needs each problem's answer"],
  ["distill solutions.jsonl --with steps --set steps.split=model --set steps.model=m --out .", "would overwrite"],
  [
    "sample rows.jsonl --out new.jsonl --set roles.judge=paid --set budget.dollars=1 --set models.m.price.input=1 --set models.m.price.output=1",
    "Set models.paid.price",
  ],
])("spc %s is refused before any call", async (line, cause) => {
  const [space, { url, requests }] = [workspace(), await scripted()];
  const models = { m: { url, model: "m" }, paid: { url, model: "m", server: "openai", apiKeyEnv: "PATH" } };
  space.write("c.json", { models, roles: { solvers: ["m"] } });
  for (const file of ["rows.jsonl", "solutions.jsonl"])
    space.write(file, [{ problem: "p", answer: "1", steps: ["a", "b"] }]);
  expect(await space.refusal(2, `${line} --config c.json`)).toContain(cause);
  expect(requests).toEqual([]);
});

describe("a data file", () => {
  /** Twelve problems "What is N + 4711?", as the zstd program packs them. */
  const PACKED = Buffer.from(
    "KLUv/WRmAeUDAFQEeyJwcm9ibGVtIjogIldoYXQgaXMgMCArIDQ3MTE/IiwgImFuc3dlciJ9CjEyMjMzNDQ1NTY2Nzc4ODk5MjAxMjIyIn0KGAADxALAPgFiYQBsABQAHlgYAAUsB0AGFgHggYUBUMByAGRgEQAeWBgABSzXqh+bBiAsVQbYbTR4",
    "base64",
  );

  /** A frame without a checksum: a raw block of `start`, then blocks that each repeat a character 131,072 times. */
  function repeating(start: string, character: string, blocks: number, windowLog = 20): Buffer {
    const header = (size: number, type: number, isLast = false) => {
      const bytes = Buffer.alloc(3);
      bytes.writeUIntLE(size * 8 + type * 2 + Number(isLast), 0, 3);
      return bytes;
    };
    return Buffer.concat([
      Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, (windowLog - 10) << 3]),
      header(start.length, 0),
      Buffer.from(start),
      ...Array(blocks).fill(Buffer.concat([header(2 ** 17, 1), Buffer.from(character)])),
      header(0, 0, true),
    ]);
  }

  test("in Zstandard is refused or read rightly with any one byte changed, even if only its first rows are wanted", async () => {
    const file = workspace().path("p.jsonl.zst");
    const read = (bytes: Buffer, limit?: number) => {
      writeFileSync(file, bytes);
      return loadRecords({ file }, {}, limit);
    };
    const whole = await read(PACKED);
    expect(whole.map(({ answer }) => answer)).toEqual(Array.from({ length: 12 }, (_, at) => String(at + 4711)));
    expect(await read(Buffer.concat([PACKED, PACKED]))).toHaveLength(24);
    for (let at = 4; at < PACKED.length; at++) {
      const changed = Buffer.from(PACKED);
      changed[at]! ^= 1;
      await read(changed, 2).then(
        (records) => expect(records).toEqual(whole.slice(0, 2)),
        (error) => expect(error.message).toContain("Zstandard"),
      );
    }
  });

  test.each([
    ["a row of 2 GB in 70 kB", () => repeating('{"problem":"', "a", 17_000), "longer than the limit"],
    ["a window of 2 GB", () => repeating("{}", "\n", 1, 31), "zstd -d --long=31"],
    ["a row of commas", () => gzipSync(`problem,answer\n${",".repeat(33e6)}`), "longer than the limit"],
    ["a row of empty objects", () => gzipSync(`{"problem":"P","x":[${"{},".repeat(9e6)}{}]}`), "lists and objects"],
    ["a row of spaces", () => gzipSync(`problem,answer\na,1\n${" ".repeat(33e6)}`), "longer than the limit"],
  ])("with %s is refused in a small heap", async (_, pack, message) => {
    const space = workspace();
    space.env = { NODE_OPTIONS: "--max-old-space-size=200" };
    writeFileSync(space.path("packed"), pack());
    expect(await space.start("data packed").ended).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  });

  test("that is an empty shard is warned of", async () => {
    const space = workspace();
    for (const [index, rows] of ["", [{ problem: "P", answer: "1" }], ""].entries())
      space.write(`set/train-0000${index}-of-00003.jsonl`, rows);
    const { stdout, stderr } = await space.spc("data set");
    expect((stdout + stderr).match(/0000\d(?=-of-00003.jsonl has no rows)/g)).toEqual(["00000", "00002"]);
  });
});
