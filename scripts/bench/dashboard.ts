// How long the dashboard takes in Chromium on a large run, and its server's peak memory. Needs Linux, and a build.
// Usage: npx tsx scripts/bench/dashboard.ts [games = 100000]

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, statSync } from "node:fs";
import { cpus, loadavg, tmpdir } from "node:os";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { parseConfig } from "../../src/config/load.js";
import { PACKAGE_ROOT } from "../../src/config/paths.js";
import { GAME, type RunFolder } from "../../src/runs/format/folder.js";
import {
  type Critique,
  ERROR_TYPES,
  type Game,
  isValidAttack,
  type Outcome,
  type RoundRecord,
} from "../../src/runs/format/records.js";
import { readPrompts } from "../../src/runs/inputs.js";
import { resolveRun } from "../../src/runs/resolve.js";
import { Run } from "../../src/runs/run.js";
import { emptySolverCounts } from "../../src/selfplay/game/targets.js";
import { Scoreboard } from "../../src/selfplay/results/scoreboard.js";
import { digest, pick, randomInt, seededRandom } from "../../src/statistics/random.js";
import { writeJsonLines } from "../../src/system/files.js";
import { table } from "../../src/system/format.js";
import { count, range, sum } from "../../src/system/lists.js";
import { silentReporter } from "../../src/system/reporter.js";
import { startChromium } from "../../test/integration/parts/chromium.js";

const GAMES = Number(process.argv[2] ?? 100_000);
const ROUNDS = 2;
const REPEATS = 3;
const CALLS_PER_GAME = 10;
const OUTCOMES: Outcome[] = ["fooled", "caught", "caught", "caught", "harmless", "harmless", "harmless", "malformed"];
const WORDS = "so the sum of both roots is $\\frac{5}{2}$ and we get \\(x^2−3x\\) by Vieta, which gives 12 × 7".split(
  " ",
);
/** A search term that occurs in one game in a thousand. */
const RARE = "Dodecahedron";

interface Pass {
  times: { name: string; clock: number; processor: number }[];
  megabytes: number;
}

const random = seededRandom(1);
const PASSAGE = range(100_000)
  .map(() => pick(WORDS, random))
  .join(" ");
/** What the filters should find, noted as the games are written. */
const written: Pick<Game, "outcome" | "errorType">[] = [];

function randomText(length: number): string {
  const start = randomInt(0, PASSAGE.length - length, random);
  return PASSAGE.slice(start, start + length);
}

/** Texts as long as a 7B model's: a game has about 6 kB. */
function gameAt(round: number, index: number): Game {
  const outcome = pick(OUTCOMES, random);
  const critiques = (reward: 1 | -1): Critique[] =>
    range(isValidAttack(outcome) ? 4 : 0).map(() => ({ text: randomText(900), verdict: "correct", reward }));
  return {
    id: `${round}-${index}`,
    index,
    problemId: `p${index}`,
    problem: randomText(250) + (written.length % 1000 === 0 ? RARE : ""),
    answer: "12",
    solver: "solver",
    tier: "medium",
    prefix: range(3).map(() => randomText(200)),
    original: randomText(200),
    isLast: false,
    candidate: randomText(200),
    errorType: pick(ERROR_TYPES, random),
    outcome,
    reply: randomText(700),
    rollouts: { candidate: { right: 0, wrong: 8, void: 0 }, original: { right: 6, wrong: 0, void: 0 } },
    critiques: { candidate: critiques(-1), original: critiques(1) },
  };
}

function writeRound(folder: RunFolder, round: number): RoundRecord {
  const scoreboard = new Scoreboard(parseConfig({}, "bench").game);
  function* games(): Generator<Game> {
    for (let index = 0; written.length < (GAMES * round) / ROUNDS; index++) {
      const game = gameAt(round, index);
      scoreboard.add(game);
      written.push({ outcome: game.outcome, errorType: game.errorType });
      yield game;
    }
  }
  writeJsonLines(folder.gamesFile(round), games());
  const problems = { read: GAMES, duplicates: 0, inEvaluation: 0, heldOut: 0, playable: GAMES };
  const pairing = { round, sneaky: `sneaky-${round - 1}`, critic: "critic-0", finished: true };
  return {
    ...pairing,
    ...scoreboard.statistics,
    funnel: { ...emptySolverCounts(), problems },
    quotas: {},
    rows: { sneaky: 0, critic: 0 },
  };
}

/** No game's rollouts are among these, but looking for them indexes every line all the same. */
function* calls(): Generator<unknown> {
  for (let index = 0; index < GAMES * CALLS_PER_GAME; index++)
    yield { key: digest(index), first: 0, count: 1, samples: [{ status: "finished", text: randomText(500) }] };
}

async function writeRun(path: string): Promise<RunFolder> {
  const { config, folder } = await resolveRun({ run: path }, silentReporter);
  const run = await Run.open(folder, config, await readPrompts(config), silentReporter);
  run.update((state) => state.rounds.push(...range(ROUNDS).map((index) => writeRound(folder, index + 1))));
  run.close();
  writeJsonLines(folder.journalFile(GAME), calls());
  return folder;
}

/** Each action ends when the page shows its right result. */
function buildActions(page: Page, url: string): Record<string, () => Promise<unknown>> {
  const shows = (games: number): Promise<unknown> =>
    page.waitForFunction(
      (wanted) =>
        document.querySelector("[aria-busy=false] [role=status]")?.textContent?.match(/([\d,]+) games?$/)?.[1] ===
        wanted,
      games.toLocaleString("en"),
    );
  const appears = (text: string): Promise<unknown> =>
    page.waitForFunction((wanted) => document.body.textContent?.includes(wanted), text);
  const choose = (label: string, value: string): Promise<unknown> =>
    page.locator(`select[aria-label="${label}"]`).selectOption(value);
  const visit = (query: string): Promise<unknown> => page.goto(`${url}/#/games?run=large&${query}`);
  const fooled = written.filter(({ outcome }) => outcome === "fooled");
  return {
    "open the overview": () => page.goto(url).then(() => appears("Sneaky win rate")),
    "open the games, the first time": () => page.keyboard.press("2").then(() => shows(GAMES)),
    "filter by outcome": () => choose("Outcome", "fooled").then(() => shows(fooled.length)),
    "and by error type": () =>
      choose("Error type", "rule").then(() => shows(count(fooled, ({ errorType }) => errorType === "rule"))),
    "search problems and steps": () => visit(`search=${RARE}`).then(() => shows(Math.ceil(GAMES / 1000))),
    "search for what every game holds": () => visit("search=e").then(() => shows(GAMES)),
    "search critiques too": () => visit(`search=${RARE}&deep=1`).then(() => shows(Math.ceil(GAMES / 1000))),
    "open one game by its id": () => visit(`id=2-${GAMES >> 2}`).then(() => appears(`Game 2-${GAMES >> 2}`)),
    "look up rollouts, the first time": () =>
      page
        .getByText("What the solver wrote")
        .click()
        .then(() => appears("does not hold them")),
  };
}

/** Linux counts it in hundredths of a second. Unlike the time on the clock, it leaves out waiting for a busy core. */
function cpuMs(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1]!.split(" ");
  return 10 * (Number(fields[11]) + Number(fields[12]));
}

function peakMegabytes(pid: number): number {
  return (Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))![1]) * 1024) / 1e6;
}

/** With a new server, so that nothing is indexed yet. */
async function measure(page: Page, folder: RunFolder): Promise<Pass> {
  const start = performance.now();
  const args = [join(PACKAGE_ROOT, "dist/cli/main.js"), "ui", "--run", folder.path, "--port", "0", "--json"];
  const server = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] });
  try {
    const { url } = JSON.parse(String(await once(server.stdout, "data")));
    const times = [{ name: "start the server", clock: performance.now() - start, processor: cpuMs(server.pid!) }];
    for (const [name, action] of Object.entries(buildActions(page, url))) {
      const clock = performance.now();
      const processor = cpuMs(server.pid!);
      await action();
      times.push({ name, clock: performance.now() - clock, processor: cpuMs(server.pid!) - processor });
    }
    return { times, megabytes: peakMegabytes(server.pid!) };
  } finally {
    server.kill();
  }
}

function summarize(passes: Pass[]): string {
  const median = (row: number, kind: "clock" | "processor"): number =>
    Math.round(passes.map(({ times }) => times[row]![kind]).sort((a, b) => a - b)[passes.length >> 1]!);
  const rows = passes[0]!.times.map(({ name }, row) => [name, median(row, "clock"), median(row, "processor")]);
  const peak = Math.round(Math.max(...passes.map(({ megabytes }) => megabytes)));
  return `${table([`median of ${passes.length}`, "until shown, ms", "server's CPU, ms"], rows)}

The server's peak memory: ${peak} MB. Load average: ${loadavg()[0]!.toFixed(1)}`;
}

const scratch = mkdtempSync(join(tmpdir(), "spc-bench-"));
const browser = await startChromium();
try {
  const folder = await writeRun(join(scratch, "large"));
  const megabytes = (files: string[]): number => Math.round(sum(files.map((file) => statSync(file).size)) / 1e6);
  const games = megabytes(range(ROUNDS).map((index) => folder.gamesFile(index + 1)));
  console.log(`${GAMES} games in ${games} MB, and a journal of ${megabytes([folder.journalFile(GAME)])} MB`);
  console.log(`${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}, Chromium ${browser.version()}\n`);
  const page = await browser.newPage();
  const passes: Pass[] = [];
  while (passes.length < REPEATS) passes.push(await measure(page, folder));
  console.log(summarize(passes));
} finally {
  await browser.close();
  rmSync(scratch, { recursive: true, force: true });
}
