// Memory and time of a paper-sized round, of a tenth of it, and of resuming it.
// Usage: npx tsx scripts/bench/scale.ts
import { statSync } from "node:fs";
import { join } from "node:path";
import { RunFolder } from "../../src/runs/format/folder.js";
import { writeJson } from "../../src/system/files.js";
import { table } from "../../src/system/format.js";
import { problemsOf } from "../../test/support/scripted-world.js";
import { type Measured, scratch, spc } from "./runner.js";
import { startServerProcess } from "./scripted-process.js";

// Filler words have three characters, so a solution has about 2,000 and a critique 1,200.
const world = {
  broken: 0.3,
  malformed: 0.05,
  recovery: 0.9,
  steps: 8,
  words: { step: 80, attack: 200, critique: 400 },
};
const server = await startServerProcess({ world });

/** One problem in ten is of medium difficulty and the quotas are out of reach, so every solver tries every problem. */
function play(name: string, count: number): Promise<Measured> {
  const problems = problemsOf(count, ["medium", ...Array(5).fill("easy"), ...Array(4).fill("hard")]);
  return spc(name, ["play"], {
    url: server.url,
    problems,
    solvers: 3,
    model: { concurrency: 128 },
    config: { game: { criticRows: 1e6, sneakyRows: 1e6 } },
  });
}

const tenth = await play("tenth", 1200);
const whole = await play("whole", 12_000);
await server.load();

// The slowest resume: every game is written, but the round was not marked as finished.
const folder = new RunFolder(join(scratch, "whole"));
const state = folder.readState();
state.rounds[0]!.finished = false;
writeJson(folder.stateFile, state);
const resumed = await play("whole", 12_000);
const { requests } = await server.load();
server.stop();

const row = (name: string, { log, seconds, megabytes }: Measured) => [
  name,
  log.rounds[0]!.games,
  log.spending.total.calls,
  seconds.toFixed(1),
  (seconds / tenth.seconds).toFixed(2),
  Math.round(megabytes),
];
const rows = [row("1,200 problems", tenth), row("12,000 problems", whole), row("resuming those", resumed)];
console.log(table(["3 solvers", "games", "calls in the journal", "seconds", "ratio", "peak MB"], rows, "markdown"));
console.log(
  `The journal holds ${Math.round(statSync(folder.journalFile("game")).size / 1e6)} MB. Resuming made ${requests} requests.`,
);
