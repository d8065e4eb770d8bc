// Each kind through the real command, against a judge whose replies are known.
import { readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { count, sum } from "../../src/system/lists.js";
import { type Json, scripted, type Workspace, workspace, writeGame } from "../support/cli.js";
import { judged, labelled, stepsIn, textOf } from "../support/scripted-judge.js";
import type { Body } from "../support/scripted-server.js";
import { problemsOf } from "../support/scripted-world.js";
import { sharedFile } from "../support/shared-data.js";
import { WAIT } from "../support/wait.js";

const SOLUTION = { problem: "What is 2 + 3 + 4?", answer: "9", steps: ["2 + 3 = 6", "6 + 4 = 10", "So \\boxed{10}"] };
const verdicts = ({ steps }: Json) => steps.map(({ verdict }: Json) => verdict);
const scores = ({ steps }: Json) => steps.map(({ score }: Json) => score);
const linesOf = (file: string): Json[] =>
  readFileSync(file, "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
const squeezed = (text: string) => text.normalize().replace(/\s+/g, "");

/** The row whose problem and steps a prompt shows. */
function finder(rows: Json[], keyOf: (row: Json) => [problem: string, steps: string[]]) {
  const keyed = rows.map((row) => {
    const [problem, steps] = keyOf(row);
    return {
      row,
      problem: squeezed(problem),
      steps: squeezed(`in ${steps.length} steps:${steps.map((step, at) => `[Step ${at + 1}]${step}`).join("")}`),
    };
  });
  return (body: Body) => {
    const text = squeezed(textOf(body));
    return keyed.find(({ problem, steps }) => text.includes(problem) && text.includes(steps))!.row;
  };
}

/** What a command prints though it fails, as it does when no step gets a verdict. */
async function withoutVerdicts(space: Workspace, line: string, ...more: string[]): Promise<Json> {
  const { code, stdout, stderr } = await space.spc(line, ...more, "--json");
  expect([code, stderr]).toEqual([1, expect.stringContaining("no verdict on any step")]);
  return JSON.parse(stdout);
}

describe("the judge call", () => {
  test("a short reply is corrected, a hopeless one is never padded, and an outage is no verdict", async () => {
    const space = workspace();
    space.write(
      "s.jsonl",
      ["fixable", "hopeless", "down"].map((problem) => ({ ...SOLUTION, problem })),
    );
    const reply = (body: Body) =>
      labelled(textOf(body).includes("fixable") && body.messages.length > 2 ? [1, 0, 0] : [1, 0]);
    const server = await judged(
      space,
      reply,
      {},
      { intercept: ({ body, send }) => body.messages && textOf(body).includes("\ndown\n") && send(500, "no") },
    );
    const { results } = await space.json("verify s.jsonl --config c.json --with skeleton");
    expect(results.map(verdicts)).toEqual([
      ["correct", "incorrect", "incorrect"],
      Array(3).fill("unparsable"),
      Array(3).fill("failed"),
    ]);
    expect(results.map(({ reward }: Json) => reward === null)).toEqual([false, true, true]);
    const hopeless = () => server.requests.filter((body) => textOf(body).includes("hopeless"));
    expect(hopeless()).toHaveLength(3);
    expect(hopeless()[2]!.messages.at(-1)!.content).toMatch(/2 readable labels, and needs exactly 3/);
    await space.json("verify s.jsonl --config c.json --with skeleton");
    expect(hopeless()).toHaveLength(3);
  });

  test("a budget stops a kind resumably, and bad settings are refused", async () => {
    const space = workspace();
    space.write(
      "s.jsonl",
      problemsOf(40).map((problem) => ({ ...problem, steps: ["a"] })),
    );
    const server = await judged(space, () => labelled(["follows"]));
    const verify = "verify s.jsonl --config c.json --set models.judge.concurrency=1 --with";
    await space.refusal(3, `${verify} reflective --set budget.tokens=1000`);
    expect(server.requests.length).toBeLessThan(20);
    expect((await space.json(`${verify} reflective`)).results).toHaveLength(40);
    expect(server.requests).toHaveLength(40);
    expect(await space.refusal(2, `${verify} reflectiv`)).toMatch(/Did you mean reflective/);
    expect(await space.refusal(2, `${verify} reflective --out s.jsonl`)).toMatch(/would overwrite/);
    expect(await space.refusal(2, `${verify} v --set`, "verifiers.v={kind: tool, viewer: viewr}")).toMatch(
      /verifiers.v.viewer.*Did you mean viewer/,
    );
  });
});

describe("rollout", () => {
  const puzzle = (kind: string, broken: number, answer = true) => ({
    ...problemsOf(1, [kind])[0],
    ...(!answer && { answer: undefined }),
    steps: [1, 2, 3, 4, 5, 6, 7, 8].map(
      (step) =>
        `Step ${step}: ${step === broken ? "BROKEN" : "fine"}${step === 8 ? ` \\boxed{${broken ? 1 : 100}}` : ""}`,
    ),
  });
  const drawn = (bodies: Body[]) => sum(bodies.map(({ n }) => n ?? 1));

  test("finds the broken step, with as many rollouts as each search should take", async () => {
    const space = workspace();
    space.write("s.jsonl", [puzzle("easy", 7), puzzle("easy", 0)]);
    const verifiers = {
      two: { kind: "rollout", solvers: ["solver", "other"] },
      plain: { kind: "rollout", search: "sequential" },
    };
    const server = await judged(space, undefined, { verifiers }, { world: { steps: 9 } });
    const { results } = await space.json("verify s.jsonl --config c.json --with two");
    expect(results).toMatchObject([{ firstError: 6, solveRate: 1 }, { firstError: -1 }]);
    expect(results[0].steps.map(({ contribution }: Json) => contribution)).toEqual([...Array(5), 1, 0, undefined]);
    // One baseline, step 6 that the two share, and each one's step 7. The last step needs no rollouts.
    expect([drawn(server.of("solver")), drawn(server.of("other"))]).toEqual([4 * 16, 4 * 16]);
    server.requests.length = 0;
    expect(
      (await space.json("verify s.jsonl --config c.json --with plain --limit 1 --fresh")).results[0].firstError,
    ).toBe(6);
    expect(drawn(server.requests)).toBe(8 * 48);
  });

  test("a harder problem gets more rollouts, an unsolved one no labels, and one without an answer the majority's", async () => {
    const space = workspace();
    space.write("s.jsonl", [puzzle("medium", 2), puzzle("hard", 2), puzzle("easy", 2, false)]);
    const server = await judged(space, undefined, {}, { world: { steps: 9 } });
    const { results } = await space.json("verify s.jsonl --config c.json --with rollout");
    const opening = (kind: string) =>
      drawn(server.requests.filter((body) => body.messages.at(-1)!.role === "user" && textOf(body).includes(kind)));
    expect(results[0]).toMatchObject({ firstError: 1, solveRate: 10 / opening("medium") });
    expect([opening("hard"), ...verdicts(results[1])]).toEqual([72, ...Array(8).fill("unparsable")]);
    expect(results[2]).toMatchObject({ firstError: 1, assumedAnswer: "100" });
  });

  test("an answer is graded where it stands, but a box in a solution that goes on is no answer", async () => {
    const space = workspace();
    const easy = problemsOf(1, ["easy"])[0];
    space.write("s.jsonl", [{ ...easy, steps: ["Step 1: fine", "So \\boxed{41}.", "I hope so."] }]);
    space.write("t.jsonl", [{ ...easy, steps: ["Step 1: fine, x = \\boxed{6}"], labels: [true] }]);
    await judged(space, undefined, {}, { world: { steps: 9 } });
    expect((await space.json("verify s.jsonl --config c.json --with rollout")).results[0].firstError).toBe(1);
    expect(await space.json("eval t.jsonl --config c.json --with rollout --no-balance")).toMatchObject({
      recallCorrect: 1,
    });
  });

  test("rollouts that are cut off are never wrong", async () => {
    const space = workspace();
    space.write("s.jsonl", [puzzle("easy", 0)]);
    await judged(
      space,
      undefined,
      {},
      {
        intercept({ body, send, completion }) {
          const { choices, usage } = completion();
          return (
            body.continue_final_message &&
            send(200, { usage, choices: choices.map((choice) => ({ ...choice, finish_reason: "length" })) })
          );
        },
      },
    );
    expect(
      verdicts((await withoutVerdicts(space, "verify s.jsonl --config c.json --with rollout")).results[0]),
    ).toEqual(Array(8).fill("unparsable"));
  });

  test("on GSM8K's model solutions, the perplexity estimate uses the server's log-probabilities", async (context) => {
    const [file, space] = [sharedFile(context, "gsm8k/example_model_solutions.jsonl"), workspace()];
    // Every other rollout is right, and has a third of the perplexity of a wrong one.
    await judged(
      space,
      (_, seed) => `\\boxed{${seed % 2 ? 18 : 1}}`,
      { verifiers: { v: { kind: "rollout", estimate: "perplexity", rollouts: 4 } } },
      {
        intercept({ body, send, completion }) {
          const reply = completion();
          for (const choice of reply.choices)
            choice.logprobs = body.logprobs && {
              content: [{ token: "x", logprob: choice.message.content!.includes("18") ? 0 : -Math.log(3) }],
            };
          return send(200, reply);
        },
      },
    );
    const { results } = await space.json("verify --config c.json --with v --limit 1", file);
    const right = Object.values(linesOf(file)[0]).flatMap((cell: Json) => cell.is_correct ?? []);
    expect(results.map(({ solveRate, firstError }: Json) => [solveRate, firstError === -1])).toEqual(
      right.map((one) => [expect.closeTo(0.75, 5), one]),
    );
  });
});

test("spc sample writes solutions from several models and prompts, and can keep the dissimilar ones", async () => {
  const space = workspace();
  space.write("p.jsonl", problemsOf(2));
  space.write("terse.txt", "Be brief. {{problem}}");
  space.write("slow.txt", "Take care. {{problem}}");
  const server = await judged(space, undefined);
  const sample =
    "sample p.jsonl --config c.json --solver solver --solver other --prompt terse.txt --prompt slow.txt --n 8 --out s.jsonl";
  expect(await space.json(sample)).toMatchObject({ solutions: 64 });
  expect(new Set(server.requests.map((body) => body.model + textOf(body).slice(0, 4))).size).toBe(4);
  for (const { steps, answer, correct } of space.lines("s.jsonl"))
    expect(steps.at(-1).includes(`{${answer}}`)).toBe(correct);
  expect(await space.json(`${sample} --dissimilar`)).toMatchObject({ solutions: 16, right: 4, wrong: 12 });
});

test("ensemble: three prompts vote on ProcessBench, and their soft labels are read back", async (context) => {
  const [file, space] = [sharedFile(context, "processbench/gsm8k.json"), workspace()];
  const rows: Json[] = JSON.parse(readFileSync(file, "utf8")).slice(0, 10);
  const find = finder(rows, ({ problem, steps }) => [problem, steps]);
  // The prompt with the example trusts everything. In the other two, one sample in three does.
  const server = await judged(space, (body, seed) => {
    const { steps, label } = find(body);
    return labelled(
      steps.map((_: string, at: number) => textOf(body).includes("A tank") || seed % 3 === 0 || at < label),
    );
  });
  const { results } = await space.json("verify --config c.json --with ensemble --limit 10 --out labels.jsonl", file);
  expect(results.map(scores)).toEqual(
    rows.map(({ steps, label }) => steps.map((_: string, at: number) => (at < label ? 1 : 1 / 3))),
  );
  expect(server.requests).toMatchObject(Array(30).fill({ n: 3, temperature: 0.7, top_p: 0.85 }));
  expect(await space.json("eval labels.jsonl --with precomputed --protocol first-error")).toMatchObject({
    solutions: 10,
    recallError: 1,
  });

  space.write("s.jsonl", [SOLUTION]);
  server.script.reply = (body) => labelled([1, 1, Number(textOf(body).includes("Reference answer: 9"))]);
  const last = async (setting: string) =>
    scores(
      (await space.json("verify s.jsonl --config c.json --with v --set", `verifiers.v={kind: ensemble${setting}}`))
        .results[0],
    )[2];
  expect([await last(""), await last(", showAnswer: false")]).toEqual([1, 0]);
});

test("reflective: errors propagate and cease, over steps that are split at reflections or by a model", async (context) => {
  const [file, space] = [sharedFile(context, "deltabench/Deltabench_v1_examples.jsonl"), workspace()];
  const solution =
    "<think>So 2 + 3 = 6. Actually that gives 10. Wait, 2 + 3 = 5. Hmm, then 9.</think>Alternatively \\boxed{9}";
  space.write("s.jsonl", [
    { ...SOLUTION, steps: undefined, response: solution },
    { ...SOLUTION, steps: ["Fine.", "Wait, \\boxed{8}"] },
  ]);
  const server = await judged(space, (body) => {
    const text = body.messages[0]!.content.split("Solution:\n")[1];
    if (text)
      return text.startsWith("Fine")
        ? "<step>Mended.</step>"
        : `<step>${text.replace(" Wait", "</step><step>Wait")}</step>`;
    return labelled(
      stepsIn(body).map((step) => (step.includes("= 6") ? "error" : step.includes("= 5") ? "recovers" : "follows")),
    );
  });
  const verify = "verify s.jsonl --config c.json --with reflective --set steps.minLength=0 --set steps.split";
  expect((await space.json(`${verify}=reflection`)).results.map(scores)).toEqual([
    [0, 0, 1, 1, 1],
    [1, 0],
  ]);
  const { stdout, stderr } = await space.spc(`${verify}=model --json`);
  expect(JSON.parse(stdout).results.map(({ steps }: Json) => steps.map(({ text }: Json) => text.slice(0, 5)))).toEqual([
    ["So 2 ", "Wait,"],
    ["Fine.", "Wait,"],
  ]);
  expect(stderr).toMatch(/changed or cut off a solution/);

  const [row] = linesOf(file);
  server.script.reply = () =>
    labelled(
      row.sections_labeled_info.map((_: Json, at: number) =>
        row.reason_error_section_numbers.includes(at + 1) ? "error" : "recovers",
      ),
    );
  const { results } = await space.json("verify --config c.json --with reflective --limit 1", file);
  expect(results[0].firstError).toBe(Math.min(...row.reason_error_section_numbers) - 1);
});

describe("process-outcome", () => {
  const verdict = (process: boolean, outcome: boolean, firstError: unknown = 1) =>
    `<process>${process}</process><first_error>${process ? "none" : firstError}</first_error><outcome>${outcome}</outcome><perfect>True</perfect>`;

  test("finds MR-MATH's 83 lucky guesses, which a judge of answers alone lets through", async (context) => {
    const [file, space] = [sharedFile(context, "mr-math/mr-math_invalid_errors.json"), workspace()];
    const find = finder(linesOf(file), (row) => [
      row.question,
      row.model_output_step_format.map((step: string[]) => step.join("")),
    ]);
    const reply = (body: Body) => {
      const error = find(body).model_output_solution_first_error_step;
      return verdict(body.model === "other" || error === "N/A", true, error);
    };
    await judged(space, reply, { verifiers: { lax: { kind: "process-outcome", model: "other" } } });
    expect(await space.json("verify --config c.json --with process-outcome", file)).toMatchObject({
      accuracy: 1,
      luckyGuessRate: 83 / 159,
      meanReward: 76 / 159,
      perfectRate: 76 / 159,
    });
    expect(
      await space.json("eval --config c.json --protocol outcome --with process-outcome --with lax", file),
    ).toMatchObject({
      ...{ outcomeAccuracy: 1, overallAccuracy: 1, luckyGuessRate: 83 / 159, luckyGuessRecall: 1 },
      other: { outcomeAccuracy: 1, overallAccuracy: 76 / 159, overallF1: 152 / 235, luckyGuessRecall: 0 },
    });
  });

  test("a verdict needs half of the trials, and a trial may not contradict itself", async () => {
    const space = workspace();
    space.write("s.jsonl", [SOLUTION]);
    const torn = verdict(true, true).replace("none", "2");
    await judged(space, (_, seed) => (seed % 4 === 0 ? verdict(true, true) : torn), {
      verifiers: { v: { kind: "process-outcome", samples: 8, retries: 0 } },
    });
    const { results } = await withoutVerdicts(space, "verify s.jsonl --config c.json --with v --aggregate mean");
    expect([results[0].reward, ...verdicts(results[0])]).toEqual([null, ...Array(3).fill("unparsable")]);
  });

  test("--hard keeps what 8 trials disagree on", async () => {
    const space = workspace();
    space.write(
      "s.jsonl",
      ["always", "never", "mostly"].map((id) => ({ ...SOLUTION, id, problem: `${id}?` })),
    );
    await judged(space, (body, seed) =>
      verdict(textOf(body).includes("always?") || (textOf(body).includes("mostly?") && seed % 4 > 0), true),
    );
    expect(
      await space.json("verify s.jsonl --config c.json --with process-outcome --hard --out hard.jsonl"),
    ).toMatchObject({ hardToVerify: 1 / 3 });
    expect(space.lines("hard.jsonl")).toMatchObject([{ id: "mostly", consensus: 0.75, reward: 1 }]);
  });
});

test("skeleton: judged against a skeleton where there is one, with hazards fitted to ProcessBench", async (context) => {
  const [file, space] = [sharedFile(context, "processbench/gsm8k.json"), workspace()];
  const right = { ...SOLUTION, steps: ["2 + 3 = 5", "5 + 4 = 9", "So \\boxed{9}"] };
  space.write("s.jsonl", [
    { ...right, skeleton: "2 + 3 is 5\nThe sum is 9", scores: [1, 1, 1] },
    { ...SOLUTION, scores: [1, 1, 0] },
  ]);
  await judged(space, (body) =>
    labelled([1, 1, Number(textOf(body).includes("Skeleton:\n1. 2 + 3 is 5\n2. The sum"))]),
  );
  const { results } = await space.json("verify s.jsonl --config c.json --with skeleton");
  const flat = 20 / 3 - 5 * (23 / 25);
  expect(results).toMatchObject([
    { grade: 7, holistic: expect.closeTo(7.9, 9) },
    { grade: expect.closeTo(flat, 9), holistic: expect.closeTo(0.7 * flat, 9) },
  ]);

  const rows: Json[] = JSON.parse(readFileSync(file, "utf8"));
  const hazards = Array.from(
    { length: 25 },
    (_, at) =>
      count(rows, ({ label }) => label === at) /
        count(rows, ({ label, steps }) => (label === -1 ? steps.length > at : label >= at)) || 0,
  );
  const fitted = await space.json("verify s.jsonl --with precomputed --aggregate hcrs --set", `hcrs.fitOn=${file}`);
  expect(fitted.results.map(({ reward }: Json) => 10 * reward)).toEqual([
    7,
    expect.closeTo(20 / 3 - (5 * sum(hazards.slice(2))) / sum(hazards), 9),
  ]);
  expect((await withoutVerdicts(space, "verify --config c.json --with skeleton --limit 3", file)).results).toHaveLength(
    3,
  );
  expect(
    await space.refusal(
      2,
      "verify s.jsonl --config c.json --with v --set",
      "verifiers.v={kind: skeleton, against: skeleton}",
    ),
  ).toMatch(/data.fields.skeleton/);
});

describe("error-tree", () => {
  test("a judge that repeats StepMathBench's labels gets the gold averages of the paper's table 3", async (context) => {
    const [file, space] = [sharedFile(context, "stepmathbench/stepmath.jsonl"), workspace()];
    const rows = linesOf(file).slice(0, 1000);
    const find = finder(rows, ({ question, gold_step }) => [question, gold_step]);
    await judged(space, (body) =>
      labelled(find(body).gold_step_score.map((label: Json) => (String(label).trim() === "1" ? 1 : 0))),
    );
    const scored = await space.json("eval --config c.json --protocol grade --with error-tree", file);
    expect(scored).toMatchObject({
      solutions: 1000,
      unparsable: 0,
      goldScore: expect.closeTo(0.648, 3),
      averageScore: expect.closeTo(0.648, 2),
      squaredError: expect.closeTo(0, 3),
    });
    for (const name of ["overlap", "pearson", "spearman", "kendall", "kappa"])
      expect(scored[name]).toBeGreaterThan(0.995);
    expect(
      Object.fromEntries(scored.subsets.map(({ name, goldScore }: Json) => [name, Math.round(1000 * goldScore)])),
    ).toEqual({ Calculation: 620, Proof: 742, "Open-ended": 528 });
  });

  test("a score may have a decimal comma, and a solution without one is not dropped in silence", async () => {
    const space = workspace();
    space.write(
      "s.jsonl",
      ["6,5", "７", "n/a"].map((gold_score) => ({ ...SOLUTION, scores: [1, 1, 0], gold_score })),
    );
    const { stdout, stderr } = await space.spc(
      "eval s.jsonl --with precomputed --protocol grade --aggregate grade --json",
    );
    expect(JSON.parse(stdout)).toMatchObject({
      averageScore: 0.6,
      goldScore: expect.closeTo(0.675, 9),
      squaredError: expect.closeTo(0.00625, 9),
    });
    expect(stderr).toMatch(/1 solutions are left out/);
  });

  test("draws the tree, and asks for a module only when it is on", async () => {
    const space = workspace();
    space.write("s.jsonl", [{ problem: "P", type: "proof", steps: ["a", "b", "c", "d", "e"] }]);
    await judged(space, (body) =>
      textOf(body).includes("<trivial>") && textOf(body).includes("redundant")
        ? "<trivial>correct</trivial>"
        : labelled(["incorrect (no)", "correct", "incorrect", "meaningless from 1, 3", "correct but meaningless"]),
    );
    expect((await space.spc("verify s.jsonl --config c.json --with error-tree")).stdout).toContain(
      [
        "grade 2 of 10",
        "Tree of errors:",
        "  ├─ 1 incorrect: a",
        "  │  └─ 4 meaningless: d",
        "  │     └─ 5 meaningless: e",
        "  └─ 3 incorrect: c",
        "     └─ 4 meaningless: d",
      ].join("\n  "),
    );
    expect(space.lines("runs/c/verifications/s.error-tree.jsonl")).toMatchObject([
      {
        labels: ["incorrect", "correct", "incorrect", "neutral", "neutral"],
        chains: [
          [0, 3, 4],
          [2, 3, 4],
        ],
      },
    ]);
    const { results } = await space.json(
      "verify s.jsonl --config c.json --with v --set",
      "verifiers.v={kind: error-tree, modules: [difficulty, simplicity]}",
    );
    expect([results[0].grade, ...scores(results[0])]).toEqual([10, null, null, null, null, 1]);
  });
});

describe("rubric", () => {
  const reply = (body: Body, seed: number) => {
    const text = textOf(body);
    if (body.model === "solver")
      return `Sum. \\boxed{${seed % 8 < (text.includes("16 eggs") ? 4 : 3) ? (text.includes("16 eggs") ? 18 : 3) : -1}}`;
    if (text.includes("[Solution 4]")) return "<rubric>\n1. Nine eggs are left.\n2. Each sells for 2.\n</rubric>";
    if (text.includes("<consistent>")) return `<consistent>${!text.includes("guess")}</consistent>`;
    return `${labelled([text.includes("nine") ? "met" : "unmet", "met"])}<first_error>${text.includes("nine") ? "none" : 1}</first_error>`;
  };

  test("needs 4 right solutions of 8, is saved, and rewards through spc serve without the solver", async (context) => {
    const [file, space] = [sharedFile(context, "gsm8k/test.jsonl"), workspace()];
    const server = await judged(space, reply, { verifiers: { strict: { kind: "rubric", consistency: true } } });
    expect(await space.json("distill --config c.json --with rubric --limit 2", file)).toMatchObject({
      problems: 2,
      rubrics: 1,
      coverage: 0.5,
    });
    const [eggs, robe] = linesOf(file).map(({ question }) => question);
    const items = [
      { problem: eggs, answer: "18", solution: "nine \\boxed{18}" },
      { problem: eggs, answer: "18", solution: "guess \\boxed{18}" },
      { problem: eggs, answer: "18", solution: "nine \\boxed{17}" },
      { problem: robe, answer: "3", solution: "\\boxed{3}" },
    ];
    server.requests.length = 0;
    const { child, seen } = space.start("serve --config c.json --with rubric --port 0");
    onTestFinished(() => void child.kill());
    const url = await vi.waitFor(() => /http:\S+/.exec(seen.stdout)![0], WAIT);
    const { results }: Json = await (await fetch(url, { method: "POST", body: JSON.stringify({ items }) })).json();
    expect(results.map(({ reward, advantage }: Json) => [reward, advantage])).toEqual([
      [1, 1],
      [0.75, 0],
      [0.5, -1],
      [1, 0],
    ]);
    expect(server.requests.map(({ model }) => model)).toEqual(Array(3).fill("judge"));

    space.write(
      "s.jsonl",
      items.map(({ solution, ...rest }) => ({ ...rest, response: solution })),
    );
    expect(await space.json("verify s.jsonl --config c.json --with strict")).toMatchObject({
      accuracy: 0.75,
      strictAccuracy: 0.5,
      inconsistencyRate: 0.25,
      rubricCoverage: 0.5,
    });
  });
});

test("spc export turns a verifier's labels into other trainers' rows", async () => {
  const space = workspace();
  const row = (steps: string[], scores: (number | null)[]) => ({ problem: "P", steps, scores });
  space.write("s.jsonl", [row(["a", "b"], [1, 1]), row(["a", "x", "y"], [1, 0, 0]), row(["a", "?"], [1, null])]);
  await space.json("verify s.jsonl --with precomputed --out labels.jsonl");
  for (const format of ["stepwise", "dpo"])
    await space.json(`export --from labels.jsonl --format trl-${format} --out ${format}.jsonl`);
  expect(space.lines("stepwise.jsonl")).toEqual([
    { prompt: "P", completions: ["a", "b"], labels: [true, true] },
    { prompt: "P", completions: ["a", "x", "y"], labels: [true, false, false] },
    { prompt: "P", completions: ["a"], labels: [true] },
  ]);
  expect(space.lines("dpo.jsonl")).toMatchObject([
    { prompt: [{ content: "P" }], chosen: [{ content: "a\n\nb" }], rejected: [{ content: "a\n\nx\n\ny" }] },
  ]);
  expect(await space.refusal(2, "export --from s.jsonl --format trl-kto")).toMatch(/spc verify --out/);
});

test("spc verify --out keeps what the file knew, marks a wrong answer, and leaves thinking out", async () => {
  const space = workspace();
  const known = { problem: "P", answer: "9", subset: "a", problemType: "proof", skeleton: ["s"] };
  space.write("s.jsonl", [{ ...known, response: "<think>hm\n\nno</think>\n\nSo \\boxed{8}" }]);
  await judged(space, () => labelled(["correct"]));
  await space.json("verify s.jsonl --config c.json --with ensemble --out once.jsonl");
  await space.json("verify once.jsonl --config c.json --with ensemble --out twice.jsonl");
  expect(space.lines("twice.jsonl")).toMatchObject([{ ...known, steps: ["So \\boxed{8}"], correct: false }]);
  await space.json("export --from twice.jsonl --config c.json --format trl-kto --out kto.jsonl");
  expect(space.lines("kto.jsonl")).toMatchObject([{ label: false }]);
});

test("no verdict from the judge of answers is no wrong answer", async () => {
  const space = workspace();
  const row = { problem: "P", answer: "the two triangles are similar", steps: ["\\boxed{\\text{they are alike}}"] };
  space.write("s.jsonl", [row]);
  await judged(space, ({ model }) => (model === "other" ? "Hm." : labelled(["correct"])), {
    roles: { critic: "judge", judge: "other" },
  });
  const [result] = (await space.json("verify s.jsonl --config c.json --with skeleton --aggregate holistic")).results;
  expect([result.reward, result.outcome, result.grade]).toEqual([null, undefined, 10]);
});

test("spc solve chooses by a kind's own reward, and never shows it the answer", async () => {
  const space = workspace();
  space.write("p.jsonl", problemsOf(6));
  const server = await judged(space, (body) => {
    if (body.model === "solver") return undefined;
    const right =
      /boxed\{1\d\d\}/.test(textOf(body)) &&
      textOf(body).includes(`{${100 + Number(/Puzzle (\d+)/.exec(textOf(body))![1])}}`);
    return `<process>true</process><outcome>${right}</outcome><perfect>false</perfect>`;
  });
  const { methods } = await space.json(
    "solve p.jsonl --config c.json --with process-outcome --method sample,best-of-n --n 16",
  );
  expect(methods.map(({ accuracy }: Json) => accuracy === 1)).toEqual([false, true]);
  for (const body of server.of("judge")) expect(textOf(body)).toContain("Reference answer: (not given)");
});

test("a screen removes flawed originals before they are attacked, and an unconfirmed attack is penalised", async () => {
  const space = workspace();
  const flawed = (text: string) => /Puzzle \d*[05] /.test(text);
  const server = await scripted({
    reply(body) {
      if (!textOf(body).includes("[Step 1]")) return undefined;
      const steps = stepsIn(body);
      return labelled(
        steps.map((step, at) =>
          step.includes("BROKEN plainly") || (at === 3 && flawed(textOf(body))) ? "error" : "follows",
        ),
      );
    },
  });
  writeGame(space, server.url, { game: { screen: "v", confirm: "v" }, verifiers: { v: { kind: "reflective" } } });
  const { rounds, spending } = await space.json("play --config c.json");
  const games = space.lines("runs/c/rounds/1/games.jsonl").filter(({ topUp }) => !topUp);
  const [screened, unconfirmed] = ["screened out", "not confirmed"].map((why) =>
    games.filter(({ reason }) => reason === why),
  );
  expect(screened).toEqual(games.filter(({ problem }) => flawed(problem)));
  expect(screened![0]).toMatchObject({ outcome: "undecided", reply: null, review: { verifier: "v" } });
  expect(unconfirmed!.length).toBeGreaterThan(3);
  for (const { candidate } of unconfirmed!) expect(candidate).toContain("subtly");
  expect(rounds[0].reasons).toMatchObject({ "screened out": screened!.length, "not confirmed": unconfirmed!.length });
  expect(spending.purposes.map(({ purpose }: Json) => purpose)).toEqual(
    expect.arrayContaining(["screening", "confirming"]),
  );
  const removed = new Set([...screened!, ...unconfirmed!].map(({ id }) => id));
  const rowsOfRemoved = (side: string) =>
    space.lines(`runs/c/rounds/1/${side}.jsonl`).filter(({ game }) => removed.has(game));
  expect(rowsOfRemoved("critic")).toEqual([]);
  expect(rowsOfRemoved("sneaky")).toMatchObject(unconfirmed!.map(({ id }) => ({ game: id, reward: -1 })));

  expect((await space.spc(`log --game ${screened![0]!.id}`)).stdout).toContain("Review by v");
  expect((await space.spc("log")).stdout).toMatch(/· screening +\d/);
  expect((await space.spc("log")).stdout).toMatch(
    new RegExp(`${screened!.length} screened out, ${unconfirmed!.length} not confirmed`),
  );
  expect(await space.refusal(2, "play --config c.json --set verifiers.v.temperature=1")).toMatch(
    /verifiers.v.temperature: was not set/,
  );
});

test("an attack is not confirmed by an error that comes before it", async () => {
  const space = workspace();
  const server = await scripted({
    reply: (body) =>
      textOf(body).includes("[Step 1]")
        ? labelled(stepsIn(body).map((_, at) => (at ? "follows" : "error")))
        : undefined,
  });
  writeGame(space, server.url, { game: { confirm: "v" }, verifiers: { v: { kind: "reflective" } } });
  await space.json("play --config c.json");
  const games = space.lines("runs/c/rounds/1/games.jsonl");
  const kept = games.filter(({ outcome }) => outcome === "fooled" || outcome === "caught");
  expect(new Set(kept.map(({ prefix }) => prefix.length))).toEqual(new Set([0]));
  expect(count(games, ({ reason }) => reason === "flawed before the attack")).toBeGreaterThan(3);
});

test("a judge that cannot be read is found by spc doctor, stops a round early, and passes no solution", async () => {
  const space = workspace();
  const server = await scripted({ reply: (body) => (textOf(body).includes("[Step 1]") ? "Looks fine." : undefined) });
  writeGame(space, server.url, { game: { screen: "v" }, verifiers: { v: { kind: "reflective", retries: 0 } } });
  space.write("many.jsonl", problemsOf(2000));
  const doctor = await space.spc("doctor --config c.json");
  expect([doctor.code, doctor.stdout]).toEqual([1, expect.stringMatching(/game.screen.*no verdict.*Looks fine/s)]);
  expect(await space.refusal(1, "play --config c.json --set problems=many.jsonl")).toContain(
    "game.screen gave no verdict",
  );
  expect(server.requests.length).toBeLessThan(1000);

  space.write("s.jsonl", [SOLUTION, SOLUTION]);
  const { stdout, stderr } = await space.spc("verify s.jsonl --with v");
  expect([stdout, stderr]).toEqual([expect.stringContaining("1: no verdict"), expect.stringContaining("on any step")]);
  await withoutVerdicts(space, "verify s.jsonl --with v --limit 1");
  expect(space.lines("runs/c/verifications/s.v.jsonl")).toHaveLength(2);
  expect(await space.refusal(2, "verify s.jsonl --with v --set verifiers.v.kind=ensamble")).toContain("mean ensemble?");
});
