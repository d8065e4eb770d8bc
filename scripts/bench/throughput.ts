// How full spc keeps a server with long-tailed latency, and its request rate against one that answers at once.
// Usage: npx tsx scripts/bench/throughput.ts [occupancy | rate]
import OpenAI from "openai";
import { parseConfig } from "../../src/config/load.js";
import { compilePrompts, readPrompts } from "../../src/runs/inputs.js";
import { percent, table } from "../../src/system/format.js";
import { range } from "../../src/system/lists.js";
import { type Body, startScripted } from "../../test/support/scripted-server.js";
import { problemsOf } from "../../test/support/scripted-world.js";
import { playBaseline } from "./baseline.js";
import { spc } from "./runner.js";
import { type Load, startServerProcess } from "./scripted-process.js";

const SLOTS = { count: 256, medianMs: 400, sigma: 1 };

/** The baseline's utilisation is the same in every batch, so only one is played. */
const BATCH = 1024;
const CONCURRENCY = 64;
const world = { broken: 0.3, malformed: 0, recovery: 0.9, steps: 8, words: { step: 60, attack: 130, critique: 250 } };
const problems = problemsOf(12_000, ["medium", "easy", "hard", "medium", "easy"]);
const prompts = compilePrompts(await readPrompts(parseConfig({}, "bench")));

async function occupancy(): Promise<void> {
  const server = await startServerProcess({ world, slots: SLOTS });
  const row = (name: string, { slotSeconds, seconds, requests }: Load) => [
    name,
    requests,
    Math.round(seconds),
    percent(slotSeconds / seconds / SLOTS.count),
  ];
  const rows = [];
  for (const schedule of ["paper", "lean"]) {
    const config = { game: { schedule } };
    await spc(schedule, ["play"], { url: server.url, problems, model: { concurrency: SLOTS.count }, config });
    rows.push(row(`${schedule}, a round with the paper's quotas`, await server.load()));
  }
  await playBaseline(
    {
      url: server.url,
      problems: problems.slice(0, BATCH),
      prompts,
      criticRows: 6400,
      sneakyRows: 6000,
      batch: BATCH,
      concurrency: SLOTS.count,
    },
    1,
  );
  rows.push(row("stage by stage, 1,024 problems", await server.load()));
  server.stop();
  console.log(`${table([`${SLOTS.count} slots`, "requests", "seconds", "slots busy"], rows, "markdown")}\n`);
}

/** The bare loop sends exactly the requests that spc sends, in the same order, and does nothing with the replies. */
async function rate(): Promise<void> {
  const game = {
    problems,
    model: { concurrency: CONCURRENCY },
    config: { game: { criticRows: 800, sneakyRows: 750 } },
  };
  const recorder = await startScripted({ world });
  await spc("recorded", ["play"], { ...game, url: recorder.url });
  await recorder.close();

  const server = await startServerProcess({ world });
  const client = new OpenAI({ baseURL: server.url, apiKey: "none" });
  const bare = async (): Promise<void> => {
    const bodies: Iterator<Body> & Iterable<Body> = recorder.requests.values();
    const loop = async (): Promise<void> => {
      for (const body of bodies) await client.chat.completions.create(body);
    };
    await Promise.all(range(CONCURRENCY).map(loop));
  };
  const perSecond = async (): Promise<number> => server.load().then(({ requests, seconds }) => requests / seconds);
  const rows = [];
  for (const turn of range(3)) {
    await bare();
    const theirs = await perSecond();
    await spc(`instant-${turn}`, ["play"], { ...game, url: server.url });
    const ours = await perSecond();
    rows.push([turn + 1, Math.round(theirs), Math.round(ours), percent(ours / theirs)]);
  }
  server.stop();
  console.log(table(["instant server, turn", "bare client, requests/s", "spc", "ratio"], rows, "markdown"));
}

if (process.argv[2] !== "rate") await occupancy();
if (process.argv[2] !== "occupancy") await rate();
