// A run folder that a release wrote opens in this one. test/support/releases/record.ts made the fixtures, and every
// expected value is what that release itself gave.
import { beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { type Json, ROOT, type Workspace, workspace } from "../support/cli.js";
import {
  countItems,
  listReleases,
  readFiles,
  readRecording,
  request,
  runProgram,
  unpack,
  waitForUrl,
} from "../support/releases/recording.js";
import { hashSamples, type Servers, startServers } from "../support/releases/servers.js";

const REWARDS = ["reward", "meanReward", "advantage"];
const TOKENS = ["promptTokens", "completionTokens"];

interface Difference {
  /** The keys of the result that are not compared. */
  keys: string[];
  /** Whether the command may send requests that the release did not send. */
  hasNewRequests?: boolean;
}

/** Under the paper's schedule the games of one problem counted as independent, so these were too narrow. */
const INTERVALS = ["attackSuccessInterval", "sneakyWinInterval"];

/** What a release got wrong and has since been corrected, by a part of the command line. */
const CORRECTIONS: Record<string, Record<string, Difference>> = {
  "944b52d": {
    // A solution without a verdict had the reward 0, and now has none.
    "--with my-reflective": { keys: REWARDS },
    "--with review": { keys: REWARDS },
    // The reward was the share of right steps, on which the check of the premises had no effect.
    "--with my-premise": { keys: REWARDS },
    // A heading was a step of its own.
    "solve ": { keys: ["methods"], hasNewRequests: true },
    // A critique without a verdict counted against the generator, and now counts for neither side.
    "-half": { keys: ["sneakyWinRate", ...INTERVALS] },
  },
  "3ed4816": {
    // The space at the end of this preset's prefix was a token of its own.
    "--with genprm": { keys: [], hasNewRequests: true },
    "paper-half": { keys: INTERVALS },
  },
};

function findDifference(release: string, line: string): Difference {
  // The first call also counts the tokens that went into the rubrics, which later calls read from a file.
  if (line.startsWith("verify") && line.includes("--with my-rubric")) return { keys: TOKENS };
  return Object.entries(CORRECTIONS[release] ?? {}).find(([part]) => line.includes(part))?.[1] ?? { keys: [] };
}

describe.each(listReleases())("the run folders of %s", (release) => {
  const recording = readRecording(release);
  let servers: Servers;

  beforeEach(async () => {
    servers = await startServers();
    return servers.close;
  });

  function unpacked(): Workspace {
    const space = workspace();
    unpack(recording, space.folder, servers.urls);
    return space;
  }

  /** A recorded result, as it would read had the release run in this folder. */
  function movedTo(space: Workspace, result: Json, omittedKeys: string[] = []): Json {
    const text = JSON.stringify(result, (key, value) => (omittedKeys.includes(key) ? undefined : value));
    return JSON.parse(text.replaceAll(recording.workFolder, space.folder));
  }

  function listen(space: Workspace, line: string): Promise<string> {
    const { child, ended } = space.start(line);
    onTestFinished(async () => {
      child.kill();
      await ended;
    });
    return waitForUrl(child);
  }

  /** The scripted trainer adds a line to a job's `starts` whenever it starts. */
  function trainerStarts(space: Workspace): [string, string][] {
    return Object.entries(readFiles(space.path("runs"))).filter(([name]) => name.endsWith("/starts"));
  }

  test("have the same log and exports", async () => {
    const space = unpacked();
    for (const [run, log] of Object.entries(recording.logs)) {
      expect.soft(await space.json(`log --run ${run}`), run).toMatchObject(movedTo(space, log));
      await space.json(`export --run ${run} --format trl-kto --out exported/${run}`);
      expect.soft(readFiles(space.path(`exported/${run}`)), run).toEqual(recording.exports[run]);
    }
  });

  test("open in the dashboard, with every game, case and solution", async () => {
    const url = await listen(unpacked(), "ui --port 0 --json");
    expect((await request(url)).status).toBe(200);
    for (const { path, items } of recording.dashboard) {
      const response = await request(url + path);
      const answer = await response.json();
      expect.soft([response.status, countItems(answer), answer.missing], path).toEqual([200, items, undefined]);
    }
  });

  test("give each finished command's result again, without sampling or training", async () => {
    const space = unpacked();
    const starts = trainerStarts(space);
    expect(starts).not.toEqual([]);
    for (const { line, result, sampled } of recording.commands) {
      const { keys, hasNewRequests } = findDifference(release, line);
      expect.soft(await space.json(line), line).toMatchObject(movedTo(space, result, keys));
      const asked = servers.paid.splice(0).flatMap(hashSamples);
      const unexpected = hasNewRequests ? asked.filter((sample) => sampled.includes(sample)) : asked;
      // No release has journalled the calls with which `prm` chooses its threshold.
      expect.soft(unexpected.sort(), line).toEqual(line.startsWith("prm") ? sampled.toSorted() : []);
    }
    expect(trainerStarts(space)).toEqual(starts);
  });

  test.each(recording.interrupted)("$run ends as $finished did, and asks for no reply twice", async (killed) => {
    const { run, finished, journalled } = killed;
    const space = unpacked();
    const starts = trainerStarts(space);
    const line = `round --n 2 --run ${run}`;
    const log = await space.json(line);

    const asked = servers.paid.flatMap(hashSamples);
    expect(asked).not.toEqual([]);
    expect(asked.filter((sample) => journalled.includes(sample))).toEqual([]);
    expect(trainerStarts(space)).toEqual(expect.arrayContaining(starts));
    const { keys } = findDifference(release, line);
    for (const file of ["games", "critic", "sneaky"].map((name) => `rounds/2/${name}.jsonl`))
      expect(space.lines(`${run}/${file}`), file).toMatchObject(
        movedTo(space, space.lines(`${finished}/${file}`), keys),
      );
    const { rounds, critics } = recording.logs[finished];
    expect(log).toMatchObject(movedTo(space, { rounds, critics }, keys));
  });

  test("serve the same rewards on the release's routes", async () => {
    const url = await listen(unpacked(), recording.rewardService.line);
    for (const { path, body, reply } of recording.rewardService.calls)
      expect.soft({ reply: await (await request(url + path, body)).json() }, path).toMatchObject({ reply });
  });

  test("give a program that uses the release's library the same results", async () => {
    const space = unpacked();
    expect(await runProgram(space.folder, ROOT)).toMatchObject(movedTo(space, recording.program));
  });
});
