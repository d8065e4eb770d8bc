// How full one spc process keeps 64 replicas, over a whole round and over its middle half.
// Usage: npx tsx scripts/bench/replicas.ts [SECONDS TIMES], for a median latency and a round of so many times the paper's quotas.
import { percent, table } from "../../src/system/format.js";
import { sum } from "../../src/system/lists.js";
import { problemsOf } from "../../test/support/scripted-world.js";
import { spc } from "./runner.js";
import { type Load, startServerProcess } from "./scripted-process.js";

const REPLICAS = 64;
const SLOTS = { count: 64, sigma: 0.5 };
/** A reply of 400 tokens, at 50 and at 100 a second. */
const CASES = [
  [8, 2],
  [4, 3],
];
const PERIOD_SECONDS = 10;
const world = { broken: 0.3, malformed: 0, recovery: 0.9, steps: 8, words: { step: 60, attack: 130, critique: 250 } };

const rows = [];
for (const [latency = 0, times = 1] of process.argv.length > 2 ? [process.argv.slice(2).map(Number)] : CASES) {
  const server = await startServerProcess({ world, slots: { ...SLOTS, medianMs: 1000 * latency }, replicas: REPLICAS });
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
    latency,
    times,
    sum(periods.map(({ requests }) => requests)),
    Math.round(seconds),
    busy(periods, seconds),
    busy(middle, middle.length * PERIOD_SECONDS),
    percent(cpuSeconds / seconds),
    Math.round(megabytes),
  ]);
  server.stop();
}
console.log(
  table(
    [
      "latency",
      "times the paper's quotas",
      "requests",
      "seconds",
      "slots busy",
      "in the middle half",
      "of one core",
      "MB",
    ],
    rows,
    "markdown",
  ),
);
