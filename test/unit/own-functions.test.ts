// The user's grader, verifier and rewards, as .mjs files and through the library. test/integration has them in Python.
import { rmSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { GRADER_CONTRACT } from "../../src/grading/function-grader.js";
import { evaluate, play, solve, verify } from "../../src/index.js";
import { isAlive, processId } from "../../src/system/processes.js";
import { type Json, workspace } from "../support/cli.js";
import { graderSource, PROBLEMS, setUpOwnTask, validGames, withOwnAnswers } from "../support/own-task.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { WAIT } from "../support/wait.js";

const LABELLED = [
  { problem: "A?", steps: ["fine", "BROKEN", "after"], labels: [1, 0, null] },
  { problem: "B?", steps: ["fine", "also fine"], labels: [1, 1] },
];
const VERIFIER = `export const judge = (problem, steps) => steps.map((step) => (step.includes("BROKEN") ? 0.1 : 0.9));`;

async function check(source: string, responses: string[], ...more: string[]): Promise<Json> {
  const space = workspace();
  space.write("g.mjs", source);
  space.write(
    "rows.jsonl",
    responses.map((response) => ({ response })),
  );
  const { code, stdout, stderr } = await space.spc("check rows.jsonl --json --set grader=g.mjs:grade", ...more);
  const verdicts = JSON.parse(stdout).results.map(({ verdict, failed }: Json) => (failed ? "failed" : verdict));
  return { space, code, stderr, verdicts };
}

describe("what a grader returns", () => {
  const ECHO = "export const grade = (source, solution) => JSON.parse(solution);";

  test("1 or more is right, null is unknown, and anything but a score is a failure", async () => {
    const returned = { 1: "right", 2.5: "right", true: "right", '{"score":1,"acc":0}': "right" };
    const others = { 0.99: "wrong", "-1": "wrong", false: "wrong", null: "unknown", '{"score":null}': "unknown" };
    const all = { ...returned, ...others, '"1"': "failed", '{"reward":1}': "failed", "[true,0]": "failed" };
    const { verdicts, stderr } = await check(ECHO, Object.keys(all));
    expect(verdicts).toEqual(Object.values(all));
    expect(stderr).toContain("but must return a number");
  });

  test("grader.threshold moves the line", async () => {
    const { verdicts } = await check(ECHO, ["0.4", "0.5"], "--set", "grader.threshold=0.5");
    expect(verdicts).toEqual(["wrong", "right"]);
  });

  test("any value is read as a finite score or a boolean, as unknown, or not at all", () => {
    const property = fc.property(fc.anything(), (value) => {
      const score = GRADER_CONTRACT.read(value, []);
      return score === null || score === undefined || typeof score === "boolean" || Number.isFinite(score);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

describe("a function that misbehaves", () => {
  const BODY = `(source, solution) => {
    console.log('{"id":1,"value":0}');
    if (solution === "throw") throw new RangeError("out of range");
    if (solution === "exit") process.exit(7);
    while (solution === "loop");
    return RESULT;
  }`;
  const SOURCES = {
    sync: `export const grade = ${BODY.replace("RESULT", "1")}`,
    async: `export const grade = async ${BODY.replace("RESULT", "new Promise((done) => setTimeout(done, 20, 1))")}`,
  };

  test.each(Object.entries(SOURCES))("%s: only the call at fault fails, and prints go to a log", async (_, source) => {
    const responses = ["a", "throw", "b", "exit", "c", "loop", "d"];
    const settings = ["--set", "grader={timeoutSeconds: 2, workers: 1}"];
    const { verdicts, stderr, space } = await check(source, responses, ...settings);
    expect(verdicts).toEqual(responses.map((response) => (response.length === 1 ? "right" : "failed")));
    expect(stderr).toContain("grader failed in 3 of 7 calls");
    expect(space.read("runs/sandbox/functions/grader.log")).toContain('{"id":1,"value":0}');
  });

  test("one that cannot be loaded is refused before any model is called", async () => {
    const { space, server } = await setUpOwnTask();
    const refusal = (grader: string) => space.refusal(2, "play --config c.json --set", `grader=${grader}`);
    expect(await refusal("grade.mjs")).toContain("expected FILE:FUNCTION");
    expect(await refusal("gone.mjs:grade")).toContain("gone.mjs does not exist");
    expect(await refusal("grade.mjs:score")).toContain("It exports: grade");
    space.write("bad.mjs", "import 'no-such-package';");
    expect(await refusal("bad.mjs:grade")).toContain("no-such-package");
    space.write("g.py", "");
    expect(await refusal("{function: 'g.py:f', python: no-such-python}")).toContain("Name a Python in grader.python");
    expect(server.requests).toEqual([]);
  });

  test("a worker that never returns ends when spc is killed", async () => {
    const space = workspace();
    const source = `import { writeFileSync } from "node:fs";
      export function grade() { writeFileSync("pid", String(process.pid)); for (;;); }`;
    space.write("g.mjs", source);
    space.write("rows.jsonl", [{ response: "x" }]);
    const { child } = space.start("check rows.jsonl --set grader=g.mjs:grade");
    const pid = await vi.waitFor(() => /\d+/.exec(space.read("pid"))![0], WAIT);
    expect(isAlive(processId(Number(pid)))).toBe(true);
    child.kill("SIGKILL");
    await expect.poll(() => isAlive(processId(Number(pid)))).toBe(false);
  });
});

describe("what a grader is told", () => {
  async function told(rows: object[]): Promise<Json> {
    const { space, server } = await setUpOwnTask();
    space.write("rows.jsonl", rows);
    const source = `import { writeFileSync } from "node:fs";
      export function grade(...values) { writeFileSync("told.json", JSON.stringify(values)); return 1; }`;
    space.write("grade.mjs", source);
    await space.json("sample rows.jsonl --config c.json --n 1 --out out.jsonl");
    const [dataSource, , groundTruth, extraInfo] = JSON.parse(space.read("told.json"));
    // The rows that spc writes tell it the same.
    await space.json("check out.jsonl --config c.json");
    expect(JSON.parse(space.read("told.json"))).toEqual([dataSource, expect.any(String), groundTruth, extraInfo]);
    return { dataSource, groundTruth, extraInfo, prompt: server.requests[0]!.messages[0]!.content };
  }

  test("a row of verl's has its own fields, and keeps its instructions", async () => {
    const content = 'Make 6 of 2 and 3. Let\'s think step by step and output the final answer after "####".';
    const row = {
      data_source: "countdown",
      prompt: [
        { role: "system", content: "Be brief." },
        { role: "user", content },
      ],
      reward_model: { ground_truth: { target: 6, numbers: [2, 3] } },
      extra_info: { index: 4, question: "Make 6 of 2 and 3." },
    };
    const { prompt, ...values } = await told([row]);
    const extraInfo = { ...row.extra_info, problem: `Be brief.\n\n${content}` };
    expect(values).toEqual({ dataSource: "countdown", groundTruth: row.reward_model.ground_truth, extraInfo });
    expect(prompt).toContain(content);
    expect(prompt).not.toContain("boxed");
  });

  test.each([
    [{ tests: ["f(1) == 2"] }, null, { tests: ["f(1) == 2"] }],
    [{ answer: 18, level: 2 }, 18, { level: 2 }],
    [{ answer: ["a", "b"] }, ["a", "b"], {}],
    [{ answer: [] }, [], { answer: [] }],
    [{ answer: "proof" }, "proof", {}],
    [{ answer: "It is 500 + 500.\n#### 1,000" }, "1000", {}],
  ])("of a plain row with %j, the gold and the other columns", async (columns, groundTruth, others) => {
    const values = await told([{ question: "Why?", ...columns }]);
    expect(values).toMatchObject({ dataSource: "", groundTruth });
    expect(values.extraInfo).toEqual({ problem: "Why?", ...others });
  });
});

describe("the game with a grader", () => {
  test("needs no gold and no box, attacks the steps before the answer, and shows its rollouts", async () => {
    const script = withOwnAnswers((answer) => `Submit <<${answer}>> now.\n\nThat was all there is to it, x1.`);
    const { space, server } = await setUpOwnTask({}, script);
    await space.json("play --config c.json");
    const [game] = validGames(space);
    const originals = space.lines("runs/c/rounds/1/games.jsonl").map(({ original }) => original.slice(0, 7));
    expect([...new Set(originals)].sort()).toEqual(["Step 1:", "Step 2:", "Step 3:", "Step 4:"]);
    expect(JSON.stringify(server.requests)).not.toMatch(/boxed|mathemat/);

    rmSync(space.path("grade.mjs"));
    const { rolloutTexts } = await space.json(`log --run runs/c --game ${game.id}`);
    expect(new Set(rolloutTexts.candidate.map(({ grade }: Json) => grade))).toEqual(new Set(["wrong"]));
    expect(new Set(rolloutTexts.original.map(({ grade }: Json) => grade))).toEqual(new Set(["right"]));
  });

  test("a resumed run is identical and grades nothing twice, nor does one with --from", async () => {
    const { space } = await setUpOwnTask();
    await space.refusal(3, "play --config c.json --set budget.tokens=20000");
    await space.json("play --config c.json");
    const calls = space.read("calls.log").trim().split("\n");
    expect(new Set(calls).size).toBe(calls.length);

    await space.json("play --config c.json --run runs/shared --from runs/c");
    const all = space.read("calls.log").trim().split("\n");
    expect(new Set(all).size).toBe(all.length);
    await space.json("play --config c.json --run runs/whole --set grader.workers=3");
    for (const run of ["whole", "shared"])
      expect(space.files(`runs/${run}/rounds`)).toEqual(space.files("runs/c/rounds"));
  });

  test("a change to its file, or to one that this imports, is refused, and one to its workers is not", async () => {
    const { space } = await setUpOwnTask();
    space.write("grade.mjs", `import "./helper.mjs";\n${graderSource()}`);
    space.write("helper.mjs", "");
    await space.json("play --config c.json");
    await space.json("play --config c.json --set grader.workers=2");
    expect(await space.refusal(2, "play --config c.json --set grader.threshold=2")).toContain("grader.threshold");
    space.write("helper.mjs", "// edited");
    expect(await space.refusal(2, "play --config c.json")).toContain("grader.function: the content has changed");
  });

  test("a failure on a right solution validates no attack, and stays a failure when the run resumes", async () => {
    const { space } = await setUpOwnTask();
    const flaky = 'if (/Put another way x\\d*[0-2]:/.test(solution)) throw new Error("flaky");';
    space.write("grade.mjs", graderSource(flaky));
    await space.json("play --config c.json --run runs/whole");
    expect(space.read("runs/whole/rounds/1/games.jsonl")).toContain("void rollouts");
    validGames(space, "runs/whole");

    await space.refusal(3, "play --config c.json --set budget.tokens=40000");
    const failed = space.lines("runs/c/journal/functions/game.jsonl").filter(({ status }) => status === "failed");
    expect(failed.length).toBeGreaterThan(0);
    await space.json("play --config c.json");
    const keys = space.lines("runs/c/journal/functions/game.jsonl").map(({ key }) => key);
    expect(new Set(keys).size).toBe(keys.length);
    expect(space.files("runs/c/rounds")).toEqual(space.files("runs/whole/rounds"));
  });

  test("many failures stop the run with the traceback, and it goes on once their cause is gone", async () => {
    const { space, server } = await setUpOwnTask();
    const needsFile = 'if (!existsSync(new URL("db", import.meta.url))) throw new Error("no database");';
    space.write("grade.mjs", `import { existsSync } from "node:fs";\n${graderSource(needsFile)}`);
    expect(await space.refusal(1, "play --config c.json")).toMatch(
      /grader failed in.*\n +Error: no database\n.*grade\.mjs:5/,
    );
    space.write("db", "");
    await space.json("play --config c.json");
    validGames(space);
    expect(new Set(server.requests.map((body) => JSON.stringify(body))).size).toBe(server.requests.length);
  });

  test("a grader that never finds an answer stops the run, and no box is asked for", async () => {
    const { space } = await setUpOwnTask({}, {});
    space.write(
      "problems.jsonl",
      Array.from({ length: 120 }, (_, at) => ({ problem: `Puzzle ${at} is easy.` })),
    );
    const message = await space.refusal(1, "play --config c.json");
    expect(message).toContain("It must end in an answer that the grader can score");
  });

  test("a run that was refused for want of a gold gets the prompts for any task with its grader", async () => {
    const { space, server } = await setUpOwnTask();
    expect(await space.refusal(2, "play --config c.json --set grader=null")).toContain("no answer");
    await space.json("play --config c.json");
    expect(JSON.stringify(server.requests)).not.toContain("boxed");
  });

  test("a whole round is trained and measured, with a verifier that confirms and one that audits", async () => {
    const verifiers = {
      mine: { kind: "custom", function: "v.mjs:judge" },
      again: { kind: "rollout", estimate: "count" },
    };
    const changes = {
      ...TRAINABLE,
      verifiers,
      game: { confirm: "mine", audit: "again" },
      evaluation: { holdOut: 0.2 },
    };
    const { space } = await setUpOwnTask(changes, { ...withOwnAnswers(), intercept: adapterRoutes() });
    space.write("v.mjs", VERIFIER);
    const { rounds, critics } = await space.json("round --n 1 --config c.json");
    expect(rounds[0].labelPrecision).toBe(1);
    expect(critics.map(({ steps }: Json) => steps > 0)).toEqual([true, true]);
    space.write("v.mjs", `${VERIFIER}\n`);
    expect(await space.refusal(2, "round --n 2 --config c.json")).toContain("verifiers.mine.function");
  });
});

describe("the other commands with a grader", () => {
  const isRight = ({ steps, id }: Json) => steps.at(-1).includes(`<<${Number(id.slice(1)) + 100}>>`);

  test("sample, verify, filter and solve grade by it", async () => {
    const { space } = await setUpOwnTask();
    await space.json("sample problems.jsonl --limit 6 --config c.json --out sampled.jsonl");
    const sampled = space.lines("sampled.jsonl");
    expect(sampled.map(({ correct }) => correct)).toEqual(sampled.map(isRight));
    expect(new Set(sampled.map(isRight)).size).toBe(2);

    const steps = ["Step 1: a", "Step 2: BROKEN", "Step 3: c", "Submit <<99>> now."];
    space.write("one.jsonl", [{ ...PROBLEMS[0], steps }]);
    await space.json("verify one.jsonl --config c.json --with rollout --out labels.jsonl");
    expect(space.lines("labels.jsonl")).toMatchObject([{ firstError: 1, correct: false }]);

    space.write("two.jsonl", [PROBLEMS[0], { ...PROBLEMS[1], secret: 5 }]);
    const filtered = await space.json("filter two.jsonl --config c.json --n 16 --out kept.jsonl");
    expect(filtered).toMatchObject({ kept: 1, disputed: 1 });
    expect(await space.json("sample kept.jsonl --config c.json --n 16 --out again.jsonl")).toMatchObject({
      ungraded: 0,
    });

    space.write("v.mjs", VERIFIER);
    const line = "solve problems.jsonl --limit 10 --config c.json --with v.mjs:judge --method sample,guided,majority";
    const { stdout, stderr } = await space.spc(`${line} --json`);
    for (const { results } of JSON.parse(stdout).methods)
      expect(results.map(({ correct }: Json) => correct)).toEqual(results.map(isRight));
    expect(stderr).toContain("majority had none to vote on");
  });

  test("in solve, a failure of the grader is no wrong answer", async () => {
    const { space } = await setUpOwnTask();
    space.write("grade.mjs", "export function grade(s, t, g, { secret }) { if (secret < 102) throw 1; return 1; }");
    const { methods } = await space.json("solve problems.jsonl --limit 5 --config c.json");
    expect(methods[0]).toMatchObject({ accuracy: 1, failed: 2 });
  });

  test("doctor tries it, and fails one that takes anything for right", async () => {
    const { space } = await setUpOwnTask();
    const findings = async () => JSON.parse((await space.spc("doctor --config c.json --json")).stdout).checks;
    const ofGrading = ({ subject }: Json) => subject === "grader" || subject === "m as solver";
    expect((await findings()).filter(ofGrading).map(({ status }: Json) => status)).toEqual(["ok", "ok", "ok"]);
    space.write("grade.mjs", "export const grade = () => 1;");
    expect((await findings()).find(ofGrading)).toMatchObject({ status: "failed" });
  });

  test("serve passes on a gold of any form, and gives no reward where the grader fails", async () => {
    const space = workspace();
    space.write("v.mjs", VERIFIER);
    space.write(
      "g.mjs",
      "export const grade = (source, text, gold, info) => text.includes(gold.word + source + info.end);",
    );
    const { child, seen } = space.start("serve --port 0 --with v.mjs:judge --set grader=g.mjs:grade");
    onTestFinished(() => void child.kill());
    const url = await vi.waitFor(() => /http:\/\/[\d.:]+/.exec(seen.stdout)![0], WAIT);
    const item = { problem: "P", answer: { word: "a" }, dataSource: "b", extraInfo: { end: "c" } };
    const failing = Array.from({ length: 20 }, (_, at) => ({ problem: "P", solution: `no gold ${at}` }));
    const items = [{ ...item, solution: "abc" }, { ...item, solution: "abd" }, ...failing];
    const reply = await fetch(`${url}/v1/verify`, { method: "POST", body: JSON.stringify({ items, answerWeight: 1 }) });
    const { results } = (await reply.json()) as Json;
    expect(results.map(({ reward }: Json) => reward)).toEqual([1, 0, ...failing.map(() => null)]);
  });
});

describe("a custom verifier", () => {
  test("gives scores, labels or no verdict, and a list of another length is a failure", async () => {
    const space = workspace();
    space.write("v.mjs", "export const judge = async (problem) => JSON.parse(problem);");
    const returned = ["[0.7, 0.2]", '["neutral", "incorrect"]', "[true, null]", "[1]", '["yes", "no"]'];
    space.write(
      "rows.jsonl",
      returned.map((problem) => ({ problem, steps: ["a", "b"] })),
    );
    await space.json("verify rows.jsonl --with v.mjs:judge --out out.jsonl");
    const rows = space.lines("out.jsonl");
    expect(rows.map(({ labels }) => labels)).toEqual([
      ["correct", "incorrect"],
      ["neutral", "incorrect"],
      ["correct", null],
      [null, null],
      [null, null],
    ]);
    expect(rows.map(({ reward }) => reward)).toEqual([0.2, 0, null, null, null]);
  });

  test("is evaluated beside another, with its own threshold", async () => {
    const space = workspace();
    space.write("v.mjs", VERIFIER);
    space.write("rows.jsonl", LABELLED);
    const custom = { kind: "custom", function: "v.mjs:judge" };
    space.write("c.json", { verifiers: { mine: custom, strict: { ...custom, threshold: 0.95 } } });
    const { verifiers } = await space.json("eval rows.jsonl --config c.json --with mine --with strict --no-balance");
    expect(verifiers).toMatchObject([
      { recallCorrect: 1, recallError: 1 },
      { recallCorrect: 0, recallError: 1 },
    ]);
  });
});

describe("game.rewards", () => {
  const GRADED = `export function rewards(game) {
    const graded = (all) => all.map(({ text, reward }) => reward / 2 + Number(/x(\\d+)/.exec(text)[1]) / 1e7);
    const { candidate, original } = game.critiques;
    return { generator: game.reward / 4, critiques: { candidate: graded(candidate), original: graded(original) } };
  }`;

  test.each(["paper", "lean"])(
    "under %s, graded rewards reach the rows, in pairs, also when resumed",
    async (schedule) => {
      const { space } = await setUpOwnTask({ game: { rewards: "r.mjs:rewards", schedule } });
      space.write("r.mjs", GRADED);
      await space.json("play --config c.json");
      const rewards = (side: string) => space.lines(`runs/c/rounds/1/${side}.jsonl`).map(({ reward }) => reward);
      expect(new Set(rewards("sneaky"))).toEqual(new Set([0.25, -0.25]));
      const critic = rewards("critic").slice(0, 24);
      const pairs = critic.flatMap((reward, at) => (at % 2 === 0 ? [[reward, critic[at + 1]]] : []));
      expect(pairs.filter(([best, worst]) => best > worst)).toHaveLength(12);
      // Two right critiques make a pair too.
      expect(pairs.some(([, worst]) => worst > 0) || pairs.some(([best]) => best < 0)).toBe(true);
      expect((await space.spc(`log --run runs/c --game ${validGames(space)[0].id}`)).stdout).toMatch(
        /reward [+-]0\.25/,
      );

      await space.refusal(3, "play --config c.json --run runs/b --set budget.tokens=20000");
      await space.json("play --config c.json --run runs/b");
      expect(space.files("runs/b/rounds")).toEqual(space.files("runs/c/rounds"));
    },
  );

  test("a game whose call fails gives no rows, and rewards that are all positive earn a warning", async () => {
    const { space } = await setUpOwnTask({ game: { rewards: "r.mjs:rewards" } });
    space.write(
      "r.mjs",
      "export const rewards = ({ index, reward }) => index % 9 ? { generator: reward + 1 } : { sneaky: 1 };",
    );
    const { stderr } = await space.spc("play --config c.json");
    expect(stderr).toContain('It returned {"sneaky":1}, but must return {"generator"');
    expect(stderr).toContain("none of the sneaky rows of round 1 a negative reward");
    const rows = ["sneaky", "critic"].flatMap((side) => space.lines(`runs/c/rounds/1/${side}.jsonl`));
    expect(rows.length).toBeGreaterThan(30);
    expect(rows.filter(({ game }) => game.split("-")[1] % 9 === 0)).toEqual([]);
  });
});

describe("the library", () => {
  const grader = (_: string, solution: string, __: unknown, info: Json) =>
    solution.includes("<<") ? solution.includes(`<<${info.secret}>>`) : null;
  const mine = (_: string, steps: string[]) => steps.map((step) => !step.includes("BROKEN"));

  test("plays with three plain functions, and resumes only with the same", async () => {
    const { space } = await setUpOwnTask({ grader: undefined, game: { confirm: "mine" } });
    const options = { config: space.path("c.json"), run: space.path("runs/c"), grader, verifiers: { mine } };
    const rewards = ({ reward }: Json) => ({ generator: 3 * reward });
    await play({ ...options, rewards });
    validGames(space);
    expect(new Set(space.lines("runs/c/rounds/1/sneaky.jsonl").map(({ reward }) => reward))).toEqual(new Set([3, -3]));
    await play({ ...options, rewards });
    await expect(play({ ...options, rewards: () => ({}) })).rejects.toThrow("game.rewards.function");
    expect(await space.refusal(2, "play --run runs/c")).toContain("a function that a program passed");
  });

  test("evaluate, verify and solve return what their commands print", async () => {
    const { space } = await setUpOwnTask({ verifiers: { mine: { kind: "custom", function: "v.mjs:judge" } } });
    space.write("v.mjs", VERIFIER);
    space.write("rows.jsonl", LABELLED);
    const options = { config: space.path("c.json"), run: space.path("runs/c"), with: "mine" };
    const flags = "--config c.json --with mine";
    expect(await evaluate(space.path("rows.jsonl"), { ...options, protocol: "first-error" })).toEqual(
      await space.json(`eval rows.jsonl ${flags} --protocol first-error`),
    );
    expect(await verify(space.path("rows.jsonl"), options)).toEqual(await space.json(`verify rows.jsonl ${flags}`));
    expect(await solve(space.path("problems.jsonl"), { ...options, method: "best-of-n", n: 3, limit: 4 })).toEqual(
      await space.json(`solve problems.jsonl ${flags} --method best-of-n --n 3 --limit 4`),
    );
    await expect(evaluate("rows.jsonl", { ...options, protocol: "steps" as "step" })).rejects.toThrow(
      "Did you mean step?",
    );
  });

  test("two closures with one text do not share their results", async () => {
    const space = workspace();
    const file = space.path(space.write("rows.jsonl", LABELLED));
    for (const score of [0.2, 0.8]) {
      const verifiers = { fixed: (_: string, steps: string[]) => steps.map(() => score) };
      const { results } = await verify(file, { run: space.path("run"), verifiers, with: "fixed" });
      expect(results[0]!.reward).toBe(score);
    }
  });
});
