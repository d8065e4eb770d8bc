import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { terminalReporter } from "../../src/cli/terminal.js";
import { readRows } from "../../src/data/rows.js";
import * as library from "../../src/index.js";
import { deriveSeed, seededRandom } from "../../src/statistics/random.js";
import { collect } from "../../src/system/concurrency.js";
import { type Json, ROOT, scripted, Workspace, workspace, writeGame } from "../support/cli.js";
import { type Body, type Exchange, startScripted } from "../support/scripted-server.js";
import { problemsOf, roleOf } from "../support/scripted-world.js";

describe("spc check and spc data", () => {
  const ROWS = [
    { gold: "\\frac{1}{2}", response: "So \\boxed{0.5}" },
    { gold: 12, response: "The answer is 13." },
    { gold: "7", response: "" },
    { gold: "213_7", response: "\\boxed{213}" },
  ];

  test("rows are graded in order, and the judge sees only what the rules leave open", async () => {
    const [space, server] = [workspace(), await scripted({ reply: () => "<Answer>Correct</Answer>" })];
    space.write("r.jsonl", ROWS);
    space.write("c.json", { models: { m: { url: server.url, model: "m" } }, roles: { judge: "m" } });
    expect((await space.json("check r.jsonl")).results.map(({ verdict }: Json) => verdict)).toEqual([
      "right",
      "wrong",
      "missing",
      "unknown",
    ]);
    expect((await space.json("check r.jsonl --config c.json")).results.map(({ correct }: Json) => correct)).toEqual([
      true,
      false,
      false,
      true,
    ]);
    expect(server.requests).toHaveLength(1);
    space.write("bad.jsonl", [ROWS[0], { gold: "1", text: "1" }]);
    expect(await space.refusal(2, "check bad.jsonl")).toMatch(/row 2: no response.*found gold, text/);
  });

  test("a file's layout, duplicates and bad rows are shown, and a column can be named", async () => {
    const space = workspace();
    space.write(
      "p.jsonl",
      '{"question":"A?","answer":"x\\n#### 1"}\n{"question":"a?","answer":"x\\n#### 1"}\n{"question": oops}\n',
    );
    expect(await space.json("data p.jsonl")).toMatchObject({
      format: "gsm8k",
      records: 2,
      duplicates: { count: 1 },
      badRows: { examples: [{ row: 3 }] },
    });
    space.write("p.csv", "Aufgabentext;Endwert\nEins?;1\n");
    expect(
      await space.json("data p.csv --set data.fields.problem=Aufgabentext --set data.fields.answer=Endwert"),
    ).toMatchObject({ records: 1, first: { answer: "1" } });
  });
});

describe("spc export", () => {
  const space = new Workspace();
  let [good, bad]: Json[] = [];
  beforeAll(async () => {
    const server = await startScripted();
    writeGame(space, server.url);
    await space.json("play --config c.json");
    await server.close();
    [good, bad] = space.lines("runs/c/rounds/1/critic.jsonl");
  });
  afterAll(() => space.remove());
  const said = ({ response }: Json) => [{ role: "assistant", content: response }];
  const exported = async (flags: string) => space.lines((await space.json(`export --format ${flags}`)).files[0].file);

  test("message formats leave the end-of-turn token to their trainer", async () => {
    const { messages } = good;
    expect((await exported("trl-dpo"))[0]).toEqual({ prompt: messages, chosen: said(good), rejected: said(bad) });
    expect((await exported("trl-kto"))[1]).toEqual({ prompt: messages, completion: said(bad), label: false });
    expect((await exported("openai-dpo"))[0]).toEqual({
      input: { messages },
      preferred_output: said(good),
      non_preferred_output: said(bad),
    });
    const rewarded = await exported("openai");
    expect([rewarded.length, rewarded[0]]).toEqual([12, { messages: [...messages, ...said(good)] }]);
    expect((await exported("llama-factory"))[0]).toMatchObject({
      conversations: [{ from: "system" }, { from: "human" }],
      chosen: { from: "gpt", value: good.response },
    });
    expect(JSON.parse(space.read("runs/c/exports/llama-factory/dataset_info.json")).spc_critic).toMatchObject({
      file_name: "critic.jsonl",
      ranking: true,
      formatting: "sharegpt",
    });
  });

  test("SPC's format has the template applied, and that token exactly once", async () => {
    const [system, user] = good.messages.map(({ content }: Json) => content);
    expect((await exported(`spc --tokenizer ${join(ROOT, "configs/sandbox/critic-0")}`))[0]).toEqual({
      prompt: `<|system|>${system}<|end|><|user|>${user}<|end|><|assistant|>`,
      answer: `${good.response}<|end|>`,
      reward: 1,
    });
    expect((await exported("spc"))[1]).toMatchObject({ answer: `${bad.response}<|im_end|>`, reward: -1 });
  });

  test("stepwise rows label the sneaky step alone as wrong", async () => {
    const rows = await exported("trl-stepwise");
    expect(rows.length).toBeGreaterThan(10);
    expect(new Set(rows.flatMap(({ labels }) => labels))).toEqual(new Set([true, false]));
    for (const { completions, labels } of rows)
      expect(labels).toEqual(completions.map((step: string) => !step.includes("BROKEN")));
  });

  test.each(["trl-dpo", "trl-kto", "trl-stepwise", "llama-factory"])(
    "%s as Parquet holds the same rows",
    async (format) => {
      await space.json(`export --format ${format} --out out/${format}.parquet`);
      const rows = await collect(readRows({ file: space.path(`out/${format}.parquet`) }));
      expect(rows.map(({ value }) => value)).toEqual(await exported(format));
    },
  );

  test("Parquet is refused where the consumer does not read it", async () => {
    expect(await space.refusal(2, "export --format openai --parquet")).toContain("JSON Lines only");
  });
});

describe("spc doctor and spc plan", () => {
  const statuses = ({ stdout }: Json) =>
    Object.fromEntries(
      JSON.parse(stdout).checks.map(({ subject, check, status }: Json) => [
        `${subject.replace(/ at .*/, "")} ${check}`,
        status,
      ]),
    );
  const reply = ({ messages }: Json) =>
    messages[0].content.startsWith("Start with") ? "One.\n\nSo \\boxed{23}." : undefined;

  test("a sound server passes", async () => {
    const [space, server] = [workspace(), await scripted({ reply, world: { malformed: 0 } })];
    writeGame(space, server.url);
    const outcome = await space.spc("doctor --config c.json --json");
    expect(outcome.code).toBe(0);
    expect(Object.entries(statuses(outcome)).filter(([, status]) => status !== "ok")).toEqual([
      ["game.audit label precision", "warning"],
      ["trainer tfjs", "warning"],
    ]);
    expect(Object.keys(statuses(outcome))).toHaveLength(11);
  });

  test("a server that ignores n, starts a new turn and babbles is found out", async () => {
    const intercept = ({ body }: Exchange) => {
      delete body.n;
      if (body.messages?.at(-1)?.role === "assistant")
        body.messages.push({ role: "user", content: "end of turn, start of turn" });
    };
    const [space, server] = [workspace(), await scripted({ intercept, reply: () => "Hello!", models: ["other"] })];
    writeGame(space, server.url);
    const outcome = await space.spc("doctor --config c.json --json");
    expect(outcome.code).toBe(1);
    expect(statuses(outcome)).toMatchObject({
      "m model present": "warning",
      "m n": "warning",
      "m prefix continuation": "failed",
      "m as critic reply format": "failed",
    });
    await server.close();
    expect(await space.spc("doctor --config c.json")).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("Start it, or correct models.m.url"),
    });
  });

  const byPurpose = (items: Json[], key: string): Json =>
    Object.fromEntries(items.map((item) => [item.purpose, item[key]]));

  test("a first plan calls no model, and matches a worked example", async () => {
    const [space, server] = [workspace(), await scripted()];
    const changes = { model: { price: { input: 0, output: 3 } }, game: { sneakyRows: 300 } };
    writeGame(space, server.url, changes, problemsOf(2000));
    const { basis, gamesPerRound, enoughProblems, items, total } = await space.json("plan --n 1 --config c.json");
    expect(server.requests).toEqual([]);
    // A third of the 300 rows must fool the critic. In the paper's first round 21.5% of the attacks are valid, and 20.6% of
    // those fool it. That takes 485.4 valid games, beside 1,772.4 harmless ones. If 60% of the original steps are stable,
    // 809.1 attacks must harm the solver.
    expect([basis, gamesPerRound, enoughProblems]).toEqual(["guessed", 2581, true]);
    expect(byPurpose(items, "samples")).toEqual({
      // A fifth of the problems are medium, with 16 solutions of which 40% are right, and give 90% of the games. So
      // 1,815.1 problems get 4 solutions, and a fifth of them 12 more.
      solutions: 11_617,
      attacks: 2581,
      // A harmless attack takes 1. A harmful one takes 8, and its original 7 to get 6 right.
      rollouts: 13_908,
      // 4 of each valid attack, and 4 of its original.
      critiques: 3883,
    });
    // At 500, 250, 300 and 300 tokens a reply, those are 11.79 million tokens.
    expect(total.dollars).toBeCloseTo(35.37, 2);
    expect((await space.json("plan --n 1 --config c.json --set problems.limit=1800")).enoughProblems).toBe(false);
  });

  test("a first plan foretells a round at the rates that it assumes, and later plans follow that round", async () => {
    // 31% of the attacks harm the solver, and at 72% it finishes 6 of 8 rollouts after 60% of the original steps.
    const world = { broken: 0.31, malformed: 0, recovery: 0.72, steps: 10 };
    const critic = ({ messages }: Body, seed: number) => {
      if (roleOf(messages) !== "critic") return undefined;
      const accepts = messages.at(-1)!.content.includes("BROKEN") ? 0.206 : 0.8;
      return `<Answer>${seededRandom(deriveSeed(seed))() < accepts ? "Correct" : "Incorrect"}</Answer>`;
    };
    const [space, server] = [workspace(), await scripted({ world, reply: critic })];
    // A fifth of these turn out to be medium. They run out before the quotas are met, so nothing is played in vain.
    const problems = problemsOf(105, ["medium", "medium", "easy", "easy", "hard", "hard", "hard"]);
    const game = { criticRows: 600, sneakyRows: 600 };
    writeGame(space, server.url, { model: { price: { input: 1, output: 3 } }, game }, problems);
    const guess = await space.json("plan --n 1 --config c.json");
    expect(guess.total.dollars).toBeCloseTo((guess.total.promptTokens + 3 * guess.total.completionTokens) / 1e6, 9);

    const { spending } = await space.json("play --config c.json");
    const drawn = { solutions: 0, attacks: 0, rollouts: 0, critiques: 0 };
    for (const { messages, n = 1 } of server.requests) {
      const isProbe = !messages.some(({ content }) => content.includes("Puzzle"));
      if (isProbe) continue;
      const solving = messages.at(-1)!.role === "assistant" ? "rollouts" : "solutions";
      drawn[({ solver: solving, sneaky: "attacks", critic: "critiques" } as const)[roleOf(messages)]] += n;
    }
    for (const [purpose, samples] of Object.entries(drawn)) {
      const ratio = byPurpose(guess.items, "samples")[purpose] / samples;
      expect(Math.max(ratio, 1 / ratio), purpose).toBeLessThan(1.5);
    }

    const { basis, rounds, items } = await space.json("plan --n 3 --config c.json");
    expect([basis, rounds]).toEqual(["measured", [2, 3]]);
    // Solutions are reused.
    expect(byPurpose(items, "samples")).toEqual({
      attacks: 2 * drawn.attacks,
      rollouts: 2 * drawn.rollouts,
      critiques: 2 * drawn.critiques,
    });
    expect(byPurpose(items, "completionTokens").critiques).toBe(
      2 * byPurpose(spending.purposes, "completionTokens").critiques,
    );
  });
});

test("progress is a bar with the time left on a terminal, and plain lines elsewhere", () => {
  const show = (isTTY: boolean) => {
    const pieces: unknown[] = [];
    const write = (piece: unknown) => pieces.push(piece) > 0;
    const task = terminalReporter({ isTTY, columns: 100, write }).task("Playing", "games");
    task.update(0, 100);
    vi.advanceTimersByTime(20_000);
    task.update(25, 100);
    pieces.length = 0;
    vi.advanceTimersByTime(10_000);
    task.finish();
    return pieces.join("");
  };
  vi.useFakeTimers({ toFake: ["performance", "setInterval", "clearInterval"] });
  vi.stubEnv("TERM", "xterm");
  const [bar, lines] = [show(true), show(false)];
  vi.useRealTimers();
  vi.unstubAllEnvs();
  expect(bar).toContain(`Playing ${"█".repeat(5)}${"░".repeat(15)} 25/100 games, 60 s left`);
  expect(lines).toBe("Playing: 25/100 games, 60 s left\n");
});

test("the library plays, reads the log and judges, and exports nothing by accident", async () => {
  expect(Object.keys(library).sort()).toEqual([
    "SpcError",
    "checkAnswer",
    "evaluate",
    "openVerifier",
    "play",
    "readLog",
    "readRecords",
    "round",
    "solve",
    "splitSteps",
    "verify",
  ]);
  const reply = ({ messages }: Body) => {
    const said = /Last step:\n(Correct|Incorrect)$/.exec(messages.at(-1)!.content)?.[1];
    return said && `<Answer>${said}</Answer>`;
  };
  const [space, server] = [workspace(), await scripted({ reply })];
  writeGame(space, server.url);
  const options = { config: space.path("c.json"), run: space.path("run") };
  const log = await library.play(options);
  expect(log.rounds).toMatchObject([{ rows: { critic: 24, sneaky: 18 } }]);
  expect(log).toEqual(await space.json("log --run run"));
  await expect(library.round(1, options)).rejects.toMatchObject({ exitCode: 2 });
  const verifier = await library.openVerifier("critic-0", { run: options.run });
  expect(await verifier.judge({ problem: "P", steps: ["Correct", "Incorrect"] })).toEqual([
    { verdict: "correct", score: 1, critique: "<Answer>Correct</Answer>" },
    { verdict: "incorrect", score: 0, critique: "<Answer>Incorrect</Answer>" },
  ]);
  await verifier.close();
});
