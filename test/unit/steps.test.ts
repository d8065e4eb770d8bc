import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readRecords } from "../../src/index.js";
import { keepStepsUpToFirstAnswer } from "../../src/selfplay/game/first-answer.js";
import { cutByContent, prefixWith, separatorsUpTo } from "../../src/selfplay/game/solution.js";
import { escapeChatTokens, hasChatTokens } from "../../src/steps/chat-tokens.js";
import { endsInBlock, splitParagraphs } from "../../src/steps/paragraphs.js";
import { joinSteps, splitSteps } from "../../src/steps/split.js";
import { withoutThinking } from "../../src/steps/thinking.js";
import { readVerdict } from "../../src/steps/verdict.js";
import { type Json, workspace } from "../support/cli.js";
import { sharedFile } from "../support/shared-data.js";

const SEEDED = { seed: 1, numRuns: 500 };

function attackable(solution: string): string[] {
  const cut = cutByContent(solution);
  return cut.attackable.map((at) => cut.steps[at]!);
}

describe("steps", () => {
  const blocks = [
    "$$\na\n\nb\n$$",
    "\\[\na\n\nb\n\\]",
    "```py\na\n\nb\n```",
    "\\begin{align*}\na \\\\[2mm]\n\nb\n\\end{align*}",
  ];

  test("joined steps split into the same steps, whatever blocks they hold", () => {
    const step = fc
      .array(fc.constantFrom(...blocks, "It costs \\$5.", "So $x = 1$."), { minLength: 1, maxLength: 3 })
      .map((parts) => parts.join("\n"));
    fc.assert(
      fc.property(fc.array(step, { maxLength: 6 }), (steps) => {
        expect(splitParagraphs(joinSteps(steps))).toEqual(steps);
        if (steps.length > 2) expect(splitSteps(joinSteps(steps))).toEqual(steps);
      }),
      SEEDED,
    );
  });

  test("a stray $$ swallows nothing, and Windows line ends part steps too", () => {
    expect(splitSteps("p $$\r\n\r\nq\r\nr\n \n\ns")).toEqual(["p $$", "q\nr", "s"]);
  });

  test.each(blocks)("a stop inside %j is noticed", (block) => {
    expect([endsInBlock(block.split("\n\n")[0]!), endsInBlock(block)]).toEqual([true, false]);
  });

  test.each([
    "***",
    "## Working",
    "#### Step 2: Solve 3t = 12",
    "**Part (b)**",
    "**Step 5:** Add the numbers",
    "### Case x > 0",
    "Substituting, we find",
    "2. **Count the apples**",
    "Step 3: Compare the totals",
    "Dividing by four, we find:",
    "The area is",
    "Okay, let me think about this.",
    "To find the speed, we will use the distance and the time.",
    "Now subtract 5 from both sides.",
    "Hmm, how should I go on?",
    "Yes, that looks right.",
    "首先，我们计算面积：",
  ])("%j joins what follows", (frame) => {
    expect(splitSteps(`t + 1 = 5\n\n${frame}\n\nt = 4`)).toEqual(["t + 1 = 5", `${frame}\n\nt = 4`]);
  });

  test.each([
    "**t = 4**",
    "Both angles are acute.",
    "Let's assume that n is even.",
    "Add 5 and 7 to get 12.",
    "Step 2: so she has 9",
    "**Total**\nShe has nine.",
  ])("%j is a step", (step) => expect(splitSteps(`t + 1 = 5\n\n${step}\n\nt = 4`)).toHaveLength(3));

  test.each([
    ["a farewell", "3 * 3 = \\boxed{9}\n\n---\n\nFeel free to ask about step 1!", ["3 * 3 = \\boxed{9}"]],
    ["a summary after the answer", "3 * 3 = \\boxed{9}\n\nSo Ada owns 9 hats.", ["3 * 3 = \\boxed{9}"]],
    ["lines, with a lead-in", "We have:\n2 + 2 = 4\n$$\n4 + 1\n= 5\n$$", ["We have:\n2 + 2 = 4", "$$\n4 + 1\n= 5\n$$"]],
    ["lines under a heading", "# Solution\n\n2 + 2 = 4\n4 + 1 = 5", ["# Solution\n\n2 + 2 = 4", "4 + 1 = 5"]],
    ["lines beside blank lines", "a = 1\nb = 2\n\nc = 3", ["a = 1\nb = 2", "c = 3"]],
    [
      "a long list",
      "1. a = 1\n2. b = 2\n3. c = 3\n4. d = 4\n\nThe answer is 4.",
      ["1. a = 1", "2. b = 2", "3. c = 3", "4. d = 4", "The answer is 4."],
    ],
    ["a template's open block", "a = 1\n\nb = 2\n</think>\n\n\\boxed{2}", ["a = 1", "b = 2", "\\boxed{2}"]],
    ["Mistral's thinking", "[THINK]a = 1\n\n**Final Answer**[/THINK]\\boxed{1}", ["a = 1", "\\boxed{1}"]],
    ["an admission", "a = 1\n\nb = 7\n\nc = 8\n\nOops, I misread it.\n\nb = 2\n\n\\boxed{2}", ["b = 2", "\\boxed{2}"]],
    [
      "an admission, after which some results are used again",
      "a = 6 * 7 = 42\n\nb = 45\n\nc = 46\n\nI made a mistake.\n\nAs 6 * 7 = 42, b = 44\n\n\\boxed{44}",
      ["a = 6 * 7 = 42", "As 6 * 7 = 42, b = 44", "\\boxed{44}"],
    ],
    [
      "a check that finds nothing",
      "a = 1\n\nb = 2\n\nWait, let me check whether I made a mistake.\n\nc = 3\n\n\\boxed{3}",
      ["a = 1", "b = 2", "Wait, let me check whether I made a mistake.\n\nc = 3", "\\boxed{3}"],
    ],
    [
      "an admission after a denial",
      "x = 14\n\ny = 28\n\nI didn't carry the one, my mistake.\n\n\\boxed{2}",
      ["\\boxed{2}"],
    ],
    [
      "a wrong plan",
      "We add 12 and 5.\n\nc = 17\n\nI made a mistake.\n\n12 * 5 = \\boxed{60}",
      ["12 * 5 = \\boxed{60}"],
    ],
    ["a slip", "a = 1\n\nb = 2\n\nc = 4. Wait, no, c = 3.\n\n\\boxed{3}", ["a = 1", "b = 2", "\\boxed{3}"]],
    ["a bare letter", "It is the gas with 78%.\n\n**B**", ["It is the gas with 78%."]],
    ["a new question", "a = 1\n\n\\boxed{1}\n\nQuestion: What is b?\n\nb = 2\n\n\\boxed{2}", ["a = 1", "\\boxed{1}"]],
    ["a dead end", "a = 1\n\nThat is not among the options.\n\na = 2\n\n\\boxed{2}", ["a = 2", "\\boxed{2}"]],
    ["a farewell on the next line", "a = 1\n\nSo \\boxed{1}.\nHope that helps!", ["a = 1", "So \\boxed{1}."]],
    ["a doubt", "a = 1\n\nb = 7\n\nWait, b = 2.\n\n\\boxed{2}", ["a = 1", "Wait, b = 2.", "\\boxed{2}"]],
    ["a doubt inside a step", "a = 1\n\nb = 7. Hold on, b = 2.\n\n\\boxed{2}", ["a = 1", "\\boxed{2}"]],
    [
      "a silent correction",
      "a = 1\n\n7 * 8 = 54\n\nb = 55\n\n7 × 8 = 56\n\n\\boxed{57}",
      ["a = 1", "7 × 8 = 56", "\\boxed{57}"],
    ],
    ["chat tokens", "a = 1<|tool_call|>\n\n\\boxed{1}", ["\\boxed{1}"]],
  ])("what may be attacked, given %s", (_, solution, steps) => expect(attackable(solution)).toEqual(steps));

  test("thinking is attacked up to where it first arrives at its answer", () => {
    const steps = [
      "There are 4 rows.",
      "Each has 3 * 3 = 9.",
      "So there are 36.",
      "Wait, let me check that 4 * 9 = 36.",
      "Also 6 * 6 = 36.",
    ];
    const solution = cutByContent(`<think>\n${joinSteps(steps)}\n</think>\n\nThe rows give 4 * 9 = \\boxed{36}.`);
    expect(solution.attackable.length).toBeGreaterThan(3);
    expect(keepStepsUpToFirstAnswer(solution).attackable).toEqual([0, 1, 2]);
  });

  test("a rollout's prefix is the solver's own text, up to the line after the step", () => {
    const pieces = ["a = 1", "So:", "---", "### Sum", "<think>", "</think>", "$$", "\n", "\n\n", " \n \n", "  "];
    fc.assert(
      fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 20 }), (parts) => {
        const text = `<think>${parts.join("")}`;
        const solution = cutByContent(text);
        for (const at of solution.attackable) {
          const game = { prefix: solution.steps.slice(0, at), separators: separatorsUpTo(solution, at) };
          const prefix = prefixWith(game, solution.steps[at]!);
          expect([text.startsWith(prefix.trimEnd()), prefix.at(-1)]).toEqual([true, "\n"]);
        }
      }),
      SEEDED,
    );
  });

  test("a file's text is cut in the same way, unless its row labels the paragraphs", async () => {
    const space = workspace();
    const row = { problem: "p", answer: "4", response: "### Sum\n\n2 + 2 = 4\n\n\\boxed{4}" };
    const stepsIn = async (rows: object[]) => {
      for await (const { solutions } of readRecords({ file: space.path(space.write("s.jsonl", rows)) }))
        return solutions[0]!.steps;
    };
    expect(await stepsIn([row])).toEqual(["### Sum\n\n2 + 2 = 4", "\\boxed{4}"]);
    expect(await stepsIn([{ ...row, labels: [1, 1, 1] }])).toHaveLength(3);
  });

  test.for(["gpt4o_mmlu_pro_math", "llama31_8b_mixed", "r1_distill_14b_mixed", "r1_math_ollama", "r1_math_openrouter"])(
    "of the steps drawn from %s, under 1%% are a rule, a heading, a lead-in or a few bare words",
    (name, context) => {
      const rows = JSON.parse(readFileSync(sharedFile(context, `model-replies/${name}.json`), "utf8"));
      const texts: string[] = rows.map(
        (row: Json) => row.response ?? `<think>\n${row.message_thinking}</think>\n\n${row.message_content}`,
      );
      const isBare = (step: string) =>
        !/answer/i.test(step) &&
        /^[-*_\s]*$|^#+ [^\n=]*$|^(?:\d+\. )?\*\*[^\n=*]*\*\*:?$|:\**$|^[A-Za-z,.' ]{0,15}$/.test(step);
      const chance = (cut: (text: string) => string[]) => {
        const shares = texts
          .map(cut)
          .flatMap((steps) => (steps.length ? steps.filter(isBare).length / steps.length : []));
        expect(shares.length / texts.length).toBeGreaterThan(0.95);
        return shares.reduce((a, b) => a + b) / shares.length;
      };
      expect(chance(splitParagraphs)).toBeGreaterThan(0.05);
      expect(chance(attackable)).toBeLessThan(0.01);
    },
  );
});

describe("thinking", () => {
  test.each([
    "<think>no</think>yes",
    "no</think>yes",
    "yes<THINKING>no",
    "[THINK]no[/THINK]yes",
    "<|channel>thought\nno<channel|>yes",
    "<|channel|>analysis<|message|>no<|end|><|start|>assistant<|channel|>final<|message|>yes",
    "<|channel|>final<|message|>yes",
  ])("outside that of %j stands yes", (reply) => expect(withoutThinking(reply)).toBe("yes"));
});

describe("chat tokens", () => {
  const tokens = [
    "<|im_start|>",
    "<|eot_id|>",
    "<｜User｜>",
    "<start_of_turn>",
    "<|turn>",
    "[INST]",
    "</s>",
    "<<SYS>>",
  ];

  test("none is left after defusing, however they are nested", () => {
    const piece = fc.constantFrom(...tokens, "<", "<|", "|>", "im_end", "[", "]", "a");
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 10 }), (pieces) => {
        const text = escapeChatTokens(pieces.join(""));
        expect([hasChatTokens(text), tokens.filter((token) => text.includes(token))]).toEqual([false, []]);
      }),
      SEEDED,
    );
  });

  test.each(["0<|x|<1", "a<|b|>c", "<x_1, x_2>", "[0, 1]", "<Answer>"])("%s is no such token", (text) =>
    expect(escapeChatTokens(text)).toBe(text),
  );
});

describe("verdicts", () => {
  test.each([
    "< answer >  Correct. </ ANSWER >",
    "<Answer>Correct</Answer><think><Answer>Incorrect</Answer></think>",
    "<answer>\n✔️ **Correct**",
    "<Answer>Correct - nothing is wrong with it</Answer>",
    "The previous step is incorrect.\n\n### Verdict\nCorrect",
    '{"reason": "fine", "verdict": "correct"}',
    "So my final answer is: correct.",
    "3 * 4 is 12. Therefore, the last step is mathematically correct.",
    "Correct. Three fours are twelve.",
    "$\\boxed{\\textbf{Correct}}$",
    "结论：正确",
    "The last step is correct and follows from the earlier ones.",
    "The final answer is: Correct",
  ])("%j says correct", (reply) => expect(readVerdict(reply)).toBe("correct"));

  test.each([
    "<Answer>inCorrect, since the correct product is 12</Answer>",
    "<Answer>Not correct</Answer>",
    "<Answer>This step isn't correct.</Answer>",
    "The step is correct. No, 3 * 4 is 12.\n<Answer>Incorrect</Answer>",
    "The correct answer is 12.\n\n**Conclusion:** the step is wrong",
    "<Answer>Incorrect</Answer> I repeat: <Answer>Incorrect</Answer>",
    "3 * 4 is 12.\n\n**INCORRECT**",
    "The result is correct. The reasoning fails.\n<Answer>Incorrect</Answer>",
    "<Answer>不正确</Answer>",
    "<Answer>Incorrect (correct: 12)</Answer>",
    "Step 1 evaluation: Correct\n<Answer>Step 2 is incorrect</Answer>",
    "\\boxed{<Answer>Incorrect</Answer>}",
    "However, the last step is **incorrect**. It should be 12.",
    "Incorrect, since 3 * 4 = 12.",
  ])("%j says incorrect", (reply) => expect(readVerdict(reply)).toBe("incorrect"));

  test.each([
    "<Answer>Incorrect</Answer> or rather <Answer>**Correct**</Answer>",
    "<Answer>Correct/Incorrect</Answer>",
    "<Answer>Correct</Answer>\n\nActually, it is incorrect.",
    "<Answer>Correct, but the last step is wrong</Answer>",
    "Right. The step says 14, so there is an error.",
    "Answer: 14 (correct: 12)",
    "<Answer>Correct</Answer>\nVerdict: Incorrect",
    "So the step is incorrect. <Answer>Correct</Answer>",
    "<Answer>Partially correct</Answer>",
    "<Answer>Correct?</Answer>",
    "<Answer>The correct value is 12</Answer>",
    "I must find out whether the step is correct.",
    "The first sum is correct.",
    "<think><Answer>Correct</Answer>",
    "<Answer>Correct</Answer></think>The step is fine.",
    "",
  ])("%j gives none", (reply) => expect(readVerdict(reply)).toBeNull());
});
