// The two visual kinds, on the VisualProcessBench record whose image is at hand.
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { expect, type TestContext, test } from "vitest";
import { type Json, workspace } from "../support/cli.js";
import { judged, textOf } from "../support/scripted-judge.js";
import { type Body, imagesOf } from "../support/scripted-server.js";
import { sharedFile } from "../support/shared-data.js";

function record(context: TestContext) {
  const file = sharedFile(context, "visualprocessbench/sample.transcribed.jsonl");
  const row = JSON.parse(readFileSync(file, "utf8").split("\n")[2]!);
  const { steps, process_correctness: labels } = row.response as { steps: string[]; process_correctness: number[] };
  const image = readFileSync(sharedFile(context, "visualprocessbench/images/MathVision_MINI/278.jpg"));
  const stepOf = (body: Body) => steps.findIndex((step) => body.messages[1]!.content.endsWith(`:\n${step}`));
  const space = workspace();
  space.write("one.jsonl", [row]);
  return { space, steps, labels, image, stepOf, data: { imageFolder: dirname(file) } };
}

const call = (name: string, args: object) => `<tool_call>${JSON.stringify({ name, arguments: args })}</tool_call>`;

test("tool: the viewer gets the image and open questions, and never the solution", async (context) => {
  const { space, steps, labels, image, stepOf, data } = record(context);
  const reply = (body: Body) => {
    if (body.model === "viewer") return "A trapezoid.";
    const [step, last] = [stepOf(body), body.messages.at(-1)!.content];
    if (last.includes("<tool>A trapezoid."))
      return `<analyze>Seen.</analyze><verify>${["INCORRECT", "NEUTRAL", "CORRECT"][labels[step]! + 1]}</verify>`;
    // At first the judge tries to pass each long step on to the viewer.
    const question =
      body.messages.length === 2 && steps[step]!.length > 60 && step > 1
        ? `What of this: ${steps[step]}`
        : "What shape is drawn?";
    return `<planning>Look.</planning>${call("ask_questions", { target_image: 1, questions: [question] })}<tool>A circle.</tool>`;
  };
  const server = await judged(space, reply, { data, verifiers: { v: { kind: "tool", viewer: "viewer" } } });
  const { results } = await space.json("verify one.jsonl --config c.json --with v --out out/labels.jsonl");
  expect(space.lines("out/labels.jsonl")[0].labels).toEqual(
    labels.map((label) => ["incorrect", "neutral", "correct"][label + 1]),
  );
  expect(results[0].steps[1].critique).toMatch(
    /What shape is drawn.*<\/tool_call>\n\n<tool>A trapezoid.<\/tool>\n\n<analyze>/s,
  );
  expect(await space.json("eval one.jsonl --config c.json --with v --protocol three-way")).toMatchObject({
    recallCorrect: 1,
    macroF1: 1,
    firstErrorF1: 1,
  });
  expect(await space.json("data out/labels.jsonl")).toMatchObject({ records: 1 });

  for (const body of server.requests) expect(imagesOf(body)).toEqual([image]);
  expect(server.of("judge").some((body) => textOf(body).includes("without quoting"))).toBe(true);
  expect(server.of("viewer").length).toBeGreaterThan(0);
  for (const body of server.of("viewer"))
    expect(body.messages).toMatchObject([
      { content: expect.stringMatching(/^Answer each question[^\n]*\n\n1\. What shape is drawn\?$/) },
    ]);
});

test("tool: a calculator on text, a bound on turns, and trajectories that agree with the labels", async () => {
  const space = workspace();
  const row = (problem: string, sum: number, label: boolean) => ({
    problem,
    steps: [`17 * 3 = ${sum}`],
    labels: [label],
  });
  space.write("s.jsonl", [
    row("right", 51, true),
    row("wrong", 52, false),
    row("mislabelled", 52, true),
    row("sloppy", 51, true),
    row("endless", 51, true),
  ]);
  const server = await judged(space, (body) => {
    const result = /<tool>(\d+)/.exec(body.messages.at(-1)!.content)?.[1];
    if (!result || textOf(body).includes("endless"))
      return `<planning>Multiply.</planning>${call("calculate", { expression: "17 * 3" })}`;
    return `${textOf(body).includes("sloppy") ? "" : "<analyze>Compared.</analyze>"}<verify>${textOf(body).includes(`= ${result}`)}</verify>`;
  });
  expect(await space.json("distill s.jsonl --config c.json --with tool --out d")).toMatchObject({
    solutions: 5,
    malformed: 2,
    disagreeing: 1,
    kept: 2,
  });
  expect(
    space.lines("d/trajectories.jsonl").map(({ messages, weight }) => [messages.length, messages[3].content, weight]),
  ).toEqual([
    [5, "<tool>51</tool>", 1],
    [5, "<tool>51</tool>", 10],
  ]);
  // Four turns, and two retries of the last.
  expect(server.requests.filter((body) => textOf(body).includes("endless"))).toHaveLength(6);
  expect(textOf(server.requests[0]!)).not.toContain("ask_questions");
  expect(await space.json("eval s.jsonl --config c.json --with tool --protocol three-way")).toMatchObject({
    firstErrorF1: 2 / 3,
    unparsable: 1,
  });
});

test("premise: facts are read once, and only the steps that use the image are muted", async (context) => {
  const { space, labels, image, stepOf, data } = record(context);
  const parallel = { category: "relation", type: "parallel", entities: ["AB", "CD"] };
  const facts = (confidence: number) => [
    { ...parallel, confidence },
    { category: "numeric", entity: "AD", attribute: "length", value: 2 },
  ];
  const reply = (body: Body, seed: number) => {
    if (body.model === "other") return JSON.stringify(facts(1));
    if (body.model === "viewer") return JSON.stringify(body.n ? facts(1).slice(0, seed % 3) : facts(0.72));
    if (textOf(body).includes("[Step 1]"))
      return JSON.stringify([
        { step: 2, claim: "AB ∥ CD", ...parallel },
        { step: 14, claim: "It looks like E." },
      ]);
    return `<Answer>${labels[stepOf(body)] === -1 ? "Incorrect" : "Correct"}</Answer>`;
  };
  const verifiers = {
    v: { kind: "premise", viewer: "viewer" },
    onTop: { kind: "premise", viewer: "viewer", base: "c" },
    c: { kind: "critic", model: "judge" },
  };
  const server = await judged(space, reply, { data, verifiers });
  const [result] = (await space.json("verify one.jsonl --config c.json --with v")).results;
  // The supports 0.72 and 0.5 have the geometric mean 0.6, and the gate is the logistic function of 1.
  // The reward is the geometric mean of 1, 0.221, eleven times 0.1, and 0.879. Without the gate it would be 0.139.
  expect(result).toMatchObject({
    reliability: expect.closeTo(0.6, 4),
    reward: expect.closeTo((0.221 * 0.1 ** 11 * 0.879) ** (1 / 14), 4),
    firstError: 1,
  });
  expect(result.steps.map(({ score }: Json) => 2 * score - 1)).toEqual([
    1,
    expect.closeTo(-0.7311, 3),
    ...Array(11).fill(-1),
    expect.closeTo(0.7311, 3),
  ]);
  expect(server.of("viewer")).toHaveLength(1);
  for (const body of server.requests) expect(imagesOf(body)).toEqual(textOf(body).includes("[Step 1]") ? [] : [image]);
  expect(await space.json("eval one.jsonl --config c.json --with v --with onTop --protocol three-way")).toMatchObject({
    macroF1: 1,
    firstErrorF1: 1,
    other: { macroF1: 1 },
  });

  await space.json("distill one.jsonl --config c.json --with v --out d");
  const said = (turns: Json[]) => JSON.parse(turns.at(-1).content[0].text).length;
  expect(readFileSync(space.path(`d/${space.lines("d/supervised.jsonl")[0].images[0]}`))).toEqual(image);
  expect(space.lines("d/supervised.jsonl").map(({ messages }) => said(messages))).toEqual([2]);
  expect(space.lines("d/preferences.jsonl").map(({ chosen, rejected }) => [said(chosen), said(rejected)])).toEqual([
    [2, 0],
  ]);
});
