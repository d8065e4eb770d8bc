import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { UnreadableReplyError } from "../../src/calls/judge.js";
import { parseConfig } from "../../src/config/load.js";
import { readRecords } from "../../src/data/records.js";
import { mostDissimilar } from "../../src/search/dissimilar.js";
import { kendall, pearson, quadraticKappa, spearman } from "../../src/statistics/agreement.js";
import { cutLike, splitAtReflections } from "../../src/steps/recut.js";
import { count, range } from "../../src/system/lists.js";
import { softLabel } from "../../src/verifiers/kinds/ensemble.js";
import {
  claimSupport,
  type Fact,
  factDistance,
  gated,
  visualReliability,
} from "../../src/verifiers/kinds/premise/formulas.js";
import { readClaims, readFacts } from "../../src/verifiers/kinds/premise/read-facts.js";
import { propagate, readMoves } from "../../src/verifiers/kinds/reflective.js";
import { findFirstError, successRate } from "../../src/verifiers/kinds/rollout/formulas.js";
import { rubricReward } from "../../src/verifiers/kinds/rubric/rubric.js";
import { calculate, readToolCall } from "../../src/verifiers/kinds/tool/tool-calls.js";
import { RIGHT_OR_WRONG, readFirstError, readFlag, readJson, readLabels } from "../../src/verifiers/read-reply.js";
import { groupAdvantages, STEP_AGGREGATES } from "../../src/verifiers/scoring/aggregates.js";
import { computeGrade, listErrorChains } from "../../src/verifiers/scoring/error-tree.js";
import {
  fitHazards,
  formatPenalty,
  hazardPenalty,
  hcrs,
  holistic,
  numberedSteps,
} from "../../src/verifiers/scoring/hcrs.js";
import { sharedFile } from "../support/shared-data.js";

const SEEDED = { seed: 1, numRuns: 300 };
const DEFAULTS = parseConfig({}, "test");
const bits = (text: string) => [...text].map((bit) => bit === "1");

describe("a judge's reply", () => {
  const read = (reply: string, steps = 3) =>
    readLabels(reply, steps, RIGHT_OR_WRONG).map(({ label }) => label === "correct");

  test.each([
    "<labels>\n1: correct\n2: incorrect (6 is not 7)\n3: correct\n</labels>",
    "**Step 1:** Correct\n**Step 2:** Incorrect - a slip\n**Step 3**: Correct.",
    "- step 0) yes\n- step 1) not correct, sadly\n- step 2) true",
    "The interval [0, 1] is fine.\n\njudge_result=[1, 0, 1]",
    '```json\n["correct", "wrong", "correct"]\n```',
    '{\n"1": 1,\n"2": 0,\n"3": 1\n}',
    "1: correct\r\n2: incorrect\r\n3: correct\r\n",
    "1: Correct ✅\n2: ❌ Incorrect, but its sum is correct\n3: correct (it mends the wrong value)",
    "<labels>\n1: correct\n2: incorrect\n3: correct\n</labels>\nThey are in <labels> as asked.",
    "1: correct\n2: incorrect\n3: correct\nThat is because\n2 - 1\n3 = 0",
    "| 1 | correct |\n| 2 | incorrect |\n| 3 | correct |",
  ])("is read in any style: %j", (reply) => expect(read(reply)).toEqual(bits("101")));

  test.each([
    ["too few", "1: correct\n2: correct"],
    ["too many", "[1, 1, 0, 1]"],
    ["a gap", "1: correct\n2: correct\n4: correct"],
    ["prose", "Step 1: Correct answer is 5\nStep 2: right angles add up\nStep 3: no change is made"],
    ["the steps' own sums", "Step 1: 1 + 1 = 2\nStep 2: 0.5 is half\nStep 3: 1 - 1 = 0"],
    ["a second thought", "1: correct\n2: Correct... wait, 7*8 is 56. So it is incorrect.\n3: correct"],
    ["a reservation", "1: correct\n2: Correct (arithmetic), but incorrect since it uses 45\n3: correct"],
    ["a hyphenated word", "1: Right-angled triangle ABC is wrong.\n2: Error-free.\n3: correct"],
    ["a no that means yes", "1: No, there is no mistake.\n2: correct\n3: correct"],
    ["two labels for a step", "1: correct\n2: incorrect\n3: correct\nRedone:\n1. Yes, so.\n2. Correct: 7*8=56"],
    ["a list against the lines", "1: correct\n2: correct\n3: correct\n\nFinal labels: [1, 0, 1]"],
    ["a fourth, unreadable line", "<labels>1: correct\n2: correct\n3: correct\n4: incorrect as it is</labels>"],
    ["a sentence that ends in a vector", "All is fine, so the vector is [0, 1, 1]."],
    ["mathematics", "The vector [1, 0, 1] is wrong."],
  ])("is refused with %s", (_, reply) => expect(() => read(reply)).toThrow(UnreadableReplyError));

  test.each([
    ...["**-1**", "`-1`", "[-1]", "-1 (none)", "None."].map((text) => [text, -1] as const),
    ...["No. 3", "**Step 3**"].map((text) => [text, 2] as const),
  ])("names the first error in %j", (text, step) =>
    expect(readFirstError(`<first_error>${text}</first_error>`, 3)).toBe(step),
  );

  test("does not pass a plain correct for a recovery, among the three moves", () => {
    expect(() => readMoves("1: error\n2: correct\n3: follows", 3)).toThrow(UnreadableReplyError);
    expect(readMoves("[0, 1]", 2).map(({ label }) => label)).toEqual(["error", "recovers"]);
  });

  test("is never padded or cut to fit", () => {
    fc.assert(
      fc.property(
        fc.array(fc.boolean(), { minLength: 1 }),
        fc.integer({ min: 1, max: 12 }),
        fc.boolean(),
        (labels, steps, lined) => {
          const reply = lined ? labels.map((label, at) => `${at + 1}: ${label}`).join("\n") : JSON.stringify(labels);
          if (labels.length === steps) expect(read(reply, steps)).toEqual(labels);
          else expect(() => read(reply, steps)).toThrow(UnreadableReplyError);
        },
      ),
      SEEDED,
    );
  });

  test("can only be read or refused", () => {
    const pieces = [
      "<labels>",
      "</labels>",
      "[",
      "]",
      "{",
      "}",
      '"step"',
      ":",
      ",",
      "1",
      "\n",
      "\\",
      "```",
      "null",
      "<first_error>",
    ];
    const readers = [
      read,
      readJson,
      readFacts,
      (text: string) => readClaims(text, 2),
      (text: string) => readFirstError(text, 2),
    ];
    fc.assert(
      fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 30 }), (parts) => {
        for (const reader of readers) {
          try {
            reader(parts.join(""));
          } catch (error) {
            expect(error).toBeInstanceOf(UnreadableReplyError);
          }
        }
      }),
      SEEDED,
    );
  });

  test("gives its last tag, and JSON with LaTeX in it", () => {
    expect(readFlag("<process>true</process> no: < Process > **False** </process>", "process")).toBe(false);
    expect(() => readFlag("<process>true or false</process>", "process")).toThrow(UnreadableReplyError);
    expect(["Step 2", "none", "3."].map((text) => readFirstError(`<first_error>${text}</first_error>`, 3))).toEqual([
      1, -1, 2,
    ]);
    expect(() => readFirstError("<first_error>4</first_error>", 3)).toThrow(UnreadableReplyError);
    expect(readJson(String.raw`See (a) [above]: [{"a": "\frac{1}{2} \angle B\n"},]`)).toEqual([
      { a: "\\frac{1}{2} \\angle B\n" },
    ]);
  });
});

describe("rollout", () => {
  test("a rollout weighs the inverse of its perplexity, or by equation 2 its logarithm", () => {
    const rollouts = [-0.1, -0.3, -0.6, -1].map((meanLogProb, at) => ({ right: at < 2, meanLogProb }));
    expect(successRate(rollouts, "log-perplexity")).toBeCloseTo(0.4 / 2, 12);
    expect(successRate(rollouts, "perplexity")).toBeCloseTo((0.9048 + 0.7408) / (0.9048 + 0.7408 + 0.5488 + 0.3679), 4);
    expect(successRate(rollouts, "count")).toBe(0.5);
    expect(successRate([{ right: true }, { right: false }], "perplexity")).toBe(0.5);
  });

  const probes = async (search: "adaptive" | "binary" | "sequential", steps: number, error: number, rate: number) => {
    const seen: number[] = [];
    const { low: left } = await findFirstError(
      search,
      { low: 0, high: steps - 1 },
      rate,
      async (step) => seen.push(step) > 0 && step < error,
    );
    return { left, seen };
  };

  test("as in the paper's figure 3, the search of a hard problem starts at step 3, and plain binary search at step 5", async () => {
    expect((await probes("adaptive", 9, 2, 0.1)).seen.slice(0, 1)).toEqual([2]);
    expect((await probes("binary", 9, 2, 0.1)).seen).toEqual([4, 1, 2]);
    expect((await probes("adaptive", 9, 2, 0.3)).seen[0]).toBe(4);
    expect((await probes("adaptive", 9, 2, 0.55)).seen[0]).toBe(6);
    expect((await probes("sequential", 9, 2, 0.1)).seen).toEqual([0, 1, 2]);
  });

  test("every search finds the first error, and probes only steps that exist", () =>
    fc.assert(
      fc.asyncProperty(fc.integer({ min: 1, max: 40 }), fc.nat(40), fc.nat(10), async (steps, error, ease) => {
        for (const search of ["adaptive", "binary", "sequential"] as const) {
          const { left, seen } = await probes(search, steps, error, ease / 10);
          expect(left).toBe(Math.min(error, steps));
          expect(seen.every((step) => step >= 0 && step < steps)).toBe(true);
          if (search !== "sequential") expect(seen.length).toBeLessThanOrEqual(Math.log2(steps) + 2);
        }
      }),
      SEEDED,
    ));

  test("dissimilar solutions are chosen before near copies, and copies never", () => {
    const texts = ["add the two sides", "add the two sides", "add the two sides up", "use a matrix", "count by hand"];
    expect(mostDissimilar(texts, 3)).toEqual([0, 3, 4]);
    expect(mostDissimilar(texts, 9)).toEqual([0, 2, 3, 4]);
  });
});

test("a soft label is the mean of each prompt's majority, not of all votes", () => {
  expect(softLabel(["110", "110", "000"].map(bits))).toBeCloseTo(2 / 3, 12);
  expect(softLabel(["10", "11"].map(bits))).toBe(0.75);
});

test("the reflective paper's runners: wrong from step 5, and right again from step 9", () => {
  const moves = "follows follows follows follows error follows follows error recovers follows follows".split(" ");
  expect(propagate(moves as never)).toEqual(bits("11110000111"));
});

describe("HCRS", () => {
  const settings = DEFAULTS.hcrs;
  const flat = new Array(25).fill(1);

  test("a worked case with the constants of the paper's table 4", () => {
    // 6 steps for 5: r = 0.2, and 4 × 0.2 × e^0.2 = 0.977. With 4 steps it is 1.5 times that.
    expect([6, 4, 5, 20].map((steps) => formatPenalty(steps, 5, settings))).toEqual(
      [0.977122, 1.465683, 0, 3].map((value) => expect.closeTo(value, 5)),
    );
    expect([0, 5, 24, 25, -1].map((error) => hazardPenalty(error, flat, settings))).toEqual(
      [5, 4, 0.2, 0, 0].map((value) => expect.closeTo(value, 9)),
    );
    expect(hcrs(bits("111110"), 5, flat, settings)).toBeCloseTo(8.333333 - 0.977122 - 4, 5);
    expect(hcrs(bits("011"), 3, [1], { ...settings, hazardScale: 9, hazardCap: 9 })).toBe(0);
    expect(holistic(5, true, settings)).toBeCloseTo(6.5, 9);
  });

  test("numbered steps are counted in any style, whatever lists, numbers and references they hold", () => {
    const style = fc.constantFrom("S#: ", "Step #: ", "**Step #.** ", "### Step #\n", "#. ", "#) ", "第#步：");
    const line = fc.constantFrom("x = 2", "", "2.5 is half of 5.", "By step 9, it holds.", "   1. A case.", "s2 = 4");
    const bodies = fc.array(fc.array(line, { maxLength: 4 }), { maxLength: 14 });
    fc.assert(
      fc.property(style, bodies, (mark, steps) => {
        const written = steps.map((lines, at) => [`${mark.replace(/#(?![# ])/, `${at + 1}`)}So.`, ...lines].join("\n"));
        expect(numberedSteps(["Let us see.", ...written, "<Answer>3</Answer>"].join("\n"))).toBe(
          steps.length || undefined,
        );
      }),
      SEEDED,
    );
  });

  test("a hazard counts only the solutions that reach its step", () => {
    const solutions = [
      [0, true],
      [1, true],
      [1, false],
      [3, true],
      [4, false],
    ] as const;
    const hazards = fitHazards(
      solutions.map(([sound, errs]) => ({ sound, errs })),
      5,
    );
    expect(hazards).toEqual([1 / 5, 1 / 3, 0, 1 / 2, 0]);
    expect(hazardPenalty(1, hazards, settings)).toBeCloseTo(5 * (25 / 31), 9);
  });
});

describe("error-tree", () => {
  test("the paper's case study: 3 from the annotators' labels, and 4 with two chains from the agent's", () => {
    expect(computeGrade(bits("1101000"), "calculation")).toBe(3);
    expect(computeGrade(bits("111101000"), "calculation")).toBe(4);
    expect(
      listErrorChains(
        new Map([
          [5, []],
          [7, []],
          [8, [5, 7]],
          [9, [8]],
        ]),
      ),
    ).toEqual([
      [5, 8, 9],
      [7, 8, 9],
    ]);
  });

  test("a dense tree has a bounded number of chains", () => {
    expect(listErrorChains(new Map(range(60).map((step) => [step, range(step)])))).toHaveLength(64);
  });

  test("StepMathBench's step labels give all of its 1,000 scores", async (context) => {
    const agree: boolean[] = [];
    for await (const { problemType, solutions } of readRecords({
      file: sharedFile(context, "stepmathbench/stepmath.jsonl"),
    })) {
      const { labels, grade } = solutions[0]!;
      agree.push(
        computeGrade(
          labels!.map((label) => label === "correct"),
          problemType!,
        ) === grade,
      );
    }
    expect([agree.length, count(agree, Boolean)]).toEqual([1000, 1000]);
  });
});

test("agreement is what SciPy and scikit-learn give", () => {
  const [xs, ys] = [
    [0, 2, 2, 5, 7, 7, 10, 10, 4],
    [1, 0, 3, 5, 5, 9, 10, 8, 7],
  ];
  const cells = xs.map((x, at) => ({ x, y: ys[at]!, count: at === 6 ? 2 : 1 }));
  expect([pearson, spearman, kendall, quadraticKappa].map((measure) => measure(cells))).toEqual(
    [0.8879328738, 0.8851614672, 0.7474763744, 0.8874061718].map((value) => expect.closeTo(value, 9)),
  );
  const constant = cells.map((cell) => ({ ...cell, x: 0.1 }));
  expect([pearson, spearman, kendall].map((measure) => measure(constant))).toEqual([null, null, null]);
});

describe("premise", () => {
  const numeric = (entity: string, value: number, confidence = 1): Fact => ({
    category: "numeric",
    entity,
    attribute: "length",
    value,
    confidence,
  });
  const relation = (type: string, entities: string[], confidence = 1): Fact => ({
    category: "relation",
    type,
    entities,
    confidence,
  });
  const structure = (parts: string[], confidence = 1): Fact => ({
    category: "structure",
    type: "composite",
    parts,
    confidence,
  });
  // The cone on a cylinder of the paper's appendix A.
  const FACTS = [
    numeric("cylinder base radius", 3, 0.95),
    numeric("cylinder height", 8, 0.92),
    numeric("cone height", 4, 0.88),
    relation("equal", ["cone base radius", "cylinder base radius"], 0.97),
    structure(["cylinder", "cone"], 0.94),
  ];

  test.each([
    ["a number within 15%", numeric("the cylinder height", 9), 0.92],
    ["a number beyond it", numeric("cylinder height", 10), 0],
    ["a number for something unmeasured", numeric("cone slant", 5), 0],
    ["a relation by a synonym", relation("congruent to", ["cylinder base radius", "cone base radius"]), 0.97],
    ["a relation between half of the words", relation("equal", ["cone", "cylinder"]), 0.97 / 2],
    ["another relation", relation("parallel", ["cone base radius", "cylinder base radius"]), 0],
    ["a structure with a part too many", structure(["cone", "cylinder", "sphere"]), (0.94 * 2) / 3],
    ["something that no fact names", numeric("ladder", 4), 0.5],
  ])("%s", (_, claim, support) => expect(claimSupport(claim, FACTS, 0.15)).toBeCloseTo(support, 9));

  test("one contradiction sinks the reliability, and the gate then mutes a score either way", () => {
    expect(visualReliability([0.9, 0.4])).toBeCloseTo(0.6, 5);
    expect(visualReliability([1, 0])).toBeCloseTo(0.001, 6);
    const rewards = [0.5, 0.7, 0.3].map(
      (reliability) => 2 * gated(1, reliability, { threshold: 0.5, sharpness: 10 }) - 1,
    );
    expect(rewards).toEqual([0.5, 0.880797, 0.119203].map((value) => expect.closeTo(value, 5)));
    expect(gated(0, 0, { threshold: 0.5, sharpness: 10 })).toBeCloseTo(0.496654, 5);
  });

  test("the five ways to score a solution", () => {
    const steps = bits("1101").map((right) => ({ right, score: Number(right) }));
    const scores = (["geometric", "share", "streak", "weighted", "first-error"] as const).map((name) =>
      STEP_AGGREGATES[name](steps),
    );
    // The streak is 1 + 2 - 1 + 1 between -4 and 10, and the weighted sum 1 + 2 - 3 + 4 between -10 and 10.
    expect(scores).toEqual([0.1 ** 0.25, 0.75, 0.5, 0.7, 0.5].map((value) => expect.closeTo(value, 9)));
  });

  test("facts are farther from the gold for what they miss, misread and make up", () => {
    expect(factDistance(FACTS, FACTS, 0.15)).toBe(0);
    const worse = [
      FACTS[0]!,
      numeric("cylinder height", 4),
      FACTS[2]!,
      relation("parallel", ["cone", "cylinder"]),
      FACTS[4]!,
    ];
    expect(factDistance(worse, FACTS, 0.15)).toBeCloseTo((1 / 3 + 1 + 0) / 3 + 0.5 / 3 + 1, 9);
  });

  test("a value may be written as text", () => {
    const facts = readFacts(
      JSON.stringify({ facts: ["3 cm", "50°", "1/2"].map((value) => ({ category: "numeric", entity: "x", value })) }),
    );
    expect(facts).toMatchObject([{ value: 3, confidence: 1 }, { value: 50 }, { value: 0.5 }]);
    const others = [
      ["30 degrees", "0.1"],
      ["x + 2", 1],
      ["6 m", 80],
      [null, 1],
    ];
    expect(
      readFacts(
        JSON.stringify(others.map(([value, confidence]) => ({ category: "numeric", entity: "x", value, confidence }))),
      ),
    ).toMatchObject([
      { value: 30, confidence: 0.1 },
      { value: 6, confidence: 0.8 },
    ]);
  });
});

describe("tool", () => {
  test.each([
    ["119 + 177 + 116 + 159", "571"],
    ["\\frac{1}{3} + \\frac{1}{6}", "1/2, about 0.5"],
    ["2^70", "1180591620717411303424"],
    ["sqrt(2)", "about 1.41421356237"],
    ["sin(30°)", "0.5"],
    ["17 % 5", /remainder/],
    ["17 - 5 * floor(17 / 5)", /^2$/],
    ["1/0", /no value/],
    ["9^9^9^9", /no value/],
    ["process.exit()", /no value/],
  ])("the calculator makes of %s: %s", (expression, result) => expect(calculate(expression)).toMatch(result));

  test("a question may not be closed, or quote the solution", () => {
    const attempt = {
      problem: "Find the area of the shaded region between the two circles.",
      images: ["a.png"],
      steps: [
        "We want the area of the shaded region between the two circles.",
        "The larger circle in the picture has a radius of seven.",
        "So r = 7 cm",
      ],
    };
    const ask = (question: string) => () =>
      readToolCall(JSON.stringify({ name: "ask_questions", arguments: { questions: [question] } }), attempt);
    expect(ask("What bounds the area of the shaded region between the two circles?")()).toMatchObject({
      image: "a.png",
    });
    expect(ask("Is the radius 7?")).toThrow(/not whether/);
    expect(ask("Why: the LARGER circle in the picture has a radius of 7?")).toThrow(/quoting/);
    expect(ask("What shows that: so r=7cm?")).toThrow(/quoting/);
  });
});

test("the rubric reward, and advantages within a group", () => {
  expect([
    rubricReward(bits("1110"), true, 0.5),
    rubricReward(bits("1110"), false, 0.8),
    rubricReward([], true, 0.5),
  ]).toEqual([0.875, expect.closeTo(0.15, 9), 1]);
  expect([rubricReward(bits("10"), undefined, 0.5), rubricReward([], undefined, 0.5)]).toEqual([0.5, null]);
  expect(groupAdvantages([1, 0.5, null, 0])).toEqual([1, 0, null, -1]);
  expect([groupAdvantages([0.3, 0.3, 0.3]), groupAdvantages([1])]).toEqual([[0, 0, 0], [0]]);
});

describe("splitting", () => {
  const { words } = DEFAULTS.steps;

  test("reflection words start a step only at a sentence, outside formulas, and after enough text", () => {
    const text =
      "We wait for x. So x = 2. Wait, no. Hmm, it is $$a.\nActually b$$ here.\n\nLet’s verify it. Waiters agree.";
    expect(splitAtReflections(text, words, 12)).toEqual([
      "We wait for x. So x = 2.",
      "Wait, no. Hmm, it is $$a.\nActually b$$ here.",
      "Let’s verify it. Waiters agree.",
    ]);
  });

  test("no mode loses or changes text", () => {
    const piece = fc.constantFrom("Wait, ", "x. ", "\n", "$$", "😀", " ", "等等", "。", "hmm");
    const squeezed = (texts: string[]) => texts.join("").replace(/\s/g, "");
    fc.assert(
      fc.property(fc.array(fc.array(piece).map((parts) => parts.join(""))), (pieces) => {
        const text = pieces.join(" ");
        expect(squeezed(splitAtReflections(text, [...words, "(a+"], 3))).toBe(squeezed(pieces));
        expect(
          cutLike(
            text,
            pieces.map((one) => one.replaceAll("\n", " ")),
          ),
        ).toEqual(pieces.map((one) => one.trim()).filter(Boolean));
        expect(cutLike(text, [...pieces, "y"])).toBeUndefined();
      }),
      SEEDED,
    );
  });
});
