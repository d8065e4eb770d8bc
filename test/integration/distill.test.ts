// From a scripted teacher's work to a verifier that beats its untrained start, on problems that it was not taught.
import { expect, test } from "vitest";
import { writeBlankModel } from "../../scripts/sandbox/blank-model.js";
import { deriveSeed, randomInt, seededRandom } from "../../src/statistics/random.js";
import { range } from "../../src/system/lists.js";
import { type Json, type Workspace, workspace } from "../support/cli.js";
import { stepsIn } from "../support/scripted-judge.js";
import type { Body } from "../support/scripted-server.js";
import { evaluateStudents, numbersIn, withPhrases, writeDistillConfig } from "./parts/students.js";

/** Two sums in a row, each wrong a third of the time. A fifth of the problems are only in steps.jsonl. */
function writeSums(space: Workspace): void {
  const random = seededRandom(1);
  const rows = range(2000).map(() => {
    const [start, ...added] = [randomInt(1, 9, random), randomInt(1, 4, random), randomInt(1, 4, random)];
    let value = start;
    const labels = added.map(() => random() > 1 / 3);
    const steps = added.map((operand, at) => {
      const left = value;
      value += operand + (labels[at] ? 0 : [-2, -1, 1, 2][randomInt(0, 3, random)]!);
      return `${left} + ${operand} = ${value}`;
    });
    const problem = `Start with ${start}, add ${added.join(", add ")}.`;
    return { problem, answer: String(start + added[0]! + added[1]!), steps, labels };
  });
  const isHeldOut = ({ problem }: Json) => deriveSeed(problem) % 5 === 0;
  space.write("steps.jsonl", rows.filter(isHeldOut).slice(0, 200));
  space.write(
    "labels.jsonl",
    rows.filter((row) => !isHeldOut(row)),
  );
}

function randomLlama(space: Workspace, phrases: string[]): object {
  writeBlankModel(space.path("blank"), seededRandom(1));
  return { checkpoint: withPhrases(space.path("blank"), space.path("student"), phrases) };
}

const verdictOf = (right: boolean) => (right ? "Correct" : "Incorrect");

/** `phrases` are the words of the teacher's `reply` that the student needs as tokens. */
async function expectToLearnSums(
  space: Workspace,
  kind: object,
  reply: (body: Body) => string,
  phrases: string[],
): Promise<void> {
  writeSums(space);
  await writeDistillConfig(space, reply, randomLlama(space, phrases), {
    verifiers: { taught: { ...kind, model: "teacher" }, untrained: kind },
    distill: { learningRate: 3e-3, epochs: 10, batchSize: 32 },
  });
  await space.json("distill labels.jsonl --config c.json --with taught --train --name mine");
  const { untrained, trained } = await evaluateStudents(space, "steps.jsonl --protocol first-error");
  expect(trained.f1).toBeGreaterThan(0.85);
  expect(untrained.f1).toBeLessThan(0.5);
}

test("TIM-PRM: a random Llama learns to call the calculator and to judge by its answer", async () => {
  const space = workspace();
  const [call, called, analyze, verify, end] = [
    '<planning>Add.</planning><tool_call>{"name": "calculate", "arguments": {"expression": "',
    '"}}</tool_call>',
    ...["<analyze>", "</analyze><verify>", "</verify>"],
  ];
  const reply = ({ messages }: Body) => {
    const found = /<tool>(\d+)/.exec(messages.at(-1)!.content)?.[1];
    const [left, right, claimed] = numbersIn(messages.at(found ? -3 : -1)!.content);
    if (!found) return `${call}${left} + ${right}${called}`;
    // Without the gap to go by, so small a student never learns to compare, and calls every step incorrect.
    const gap = Math.abs(Number(found) - claimed);
    return `${analyze}${found}, claimed ${claimed}, off by ${gap}${verify}${verdictOf(gap === 0)}${end}`;
  };
  const phrases = [call, called, analyze, verify, end, "<tool>", "</tool>", "The next step to check:\n"];
  const prompts = { verify: space.write("verify.txt", "Check: {{step}}") };
  const kind = { kind: "tool", conversation: "solution", prompts, retries: 0 };
  await expectToLearnSums(space, kind, reply, phrases);
});

test("ReasoningMath-Plus: a random Llama learns its teacher's reasons and labels", async () => {
  const space = workspace();
  const reply = (body: Body) => {
    const steps = stepsIn(body).map(numbersIn);
    const verdicts = steps.map(([a, b, claimed]) => verdictOf(a + b === claimed));
    const reasons = steps.map(([a, b, claimed], at) => `${a} + ${b} = ${a + b}, claimed ${claimed}. ${verdicts[at]}`);
    return `${reasons.join("\n")}<labels>\n1: ${verdicts[0]}\n2: ${verdicts[1]}</labels>`;
  };
  const phrases = ["[Step 1]\n", "[Step 2]\n", "<labels>\n1: ", "\n2: ", "</labels>"];
  const prompts = { answer: space.write("answer.txt", "{{problem}} {{answer}}\n\n{{steps}}") };
  const kind = { kind: "skeleton", prompts, retries: 0 };
  await expectToLearnSums(space, kind, reply, phrases);
});
