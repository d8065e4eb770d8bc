// spc distill and spc filter, with scripted teachers and a trainer that learns nothing.
import { existsSync } from "node:fs";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { range } from "../../src/system/lists.js";
import { type Json, type Workspace, workspace } from "../support/cli.js";
import { dataUrlOf, png } from "../support/pictures.js";
import { judged, labelled, stepsIn, textOf } from "../support/scripted-judge.js";
import { type Body, imagesOf, type Script } from "../support/scripted-server.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { WAIT } from "../support/wait.js";

const TRAIN = "distill s.jsonl --config c.json --with v --train --name mine";

/** The verifier v is the teacher's, and the model m is the student. */
async function school(space: Workspace, reply: Script["reply"], v: Json, rest: Json = {}) {
  const routes = adapterRoutes();
  const server = await judged(
    space,
    reply,
    { verifiers: { v }, distill: { model: "m" }, trainer: TRAINABLE.trainer, training: TRAINABLE.training, ...rest },
    { intercept: (exchange) => !["judge", "viewer"].includes(exchange.body.model) && routes(exchange) },
  );
  const config = JSON.parse(space.read("c.json"));
  config.models.m = { url: server.url, server: "vllm", model: "m", update: "adapter" };
  space.write("c.json", config);
  return server;
}

describe("spc distill", () => {
  test("tool: one conversation carries its evidence to later steps, and is one weighted row", async () => {
    const space = workspace();
    const ask = '<tool_call>{"name": "ask_questions", "arguments": {"questions": ["Which number?"]}}</tool_call>';
    const reply = (body: Body) => {
      if (body.model === "viewer") return "7";
      const seen = /<tool>(\d)/.exec(textOf(body))?.[1];
      const claimed = [...textOf(body).matchAll(/shows (\d)/g)].at(-1)?.[1];
      return `<planning>Look.</planning>${seen ? `<analyze>So.</analyze><verify>${seen === claimed}</verify>` : ask}`;
    };
    const row = (problem: string, last: number, label: boolean) => ({
      ...{ problem, image: dataUrlOf(png(1)) },
      ...{ steps: ["It shows 7.", `It still shows ${last}.`], labels: [true, label] },
    });
    space.write("test.jsonl", [row("measured", 8, false)]);
    space.write("s.jsonl", [row("a", 7, true), row("b", 8, false), row("c", 8, true), row("measured", 8, false)]);
    const teacher = { kind: "tool", viewer: "viewer", conversation: "solution" };
    const server = await school(space, reply, teacher, { evaluation: { files: ["test.jsonl"] } });

    expect(await space.json(TRAIN)).toMatchObject({ solutions: 3, disagreeing: 1, kept: 2 });
    const roles = ["system", "user", "assistant", "user", "assistant", "user", "assistant"];
    // TIM-PRM, section 4.4 and table 5: a trajectory that finds an error weighs w = 10, and any other 1.
    for (const file of ["jobs/mine/rows.jsonl", "exports/v/trajectories.jsonl"])
      expect(space.lines(`runs/c/${file}`)).toMatchObject(
        [1, 10].map((weight) => ({ weight, messages: roles.map((role) => ({ role })) })),
      );

    server.requests.length = 0;
    expect((await space.json("verify test.jsonl --config c.json --with mine")).results[0].firstError).toBe(1);
    const asked = server.requests.filter((body) => imagesOf(body).length > 0).map(({ model }) => model.split("-")[0]);
    expect(asked).toEqual(["mine", "viewer", "mine", "mine"]);
  });

  test("skeleton: the teacher sees the answer and no skeleton, and its student scores by the plain share", async () => {
    const space = workspace();
    const row = { problem: "P", answer: "9", skeleton: ["SECRET"], steps: ["bad", "b", "c", "So \\boxed{9}"] };
    space.write("s.jsonl", [row, { ...row, problem: "Garbled" }]);
    const reply = (body: Body) =>
      /Garbled/.test(textOf(body)) || !/\[Step 1/.test(textOf(body))
        ? "Hm."
        : labelled(stepsIn(body).map((step) => step !== "bad"));
    const server = await school(space, reply, { kind: "skeleton" });
    expect(await space.json(TRAIN)).toMatchObject({ solutions: 2, malformed: 1, kept: 1 });
    const [{ messages }] = space.lines("runs/c/jobs/mine/rows.jsonl");
    expect(messages.at(-1)).toEqual({ role: "assistant", content: labelled([false, true, true, true]) });
    const { results } = await space.json("verify s.jsonl --config c.json --with mine --limit 1");
    expect(results).toMatchObject([{ reward: 0.75, grade: 7.5 }]);
    expect(server.requests.at(-1)).toMatchObject({
      model: expect.stringMatching(/^mine-/),
      messages: messages.slice(0, -1),
    });
    expect(JSON.stringify(messages)).toMatch(/Reference answer: 9/);
    expect(JSON.stringify(server.requests)).not.toContain("SECRET");
  });

  test("refuses what it could not train or use, before a teacher is asked", async () => {
    const space = workspace();
    space.write("s.jsonl", [{ problem: "P", image: dataUrlOf(png(1)), steps: ["a"] }]);
    const server = await school(space, () => "Hm.", { kind: "tool" });
    const refusals = {
      "--with v --train --name judge": "Choose another --name",
      "--with v --train --set distill.model=solver": "models.solver.update",
      "--with rubric --train": "trains nothing",
      "--with premise --train": "no steps labelled",
      "--with steps": "steps.split=model",
    };
    const said = Object.keys(refusals).map((flags) => space.refusal(2, `distill s.jsonl --config c.json ${flags}`));
    expect(await Promise.all(said)).toEqual(Object.values(refusals).map((text) => expect.stringContaining(text)));
    expect(server.requests).toEqual([]);
    expect(existsSync(space.path("runs/c/jobs"))).toBe(false);
  });

  test("steps: a solution loses its own breaks and tags, and one that cannot be cut is left out", async () => {
    const space = workspace();
    space.write("s.jsonl", [
      { problem: "P", response: "<think>\nAdd\n\nthem. Wait,\nonce more.\n</think>\n\nSo 9." },
      { problem: "Q", response: "<think>\nUncut.\n</think>\n\nSo 8." },
      { problem: "R", response: "Wrong. So 7.", correct: false },
    ]);
    const cut = ["Add them.", "Wait, once more.", "So 9."];
    const server = await judged(space, () => cut.map((step) => `<step>${step}</step>`).join(""));
    const counts = await space.json("distill s.jsonl --config c.json --with steps --set steps.split=model --out d");
    expect(counts).toMatchObject({ solutions: 2, uncut: 1, kept: 1 });
    expect(server.requests.map(textOf)).toContainEqual(expect.stringMatching(/\nAdd them\. Wait, once more\. So 9\.$/));
    expect(space.lines("d/solutions.jsonl")[0].messages.slice(-2)).toEqual([
      { role: "user", content: expect.stringContaining("P") },
      { role: "assistant", content: cut.join("\n\n") },
    ]);
  });
});

describe("a student is trained as its paper says", () => {
  const jobIn = (space: Workspace, name: string): Json => JSON.parse(space.read(`runs/c/jobs/${name}/job.json`));

  /** Trains on this many solutions of one step. */
  async function timPrmSettings(solutions: number, flags = ""): Promise<Json> {
    const space = workspace();
    space.write(
      "s.jsonl",
      range(solutions).map((index) => ({ problem: `P${index}`, steps: ["a"], labels: [true] })),
    );
    const reply = () => "<planning>Read.</planning><analyze>Fine.</analyze><verify>correct</verify>";
    await school(space, reply, { kind: "tool" });
    await space.json(`${TRAIN} ${flags}`);
    return jobIn(space, "mine").settings;
  }

  // "3 epochs with an effective batch size of 64", "a peak learning rate of 1e-4 and a cosine learning rate scheduler
  // with a 0.1 warmup ratio". 400 rows are 7 batches, and so 21 steps, of which 2 warm up.
  test("TIM-PRM, section 5.1", async () => {
    expect(await timPrmSettings(400)).toMatchObject({
      epochs: 3,
      batchSize: 64,
      learningRate: 1e-4,
      schedule: "cosine",
      warmupSteps: 2,
    });
  });

  test("the distill keys replace the paper's values, and the warm-up keeps its share of the steps", async () => {
    // 5 rows are 3 batches, and so 300 steps.
    const flags = "--set distill.epochs=100 --set distill.batchSize=2 --set distill.learningRate=0.5";
    expect(await timPrmSettings(5, flags)).toMatchObject({
      epochs: 100,
      batchSize: 2,
      learningRate: 0.5,
      warmupSteps: 30,
    });
  });

  test("Beyond the First Error, table 6", async () => {
    const space = workspace();
    space.write("s.jsonl", [{ problem: "P", response: "Add them. So 9." }]);
    await school(space, () => "<step>Add them.</step><step>So 9.</step>", { kind: "tool" });
    await space.json("distill s.jsonl --config c.json --with steps --set steps.split=model --train --name mine");
    expect(jobIn(space, "mine").settings).toMatchObject({ learningRate: 1e-5, epochs: 3, batchSize: 24 });
  });

  test("EVPV, appendix C", async () => {
    const space = workspace();
    const image = dataUrlOf(png(1));
    space.write(
      "s.jsonl",
      range(180).map((index) => ({ problem: `P${index}`, image, steps: ["good", "bad"], labels: [true, false] })),
    );
    const facts = (value: number) => [{ category: "numeric", entity: "side", attribute: "length", value }];
    // The teacher reads 7. The student's four tries have consecutive seeds, and so read 7, 8, 9 and 10.
    const reply = ({ model }: Body, seed: number) => JSON.stringify(facts(model === "other" ? 7 : 7 + (seed % 4)));
    const server = await school(space, reply, { kind: "premise", viewer: "viewer" });
    const routes = server.script.intercept!;
    server.script.intercept = (exchange) => {
      const { body, send } = exchange;
      if (body.model === "other") return false;
      if (body.max_tokens !== 1) return routes(exchange);
      const top_logprobs = [{ token: textOf(body).endsWith("bad") ? "-" : "+", logprob: 0 }];
      const logprobs = { content: [{ ...top_logprobs[0], top_logprobs }] };
      return send(200, { choices: [{ message: { content: "+" }, finish_reason: "length", logprobs }] });
    };
    space.write("s.jsonl", [
      ...space.lines("s.jsonl"),
      { problem: "Past the limit", image, steps: ["good"], labels: [true] },
    ]);
    await space.json(`${TRAIN} --limit 180 --set prm.balance=false`);
    expect(space.read("runs/c/jobs/mine-steps/rows.jsonl")).not.toContain("Past the limit");

    // "learning rate 2 × 10⁻⁵, linear warmup over the first 3% of steps, cosine decay, batch size 16, and 3 epochs".
    // 180 rows are 12 batches, and so 36 steps, of which 1 warms up.
    expect(jobIn(space, "mine-facts").settings).toMatchObject({
      learningRate: 2e-5,
      warmupSteps: 1,
      schedule: "cosine",
      batchSize: 16,
      epochs: 3,
    });
    // DPO has β = 0.1, weighs λ = 0.1 beside the supervised loss, and "runs for 1 epoch with learning rate 5 × 10⁻⁶".
    expect(jobIn(space, "mine")).toMatchObject({
      objective: "preference",
      beta: 0.1,
      settings: { supervisedWeight: 1 / 0.1, epochs: 1, learningRate: 5e-6 },
    });
    // Of n = 4 tries, the closest to the teacher's facts is preferred, and the most distant rejected.
    const [{ response, rejected }] = space.lines("runs/c/jobs/mine/rows.jsonl");
    expect([JSON.parse(response), JSON.parse(rejected)]).toMatchObject([facts(7), facts(10)]);
    // The step verifier: binary cross-entropy, "learning rate 2 × 10⁻⁵, batch size 8, 3 epochs".
    expect(jobIn(space, "mine-steps")).toMatchObject({
      scoring: { loss: "cross-entropy" },
      settings: { learningRate: 2e-5, batchSize: 8, epochs: 3 },
    });
  });
});

test("rubric: the thinking is distilled and judged, but a box in it is no answer", async () => {
  const space = workspace();
  await judged(space, (body) => {
    const text = textOf(body);
    if (body.model === "solver") return "<think>Halve it.</think>\\boxed{9}";
    if (text.includes("[Solution 1]")) return `<rubric>\n1. ${/\[Solution 1\]\n(.*)/.exec(text)![1]}\n</rubric>`;
    return `${labelled([stepsIn(body).includes("Halve it.") ? "met" : "unmet"])}<first_error>none</first_error>`;
  });
  // AutoRubric, equation 2, with our default of λ = 0.5: half for the answer, and half for the one criterion.
  const rewards = {
    "<think>Halve it.</think>So \\boxed{9}": 1,
    "<think>Guess it.</think>So \\boxed{9}": 0.5,
    "<think>Halve it.\n\nMaybe \\boxed{9}</think>I make it 8.": 0.5,
    "<think>Halve it.\n\nMaybe \\boxed{9}": 0,
  };
  const items = Object.keys(rewards).map((solution) => ({ problem: "P", answer: "9", solution }));
  const { child, seen } = space.start("serve --config c.json --with rubric --port 0");
  onTestFinished(() => void child.kill());
  const url = await vi.waitFor(() => /http:\S+/.exec(seen.stdout)![0], WAIT);
  const served: Json = await (await fetch(url, { method: "POST", body: JSON.stringify({ items }) })).json();
  expect(space.lines("runs/c/rubrics.jsonl")).toMatchObject([{ criteria: ["Halve it."] }]);
  space.write(
    "s.jsonl",
    items.map(({ solution, ...rest }) => ({ ...rest, response: solution })),
  );
  for (const { results } of [served, await space.json("verify s.jsonl --config c.json --with rubric")])
    expect(results.map(({ reward }: Json) => reward)).toEqual(Object.values(rewards));
});

test("the format penalty counts a solution's numbered steps, and not its paragraphs", async () => {
  const space = workspace();
  const row = { problem: "P", skeleton: ["a", "b", "c"] };
  space.write("s.jsonl", [
    { ...row, steps: ["S1: One.\nS2: Two.\nS3: Three.", "<Answer>9</Answer>"], scores: [1, 1] },
    { ...row, steps: ["One.", "Two."], scores: [1, 1] },
  ]);
  const { results } = await space.json("verify s.jsonl --with precomputed --aggregate hcrs");
  // ReasoningMath-Plus, equation 2 and table 4, with two steps for three: 1.5 × 4 × ⅓ × e^⅓ = 2.791.
  expect(results.map(({ reward }: Json) => 10 * reward)).toEqual([10, expect.closeTo(7.209, 3)]);
});

test("the protocol grade can cut a model's own text, without seeing the people's steps", async () => {
  const space = workspace();
  const people = { gold_step: ["(1) All of it."], gold_step_score: [1], gold_score: 5 };
  space.write("s.jsonl", [{ question: "P", answer: "9", model_output: "Good. Bad.", ...people }]);
  const server = await judged(space, (body) =>
    textOf(body).includes("[Step 1]")
      ? labelled(stepsIn(body).map((step) => step !== "Bad."))
      : "<step>Good.</step><step>Bad.</step>",
  );
  const line = "eval s.jsonl --config c.json --protocol grade --with error-tree --aggregate share";
  expect(await space.json(line, "--set", "steps.split=model")).toMatchObject({ averageScore: 0.5, squaredError: 0 });
  expect(JSON.stringify(server.requests)).not.toContain("All of it");
  expect(await space.json(line)).toMatchObject({ averageScore: 1 });
});

test("spc filter keeps a checkable problem whose gold some solver reaches, and says why the others go", async () => {
  const space = workspace();
  const golds = { easy: "1", hard: "2", misprinted: "3", essay: "1", outage: "1", open: undefined };
  const image = dataUrlOf(png(1));
  space.write(
    "p.jsonl",
    Object.entries(golds).map(([id, answer]) => ({ id, problem: `The ${id} one.`, answer, image })),
  );
  const isCheck = (body: Body) => textOf(body).includes("<checkable>");
  const reply = (body: Body) =>
    isCheck(body)
      ? `<checkable>${textOf(body).includes("essay one") ? "no" : "yes"}</checkable>`
      : `\\boxed{${body.model === "other" && textOf(body).includes("hard one") ? 2 : 1}}`;
  const intercept: Script["intercept"] = ({ body, send }) =>
    body.messages && !isCheck(body) && /outage/.test(textOf(body)) && send(400, { error: { message: "Too long." } });
  const server = await judged(space, reply, {}, { intercept });
  const line = "filter p.jsonl --config c.json --solver solver --solver other --out out/kept.jsonl";
  expect((await space.json(line)).dropped).toEqual([
    { id: "misprinted", finding: "disputed", answer: "3", solversAnswer: "1" },
    { id: "essay", finding: "uncheckable", answer: "1" },
    { id: "outage", finding: "unsettled", answer: "1" },
    { id: "open", finding: "unanswered" },
  ]);
  expect(space.lines("out/kept.jsonl")).toMatchObject([{ id: "easy" }, { id: "hard", answer: "2" }]);
  expect(server.of("other").map(textOf).join()).not.toContain("easy one");
  for (const body of server.requests) expect(imagesOf(body)).toEqual([png(1)]);
  const again = "filter out/kept.jsonl --config c.json --solver solver --solver other --agree 2 --out both.jsonl";
  expect(await space.json(again)).toMatchObject({ kept: 1, disputed: 1 });
});
