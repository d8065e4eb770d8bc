import { mkdtempSync, readdirSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { RunFolder } from "../../src/runs/format/folder.js";
import { createTensorboardWriter } from "../../src/runs/tensorboard/scalars.js";
import { writeJsonLines } from "../../src/system/files.js";
import { range } from "../../src/system/lists.js";
import { silentReporter } from "../../src/system/reporter.js";
import { readMetrics } from "../../src/training/job.js";
import { run } from "./parts/process.js";
import { trainerPython } from "./parts/python.js";
import { OFFLINE, ROOT } from "./parts/venv.js";

/** TensorBoard's own reader. It checks each record's checksums, and stops at the first that is wrong. */
const READER = `
import json, sys
from tensorboard.backend.event_processing.event_multiplexer import EventMultiplexer
board = EventMultiplexer(purge_orphaned_data=False).AddRunsFromDirectory(sys.argv[1]).Reload()
print(json.dumps({
    run: {tag: [[point.step, point.value] for point in board.Scalars(run, tag)] for tag in tags["scalars"]}
    for run, tags in board.Runs().items()
}))
`;
const SMALL = ["game.criticRows=24", "game.sneakyRows=18", "evaluation.files=[]", "evaluation.heldOutSteps=20"];

type Points = [step: number, value: number][];

const scratch = mkdtempSync(join(tmpdir(), "spc-tensorboard-"));
const folder = new RunFolder(join(scratch, "run"));

beforeAll(async () => {
  for (const command of [["play"], ["round", "--n", "1"]]) {
    const settings = SMALL.flatMap((setting) => ["--set", setting]);
    await run({
      args: [process.execPath, join(ROOT, "dist/cli/main.js"), ...command, "--run", folder.path, ...settings],
    });
  }
});
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

async function read({ path }: RunFolder): Promise<Record<string, Record<string, Points>>> {
  const output = await run({ args: [await trainerPython(), "-c", READER, join(path, "tensorboard")], env: OFFLINE });
  return JSON.parse(output.split("\n").find((line) => line.startsWith("{"))!);
}

/** Events hold 32-bit numbers. */
function pointsOf(values: (number | null | undefined)[], first: number): Points {
  return values.map((value, index) => [first + index, Math.fround(value!)]);
}

test("TensorBoard reads each round, critic and training step once, of a run made by two commands", async () => {
  const board = await read(folder);
  const { rounds, critics } = folder.readState();
  expect(Object.keys(board).sort()).toEqual(["critics", "jobs/critic-1", "jobs/sneaky-1", "rounds"]);
  expect([rounds.length, critics.length]).toEqual([1, 2]);
  for (const key of ["games", "attackSuccessRate", "sneakyWinRate"] as const)
    expect(board.rounds![`round/${key}`]).toEqual(
      pointsOf(
        rounds.map((round) => round[key]),
        1,
      ),
    );
  for (const key of ["recallCorrect", "recallError", "average"] as const)
    expect(board.critics![`critic/${key}`]).toEqual(
      pointsOf(
        critics.map((critic) => critic[key]),
        0,
      ),
    );
  for (const key of ["loss", "kl", "learningRate"] as const)
    expect(board["jobs/critic-1"]![`train/${key}`]).toEqual(
      pointsOf(
        readMetrics(folder.job("critic-1")).map((step) => step[key]),
        1,
      ),
    );
});

test("a file grows in place, and is replaced when it is torn or a trainer takes steps back", async () => {
  const own = new RunFolder(join(scratch, "resumed"));
  const update = (job: string, losses: number[]): string => {
    writeJsonLines(
      join(own.job(job), "metrics.jsonl"),
      losses.map((loss, index) => ({ step: index + 1, loss })),
    );
    createTensorboardWriter(own, silentReporter)({ ...folder.readState(), rounds: [], critics: [] });
    const events = join(own.path, "tensorboard/jobs", job);
    return join(events, readdirSync(events)[0]!);
  };
  expect(update("grown", range(2))).toBe(update("grown", range(300)));
  const torn = update("torn", [1, 2]);
  truncateSync(torn, statSync(torn).size - 2);
  update("torn", [1, 2, 3]);
  update("rewound", [1, 2, 3]);
  update("rewound", [1, 5]);
  expect(await read(own)).toEqual({
    "jobs/grown": { "train/loss": pointsOf(range(300), 1) },
    "jobs/torn": { "train/loss": pointsOf([1, 2, 3], 1) },
    "jobs/rewound": { "train/loss": pointsOf([1, 5], 1) },
  });
});

test("files that cannot be written cost a warning, not the run", () => {
  const blocked = new RunFolder(mkdtempSync(join(scratch, "blocked-")));
  writeFileSync(join(blocked.path, "tensorboard"), "");
  const warnings: string[] = [];
  createTensorboardWriter(blocked, { ...silentReporter, warn: (message) => warnings.push(message) })(
    folder.readState(),
  );
  expect(warnings).toEqual([expect.stringContaining("rounds"), expect.stringContaining("critics")]);
});
