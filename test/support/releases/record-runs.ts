// Has a release write its run folders, and records what it says about them.
import { copyFileSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Json } from "../cli.js";
import type { ReleaseBuild } from "./build.js";
import { recordDashboard, recordRewardService } from "./record-routes.js";
import { type Recording, readFiles, runProgram } from "./recording.js";
import { buildScenario, type Release } from "./scenario.js";
import { hashSamples, type Servers } from "./servers.js";

export async function recordRuns(build: ReleaseBuild, servers: Servers): Promise<Recording> {
  const { commit, checkout, workFolder } = build;
  const json = async (line: string): Promise<Json> => JSON.parse((await build.spc(`${line} --json`)).stdout);
  const release = { commit, presets: listPresets(checkout) };
  const scenario = buildScenario(release, servers.urls, join(workFolder, "trainer.mjs"));
  copyFileSync(join(import.meta.dirname, "../scripted-trainer.mjs"), join(workFolder, "trainer.mjs"));
  copyFileSync(join(import.meta.dirname, "program.mjs"), join(workFolder, "program.mjs"));
  for (const [name, content] of Object.entries(scenario.inputs)) {
    const lines = [content].flat().map((row) => (typeof row === "string" ? row : JSON.stringify(row)));
    writeFileSync(join(workFolder, name), `${lines.join("\n")}\n`);
  }

  const commands: Recording["commands"] = [];
  for (const line of scenario.commands) {
    const result = await json(line);
    const sampled = servers.paid.splice(0).flatMap(hashSamples);
    commands.push({ line, result, sampled });
    console.log(`${line}: ${sampled.length} samples`);
  }

  const interrupted: Recording["interrupted"] = [];
  for (const line of scenario.interrupted) {
    const finished = `runs/${/--config (\w+)/.exec(line)![1]}`;
    const run = `${finished}-half`;
    await killInSecondRound(build, line, run, servers);
    // A lock names its machine.
    rmSync(join(workFolder, run, "locks"), { recursive: true });
    interrupted.push({ run, finished, journalled: servers.paid.splice(0).flatMap(hashSamples) });
  }

  const logs: Recording["logs"] = {};
  for (const run of readdirSync(join(workFolder, "runs"))) logs[`runs/${run}`] = await json(`log --run runs/${run}`);
  const files = readFiles(workFolder);

  const exports: Recording["exports"] = {};
  for (const run of Object.keys(logs)) {
    await json(`export --run ${run} --format trl-kto --out exported/${run}`);
    exports[run] = readFiles(join(workFolder, "exported", run));
  }
  const dashboard = await recordDashboard(build);
  const rewardService = await recordRewardService(build);
  const program = await runProgram(workFolder, checkout);
  return {
    workFolder,
    urls: servers.urls,
    files,
    commands,
    logs,
    exports,
    interrupted,
    dashboard,
    rewardService,
    program,
  };
}

function listPresets(checkout: string): Release["presets"] {
  const folder = join(checkout, "configs/presets");
  if (!existsSync(folder)) return [];
  return readdirSync(folder).flatMap((kind) =>
    readdirSync(join(folder, kind)).map((file) => ({ kind, name: basename(file, ".yaml") })),
  );
}

/** The servers stop answering once round 2 has a game. The command is killed when it has journalled their replies. */
async function killInSecondRound(build: ReleaseBuild, line: string, run: string, servers: Servers): Promise<void> {
  const games = join(build.workFolder, run, "rounds/2/games.jsonl");
  servers.isSilent = () => Boolean(statSync(games, { throwIfNoEntry: false })?.size);
  const running = build.spc(`${line} --run ${run}`);
  const ended = running.catch(() => {});
  while (!servers.isSilent() && running.child.exitCode === null) await sleep(50);
  await sleep(5000);
  if (!running.child.kill("SIGKILL")) throw new Error(`spc ${line} ended before it could be killed.`);
  await ended;
  servers.isSilent = () => false;
}
