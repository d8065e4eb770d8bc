// No reply is taken for that of a model which did not write it.
import { rmSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { type Json, scripted, type Workspace, workspace, writeGame } from "../support/cli.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";

const PLAY = "play --config c.json --run";
const SMALL = { game: { criticRows: 8, sneakyRows: 6 } };

async function setUp(changes: Json = {}) {
  const [space, server, other] = [workspace(), await scripted(), await scripted()];
  writeGame(space, server.url, { ...SMALL, ...changes });
  return { space, server, other };
}

/** As a release wrote it whose lines name no writer. */
function removeWriters(space: Workspace, run: string): void {
  const file = `${run}/journal/game.jsonl`;
  space.write(
    file,
    space.lines(file).map(({ writer: _, ...line }) => line),
  );
}

describe.each(["today's journal", "a journal without writers"])("with %s", (kind) => {
  const age = (space: Workspace, run: string) => kind.includes("without") && removeWriters(space, run);

  test("a run that has played refuses another identity, also after a command without one, and gives nothing to the new weights", async () => {
    const { space } = await setUp({ model: { identity: "v1" } });
    await space.json(`${PLAY} a`);
    age(space, "a");
    const before = space.read("a/state.json");
    const refusal = await space.refusal(2, `${PLAY} a --set models.m.identity=v2`);
    expect([refusal, space.read("a/state.json")]).toEqual([expect.stringContaining('was "v1", is now "v2"'), before]);

    await space.json(`${PLAY} a --set models.m.identity=null`);
    await space.refusal(2, `${PLAY} a --set models.m.identity=v2`);
    await space.json(`${PLAY} copy --from a --set models.m.identity=null`);
    expect((await space.json(`${PLAY} b --from a --from copy --set models.m.identity=v2`)).reused).toBeFalsy();
    expect((await space.json(`${PLAY} c --from a`)).reused.replies).toBeGreaterThan(0);
  });

  test("a variant gets no replies from a server that another variant once named", async () => {
    const { space, server, other } = await setUp();
    const write = (variants: Json) => writeGame(space, server.url, { ...SMALL, experiment: { variants } });
    write({ a: { models: { m: { url: other.url } } } });
    await space.json(`${PLAY} all`);
    age(space, "all/a/seed-1");
    write({ a: {}, b: {} });
    const { runs } = await space.json(`${PLAY} all`);
    expect([runs[1].reused?.replies ?? 0, server.requests.length > 0]).toEqual([0, true]);
  });
});

test("before its first game, a run draws again what other weights have written", async () => {
  const { space, server } = await setUp({ model: { identity: "v1", concurrency: 1 } });
  await space.refusal(3, `${PLAY} a --set budget.tokens=50`);
  const first = server.requests.splice(0);
  await space.json(`${PLAY} a --set models.m.identity=v2`);
  expect(server.requests).toEqual(expect.arrayContaining(first));
});

describe("a run that once named another", () => {
  async function begin() {
    const made = await setUp({ model: { concurrency: 1 } });
    await made.space.json(`${PLAY} a --set game.criticRows=2 --set game.sneakyRows=0`);
    await made.space.refusal(3, `${PLAY} b --from a --set budget.tokens=1`);
    return made;
  }

  test("takes nothing from an unrelated run at its path", async () => {
    const { space, server, other } = await begin();
    rmSync(space.path("a"), { recursive: true });
    await space.json(`${PLAY} a --set models.m.url=${other.url}`);
    const { reused } = await space.json("log --run b");
    server.requests.length = 0;
    expect((await space.spc(`${PLAY} b`)).stderr).toContain("no longer holds the run that --from named");
    expect([(await space.json("log --run b")).reused, server.requests.length > 0]).toEqual([reused, true]);
  });

  test.each([
    ["state.json", "{"],
    ["state.json", '{"format":1}'],
    ["journal/game.jsonl", "damaged\n"],
  ])("goes on when its %s holds %j", async (file, text) => {
    const { space } = await begin();
    writeFileSync(space.path(`a/${file}`), text, { flag: file.endsWith("jsonl") ? "a" : "w" });
    expect(await space.spc(`${PLAY} b`)).toMatchObject({ code: 0, stderr: expect.stringContaining("cannot be read") });
  });
});

test("what a server said for a checkpoint that it was only assumed to hold is asked again once spc loads it", async () => {
  const [space, server] = [workspace(), await scripted({ intercept: adapterRoutes() })];
  writeGame(space, server.url, { ...TRAINABLE, ...SMALL, evaluation: { holdOut: 0 } });
  await space.json("round --n 1 --config c.json");
  space.write("rows.jsonl", [{ problem: "p", steps: ["a"] }]);
  const countCalls = async (): Promise<number> => {
    server.requests.length = 0;
    await space.json("verify rows.jsonl --run runs/c --with critic-1");
    return server.requests.filter(({ logprobs }) => !logprobs).length;
  };
  // Full weights cannot be loaded without an update.
  const state = space.read("runs/c/state.json");
  space.write("runs/c/state.json", state.replace(/"adapter": ?true/g, '"adapter": false'));
  const assumed = await space.spc("verify rows.jsonl --run runs/c --with critic-1 --set models.m.update=null");
  expect(assumed.stderr).toContain("has no update");
  space.write("runs/c/state.json", state);
  expect([await countCalls(), await countCalls()]).toEqual([1, 0]);
});
