// Two rounds that are killed or stalled at random, which must give the bytes of two that are not.
import { appendFileSync, readdirSync, utimesSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { randomInt, seededRandom } from "../../src/statistics/random.js";
import { scripted, workspace, writeGame } from "./cli.js";
import type { Exchange } from "./scripted-server.js";
import { adapterRoutes, TRAINABLE } from "./scripted-training.js";
import { problemsOf } from "./scripted-world.js";

const ROUND = "round --n 2 --config c.json --run";
const CONCURRENCY = 4;

/** Plays the undisturbed run, `calm`. `after` calls back once the server has had so many more requests. */
async function setUp(schedule: string, size: number) {
  const [space, random, adapters] = [workspace(), seededRandom(5), adapterRoutes()];
  let [callsLeft, callBack] = [0, () => {}];
  const intercept = async (exchange: Exchange) => {
    if (--callsLeft === 0) callBack();
    await sleep(4 * random() ** 3);
    return adapters(exchange);
  };
  const server = await scripted({ intercept, world: { recovery: 0.8 } });
  const game = { schedule, criticRows: 40 * size, sneakyRows: 30 * size };
  const model = { update: "adapter", concurrency: CONCURRENCY };
  writeGame(space, server.url, { ...TRAINABLE, model, game }, problemsOf(100 * size, ["medium", "easy"]));
  const calm = await space.json(`${ROUND} calm`);
  expect(Object.keys(space.files("calm/rounds"))).toHaveLength(6);
  const after = (count: number, then: () => void) => {
    [callsLeft, callBack] = [count, then];
  };
  return { space, server, random, calm, after, calls: server.requests.splice(0).length };
}

export async function expectSameAfterKills(schedule: string, kills: number): Promise<void> {
  const { space, server, random, calm, after, calls } = await setUp(schedule, Math.ceil(kills / 50));
  await space.json(`${ROUND} wide --set models.m.concurrency=64 --set game.speculate=true`);
  server.requests.length = 0;
  for (let kill = 0; kill < kills; kill++) {
    const { child, ended } = space.start(`${ROUND} killed --set game.speculate=true`);
    after(randomInt(1, Math.floor((1.5 * calls) / kills), random), () => child.kill("SIGKILL"));
    expect((await ended).code).toBeNull();
    if (kill % 3 === 0) appendFileSync(space.path("killed/journal/game.jsonl"), '{"key":"torn');
  }
  after(0, () => {});
  const resumed = await space.json(`${ROUND} killed`);

  for (const run of ["killed", "wide"]) expect(space.files(`${run}/rounds`)).toEqual(space.files("calm/rounds"));
  expect([resumed.rounds, resumed.critics]).toEqual([calm.rounds, calm.critics]);
  const paid = server.requests.filter(({ logprobs }) => !logprobs);
  expect(paid.length - resumed.spending.total.calls).toBeLessThanOrEqual(kills * CONCURRENCY);
}

/** The stalled process is made to look like one on another machine that has been silent for two minutes. */
export async function expectSameAfterTakeover(schedule: string): Promise<void> {
  const { space, after, calls } = await setUp(schedule, 1);
  const stalled = space.start(`${ROUND} shared`);
  await new Promise<void>((resolve) => after(Math.floor(calls / 2), () => resolve(void stalled.child.kill("SIGSTOP"))));
  const claim = `shared/locks/${readdirSync(space.path("shared/locks"))[0]}`;
  space.write(claim, { ...JSON.parse(space.read(claim)), host: "another-node" });
  utimesSync(space.path(claim), new Date(Date.now() - 120_000), new Date(Date.now() - 120_000));

  after(20, () => stalled.child.kill("SIGCONT"));
  await space.json(`${ROUND} shared`);
  expect(await stalled.ended).toMatchObject({ code: 1, stderr: expect.stringContaining("has lost its lock") });
  expect(space.files("shared/rounds")).toEqual(space.files("calm/rounds"));
}
