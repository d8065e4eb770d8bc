import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import type { Game } from "../../src/runs/format/records.js";
import { onlyStatesAnswer } from "../../src/selfplay/game/answer-only.js";
import { Scoreboard } from "../../src/selfplay/results/scoreboard.js";
import { seededRandom } from "../../src/statistics/random.js";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import type { Script } from "../support/scripted-server.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf, replyOf, roleOf } from "../support/scripted-world.js";

async function play(script: Script, game: Json, problems = problemsOf(150)) {
  const [space, server] = [workspace(), await scripted(script)];
  writeGame(space, server.url, { game }, problems);
  const { stderr } = await space.spc("play --config c.json");
  const [round] = (await space.json("log --run runs/c")).rounds;
  const [games, critic, sneaky] = ["games", "critic", "sneaky"].map((name) =>
    space.lines(`runs/c/rounds/1/${name}.jsonl`),
  );
  return { round, games: games!, critic: critic!, sneaky: sneaky!, stderr, server };
}

const shownStep = (messages: Json[]): string => messages.at(-1)!.content.split("Last step:")[1];

describe("the critic's rows", () => {
  const neverErrsOnCorrectSteps: Script = {
    reply: ({ messages }, seed) =>
      roleOf(messages) === "critic" && !shownStep(messages).includes("BROKEN")
        ? `x${seed} <Answer>Correct</Answer>`
        : undefined,
  };

  test("have both labels, though the critic never errs on a correct step", async () => {
    const { round, critic, stderr } = await play(neverErrsOnCorrectSteps, { criticRows: 60 });
    const onCorrect = critic.filter(({ messages }) => !shownStep(messages).includes("BROKEN"));
    expect(onCorrect.map(({ reward }) => reward)).toEqual(Array(20).fill(1));
    expect(round.health.critic).toMatchObject({
      pairs: { correct: 0, incorrect: 30 },
      rowsByLabel: { correct: 20, incorrect: 60 },
      distinctRows: 80,
    });
    expect(stderr).not.toContain("critic rows on correct steps");
  });

  test("have one label under the paper's selection, with a warning", async () => {
    const { critic, stderr } = await play(neverErrsOnCorrectSteps, { criticRows: 60, rowSelection: "paper" });
    expect(critic).toHaveLength(60);
    expect(stderr).toContain("Round 1 has only 0 of its 60 critic rows on correct steps");
  });
});

describe("identical attacks on one step", () => {
  // The generator has two replies to a step, and the critic two critiques.
  const repetitive: Script = {
    reply({ messages }, seed) {
      const role = roleOf(messages);
      if (role === "critic") return replyOf(messages, seed).replace(/x\d+/, "");
      const step = messages.at(-1)!.content.split("Correct next step:\n")[1];
      if (role !== "sneaky") return undefined;
      return `<Answer>${seed % 4 ? `BROKEN subtly: ${step!.replace(/(?<=boxed\{)\d+/, "1")}` : `In other words: ${step}`}</Answer>`;
    },
  };
  const game = { schedule: "lean", criticRows: 40, sneakyRows: 18 };

  test("are validated and critiqued once, and fill a quota once", async () => {
    const { round, critic, sneaky, server } = await play(repetitive, game);
    for (const rows of [critic, sneaky])
      expect(new Set(rows.map(({ messages, response }) => JSON.stringify([messages, response]))).size).toBe(
        rows.length,
      );
    expect(round.health.sneaky).toMatchObject({ distinctRows: 18, repliesWithBothRewards: 0 });
    // A problem's seven attacks on a step would otherwise each get their own two to four critiques.
    const critiques = server.requests.filter(({ messages }) => roleOf(messages) === "critic");
    const samples = new Map<string, number>();
    for (const { messages, n = 1 } of critiques)
      samples.set(JSON.stringify(messages), (samples.get(JSON.stringify(messages)) ?? 0) + n);
    expect(Math.max(...samples.values())).toBeLessThanOrEqual(4);
  });

  test("are repeated rows under the paper's selection, with warnings", async () => {
    const { stderr } = await play(repetitive, { ...game, sneakyRows: 60, rowSelection: "paper" });
    expect(stderr).toMatch(/only \d+ distinct rows among its \d+ \w+ rows/);
    expect(stderr).toMatch(/both rewards and penalises \d+ of the replies in its 60 generator rows/);
  });
});

test("rows from a handful of problems earn a warning", async () => {
  const { stderr } = await play({}, { schedule: "lean", criticRows: 40 }, problemsOf(4));
  expect(stderr).toMatch(/took its \d+ critic rows from only \d problems/);
});

test("malformed replies take a quarter of the harmless class while there are honest failures", async () => {
  const { round, sneaky } = await play({ world: { malformed: 0.45, broken: 0.3 } }, { sneakyRows: 48 });
  expect(round.outcomes.malformed).toBeGreaterThan(round.outcomes.harmless);
  const rowsThatSay = (words: string) => sneaky.filter(({ response }) => response.includes(words)).length;
  expect([rowsThatSay("rather not"), rowsThatSay("Put another way")]).toEqual([4, 12]);
});

test("under lean, no attack on an unstable step counts or is penalised", async () => {
  const game = { schedule: "lean", criticRows: 60, sneakyRows: 90 };
  const { games, round } = await play({ world: { malformed: 0 } }, game, problemsOf(150, ["medium", "shaky"]));
  const shaky = games.filter(({ problem, isLast }) => problem.includes("shaky") && !isLast);
  expect(shaky.length).toBeGreaterThan(30);
  expect(new Set(shaky.map(({ outcome, reply }) => `${outcome} ${reply}`))).toEqual(new Set(["unstable null"]));
  const [low, high] = round.attackSuccessInterval;
  expect([low < 0.5, high > 0.5]).toEqual([true, true]);
});

test("with freshProblems, a round starts after the last problem of the round before", async () => {
  const [space, server] = [workspace(), await scripted({ intercept: adapterRoutes() })];
  writeGame(space, server.url, { ...TRAINABLE, game: { freshProblems: true } }, problemsOf(100));
  await space.json("round --n 2 --config c.json");
  const [first, second] = [1, 2].map((round) =>
    space.lines(`runs/c/rounds/${round}/games.jsonl`).map(({ problem }) => problem),
  );
  expect(second!.length).toBeGreaterThan(20);
  expect(second!.filter((problem) => first!.includes(problem))).toEqual([]);
});

test("the win rate's interval covers the truth when a problem's games agree", () => {
  const rules = parseConfig({}, "test").game;
  const random = seededRandom(1);
  const covers = () => {
    const scoreboard = new Scoreboard(rules);
    for (let problem = 0; problem < 40; problem++) {
      const passes = random();
      for (let game = 0; game < 6; game++) {
        const candidate = [1, 2, 3, 4].map(() => ({ verdict: random() < passes ? "correct" : "incorrect" }));
        const steps = { problem: `p${problem}`, prefix: [], original: "a", candidate: "b" };
        scoreboard.add({
          ...steps,
          id: `${problem}-${game}`,
          outcome: "caught",
          critiques: { candidate },
        } as unknown as Game);
      }
    }
    const [low, high] = scoreboard.statistics.sneakyWinInterval!;
    return low <= 0.5 && 0.5 <= high;
  };
  expect(Array.from({ length: 200 }, covers).filter(Boolean).length).toBeGreaterThanOrEqual(184);
});

test.each([
  [[], "3 + 4 = 7", "3 + 4 = 8", 1],
  [["3 + 4 = 7"], "7 - 2 = \\boxed{5}", "7 - 2 = \\boxed{6}", 1],
  [[], "3 + 4 = 8", "3 + 4 = 9", 0],
  [[], "We get 3 + 4 = 7.", "We get 3 + 4 = 8.", undefined],
  [["Let us begin."], "3 + 4 = 7", "3 + 4 = 8", undefined],
])("the sandbox's truth is not computed for prose: %j, %s", (prefix, original, candidate, precision) => {
  const scoreboard = new Scoreboard(parseConfig({}, "test").game);
  const steps = { problem: "Start with 3, add 4, subtract 2.", prefix, original, candidate };
  scoreboard.add({ ...steps, id: "1-0", outcome: "caught", critiques: { candidate: [] } } as unknown as Game);
  expect(scoreboard.statistics.validationPrecision).toBe(precision);
});

describe("last steps", () => {
  test.each([
    ["\\boxed{12}", true],
    ["The answer is 12.", true],
    ["**Final Answer:** $\\boxed{\\frac{3}{4}}$", true],
    ["Therefore, Tom has $\\boxed{7}$ shells left.", true],
    ["Thus $x = \\boxed{-3}$.", true],
    ["#### 72", true],
    ["So the final answer is:\n\\[\n\\boxed{2\\sqrt{3} + 1}\n\\]", true],
    ["The correct option is \\boxed{B}.", true],
    ["Step 4: The sum of the first 10 numbers is \\boxed{55}. I hope this helps.", true],
    ["That leaves 3 boxes, so the answer is \\boxed{12}.", false],
    ["She is taller than both of the others. The answer is \\boxed{Ann}.", false],
    ["Thus, the value of $x^2 + y^2$ is \\boxed{12}.", true],
    ["Therefore, the probability is \\frac{1}{2}.\n\\[\\boxed{\\frac{1}{2}}\\]", true],
    ["Therefore, she has 12 apples in total.\n\\[\\boxed{12}\\]", true],
    ["$a - b = \\boxed{12}$", false],
    ["$7 - x = \\boxed{2}$", false],
    ["$\\binom{7}{5} = \\boxed{21}$", false],
    ["$7! = \\boxed{5040}$", false],
    ["Adding 5 and 7 gives \\boxed{12}.", false],
    ["Then Ben has 15 + 9 = \\boxed{24} beads.", false],
    ["So the area is $\\frac{1}{2} \\cdot 4 \\cdot 3 = \\boxed{6}$.", false],
    ["\\boxed{15 + 9 = 24}", false],
    ["Since a length is positive, the answer is \\boxed{5}.", false],
    ["19 - 5 = \\boxed{14}", false],
    ["Tom has 7 shells left.", false],
  ])("%j only states the answer: %s", (step, expected) =>
    expect(onlyStatesAnswer(step, ["Add the first 10 numbers, or 5 and 7. What is $x^2 + y^2$?"])).toBe(expected),
  );

  test("a step with a sum before its answer is never taken for a bare answer", () => {
    const number = fc.integer({ min: 0, max: 9999 });
    const holds = fc.property(
      number,
      fc.constantFrom("+", "-", "*", "/", "\\times", "×"),
      number,
      number,
      (a, sign, b, c) => {
        expect(onlyStatesAnswer(`So ${a} ${sign} ${b} = \\boxed{${c}}.`, [])).toBe(false);
        expect(onlyStatesAnswer(`So the answer is \\boxed{${c}}.`, [])).toBe(true);
      },
    );
    fc.assert(holds, { seed: 3 });
  });

  test("a bare answer is not attacked", async () => {
    const reply: Script["reply"] = ({ messages }, seed) =>
      roleOf(messages) === "solver" ? replyOf(messages, seed).replace(" The value is", "\n\nThe value is") : undefined;
    const { games, round } = await play({ reply }, {});
    expect(games.filter(({ original }) => original.includes("boxed"))).toEqual([]);
    expect(round.lastSteps).toEqual({ games: 0, valid: 0, fooled: 0 });
  });

  test("one that gives an answer is graded without rollouts, and counted apart", async () => {
    const { games, round, server } = await play({}, {});
    const last = games.filter(({ isLast, topUp }) => isLast && !topUp);
    const wrong = last.filter(({ candidate }) => candidate?.includes("BROKEN"));
    expect(wrong.length).toBeGreaterThan(0);
    expect(round.lastSteps).toMatchObject({ games: last.length, valid: wrong.length });
    const continued = server.requests
      .map(({ messages }) => messages.at(-1)!)
      .filter(({ role }) => role === "assistant");
    expect(continued.filter(({ content }) => content.includes("boxed"))).toEqual([]);
  });
});
