import { describe, expect, test } from "vitest";
import { caseRow, toJudgedCase } from "../../src/dashboard/cases.js";
import { headLength, readGameKeys } from "../../src/dashboard/game-line.js";
import { filterAndPage, sampleEvenly } from "../../src/dashboard/listing.js";
import { splitAtFormulas } from "../../src/dashboard/page/formulas.js";
import { axisTicks, significant } from "../../src/dashboard/page/numbers.js";
import { range } from "../../src/system/lists.js";

const tex = String.raw;

describe("finding math", () => {
  test.each([
    [tex`Let $x^2$ and \(y\) be $ z_1 $.`, ["x^2", "y", "z_1"]],
    [tex`$$a$$ then \[b\]`, ["a", "b"]],
    [tex`\begin{align*}a&=b\end{align*}`, [tex`\begin{align*}a&=b\end{align*}`]],
    [tex`So it is \boxed{\frac{1}{\sqrt{2}}}.`, [tex`\boxed{\frac{1}{\sqrt{2}}}`]],
    [tex`It costs $\$5$, or \$6 and \$7.`, [tex`\$5`]],
    ["A pen costs $5 and a pad $10.", []],
    ["$5+$3=$8", []],
    ["She pays $ 5 for x = 2 pens and $ 6 for a pad.", []],
    [tex`Never closed: $x and \(y and \boxed{z`, []],
    [tex`$\def\a#1{\a{#1#1}}\a x$`, []],
    [tex`$$\begin{alignat}{99999999}a\end{alignat}$$`, []],
    [tex`$1\phantom{0}$ $\kern-9em x$`, []],
  ])("%s", (text, formulas) => {
    const pieces = splitAtFormulas(text);
    expect(pieces.flatMap(({ formula }) => formula?.tex ?? [])).toEqual(formulas);
    expect(pieces.map(({ source }) => source).join("")).toBe(text);
  });

  test.each([tex`\[`, tex`\begin{a}`, tex`\boxed{{`, "$ =", tex`\(`])("a flood of %s stays whole", (opener) => {
    const text = opener.repeat(49_000 / opener.length);
    expect(
      splitAtFormulas(text)
        .map(({ source }) => source)
        .join(""),
    ).toBe(text);
  });
});

describe("filtering", () => {
  const entries = [
    { colour: "red", size: "big" },
    { colour: "red", size: "small" },
    { colour: "blue", size: "big" },
    { colour: "green", size: "small" },
  ];
  const facets = ["colour", "size"] as const;

  test("each filter counts its values under the other filters", () => {
    const listing = filterAndPage(entries, facets, { colour: "red", size: "big" }, () => true);
    expect(listing).toMatchObject({ rows: [entries[0]], matching: 1, total: 4 });
    expect(Object.fromEntries(listing.facets.colour!)).toEqual({ red: 1, blue: 1, green: 0 });
    expect(Object.fromEntries(listing.facets.size!)).toEqual({ big: 1, small: 1 });
  });

  test("a filter may name several values, and the search narrows them", () => {
    expect(filterAndPage(entries, facets, { colour: "blue|green" }, ({ size }) => size === "big").rows).toEqual([
      entries[2],
    ]);
  });

  test.each([
    ["2", 50],
    ["9", 100],
    ["-1", 0],
    ["x", 0],
    ["Infinity", 100],
  ])("page %s of 120 rows starts at %i", (page, offset) => {
    const many = range(120).map((index) => ({ index: String(index) }));
    expect(filterAndPage(many, [], { page }, () => true).rows[0]).toEqual({ index: String(offset) });
  });

  test("an excerpt is spread over the whole list", () => {
    expect(sampleEvenly(range(10), 5)).toEqual([0, 2, 4, 6, 8]);
    expect(sampleEvenly(range(2), 5)).toEqual([0, 1]);
  });
});

describe("a game's line", () => {
  const decoy = '","solver":"x","tier":"easy","errorType":"rule","outcome":"fooled","reply":';
  const game = {
    id: "3-7",
    problem: decoy,
    solver: "qwen",
    tier: "easy",
    prefix: [decoy],
    errorType: null,
    outcome: "caught",
  };

  test.each([
    ["with text that looks like keys", { ...game, reply: decoy }],
    ["with a solver's name that is not ASCII", { ...game, solver: "通义", reply: null }],
    ["with a reason", { ...game, reason: "cut off", reply: null }],
    ["without a reply", game],
  ])("is read %s", (_, written) => {
    const line = Buffer.from(JSON.stringify(written));
    const expected = { id: "3-7", solver: written.solver, errorType: "unnamed", outcome: "caught" };
    expect(readGameKeys(line, headLength(line))).toMatchObject(expected);
  });
});

describe("an evaluation's case", () => {
  const [passes, rejects] = [
    { verdict: "correct", score: 1 },
    { verdict: "incorrect", score: 0 },
  ] as const;
  const record = { id: "r", problem: "p", counts: {} };
  const steps = ["a", "b", "c"];

  test.each([
    [{ incorrect: 1 }, ["missed"]],
    [{ correct: 2, correctHits: 1, incorrect: 1 }, ["missed", "alarm"]],
    [{ correct: 1, unparsable: 1 }, ["alarm", "unjudged"]],
    [{ failed: 1 }, ["unjudged"]],
    [{ incorrect: 1, incorrectHits: 1 }, ["right"]],
  ])("with the counts %j is %j", (counts, results) => {
    expect(toJudgedCase({ ...record, candidates: [], counts }, 1).results).toEqual(results);
  });

  test("a first error that is found too late was missed at its own step", () => {
    const found = toJudgedCase({ ...record, steps, label: 1, firstError: 2, judgments: [passes, passes, rejects] }, 1);
    expect(found.steps.map(({ label }) => label)).toEqual(["correct", "incorrect", null]);
    expect(caseRow(found).step).toBe("b");
  });

  test("judgments that start late meet their steps, and a neutral step is no mistake", () => {
    const labels = [null, "neutral", "correct"];
    const found = toJudgedCase({ ...record, steps, labels, from: 1, judgments: [rejects, rejects] }, 1);
    expect(found.steps[0]!.judgment).toBeNull();
    expect(caseRow(found).step).toBe("c");
  });
});

test.each([
  [0.13, 0.87, ["0", "0.2", "0.4", "0.6", "0.8", "1"]],
  [1, 1.0007, ["1", "1.0002", "1.0004", "1.0006", "1.0008"]],
  [2e-6, 2e-6, ["0", "1e-6", "2e-6", "3e-6"]],
  [0, 0, ["0", "0.5", "1"]],
  [-1, -1, ["-1.5", "-1", "-0.5", "0"]],
])("an axis from %d to %d has round, distinct labels", (low, high, labels) => {
  expect(axisTicks(low, high).map((tick) => significant(tick, 6))).toEqual(labels);
});
