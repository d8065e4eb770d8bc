import { cpSync, existsSync, readdirSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { range } from "../../src/system/lists.js";
import { type Json, ROOT, workspace } from "../support/cli.js";
import { WAIT } from "../support/wait.js";

const SMALL = "--set game.criticRows=24 --set game.sneakyRows=18 --set training.batchSize=8";
const names = (items: Json[]) => items.map(({ name }) => name);
const pairings = ({ rounds }: Json) => rounds.map(({ sneaky, critic }: Json) => `${sneaky} ${critic}`);

describe("the sandbox", () => {
  test("spc round --n 2 teaches both players", async () => {
    const space = workspace();
    const { stdout, stderr } = await space.spc("round --n 2 --json");
    expect(stderr).not.toMatch(/hardly moved|lost in saving/);
    const log = JSON.parse(stdout);
    for (const { tokens } of space.lines("runs/sandbox/jobs/critic-1/rows.jsonl"))
      expect(tokens.reply.length).toBeGreaterThan(0);
    expect(pairings(log)).toEqual(["sneaky-0 critic-0", "sneaky-1 critic-0"]);
    const [first, , last] = log.critics;
    expect(last.average - first.average).toBeGreaterThan(0.07);
    // It falls by 2 to 3.4 points, depending on the games.
    expect(last.recallCorrect).toBeGreaterThan(first.recallCorrect - 0.05);
    expect(log.rounds[1].sneakyWinRate).toBeGreaterThan(log.rounds[0].sneakyWinRate);
    expect(log.rounds[0].validationPrecision).toBeGreaterThan(0.97);
  });

  test("a run that is interrupted in training, moved and extended ends with the same weights", async () => {
    const space = workspace();
    space.write("steps.jsonl", [
      {
        problem: "Start with 1, add 2, add 3, add 4.",
        partial_solution: "",
        correct_last_step: "1 + 2 = 3",
        incorrect_last_step: "1 + 2 = 4",
      },
    ]);
    const flags = `${SMALL} --set evaluation.files=steps.jsonl --set training.epochs=10 --set training.saveEvery=2`;
    await space.json(`round --n 2 --run calm ${flags}`);

    const { child, ended } = space.start(`round --n 1 --run first ${flags}`);
    await vi.waitFor(() => expect(existsSync(space.path("first/jobs/sneaky-1/state"))).toBe(true), {
      ...WAIT,
      interval: 5,
    });
    child.kill("SIGINT");
    expect((await ended).code).toBe(3);
    renameSync(space.path("first"), space.path("moved"));
    expect(names((await space.json("round --n 2 --run moved")).critics)).toEqual(["critic-0", "critic-1", "critic-2"]);
    for (const folder of ["rounds", "jobs/sneaky-1/checkpoint", "jobs/critic-2/checkpoint"])
      expect(space.files(`moved/${folder}`)).toEqual(space.files(`calm/${folder}`));

    cpSync(space.path("calm/jobs/critic-1/rows.jsonl"), space.path("job/rows.jsonl"));
    const job = {
      version: 1,
      name: "mine",
      objective: "supervised",
      start: { weights: "../calm/jobs/critic-1/checkpoint" },
    };
    space.write("job/job.json", { ...job, settings: { learningRate: 1e30, epochs: 9 } });
    expect(await space.refusal(1, "train job")).toContain("not finite");
    expect(existsSync(space.path("job/checkpoint"))).toBe(false);
    space.write("job/job.json", job);
    expect(await space.json("train job")).toMatchObject({
      steps: 1,
      rows: space.lines("job/rows.jsonl").length,
      tooLong: 0,
    });
  });

  test("spc prm teaches the sandbox's model a rule, which holds on other problems", async () => {
    const space = workspace();
    const rowsOf = (starts: number[]) =>
      starts.flatMap((start) =>
        ["+", "-"].map((sign) => ({
          problem: `Start with ${start}, add 3.`,
          steps: [`${start} ${sign} 3 = 7`],
          labels: [sign === "+"],
        })),
      );
    space.write("labels.jsonl", rowsOf(range(30)));
    space.write("test.jsonl", rowsOf([30, 33, 36, 39]));
    // The sandbox's settings leave out a step without a rival, and any step after an error.
    const after = { problem: "Start with 1, add 2.", steps: ["1 + 2 = 4", "4 + 1 = 5"], labels: [false, false] };
    space.write("more.jsonl", [after, { ...after, steps: ["1 + 2 = 4", "4 + 1 = 6"], labels: [false, true] }]);
    await space.json(
      "prm labels.jsonl more.jsonl --set prm.epochs=40 --set prm.learningRate=0.002 --set prm.warmupSteps=0",
    );
    expect(space.read("runs/sandbox/jobs/prm/rows.jsonl")).not.toContain("add 2");
    expect(await space.json("eval test.jsonl --with prm")).toMatchObject({ average: 1, unparsable: 0 });
  });

  test("a run of format 1 opens, exports and resumes", async () => {
    const space = workspace();
    cpSync(join(ROOT, "test/fixtures/format-1"), space.path("old"), { recursive: true });
    const before = await space.json("log --run old");
    expect(before.rounds[0]).toMatchObject({ finished: true, games: space.lines("old/rounds/1/games.jsonl").length });
    expect((await space.json("export --run old --format trl-dpo")).files[0]).toMatchObject({ side: "critic", rows: 4 });
    const after = await space.json("round --n 2 --run old");
    expect([after.rounds[0], names(after.critics)]).toEqual([before.rounds[0], ["critic-0", "critic-1", "critic-2"]]);
  });

  test("its starting checkpoints are under 3 MB", () => {
    const files = readdirSync(join(ROOT, "configs/sandbox"), { recursive: true }).map((name) =>
      statSync(join(ROOT, "configs/sandbox", String(name))),
    );
    expect(files.reduce((bytes, file) => bytes + file.size, 0)).toBeLessThan(3e6);
  });
});
