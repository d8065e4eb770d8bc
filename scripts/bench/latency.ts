// How long a small round takes on ample servers, in calls' latencies. Its time is all waiting for one call after another.
// Usage: npx tsx scripts/bench/latency.ts
import { percent, table } from "../../src/system/format.js";
import { problemsOf } from "../../test/support/scripted-world.js";
import { replay, spc } from "./runner.js";
import { startServerProcess } from "./scripted-process.js";

const SLOTS = { count: 1024, medianMs: 2000, sigma: 0 };
const world = { broken: 0.3, malformed: 0, recovery: 0.9, steps: 8, words: { step: 60, attack: 130, critique: 250 } };
const problems = problemsOf(4000, ["medium", "easy", "hard", "medium", "easy"]);

const server = await startServerProcess({ world, slots: SLOTS, replicas: 3 });
const models = Object.fromEntries(
  ["solver", "sneaky", "critic"].map((name, index) => [
    name,
    { url: server.urls[index], server: "vllm", model: "m", concurrency: SLOTS.count },
  ]),
);
const roles = { solvers: ["solver"], sneaky: "sneaky", critic: "critic" };

const rows = [];
for (const [schedule, speculate] of [
  ["paper", false],
  ["paper", true],
  ["lean", true],
] as const) {
  const name = `${schedule}-${speculate}`;
  const game = { criticRows: 400, sneakyRows: 375, schedule, speculate };
  const setup = { url: server.url, problems, config: { models, roles, game } };
  await spc(name, ["play"], setup);
  const { requests, seconds, generatedTokens } = await server.load();
  const { usedShare } = await replay(name, setup, world);
  const latencies = ((1000 * seconds) / SLOTS.medianMs).toFixed(1);
  rows.push([schedule, String(speculate), requests, generatedTokens, percent(usedShare), latencies]);
}
server.stop();
console.log(
  table(["schedule", "speculate", "requests", "generated tokens", "replies used", "latencies"], rows, "markdown"),
);
