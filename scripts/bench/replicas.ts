// How full one spc process keeps 64 replicas, over a whole round and over its middle half.
// Usage: npx tsx scripts/bench/replicas.ts [SECONDS TIMES [no-doctor]], for a median latency and a round of so many times the paper's quotas.
// The default of 8 s stands for a reply of 400 tokens at 50 a second. spc doctor runs first, as a user would run it, and is not timed.
import { percent, table } from "../../src/system/format.js";
import { sum } from "../../src/system/lists.js";
import { problemsOf } from "../../test/support/scripted-world.js";
import { replay, spc } from "./runner.js";
import { type Load, startServerProcess } from "./scripted-process.js";

const REPLICAS = 64;
const SLOTS = { count: 64, sigma: 0.5 };
const PERIOD_SECONDS = 10;
const world = { broken: 0.3, malformed: 0, recovery: 0.9, steps: 8, words: { step: 60, attack: 130, critique: 250 } };

const [latency = 8, times = 2] = process.argv.slice(2, 4).map(Number);
const server = await startServerProcess({ world, slots: { ...SLOTS, medianMs: 1000 * latency }, replicas: REPLICAS });
const setup = {
  url: server.urls,
  problems: problemsOf(12_000 * times, ["medium", "easy", "hard", "medium", "easy"]),
  model: { concurrency: SLOTS.count },
  config: { game: { criticRows: 6400 * times, sneakyRows: 6000 * times } },
};
if (!process.argv.includes("no-doctor")) await spc("round", ["doctor", "--no-trial"], setup);
await server.load();
const periods: Load[] = [];
const sampling = setInterval(async () => periods.push(await server.load()), 1000 * PERIOD_SECONDS);
const { cpuSeconds, megabytes, seconds } = await spc("round", ["play"], setup);
clearInterval(sampling);
periods.push(await server.load());
server.stop();

const busy = (some: Load[], time: number): string =>
  percent(sum(some.map(({ slotSeconds }) => slotSeconds)) / time / (REPLICAS * SLOTS.count));
const middle = periods.slice(periods.length / 4, (3 * periods.length) / 4);
console.log(`Slots busy in each ${PERIOD_SECONDS} s: ${periods.map((one) => busy([one], PERIOD_SECONDS)).join(" ")}\n`);
const { usedShare, usedTokenShare } = await replay("round", setup, world);
const figures = {
  requests: sum(periods.map(({ requests }) => requests)),
  seconds: Math.round(seconds),
  "slots busy": busy(periods, seconds),
  "in the middle half": busy(middle, middle.length * PERIOD_SECONDS),
  "replies used": percent(usedShare),
  "generated tokens used": percent(usedTokenShare),
  "of one core": percent(cpuSeconds / seconds),
  MB: Math.round(megabytes),
};
console.log(table(Object.keys(figures), [Object.values(figures)], "markdown"));
