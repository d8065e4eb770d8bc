// How full one spc process keeps 64 replicas, over a whole round with its start and its end.
// Usage: npx tsx scripts/bench/replicas.ts [TIMES...], for rounds of so many times the paper's quotas.
import { percent, table } from "../../src/system/format.js";
import { problemsOf } from "../../test/support/scripted-world.js";
import { spc } from "./runner.js";
import { startServerProcess } from "./scripted-process.js";

const REPLICAS = 64;
/** A reply of 300 tokens at 75 a second. */
const SLOTS = { count: 64, medianMs: 4000, sigma: 0.5 };
const world = { broken: 0.3, malformed: 0, recovery: 0.9, steps: 8, words: { step: 60, attack: 130, critique: 250 } };

const server = await startServerProcess({ world, slots: SLOTS, replicas: REPLICAS });
const rows = [];
for (const times of process.argv.length > 2 ? process.argv.slice(2).map(Number) : [1, 8]) {
  const { cpuSeconds, megabytes } = await spc(`times-${times}`, ["play"], {
    url: server.urls,
    problems: problemsOf(12_000 * times, ["medium", "easy", "hard", "medium", "easy"]),
    model: { concurrency: SLOTS.count },
    config: { game: { criticRows: 6400 * times, sneakyRows: 6000 * times } },
  });
  const { requests, seconds, slotSeconds } = await server.load();
  const busy = slotSeconds / seconds / (REPLICAS * SLOTS.count);
  rows.push([
    times,
    requests,
    Math.round(seconds),
    percent(busy),
    percent(cpuSeconds / seconds),
    Math.round(megabytes),
  ]);
}
server.stop();
console.log(
  table(["times the paper's quotas", "requests", "seconds", "slots busy", "of one core", "MB"], rows, "markdown"),
);
