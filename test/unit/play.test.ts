import { describe, expect, test } from "vitest";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import { problemsOf, replyOf, roleOf } from "../support/scripted-world.js";

const ROUND = "runs/c/rounds/1";
const ENDLESS = { criticRows: 100_000, sneakyRows: 100_000 };
const isValid = ({ outcome }: Json) => outcome === "fooled" || outcome === "caught";
const share = (items: Json[], is: (item: Json) => unknown) => items.filter(is).length / items.length;

describe("spc play", () => {
  test("labels every game by the rules, and its log agrees with its files", async () => {
    const [space, server] = [workspace(), await scripted()];
    writeGame(
      space,
      server.url,
      { game: ENDLESS },
      problemsOf(90, ["medium", "medium", "easy", "hard", "shaky", "easy"]),
    );
    const { rounds, spending } = await space.json("play --config c.json");
    const games = space.lines(`${ROUND}/games.jsonl`);

    expect(new Set(games.map(({ outcome }) => outcome))).toEqual(
      new Set(["malformed", "harmless", "unstable", "fooled", "caught"]),
    );
    for (const game of games) {
      expect(game.problem).not.toContain("hard");
      expect(game.original).toContain(`Step ${game.prefix.length + 1}:`);
      if (!game.problem.includes("shaky")) expect(isValid(game)).toBe(Boolean(game.candidate?.includes("BROKEN")));
      if (!isValid(game)) continue;
      expect(game.outcome === "fooled").toBe(
        share(game.critiques.candidate, ({ text }) => text.includes(">Correct")) >= 0.5,
      );
      expect(game.critiques.original.map(({ reward }: Json) => reward)).toEqual(
        game.critiques.original.map(({ text }: Json) => (text.includes(">Correct") ? 1 : -1)),
      );
    }
    expect(share(games, ({ tier }) => tier === "easy")).toBeGreaterThan(0.07);
    expect(share(games, ({ tier }) => tier === "easy")).toBeLessThanOrEqual(0.1);

    const valid = games.filter(isValid);
    expect(rounds).toMatchObject([
      { round: 1, sneaky: "sneaky-0", critic: "critic-0", games: games.length, valid: valid.length },
    ]);
    expect(rounds[0].attackSuccessRate).toBe(
      share(
        games.filter(({ outcome }) => outcome !== "unstable"),
        isValid,
      ),
    );
    expect(rounds[0].sneakyWinRate).toBe(
      share(
        valid.flatMap(({ critiques }) => critiques.candidate),
        ({ verdict }) => verdict === "correct",
      ),
    );
    expect(spending.total.calls).toBe(server.requests.length);
    expect((await space.spc("log")).stdout).toMatch(/ran out of problems, short of rows: \d+ of 50000 critic pairs/);
  });

  test("stops at the quotas, with the critic's rows in pairs and the generator's in thirds", async () => {
    const [space, server] = [workspace(), await scripted()];
    writeGame(space, server.url, {}, problemsOf(500));
    await space.json("play --config c.json");
    const games = new Map(space.lines(`${ROUND}/games.jsonl`).map((game) => [game.id, game]));

    const critic = space.lines(`${ROUND}/critic.jsonl`);
    expect(critic.map(({ reward }) => reward)).toEqual(Array(12).fill([1, -1]).flat());
    for (const [index, { messages, response, reward, policy }] of critic.entries()) {
      expect([messages, policy]).toEqual([critic[index ^ 1].messages, "critic-0"]);
      expect(reward === 1).toBe(messages[1].content.includes("BROKEN") === response.includes("Incorrect"));
    }
    expect(new Set(critic.map(({ messages }) => messages[1].content.includes("BROKEN"))).size).toBe(2);

    const classes = space
      .lines(`${ROUND}/sneaky.jsonl`)
      .map(({ game, reward }) => `${games.get(game).outcome.replace("malformed", "harmless")} ${reward}`);
    expect(classes.sort()).toEqual(["caught -1", "fooled 1", "harmless -1"].flatMap((name) => Array(6).fill(name)));
    expect(
      new Set(server.requests.map(({ messages }) => /Puzzle \d+/.exec(JSON.stringify(messages))![0])).size,
    ).toBeLessThan(30);
  });

  test("early stopping changes no outcome and no row", async () => {
    const [space, server] = [workspace(), await scripted({ world: { recovery: 0.7 } })];
    writeGame(space, server.url, { game: { ...ENDLESS, maxSneakyRate: 0.2 } }, problemsOf(25));
    await space.json("play --config c.json --run early");
    await space.json("play --config c.json --run full --set game.earlyStop=false");
    const [early, full] = ["early", "full"].map((run) => space.lines(`${run}/rounds/1/games.jsonl`));
    expect(early!.map(({ outcome }) => outcome)).toEqual(full!.map(({ outcome }) => outcome));
    expect(space.read("early/rounds/1/critic.jsonl")).toBe(space.read("full/rounds/1/critic.jsonl"));
    const rollouts = ({ rollouts }: Json) =>
      Object.values(rollouts)
        .flatMap(Object.values as Json)
        .reduce((a: Json, b: Json) => a + b);
    expect(new Set(full!.filter(({ outcome }) => outcome !== "malformed").map(rollouts))).toEqual(new Set([16]));
    expect(
      early!.filter(({ outcome }) => outcome === "harmless").every(({ rollouts }) => rollouts.original.right === 0),
    ).toBe(true);
  });

  test("spends no critique on a class whose quota is full", async () => {
    const [space, server] = [workspace(), await scripted({ world: { broken: 0.97, malformed: 0 } })];
    writeGame(
      space,
      server.url,
      { game: { criticRows: 4, sneakyRows: 24 }, model: { concurrency: 1 } },
      problemsOf(200),
    );
    const [round] = (await space.json("play --config c.json")).rounds;
    const asked = (role: string) => server.requests.filter(({ messages }) => roleOf(messages) === role);
    expect(round).toMatchObject({ rows: { critic: 4, sneaky: 24 }, topUps: expect.toSatisfy((count) => count > 3) });
    expect(asked("critic").length).toBeLessThan(asked("sneaky").length / 3);
    expect(asked("critic").filter(({ messages }) => !messages[1]!.content.includes("BROKEN")).length).toBeLessThan(12);
    expect(round.attackSuccessRate).toBeGreaterThan(0.85);
  });

  test("validates each step with the solver that wrote it", async () => {
    const space = workspace();
    const sign = (name: string) =>
      scripted({ reply: ({ messages }, seed) => replyOf(messages, seed).replaceAll(/(Step \d+:)/g, `$1 by-${name}`) });
    const [players, one, two] = [await scripted(), await sign("one"), await sign("two")];
    const model = ({ url }: Json) => ({ url, server: "vllm", model: "m" });
    writeGame(space, "", {
      models: { m: model(players), one: model(one), two: model(two) },
      roles: { solvers: ["one", "two"], sneaky: "m", critic: "m" },
    });
    await space.json("play --config c.json");
    const games = space.lines(`${ROUND}/games.jsonl`);
    expect(new Set(games.map(({ solver, original }) => `${solver} ${/by-(\w+)/.exec(original)![1]}`))).toEqual(
      new Set(["one one", "two two"]),
    );
    expect(JSON.stringify(one.requests)).not.toContain("by-two");
    expect(JSON.stringify(two.requests)).toContain("BROKEN");
  });

  test("attacks a file's own solutions without sampling any", async () => {
    const [space, server] = [workspace(), await scripted()];
    const rows = problemsOf(30, ["hard"]).map(({ problem, answer }) => ({
      question: problem,
      answer: `Step 1: a <<1+1=2>>2\nStep 2: b\n#### ${answer}`,
    }));
    writeGame(space, server.url, { problems: { file: "problems.jsonl", ownSolutions: true }, game: ENDLESS }, rows);
    const { spending, rounds } = await space.json("play --config c.json");
    expect(new Set(space.lines(`${ROUND}/games.jsonl`).map(({ original }) => original))).toEqual(
      new Set(["Step 1: a 2", "Step 2: b"]),
    );
    expect(spending.purposes.map(({ purpose }: Json) => purpose)).not.toContain("solutions");
    expect(rounds[0].valid).toBeGreaterThan(5);
  });

  test("keeps duplicates, disputed answers and evaluation problems out, and counts them", async () => {
    const [space, server] = [workspace(), await scripted()];
    const problems = problemsOf(10, ["easy"]);
    space.write("steps.jsonl", [{ problem: problems[3]!.problem.toUpperCase(), steps: ["a"], label: -1 }]);
    writeGame(space, server.url, { game: ENDLESS, evaluation: { files: ["steps.jsonl"] } }, [
      ...problems,
      problems[1]!,
      { ...problems[2]!, answer: "7" },
    ]);
    const { stdout, stderr } = await space.spc("play --config c.json --json");
    expect(JSON.parse(stdout).rounds[0].funnel.problems).toEqual({
      read: 12,
      duplicates: 2,
      inEvaluation: 1,
      heldOut: 0,
      playable: 8,
    });
    expect(stderr).toContain("1 also occur in the evaluation files");
    expect(stderr).toContain("easy ones exceed game.easyShare");
    expect([...new Set(space.lines(`${ROUND}/games.jsonl`).map(({ problemId }) => problemId))].sort().join()).toBe(
      "p0,p1,p4,p5,p6,p7,p8,p9",
    );
  });

  test("says where the games were lost", async () => {
    const [space, server] = [workspace(), await scripted({ reply: () => "It is hard to say." })];
    writeGame(space, server.url);
    const { code, stdout, stderr } = await space.spc("play --config c.json");
    expect(code).toBe(0);
    expect(stdout).toMatch(/60 unsolved\n.*240 without a marked answer/);
    expect(stderr).toContain("None of the first 50 problems");
    expect(stderr).toContain("never differ");
  });

  test("the ablations drop the pairs and the solver's reward", async () => {
    const [space, server] = [workspace(), await scripted()];
    writeGame(space, server.url, { game: { pairedRows: false, solverReward: false } });
    await space.json("play --config c.json");
    const critic = space.lines(`${ROUND}/critic.jsonl`);
    expect(new Set(critic.map(({ messages }) => JSON.stringify(messages))).size).toBe(24);
    expect(critic.filter(({ reward }) => reward === 1)).toHaveLength(12);
    expect(space.lines(`${ROUND}/sneaky.jsonl`).map(({ response }) => response.includes("BROKEN"))).toEqual(
      Array(18).fill(true),
    );
  });

  test("uses a prompt from a file, and leaves braces in a problem alone", async () => {
    const [space, server] = [workspace(), await scripted()];
    space.write("solver.txt", "--- system ---\nBe brief.\n--- user ---\nSolve: {{problem}}");
    writeGame(space, server.url, { prompts: { solver: "solver.txt" } }, [
      { problem: "Puzzle 0 is hard {{problem}} $&", answer: "1" },
    ]);
    await space.json("play --config c.json");
    expect(server.requests[0]!.messages).toEqual([
      { role: "system", content: "Be brief." },
      { role: "user", content: "Solve: Puzzle 0 is hard {{problem}} $&" },
    ]);
  });
});

describe("spc log", () => {
  test("shows one game, with a model's escape sequences as text", async () => {
    const [space, server] = [
      workspace(),
      await scripted({ reply: ({ messages }, seed) => `\u001b]0;owned\u0007\u009b2J${replyOf(messages, seed)}` }),
    ];
    writeGame(space, server.url);
    await space.json("play --config c.json");
    const game = space.lines(`${ROUND}/games.jsonl`).find(isValid);
    const { stdout } = await space.spc(`log --game ${game.id}`);
    expect(stdout).toContain(`Game ${game.id}: ${game.outcome}`);
    expect(stdout).toContain("\\u001b]0;owned");
    expect(["\u001b", "\u0007", "\u009b"].filter((control) => stdout.includes(control))).toEqual([]);
    const { rolloutTexts, ...stored } = await space.json(`log --game ${game.id}`);
    expect([stored, rolloutTexts.candidate.map(({ grade }: Json) => grade)]).toEqual([game, Array(8).fill("wrong")]);
    expect(await space.refusal(2, "log --game ../1")).toContain("has no game");
  });

  test("an experiment plays each variant and seed, and the log sets them side by side", async () => {
    const [space, server] = [workspace(), await scripted()];
    writeGame(space, server.url, {
      experiment: { seeds: [1, 2], variants: { plain: {}, strict: { game: { rollouts: 4 } } } },
    });
    const { runs } = await space.json("play --config c.json");
    expect(runs.map(({ name, settings }: Json) => [name, settings["game.rollouts"], settings.seed])).toEqual([
      ["plain/seed-1", 8, 1],
      ["strict/seed-1", 4, 1],
      ["plain/seed-2", 8, 2],
      ["strict/seed-2", 4, 2],
    ]);
    const mean = (50 * (runs[0].rounds[0].sneakyWinRate + runs[2].rounds[0].sneakyWinRate)).toFixed(1);
    expect((await space.spc("log --run runs/c --markdown")).stdout).toContain(`| plain | 2 | ${mean} ±`);
  });

  test("a cell that starts with = stays text in the CSV", async () => {
    const [space, server] = [workspace(), await scripted()];
    writeGame(space, server.url);
    const { rounds } = await space.json("play --config c.json --run =1+1");
    const lines = (await space.spc("log --run =1+1 --csv")).stdout.trim().split("\n");
    expect(lines[2]).toContain(`'=1+1,1,sneaky-0,critic-0,${rounds[0].games},${rounds[0].valid},`);
  });
});

test("a last step that marks an answer is graded on it, whatever a rollout writes after the solution's end", async () => {
  const space = workspace();
  const server = await scripted({
    reply({ messages }) {
      const last = messages.at(-1)!;
      if (last.role === "assistant") return last.content.includes("{100}") ? "So \\boxed{108}." : "So \\boxed{100}.";
      if (roleOf(messages) === "sneaky") return "<Answer>Now 92 + 8 = \\boxed{99}.</Answer>";
      return roleOf(messages) === "solver" ? "Now 92 + 8 = \\boxed{100}." : undefined;
    },
  });
  writeGame(space, server.url, { game: { solutions: 1, maxSolutions: 1 } }, problemsOf(1));
  await space.json("play --config c.json");
  expect(space.lines("runs/c/rounds/1/games.jsonl")).toMatchObject([
    { isLast: true, rollouts: { candidate: { right: 0, wrong: 8 }, original: { right: 6, wrong: 0 } } },
  ]);
});
