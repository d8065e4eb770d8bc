// How full one spc process keeps 64 replicas, over a whole round and over its middle half.
// Usage: npx tsx scripts/bench/replicas.ts [TIMES...], for rounds of so many times the paper's quotas.
import { percent, table } from "../../src/system/format.js";
import { sum } from "../../src/system/lists.js";
import { problemsOf } from "../../test/support/scripted-world.js";
import { spc } from "./runner.js";
import { type Load, startServerProcess } from "./scripted-process.js";

const REPLICAS = 64;
/** A reply of 300 tokens at 75 a second. */
const SLOTS = { count: 64, medianMs: 4000, sigma: 0.5 };
const PERIOD_SECONDS = 10;
const world = { broken: 0.3, malformed: 0, recovery: 0.9, steps: 8, words: { step: 60, attack: 130, critique: 250 } };

const server = await startServerProcess({ world, slots: SLOTS, replicas: REPLICAS });
const rows = [];
for (const times of process.argv.length > 2 ? process.argv.slice(2).map(Number) : [1, 5]) {
  const periods: Load[] = [];
  const sampling = setInterval(async () => periods.push(await server.load()), 1000 * PERIOD_SECONDS);
  const { cpuSeconds, megabytes, seconds } = await spc(`times-${times}`, ["play"], {
    url: server.urls,
    problems: problemsOf(12_000 * times, ["medium", "easy", "hard", "medium", "easy"]),
    model: { concurrency: SLOTS.count },
    config: { game: { criticRows: 6400 * times, sneakyRows: 6000 * times } },
  });
  clearInterval(sampling);
  periods.push(await server.load());
  const busy = (some: Load[], time: number): string =>
    percent(sum(some.map(({ slotSeconds }) => slotSeconds)) / time / (REPLICAS * SLOTS.count));
  const middle = periods.slice(periods.length / 4, (3 * periods.length) / 4);
  rows.push([
    ...[times, sum(periods.map(({ requests }) => requests)), Math.round(seconds)],
    ...[
      busy(periods, seconds),
      busy(middle, middle.length * PERIOD_SECONDS),
      percent(cpuSeconds / seconds),
      Math.round(megabytes),
    ],
  ]);
}
server.stop();
console.log(
  table(
    ["times the paper's quotas", "requests", "seconds", "slots busy", "in the middle half", "of one core", "MB"],
    rows,
    "markdown",
  ),
);
