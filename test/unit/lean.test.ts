// game.schedule: lean. The scripted world shows each step's truth in its text.
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import { rateDifficulty } from "../../src/selfplay/game/rules.js";
import { scheduleFor } from "../../src/selfplay/game/schedule.js";
import { wilson } from "../../src/statistics/intervals.js";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import { problemsOf } from "../support/scripted-world.js";

test("a problem's rating stops early, with the tier that all its solutions would give", () => {
  const holds = fc.property(fc.array(fc.boolean(), { minLength: 1, maxLength: 12 }), (grades) => {
    const rules = parseConfig({ game: { schedule: "lean", solutions: grades.length } }, "test").game;
    const rightOf = (drawn: number) => grades.slice(0, drawn).filter(Boolean).length;
    let drawn = 0;
    for (let more = 1; more > 0; drawn += more) more = scheduleFor(rules).moreSolutions(rightOf(drawn), drawn);
    expect([drawn <= grades.length, rateDifficulty(rightOf(drawn), rules)]).toEqual([
      true,
      rateDifficulty(rightOf(grades.length), rules),
    ]);
    if (grades.length > 2 && grades.every(Boolean)) expect(drawn).toBeLessThan(grades.length);
  });
  fc.assert(holds, { seed: 17 });
});

test("its rows have true labels and the paper's rewards, and its rates are the world's", async () => {
  const [space, server] = [workspace(), await scripted({ world: { malformed: 0, broken: 0.4, steps: 6 } })];
  const game = { schedule: "lean", criticRows: 300, sneakyRows: 450 };
  writeGame(space, server.url, { game, model: { server: "ollama" } }, problemsOf(400, ["medium", "easy"]));
  const { rounds, spending } = await space.json("play --config c.json");
  const [round, games] = [rounds[0], space.lines("runs/c/rounds/1/games.jsonl")];
  const [critic, sneaky] = ["critic", "sneaky"].map((side) => space.lines(`runs/c/rounds/1/${side}.jsonl`));

  const { pairs: byLabel, rowsByLabel } = round.health.critic;
  expect([byLabel.correct + byLabel.incorrect, sneaky!.length]).toEqual([150, 450]);
  expect(rowsByLabel.correct / critic!.length).toBeCloseTo(0.25, 2);
  for (const { messages, response, reward } of critic!) {
    const isWrong = messages.at(-1).content.split("Last step:")[1].includes("BROKEN");
    expect(reward).toBe(response.includes("Incorrect") === isWrong ? 1 : -1);
  }
  expect(new Set(critic!.map(({ response }) => response)).size).toBe(critic!.length);
  for (const { outcome, rollouts, critiques } of games.filter(({ outcome }) => /fooled|caught/.test(outcome))) {
    const passes = critiques.candidate.filter(({ verdict }: Json) => verdict === "correct").length;
    expect([rollouts.candidate.wrong, rollouts.original.right]).toEqual([8, 6]);
    expect(outcome === "fooled" ? passes >= 2 : critiques.candidate.length - passes >= 3).toBe(true);
  }

  // Four attacks in ten are wrong. The critic passes the subtle four in ten of those 70% of the time, and the others 15%.
  for (const [[low, high], truth] of [
    [round.attackSuccessInterval, 0.4],
    [round.sneakyWinInterval, 0.4 * 0.7 + 0.6 * 0.15],
  ])
    expect([low < truth, truth < high]).toEqual([true, true]);
  const counted = games.filter(({ topUp }) => !topUp);
  const valid = counted.filter(({ outcome }) => outcome !== "harmless").length;
  expect([round.topUps > 0, round.attackSuccessRate]).toEqual([true, valid / counted.length]);

  const used = games.filter(({ id }) => [...critic!, ...sneaky!].some(({ game }) => game === id));
  const distinct = (key: string) => new Set(used.map((one) => one[key])).size;
  expect(round.rowsFrom).toEqual({ problems: distinct("problem"), steps: distinct("original") });
  expect((await space.spc("log")).stdout).toContain(
    `from ${distinct("original")} steps of ${distinct("problem")} problems`,
  );
  expect(spending.purposes.find(({ purpose }: Json) => purpose === "solutions").calls).toBeLessThan(games.length);

  await space.json("export --format trl-dpo");
  const pairs = Object.entries(space.files("runs/c/exports")).find(([name]) => name.includes("sneaky"))![1];
  expect(pairs.trim().split("\n").length).toBeGreaterThan(75);
});

test("its interval widens when the games of a problem agree", async () => {
  const reply = ({ messages }: Json, seed: number) => {
    const [, puzzle, step] = /Puzzle (\d+).*Correct next step:\n(.*)/s.exec(messages.at(-1).content) ?? [];
    return (
      step &&
      `Error type: calculation\n<Answer>${puzzle % 2 ? "BROKEN subtly" : "Put otherwise"} x${seed}: ${step}</Answer>`
    );
  };
  const [space, server] = [workspace(), await scripted({ reply })];
  writeGame(space, server.url, { game: { schedule: "lean", criticRows: 4000 } }, problemsOf(24));
  const [
    {
      valid,
      games,
      attackSuccessInterval: [low, high],
    },
  ] = (await space.json("play --config c.json")).rounds;
  const [naiveLow, naiveHigh] = wilson(valid, games)!;
  expect(high - low).toBeGreaterThan(2.5 * (naiveHigh - naiveLow));
});
