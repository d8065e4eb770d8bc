// How real models end their replies, and how a policy under training might.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkAnswer } from "../../src/answers/index.js";
import { AnswerGrader } from "../../src/grading/answer-grader.js";
import { scripted, workspace, writeGame } from "../support/cli.js";
import { problemsOf } from "../support/scripted-world.js";
import { sharedFile } from "../support/shared-data.js";

const METALS = "Which metal is liquid at 20 °C?\nA. iron\nB. copper\nC. mercury\nD. zinc";
const SUMS = "What is 6 * 7?\nA. 36\nB. 42\nC. 48\nD. 54";
const verdictOf = (gold: string, reply: string, problem?: string) => checkAnswer(gold, reply, problem).verdict;

describe("multiple choice", () => {
  test.each([
    "Iron melts at 1538 degrees, and zinc at 420.\n\nC",
    "It melts at -39 degrees.\n\n**C**",
    "It melts at -39 degrees.\n\n(C).",
    "It melts at -39 degrees.\n\n$\\text{C}$",
    "It melts at -39 degrees.\n\nC. mercury",
    "It melts at -39 degrees.\nC) Mercury",
    "It melts at $T = \\boxed{-39}$ degrees, by the table.\n\nOption C",
    "Step 4: It melts at -39 degrees.\nSolution: Choice_C",
    "Step 4: So the solution is Choice C: it melts at -39.",
    "It melts at -39, which corresponds to option (C).",
    "Option C is correct. Option D is wrong, since zinc melts at 420.",
    "Only 1 of the 4 melts early, so C is the correct choice.",
    "After 2 checks I would go with C, the only liquid.",
    "Answer: it is not B, it is C",
    "The answer is A? No, that melts at 1538.\n\nC",
    "The answer is C, mercury.",
    "The answer is C - mercury",
    "ANS:C",
    "The answer is C.\n\nMany students pick D, forgetting the temperature.",
    "Answer: C\n\nIt is tempting to choose option D.",
    "The answer is C.\n\nA - solid\nB - solid\nD - solid",
    "\\boxed{C}\n\nB. Copper is solid.\nIt melts at 1085.\nD. Zinc is solid.",
    "I choose C (mercury).",
  ])("%j chooses C", (reply) => {
    expect([verdictOf("C", reply, METALS), verdictOf("D", reply, METALS)]).toEqual(["right", "wrong"]);
  });

  test.each([
    ["\\boxed{\\text{(C) iron}}", METALS],
    ["The answer is C. zinc", METALS],
    ["The answer is (C) 42.", SUMS],
    ["The answer is C, 41.", SUMS],
    ["So it is \\boxed{42}.\n\nC", SUMS],
    ["The answer is C. Or else A, B or D", METALS],
    ["C. Or else A, B or D", METALS],
    ["The answer is (C).\n\nOr maybe it is D.", METALS],
    ["The answer is not C.", METALS],
    ["It is hard to say, but it is not option C.", METALS],
    ["Option C is wrong.", METALS],
    ["The answer is C (zinc).", METALS],
    ["I choose C. Zinc", METALS],
    ["Option C (42) is correct.", SUMS],
    ["I compute 42.\n\nC", SUMS],
    ["A\nB\nC", METALS],
    ["It could be A or B. Or it could be\nC", METALS],
    ["We can eliminate:\nC", METALS],
    ["I go with C, B, or D.", METALS],
    ["A is correct. C is correct.", METALS],
    ["The answer is C. Wait, I go with D.", METALS],
    ["The options are:\nA. iron\nB. copper\nC. mercury", METALS],
    ["It would be 48, had there been 8.\n\nB", SUMS],
  ])("%j is not right for C", (reply, problem) => expect(verdictOf("C", reply, problem)).not.toBe("right"));

  test("a letter is no answer to a problem without options, and a step's number is none to any", () => {
    expect(verdictOf("42", "So the area is 42.\n\nA")).toBe("right");
    expect(checkAnswer("5", "Step 5: So both hold.").verdict).not.toBe("right");
  });

  test("98% of AQuA's rationales that name their letter are right", (context) => {
    const rows = readFileSync(sharedFile(context, "aqua/test.json"), "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    const naming = rows.filter(({ rationale, correct }) => new RegExp(`\\b${correct}\\b`).test(rationale.slice(-60)));
    const right = naming.filter(
      (row) => verdictOf(row.correct, row.rationale, `${row.question}\n${row.options.join("\n")}`) === "right",
    );
    expect(naming.length).toBeGreaterThan(230);
    expect(right.length / naming.length).toBeGreaterThan(0.98);
  });
});

test.each([
  "The answer is not 37.",
  "The answer isn't 37",
  "The answer is at most 37.",
  "It is at least 37.",
  "The total is less than 37.",
  "The answer cannot be \\boxed{37}.",
  "The answer is at most $\\boxed{37}$.",
  "The answer is 37 or more.",
  "So 37 is wrong.",
  "It is anything but 37.",
  "The answer is 37. Or it is 38.",
  "\\boxed{37}. But it could be 38.",
  "It is 36. Or 37.",
  "答案不是37。",
  "The answer is not: 37",
  "It is definitely not going to be 37",
  "It is at most about 37",
  "It is wrong to say the answer is 37.",
  "The answer is 37. Alternatively, 38.",
])("%j does not give 37", (reply) => expect(verdictOf("37", reply)).not.toBe("right"));

test.each([
  "It takes at least $\\boxed{37}$ moves.",
  "It is not 36. The answer is 37.",
  "The answer is 37. Or, in other words, 37 apples.",
  "The answer is 37, not 36.",
  "Everything adds up to 37 dollars.",
  "30 + 7 => 37",
  "Given: r = 30, h = 7\n\n**Question:** What is r + h?\n\n**Solution:** \\boxed{37}",
  "I will put the final answer in a box.\n\n**Problem:** Find 30 + 7.\n\n\\boxed{37}",
  "The answer is \\boxed{36}.\n\nQuestion: did I add properly? No.\n\nThe answer is \\boxed{37}.",
  "<|channel|>analysis<|message|>hm 7<|end|><|channel|>final<|message|>\\boxed{37}",
  "<|im_start|>assistant\n\\boxed{37}<|im_end|>\n<|im_start|>user\nAnd 2 + 9? \\boxed{11}",
  "analysisMaybe \\boxed{36}? No.assistantfinalThere are **37** of them.",
  "<|channel|>analysis<|message|>Hm.<|end|><|start|>assistant<|channel|>final <|constrain|>json<|message|>\\boxed{37}<|return|>",
  "So <|begin_of_box|>37<|end_of_box|> in the 2 boxes.",
  "[THINK]\\boxed{36}[/THINK]It is 37.",
  "\\boxed{37 V}",
  "\\boxed{37\\,\\Omega}",
  "\\boxed{37\\ K}",
  "Given: 30 and 7.\n\nQuestion: what is their sum?\n\nSolution: \\boxed{37}",
  "Problem 1: What is 5 * 6? It is \\boxed{30}.\n\nProblem 2: What is 7 more? So the answer is \\boxed{37}",
  "<think>So \\boxed{36}.\n\nQuestion: is that all? No.</think>\\boxed{37}",
  "So \\boxed{36}.\n\nProblem: this leaves one out. So the answer is \\boxed{37}.",
])("%j gives 37", (reply) => expect(verdictOf("37", reply)).toBe("right"));

test.each([
  ["37", "The answer is 37!"],
  ["37", "Final Answer: There are 37 paths through the 6 gates."],
  ["2,5,3,8", "\\boxed{(2,5),(3,8)}"],
  ["37", "TheĠanswerĠisĠ\\boxed{3Ġ8}.Ċ"],
])("the gold %s leaves %j undecided", (gold, reply) => expect(verdictOf(gold, reply)).toBe("unknown"));

describe("a reply that runs on", () => {
  const OWN = "There are 30 + 7 = 37.\n\nSo the answer is \\boxed{37}.";
  const RUN_ONS = [
    "\n\nQuestion: What is 2 + 9?\nAnswer: \\boxed{11}",
    "\n\n**Problem 2:** Find 2 + 9.\n\n\\boxed{11}",
    "\n\n[Question]\nHow many is 2 + 9?\n#### 11",
    "<|endoftext|>It is \\boxed{11}.",
    "<|im_end|>\n<|im_start|>user\nAnd 2 + 9?<|im_end|>\n<|im_start|>assistant\n\\boxed{11}",
    "</s> \\boxed{11}",
    "\n\n**Exercise 2.** What is 2 + 9?\n\n\\boxed{11}",
    "Human: Add 2 and 9.\n\nAssistant: \\boxed{11}",
  ];

  test.each(RUN_ONS)("into %j is graded on its own answer, also as a rollout", async (runOn) => {
    expect([verdictOf("37", OWN + runOn), verdictOf("11", OWN + runOn)]).toEqual(["right", "wrong"]);
    const sample = { status: "finished", text: runOn } as const;
    expect(await new AnswerGrader().grade({ problem: "", answer: "37" }, sample, { prefix: OWN })).toBe("right");
  });

  test("gives spc sample only its own steps", async () => {
    const [space, server] = [workspace(), await scripted({ reply: (_, seed) => OWN + RUN_ONS[seed % RUN_ONS.length] })];
    writeGame(space, server.url, {}, [{ problem: "Add 30 and 7.", answer: "37" }]);
    await space.json(`sample problems.jsonl --n ${RUN_ONS.length} --out rows.jsonl --config c.json`);
    expect(space.lines("rows.jsonl")).toMatchObject(RUN_ONS.map(() => ({ steps: OWN.split("\n\n"), correct: true })));
  });
});

test("a server that leaves its tokenizer's marks in the text is named as broken", async () => {
  const [space, server] = [workspace(), await scripted({ reply: () => "SoĠtheĠanswerĠisĠ\\boxed{37}.Ċ" })];
  writeGame(space, server.url, {}, problemsOf(60));
  expect(await space.refusal(1, "play --config c.json")).toMatch(/Every call .* decodes tokens wrongly/);
});
