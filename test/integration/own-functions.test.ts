// Functions in Python: the worker, verl's own reward files, and the two worked examples with their real graders.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { isAlive, processId } from "../../src/system/processes.js";
import { type Json, ROOT, scripted, type Workspace, workspace, writeGame } from "../support/cli.js";
import { PROBLEMS, setUpOwnTask, validGames, withOwnAnswers } from "../support/own-task.js";
import type { Script } from "../support/scripted-server.js";
import { replyOf, roleOf } from "../support/scripted-world.js";
import { WAIT } from "../support/wait.js";
import { run } from "./parts/process.js";
import { examplesPython, trainerPython } from "./parts/python.js";
import { installRlPackages, RL_PACKAGES } from "./parts/rl-packages.js";
import { OFFLINE } from "./parts/venv.js";

const EXAMPLES = join(ROOT, "docs/examples");
let python: string;

beforeAll(async () => {
  python = await examplesPython();
});

async function check(
  space: Workspace,
  rows: object[],
  grader: object,
): Promise<{ verdicts: string[]; stderr: string }> {
  space.write("rows.jsonl", rows);
  const { stdout, stderr } = await space.spc(
    "check rows.jsonl --json --set",
    `grader=${JSON.stringify({ python, ...grader })}`,
  );
  expect(stdout, stderr).not.toBe("");
  return {
    verdicts: JSON.parse(stdout).results.map(({ verdict, failed }: Json) => (failed ? "failed" : verdict)),
    stderr,
  };
}

const asRows = (responses: string[]) => responses.map((response) => ({ response, answer: "yes", data_source: "s" }));

describe("the Python worker", () => {
  test.each([
    ["data_source, solution_str, ground_truth, extra_info=None", "data_source == 's' and solution_str == ground_truth"],
    ["*, ground_truth, solution_str, **more", "more['data_source'] == 's' and solution_str == ground_truth"],
    ["solution_str, ground_truth, method='strict', score=1.0", "method == 'strict' and solution_str == ground_truth"],
    ["source, text, gold, info=None", "source == 's' and 'problem' in info and text == gold"],
    ["model_output, ground_truth, timeout_score=0", "timeout_score == 0 and model_output == ground_truth"],
    ["data_source, text, ground_truth=None, extra_info=None", "text == ground_truth"],
    ["solution_str, ground_truth", "(solution_str == ground_truth, 'the answer')"],
    ["*values", "values[1] == values[2]"],
  ])("calls a function of (%s)", async (parameters, body) => {
    const space = workspace();
    space.write("g.py", `def score(${parameters}):\n    return ${body}\n`);
    expect((await check(space, asRows(["yes", "no"]), { function: "g.py:score" })).verdicts).toEqual([
      "right",
      "wrong",
    ]);
  });

  test("takes no list for a score, no boolean for a number, and no parameters in another order", async () => {
    const space = workspace();
    space.write("g.py", "def score(solution_str, ground_truth):\n    return eval(solution_str)\n");
    const grader = { function: "g.py:score", threshold: 0 };
    expect((await check(space, asRows(["[True, False]", "False", "0"]), grader)).verdicts).toEqual([
      "failed",
      "wrong",
      "right",
    ]);
    space.write("g.py", "def score(solution, ground_truth, extra_info):\n    return 1\n");
    expect(
      await space.refusal(2, "check rows.jsonl --set", `grader=${JSON.stringify({ python, ...grader })}`),
    ).toContain("Use those names");
  });

  test("grades anew when a helper in its package changes", async () => {
    const space = workspace();
    space.write("pkg/__init__.py", "");
    space.write("pkg/g.py", "from pkg.helper import VALUE\ndef score(solution_str, ground_truth):\n    return VALUE\n");
    for (const [value, verdict] of [
      ["1", "right"],
      ["0.0", "wrong"],
    ]) {
      space.write("pkg/helper.py", `VALUE = ${value}\n`);
      expect((await check(space, asRows(["yes"]), { function: "pkg/g.py:score" })).verdicts).toEqual([verdict]);
    }
  });

  test.each(["def", "async def"])("%s: nothing that it prints or does spoils another call", async (keyword) => {
    const space = workspace();
    const cases = {
      "np.float32(1)": "right",
      "{'score': np.bool_(False), 'other': object(), 'loss': math.nan}": "wrong",
      "math.nan": "unknown",
      "signal.signal(signal.SIGALRM, print) is not None": "right",
      "os.system('echo {}; cat') + 1": "right",
      "1 / 0": "failed",
      "len('\\ud800 \\u2028 é') == 5": "right",
      "sys.exit(1)": "failed",
      "helper.ONE": "right",
      "os.abort()": "failed",
      "re.match('(a+)+$', 'a' * 99 + 'b')": "failed",
      True: "right",
    };
    space.write("helper.py", "ONE = 1\n");
    const imports = "import math, os, re, signal, sys\nimport numpy as np\nimport helper\nprint('loading', end='')\n";
    // Its name is that of a module of the standard library.
    space.write(
      "json.py",
      `${imports}${keyword} score(solution_str):\n    print('{"id": 1, "value": 0}' * 9999)\n    return eval(solution_str)\n`,
    );
    const { verdicts, stderr } = await check(space, asRows(Object.keys(cases)), {
      function: "json.py:score",
      timeoutSeconds: 3,
      workers: 1,
    });
    expect(verdicts).toEqual(Object.values(cases));
    expect(stderr).toMatch(/json\.py", line 7, in score[\s\S]*ZeroDivisionError/);
    expect(stderr).not.toContain("worker.py");
  });

  test("an async function has many calls under way in one worker", async () => {
    const space = workspace();
    const source =
      "import asyncio\nseen = set()\nasync def score(solution_str):\n    seen.add(solution_str)\n    while len(seen) < 8:\n        await asyncio.sleep(0.01)\n    return 1\n";
    space.write("g.py", source);
    const { verdicts } = await check(space, asRows([..."abcdefgh"]), { function: "g.py:score", workers: 1 });
    expect(verdicts).toEqual(Array(8).fill("right"));
  });

  test("results are cached until the file, or a module beside it, changes", async () => {
    const space = workspace();
    space.write(
      "g.py",
      "from tools import (\n  limits,\n)\ndef score(solution_str):\n    print('called')\n    return limits.SCORE\n",
    );
    const verdicts = async () => (await check(space, asRows(["a"]), { function: "g.py:score" })).verdicts;
    space.write("tools/limits.py", "SCORE = 1\n");
    expect([await verdicts(), await verdicts()]).toEqual([["right"], ["right"]]);
    expect(space.read("runs/sandbox/functions/grader.log")).toBe("called\n");
    space.write("tools/limits.py", "SCORE = 0.0\n");
    expect(await verdicts()).toEqual(["wrong"]);
  });

  test("a file that cannot be loaded or called is refused with the cause", async () => {
    const space = workspace();
    space.write("rows.jsonl", asRows(["a"]));
    const refusal = (source: string) =>
      space.refusal(2, "check rows.jsonl --set", `grader=${space.write("g.py", source)}:score`);
    expect(await refusal("import no_such_module")).toMatch(/No module named 'no_such_module'\n.*grader\.python/);
    expect(await refusal("def compute_score(): pass")).toContain("It has: compute_score");
    expect(await refusal("def score(a, b, c, d, e): pass")).toContain("takes a, b, c, d, e");
  });

  test("a worker that never returns ends when spc is killed", async () => {
    const space = workspace();
    space.write(
      "g.py",
      "import os, pathlib\ndef score(solution_str):\n    pathlib.Path('pid').write_text(str(os.getpid()))\n    while True: pass\n",
    );
    space.write("rows.jsonl", asRows(["a"]));
    const { child } = space.start("check rows.jsonl --set grader=g.py:score");
    const worker = processId(Number(await vi.waitFor(() => /\d+/.exec(space.read("pid"))![0], WAIT)));
    expect(isAlive(worker)).toBe(true);
    child.kill("SIGKILL");
    await expect.poll(() => isAlive(worker)).toBe(false);
  });

  test("one file gives a game its grader, its confirming verifier and its rewards", async () => {
    const game = { confirm: "mine", rewards: "all.py:rewards" };
    const verifiers = { mine: { kind: "custom", function: "all.py:judge" } };
    const { space } = await setUpOwnTask({ grader: "all.py:score", verifiers, game });
    const source = [
      "def score(solution_str, extra_info): return f\"<<{extra_info['secret']}>>\" in solution_str",
      "def judge(problem, steps): return ['incorrect' if 'BROKEN' in step else 'correct' for step in steps]",
      "def rewards(game): return {'generator': 0.5 if game['outcome'] == 'fooled' else -0.1}",
    ];
    space.write("all.py", source.join("\n"));
    await space.json("play --config c.json");
    validGames(space);
    expect(new Set(space.lines("runs/c/rounds/1/sneaky.jsonl").map(({ reward }) => reward))).toEqual(
      new Set([0.5, -0.1]),
    );
  });
});

describe("the reward files of the installed verl, unchanged", () => {
  const FILES = join(RL_PACKAGES, "verl/utils/reward_score");
  beforeAll(installRlPackages);

  test.each([
    ["__init__.py:default_compute_score", (answer: string) => `#### ${answer}`],
    ["gsm8k.py:compute_score", (answer: string) => `#### ${answer}`],
    ["math_dapo.py:compute_score", (answer: string) => `Answer: ${answer}`],
  ])("%s grades a round", async (name, form) => {
    const [space, server] = [workspace(), await scripted(withOwnAnswers(form))];
    const rows = PROBLEMS.map(({ problem, secret }, index) => ({
      data_source: "openai/gsm8k",
      prompt: [{ role: "user", content: problem }],
      reward_model: { style: "rule", ground_truth: String(secret) },
      extra_info: { index },
    }));
    // Only the first imports verl, and with it PyTorch.
    const needsVerl = name.startsWith("__init__");
    space.env = needsVerl ? { ...OFFLINE, PYTHONPATH: RL_PACKAGES, RAY_USAGE_STATS_ENABLED: "0" } : {};
    const grader = { function: join(FILES, name), python: needsVerl ? await trainerPython() : python, workers: 1 };
    writeGame(space, server.url, { grader }, rows);
    const { rounds } = await space.json("play --config c.json");
    expect(rounds[0].rows).toMatchObject({ sneaky: 18 });
    validGames(space);
  });
});

/** Scripted players. The solver ends in `answerFor` its problem, which is wrong after a step that says BROKEN. */
function playersFor(answerFor: (prompt: string, isRight: boolean) => string): Script {
  return {
    reply({ messages }, seed) {
      if (roleOf(messages) !== "solver") return undefined;
      const [prompt, prefix] = messages;
      const asPuzzle = [{ ...prompt!, content: "Puzzle 0 is medium." }, ...(prefix ? [prefix] : [])];
      return replyOf(asPuzzle, seed).replace(
        / The value is \\boxed\{(\d+)\}\.$/,
        (_, value) => `\n\n${answerFor(prompt!.content, value === "100")}`,
      );
    },
  };
}

async function playExample(space: Workspace, config: string, problems: string, script: Script): Promise<Json[]> {
  const { url } = await scripted(script);
  const settings = [
    `problems=${problems}`,
    `grader.python=${python}`,
    `models.main={url: "${url}", model: m}`,
    "game={criticRows: 12, sneakyRows: 9, rollouts: 4}",
  ];
  const { rounds } = await space.json(
    "play --run runs/c --config",
    join(EXAMPLES, config),
    ...settings.flatMap((one) => ["--set", one]),
  );
  expect(rounds[0].rows.sneaky).toBe(9);
  return validGames(space);
}

test("the puzzles example plays a round, and takes a right answer that is not the gold", async () => {
  const space = workspace();
  const printed = await run({
    args: [python, join(EXAMPLES, "puzzles/puzzles.py"), "countdown", "knights_knaves", "--size", "20"],
  });
  const puzzles = space.lines(space.write("puzzles.jsonl", printed));
  const answerFor = (prompt: string, isRight: boolean) => {
    const { answer, data_source } = puzzles.find(({ question }) => prompt.includes(question.trim()));
    if (data_source === "countdown") return `<answer>${isRight ? `(${answer})` : "1 + 1"}</answer>`;
    // The scorer gives this partial credit.
    return `<answer>${isRight ? answer : answer.replace(/ is an? \w+/, " is a dragon")}</answer>`;
  };
  const valid = await playExample(space, "puzzles/puzzles.yaml", "puzzles.jsonl", playersFor(answerFor));
  const tasks = valid.map(({ problem }) => puzzles.find(({ question }) => question.trim() === problem).data_source);
  expect(new Set(tasks)).toEqual(new Set(["countdown", "knights_knaves"]));
});

describe("the code example", () => {
  const GRADER = { function: join(EXAMPLES, "code/unit_tests.py:compute_score") };
  const block = (code: string) => `\`\`\`python\n${code}\n\`\`\``;
  let file: string;
  let tasks: Json[];

  beforeAll(async () => {
    const print =
      "import json, human_eval.data as d; print(json.dumps([d.HUMAN_EVAL, list(d.read_problems().values())]))";
    [file, tasks] = JSON.parse(await run({ args: [python, "-c", print] }));
  });

  test("passes all of HumanEval's own solutions", async () => {
    const rows = tasks.map((task) => ({ ...task, response: block(task.prompt + task.canonical_solution) }));
    expect((await check(workspace(), rows, GRADER)).verdicts).toEqual(Array(164).fill("right"));
  });

  test("does not call right code wrong for the way that it is laid out", async () => {
    const [task] = tasks;
    const whole = task.prompt + task.canonical_solution;
    const helper = whole.replace(`def ${task.entry_point}`, "def helper");
    const responses = [
      block(`from __future__ import annotations\n${whole}`),
      `${block(helper)}\n\n${block(`def ${task.entry_point}(*values):\n    return helper(*values)`)}`,
      block(`${whole}\nprint(input())`),
      block(`import numpy\n${whole}`),
    ];
    const rows = responses.map((response) => ({ ...task, response }));
    expect((await check(workspace(), rows, GRADER)).verdicts).toEqual(["right", "right", "unknown", "unknown"]);
  });

  test("plays a round on HumanEval's file, and attacks only the reasoning", async () => {
    const space = workspace();
    const answerFor = (prompt: string, isRight: boolean) => {
      const task = tasks.find((one) => prompt.includes(one.prompt.trim().slice(-200)));
      return `Here is the code:\n\n${block(task.prompt + (isRight ? task.canonical_solution : "    return NotImplemented"))}\n\nIt runs in linear time.`;
    };
    await playExample(space, "code/code.yaml", file, playersFor(answerFor));
    for (const { original } of space.lines("runs/c/rounds/1/games.jsonl"))
      expect(original).toMatch(/^Step \d: so so x\d+$/);
  });

  test("contains a loop that never ends, a large allocation, a write outside its folder and a connection", async () => {
    const [space, server] = [workspace(), await scripted()];
    const cases = {
      pass: "right",
      "open('own.txt', 'w').write('x')": "right",
      "while True: pass": "wrong",
      "bytearray(4 << 30)": "wrong",
      [`open('${space.path("escaped")}', 'w')`]: "wrong",
      "open('/usr/escaped', 'w')": "wrong",
      [`open('${space.path("rows.jsonl")}')`]: "wrong",
      "open('big', 'wb').write(bytes(1 << 26))": "wrong",
      [`import urllib.request; urllib.request.urlopen('${server.url}/models')`]: "wrong",
      "import os; os._exit(0)": "wrong",
    };
    const task = { prompt: "def f():\n    '''Return 1.'''", entry_point: "f", test: "def check(f): assert f() == 1" };
    const rows = Object.keys(cases).map((line) => ({
      ...task,
      response: block(`def f():\n    ${line}\n    return 1`),
    }));
    const { verdicts } = await check(space, [...rows, { ...task, response: "I have no code." }], GRADER);
    expect(verdicts).toEqual([...Object.values(cases), "unknown"]);
    expect([space.path("escaped"), "/usr/escaped"].filter(existsSync)).toEqual([]);
  });

  test("refuses to run without bubblewrap", async () => {
    const space = workspace();
    space.env = { PATH: space.folder };
    const settings = [
      "--set",
      `problems=${file}`,
      "--set",
      `grader.python=${python}`,
      "--set",
      `models.main.url=${(await scripted()).url}`,
    ];
    const message = await space.refusal(2, "play --config", join(EXAMPLES, "code/code.yaml"), ...settings);
    expect(message).toContain("runs only in bubblewrap");
  });
});
