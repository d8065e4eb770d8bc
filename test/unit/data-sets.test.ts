// Folders, globs, lists, pipes and the Hub, and what is written to a link or a pipe.
import { execFileSync } from "node:child_process";
import { lstatSync, symlinkSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { parquetWriteBuffer } from "hyparquet-writer";
import { describe, expect, onTestFinished, test } from "vitest";
import { type Json, scripted, type Workspace, workspace, writeGame } from "../support/cli.js";
import { type ScriptedHub, startHub } from "../support/scripted-hub.js";
import { problemsOf } from "../support/scripted-world.js";

const rows = (from: number, to: number) => problemsOf(to).slice(from);
const lines = (some: object[]) => some.map((row) => `${JSON.stringify(row)}\n`).join("");

describe("local sets", () => {
  test("a folder, a glob and a list are one set, and a missing shard is named", async () => {
    const space = workspace();
    for (const n of [0, 1, 2]) space.write(`d/train-0000${n}-of-00003.jsonl`, rows(3 * n, 3 * n + 3));
    space.write("d/README.md", "About");
    for (const place of ["d", "d/train-*", "**/*.jsonl"])
      expect(await space.json(`data ${place}`)).toMatchObject({ records: 9, files: 3, duplicates: { count: 0 } });
    const { stdout, stderr } = await space.spc("data d/train-00000-of-00003.jsonl d/train-00002-of-00003.jsonl");
    expect([stdout, stderr]).toEqual([
      expect.stringContaining("6 records"),
      expect.stringMatching(/2 of 3 shards.*'d\/train-\*\.jsonl'/),
    ]);
  });

  test("a folder's splits are never mixed, and a bad row is named in its own file", async () => {
    const space = workspace();
    space.write("d/train.jsonl", rows(0, 3));
    space.write("d/test.jsonl", `${lines([{ question: "Q?", answer: 1 }])}{broken\n`);
    expect(await space.refusal(2, "data d")).toMatch(/several splits.*test\.jsonl.*train\.jsonl/);
    const { records, badRows } = await space.json("data d/train.jsonl d/test.jsonl");
    expect([records, badRows.examples]).toMatchObject([4, [{ file: "d/test.jsonl", row: 2 }]]);
    expect(await space.refusal(2, "data d/*.csv")).toContain("no such file");
  });

  test("a run plays shards as it does one file, wherever they move, and refuses another shard", async () => {
    const [space, { url }] = [workspace(), await scripted()];
    writeGame(space, url);
    for (const n of [0, 1]) space.write(`d/part-${n}.jsonl`, rows(30 * n, 30 * n + 30));
    await space.json("play --config c.json --run one");
    await space.json("play --config c.json --run two --set problems=[d/part-0.jsonl,d/part-1.jsonl]");
    expect(space.read("two/rounds/1/games.jsonl")).toBe(space.read("one/rounds/1/games.jsonl"));
    await space.json("play --config c.json --run two --set problems=d");
    space.write("d/part-2.jsonl", rows(60, 61));
    expect(await space.refusal(2, "play --run two")).toContain("the content has changed");
    expect(await space.refusal(2, "play --config c.json --run three --set problems=-")).toContain("pipe");
  });

  test("- is standard input, and Zstandard is unpacked", async () => {
    const space = workspace();
    const text = Buffer.from(lines(rows(0, 1)));
    // One frame with one raw block.
    const frame = Buffer.concat([
      Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0x20, text.length, ((text.length << 3) | 1) & 255, text.length >> 5, 0]),
      text,
    ]);
    const { child, ended } = space.start("data -");
    child.stdin!.end(frame);
    expect((await ended).stdout).toContain("1 records");
    writeFileSync(space.path("cut.zst"), frame.subarray(0, -5));
    expect(await space.refusal(2, "data cut.zst")).toContain("Zstandard data is damaged");
  });

  test("a Parquet page that asks for billions of values gives a message", async () => {
    const space = workspace();
    const data = Array.from({ length: 1000 }, (_, index) => `Problem ${index}`);
    const columnData = [{ name: "problem", data, type: "STRING" as const, nullable: true }];
    const bytes = Buffer.from(parquetWriteBuffer({ columnData, codec: "UNCOMPRESSED" }));
    // The run of 1,000 levels just before the first value becomes one of 2^30.
    const run = bytes.lastIndexOf(Buffer.from([0xd0, 0x0f, 0x01]), bytes.indexOf("Problem 1"));
    expect(run).toBeGreaterThan(0);
    bytes.set([0xfe, 0xff, 0xff, 0xff, 0x07], run);
    writeFileSync(space.path("bad.parquet"), bytes);
    expect(await space.refusal(2, "data bad.parquet")).toContain("cannot read it as Parquet (its decoder gave up)");
  });
});

describe("the Hub's stand-in", () => {
  const configs = ["main", "other"].map((name) => ({
    config_name: name,
    data_files: ["train", "test"].map((split) => ({ split, path: `${name}/${split}-*` })),
  }));
  const files = (size: number) => ({
    "main/train-00000-of-00002.jsonl": lines(rows(0, 30)),
    "main/train-00001-of-00002.jsonl": lines(rows(30, size)),
    "main/test-00000-of-00001.jsonl": lines(rows(0, 2)),
    "other/test-00000-of-00001.jsonl": lines(rows(0, 3)),
  });

  async function hubFor(space: Workspace, token?: string): Promise<ScriptedHub> {
    const hub = await startHub("lab/sums", token);
    onTestFinished(() => hub.close().catch(() => {}));
    space.env = {
      HF_ENDPOINT: hub.url,
      HF_HOME: space.path("hf"),
      HF_HUB_CACHE: space.path("hf/hub"),
      HF_HUB_OFFLINE: "",
      HF_TOKEN: "",
    };
    return hub;
  }

  test("a config and a split are chosen by name, and downloaded once", async () => {
    const space = workspace();
    const hub = await hubFor(space, "hf_secret");
    hub.push(files(60), configs);
    expect(await space.refusal(2, "data hf:lab/sums:main:train")).toContain("HF_TOKEN");
    space.write("hf/token", "hf_secret\n");
    expect(await space.refusal(2, "data hf:lab/sums:test")).toContain("hf:lab/sums:main:test, hf:lab/sums:other:test");
    expect((await space.json("data hf:lab/sums:main:train")).records).toBe(60);
    expect((await space.json("data hf://datasets/lab/sums/other/*.jsonl")).records).toBe(3);
    hub.requests.length = 0;
    await space.json("data hf:lab/sums:main:train");
    expect(hub.requests).toEqual(["/api/datasets/lab/sums/revision/main"]);
    await hub.close();
    expect((await space.spc("data hf:lab/sums:main:train")).stderr).toContain("the cached revision");
    expect(await space.refusal(1, "data hf:lab/sums:main:test")).toContain("is not in the cache");
  });

  test("a run keeps its revision when the set changes, and needs the Hub no more", async () => {
    const [space, { url }] = [workspace(), await scripted()];
    const hub = await hubFor(space);
    const commit = hub.push({ "train.jsonl": lines(rows(0, 60)), "test.jsonl": lines(rows(0, 2)) });
    writeGame(space, url, { problems: "hf:lab/sums:train" });
    await space.refusal(3, "play --config c.json --set budget.tokens=2000");
    expect(JSON.parse(space.read("runs/c/state.json")).pins).toEqual({
      "hf:lab/sums:train": `hf:lab/sums@${commit}:train`,
    });
    hub.push({ "train.jsonl": lines(rows(0, 70)) });
    hub.requests.length = 0;
    expect((await space.json("play --config c.json")).rounds[0].funnel.problems.read).toBe(60);
    expect(hub.requests).toEqual([]);
  });
});

describe("what sample, solve and verify report", () => {
  test("--out writes through a link, to a pipe and to standard output", async () => {
    const [space, { url }] = [workspace(), await scripted()];
    writeGame(space, url);
    const sample = "sample problems.jsonl --config c.json --limit 2 --n 1 --out";
    symlinkSync("target.jsonl", space.path("link"));
    await space.json(`${sample} link`);
    expect([lstatSync(space.path("link")).isSymbolicLink(), space.lines("target.jsonl").length]).toEqual([true, 2]);
    execFileSync("mkfifo", [space.path("pipe")]);
    const [piped] = await Promise.all([readFile(space.path("pipe"), "utf8"), space.json(`${sample} pipe`)]);
    expect([piped, (await space.spc(`${sample} -`)).stdout]).toEqual(Array(2).fill(space.read("target.jsonl")));
    symlinkSync("problems.jsonl", space.path("input"));
    expect(await space.refusal(2, `${sample} input`)).toContain("would overwrite");
  });

  test("repeated rows get samples of their own, and the interval of one problem", async () => {
    const [space, { url }] = [workspace(), await scripted({ reply: (_, seed) => `Try ${seed}: \\boxed{${seed % 2}}` })];
    writeGame(space, url, {}, Array(16).fill({ problem: "Heads or tails?", answer: "1" }));
    const [{ results, interval, distinctProblems }] = (await space.json("solve problems.jsonl --config c.json"))
      .methods;
    expect([new Set(results.map(({ steps }: Json) => steps[0])).size, distinctProblems]).toEqual([16, 1]);
    expect(interval[1] - interval[0]).toBeGreaterThan(0.85);
    await space.json("sample problems.jsonl --config c.json --n 2 --out s.jsonl");
    expect(new Set(space.lines("s.jsonl").map(({ steps }) => steps[0])).size).toBe(32);
  });

  test("lost replies are counted and named, and nothing but losses is a failure", async () => {
    const { url } = await scripted({
      reply: ({ messages }) => (JSON.stringify(messages).includes("Be mute") ? "" : "\\boxed{1}"),
      intercept({ body, send, completion }) {
        if (!JSON.stringify(body.messages)?.includes("Be long")) return false;
        const reply = completion();
        return send(200, { ...reply, choices: reply.choices.map((one) => ({ ...one, finish_reason: "length" })) });
      },
    });
    const space = workspace();
    const problems = ["long", "mute", "fine"].map((id) => ({
      id,
      problem: `Be ${id}.`,
      answer: "1",
      steps: ["1 = 1"],
    }));
    writeGame(space, url, {}, problems);
    const solved = await space.spc("solve problems.jsonl --config c.json --json");
    expect(JSON.parse(solved.stdout).methods[0]).toMatchObject({ accuracy: 1 / 3, truncated: 1, empty: 1, failed: 0 });
    expect(solved.stderr).toMatch(/cut off \(id long\).*\n.*empty \(id mute\)/);
    expect(await space.json("sample problems.jsonl --config c.json --n 1 --out s.jsonl")).toMatchObject({
      solutions: 1,
      truncated: 1,
      empty: 1,
    });
    await space.refusal(1, "solve problems.jsonl --config c.json --limit 2");
    expect(await space.refusal(1, "verify problems.jsonl --config c.json --with m")).toMatch(/cut off.*\(id long\)/);
  });
});
