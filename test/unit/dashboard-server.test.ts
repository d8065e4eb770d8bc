import { spawn } from "node:child_process";
import {
  appendFileSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { get } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { PACKAGE_ROOT } from "../../src/config/paths.js";
import type { Query, Route, RouteResponses, Snapshot } from "../../src/dashboard/api.js";
import { writeReport } from "../../src/dashboard/report.js";
import { serveDashboard } from "../../src/dashboard/server.js";
import { RunFolder } from "../../src/runs/format/folder.js";
import type { Game, RunState } from "../../src/runs/format/records.js";
import { readJson, writeJson, writeJsonLines } from "../../src/system/files.js";
import { count } from "../../src/system/lists.js";
import { scripted, workspace, writeGame } from "../support/cli.js";
import { runInProcess } from "../support/in-process.js";

const MAIN = join(PACKAGE_ROOT, "dist/cli/main.js");
const SECRET = "kept outside the run";
const scratch = mkdtempSync(join(tmpdir(), "spc-dashboard-"));
const played = new RunFolder(join(scratch, "played"));
let games: Game[];

interface Served {
  root: string;
  folder: RunFolder;
  ask<Name extends Route>(route: Name, query?: Query): Promise<RouteResponses[Name]>;
  request(path: string, options?: { method?: string; headers?: Record<string, string> }): Promise<[number, string]>;
}

beforeAll(async () => {
  const small = ["--set", "game.criticRows=40", "--set", "game.sneakyRows=30"];
  const { code, stderr } = await runInProcess(["play", "--run", played.path, ...small], scratch, {});
  expect(code, stderr).toBe(0);
  games = [...played.games(1)];
});
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** Serves a folder `runs` that holds a copy of a run, as `a`. */
async function served(source = played): Promise<Served> {
  const root = mkdtempSync(join(scratch, "case-"));
  const folder = new RunFolder(join(root, "runs", "a"));
  cpSync(source.path, folder.path, { recursive: true });
  const { url, close } = await serveDashboard([join(root, "runs")], 0);
  onTestFinished(close);
  const request: Served["request"] = (path, options) =>
    new Promise((resolve, reject) => {
      get(url, { path, ...options }, async (response) => {
        resolve([response.statusCode!, Buffer.concat(await response.toArray()).toString()]);
      }).on("error", reject);
    });
  const ask: Served["ask"] = async (route, query) =>
    JSON.parse((await request(`/page/${route}?${new URLSearchParams({ run: "a", ...query })}`))[1]);
  return { root, folder, ask, request };
}

async function playedOnServer(): Promise<RunFolder> {
  const space = workspace();
  writeGame(space, (await scripted()).url);
  await space.json("play --config c.json");
  return new RunFolder(space.path("runs/c"));
}

function judged(problem: string, verdict: string): object {
  return { id: "1", problem, prefix: [], step: "s", label: "correct", verdict, score: 1 };
}

function lineOf(changes: Partial<Game>): string {
  return `${JSON.stringify({ ...games[0], ...changes })}\n`;
}

describe("games", () => {
  test("the filters' counts are those of the run's own record", async () => {
    const { ask } = await served();
    const [{ outcomes, errorTypes }] = played.readState().rounds as [RunState["rounds"][number]];
    const listing = await ask("games", { outcome: "fooled" });
    expect(listing.matching).toBe(outcomes.fooled);
    for (const [outcome, rows] of listing.facets.outcome!) expect(outcomes).toHaveProperty(outcome, rows);
    for (const [type, rows] of listing.facets.errorType!) expect(errorTypes).toHaveProperty([type, "fooled"], rows);
  });

  test("a search finds texts, whatever their case and characters, and not the file's syntax", async () => {
    const { ask, folder } = await served();
    const critique = { text: "Only in a Critique", verdict: null, reward: -1 as const };
    const problem = 'Zoë\'s ÄPFEL: \\frac{1}{2} of "them"\nthen (a+b)*';
    appendFileSync(
      folder.gamesFile(1),
      lineOf({ id: "1-9000", problem, critiques: { candidate: [critique], original: [] } }),
    );
    const found = async (search: string, more: Query = {}): Promise<string[]> =>
      (await ask("games", { search, ...more })).rows.map(({ id }) => id);
    for (const phrase of ["äpfel", "ZOË", "\\FRAC{1}", '"them"', "(a+b)*", "1-9000"])
      expect(await found(phrase), phrase).toEqual(["1-9000"]);
    for (const phrase of ["problemId", "nthen", "only in a critique"]) expect(await found(phrase), phrase).toEqual([]);
    expect(await found("only in a critique", { deep: "1" })).toEqual(["1-9000"]);
  });

  test("a game appears once its line is whole, also in a search that was made before", async () => {
    const { ask, folder } = await served();
    const line = lineOf({ id: "1-9000", problem: "A newcomer" });
    appendFileSync(folder.gamesFile(1), line.slice(0, -1));
    expect(await ask("games", { search: "newcomer" })).toMatchObject({ matching: 0, total: games.length });
    appendFileSync(folder.gamesFile(1), "\n");
    expect(await ask("games", { search: "newcomer" })).toMatchObject({ matching: 1, total: games.length + 1 });
  });

  test("a file that was written anew is read anew, and a damaged line is counted", async () => {
    const { ask, folder } = await served();
    expect((await ask("games")).total).toBe(games.length);
    writeFileSync(folder.gamesFile(1), `{"id":\n${lineOf({ id: "1-9000" }).repeat(5 * games.length)}`);
    expect(await ask("games")).toMatchObject({
      total: 5 * games.length,
      note: expect.stringContaining("left out: 1."),
    });
    expect(await ask("game", { id: games[1]!.id })).toEqual({ error: expect.stringContaining("has no game") });
  });

  test.each(["the sandbox", "a server"])("the texts of rollouts from %s add up to each game's counts", async (kind) => {
    const source = kind === "a server" ? await playedOnServer() : played;
    const { ask } = await served(source);
    expect(source.readState().rounds[0]!.valid).toBeGreaterThan(0);
    for (const game of source.games(1)) {
      const rollouts = await ask("rollouts", { id: game.id });
      if ("missing" in rollouts) throw new Error(rollouts.missing);
      for (const step of ["original", "candidate"] as const) {
        const [right, wrong] = ["right", "wrong"].map((wanted) =>
          count(rollouts[step], ({ grade }) => grade === wanted),
        );
        expect({ right, wrong, void: rollouts[step].length - right! - wrong! }).toEqual(game.rollouts[step]);
      }
    }
  });

  test("without its journal a run still shows its games", async () => {
    const { ask, folder } = await served();
    rmSync(folder.journalFile("game"));
    const game = games.find(({ outcome }) => outcome === "caught")!;
    expect(await ask("game", { id: game.id })).toEqual(game);
    expect(await ask("rollouts", { id: game.id })).toEqual({ missing: expect.stringContaining("journal") });
  });
});

describe("guards", () => {
  test("it answers only reads that name a loopback host and come from its own page", async () => {
    const { request } = await served();
    for (const path of ["/", "/page/runs"]) {
      expect((await request(path))[0]).toBe(200);
      expect((await request(path, { headers: { host: "rebound.example" } }))[0]).toBe(403);
      expect((await request(path, { headers: { origin: "http://other.example" } }))[0]).toBe(403);
      for (const method of ["POST", "PUT", "DELETE"]) expect((await request(path, { method }))[0]).toBe(405);
    }
  });

  test("no name in a request becomes a path", async () => {
    const { request, root } = await served();
    cpSync(played.path, join(root, "other"), { recursive: true });
    writeJsonLines(join(root, "secret.jsonl"), [judged(SECRET, "incorrect")]);
    const paths = [
      "/../secret.jsonl",
      "/%2e%2e/secret.jsonl",
      "/a/state.json",
      "/page/constructor",
      "/page/overview?run=../other",
      `/page/overview?run=${join(root, "other")}`,
      "/page/cases?run=a&verifier=../../../secret",
      "/page/case?run=a&verifier=..%2F..%2F..%2Fsecret&id=1",
      "/page/game?run=a&id=../../../other/rounds/1-0",
    ];
    for (const path of paths) expect((await request(path))[0], path).toBe(404);
  });

  test("no link leads out of the run, in the page or in a report", async () => {
    const { ask, folder, root } = await served();
    writeJsonLines(join(root, "cases.jsonl"), [judged(SECRET, "incorrect")]);
    writeJsonLines(join(root, "job", "metrics.jsonl"), [{ step: 1, loss: 1 }]);
    writeFileSync(join(root, "games.jsonl"), lineOf({ problem: SECRET }));
    writeFileSync(join(root, "text"), SECRET);
    rmSync(folder.gamesFile(1));
    for (const inner of ["a/evaluations", "a/jobs", "b"]) mkdirSync(join(root, "runs", inner), { recursive: true });
    symlinkSync(join(root, "games.jsonl"), folder.gamesFile(1));
    symlinkSync(join(root, "cases.jsonl"), folder.evaluationFile("linked"));
    symlinkSync(join(root, "job"), folder.job("critic-1"));
    symlinkSync(join(root, "text"), join(root, "runs/b/state.json"));
    symlinkSync(played.path, join(root, "runs/c"));

    expect((await ask("games")).total).toBe(0);
    expect(await ask("evaluations")).toEqual([]);
    expect((await ask("overview")).curves).toEqual([]);
    expect(await ask("runs")).toEqual([
      { name: "a", live: false },
      { name: "b", live: false, error: expect.stringContaining("not a file of the run folder") },
    ]);
    await writeReport([join(root, "runs")], join(root, "report.html"), 100);
    expect(readFileSync(join(root, "report.html"), "utf8").includes(SECRET.slice(0, 10))).toBe(false);
  });

  test("a prompt that the state names outside the run is not opened", async () => {
    const { ask, folder, root } = await served();
    const state = readJson<RunState>(folder.stateFile);
    cpSync(join(PACKAGE_ROOT, "configs/sandbox/prompts/solver.txt"), join(root, "solver.txt"));
    rmSync(folder.promptFile("solver"), { force: true });
    state.setup.config.prompts.solver = join(root, "solver.txt");
    writeJson(folder.stateFile, state);
    const { id } = games.find(({ outcome }) => outcome === "caught")!;
    expect(await ask("rollouts", { id })).toEqual({ missing: expect.stringContaining("no copy") });
    renameSync(join(root, "solver.txt"), folder.promptFile("solver"));
    expect(await ask("rollouts", { id })).toHaveProperty("candidate.0.grade", "wrong");
  });

  test("it writes nothing to a run", async () => {
    const { ask, folder } = await served();
    const stamps = (): unknown =>
      readdirSync(folder.path, { recursive: true }).map((name) => [
        name,
        statSync(join(folder.path, String(name))).mtimeMs,
      ]);
    const before = stamps();
    for (const route of ["runs", "overview", "games", "game", "rollouts", "evaluations", "comparison"] as const)
      expect(await ask(route, { id: games[0]!.id })).not.toHaveProperty("error");
    expect(stamps()).toEqual(before);
  });

  test("a run that cannot be read, or a job with other metrics, costs only itself", async () => {
    const { ask, folder, root } = await served();
    writeJson(join(root, "runs/newer/state.json"), { format: 99 });
    writeJsonLines(
      join(folder.job("critic-1"), "metrics.jsonl"),
      Array.from({ length: 1000 }, (_, at) => ({ step: at + 1, loss: at })),
    );
    writeJsonLines(join(folder.job("sneaky-1"), "metrics.jsonl"), [null]);
    expect((await ask("runs"))[1]!.error).toContain("Update spc");
    expect((await ask("comparison")).map(({ name }) => name)).toEqual(["a"]);
    const { curves } = await ask("overview");
    expect(curves.map(({ job, points }) => [job, points.length, points[0]])).toEqual([
      ["critic-1", 200, { step: 3, loss: 2 }],
    ]);
  });
});

describe("spc ui", () => {
  const spc = (...args: string[]) => runInProcess(["ui", ...args], scratch, {});

  test("a report keeps to --games, takes mistakes first, and names no path", async () => {
    const { folder, root } = await served();
    const verdicts = [...new Array(30).fill("correct"), "incorrect", "unparsable"];
    writeJsonLines(
      folder.evaluationFile("mine"),
      verdicts.map((verdict) => ({
        ...judged("p", verdict),
        counts: { correct: 1, correctHits: Number(verdict === "correct") },
      })),
    );
    const file = join(root, "report.html");
    const { stdout } = await spc("--run", folder.path, "--out", file, "--games", "3", "--json");
    expect(JSON.parse(stdout)).toMatchObject({ games: 3, totalGames: games.length });
    const html = readFileSync(file, "utf8");
    const { contents }: Snapshot = JSON.parse(/id="snapshot"[^>]*>([^<]*)</.exec(html)![1]!);
    expect(contents[0]!.evaluations[0]!.items.map(({ results }) => results[0])).toEqual(["right", "alarm", "alarm"]);
    expect(html.includes(scratch)).toBe(false);
  });

  test.each([
    [["--run", "nowhere"], "nowhere holds no run"],
    [["--out", "report.html"], "runs holds no run"],
    [["--run", "played", "--out", "played/state.json"], "takes an HTML file"],
    [["--run", "played", "--games", "5"], "needs --out"],
  ])("%j is refused", async (args, message) => {
    expect(await spc(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  });

  test("--open hands the loopback address to the desktop, and an interrupt is the normal end", async () => {
    const bin = mkdtempSync(join(scratch, "bin-"));
    for (const name of ["open", "xdg-open"])
      writeFileSync(join(bin, name), `#!/bin/sh\necho "$1" > "${bin}/opened"\n`, { mode: 0o755 });
    const child = spawn(process.execPath, [MAIN, "ui", "--port", "0", "--open"], { cwd: scratch, env: { PATH: bin } });
    onTestFinished(() => void child.kill());
    await expect.poll(() => readFileSync(join(bin, "opened"), "utf8")).toMatch(/^http:\/\/127\.0\.0\.1:\d+\n$/);
    child.kill("SIGINT");
    await expect.poll(() => child.exitCode).toBe(0);
  });
});
