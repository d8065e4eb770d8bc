// The tokens between a prompt, a prefix and what the model writes next. test/pretrained has real tokenizers and servers.
import { cpSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { tokenizePrefix, tokenizePrefixContext, withoutRepeatedSpaces } from "../../src/models/prefix-tokens.js";
import { type Json, ROOT, scripted, workspace, writeGame } from "../support/cli.js";
import { tokenRoutes } from "../support/scripted-tokens.js";
import { problemsOf } from "../support/scripted-world.js";

const GPT2_PIECE = / ?[A-Za-z]+| ?\d+| ?[^\sA-Za-z\d]+|\s+(?!\S)|\s+/g;

/** How three families cut a text. Every piece is one token. */
const CUTS = {
  smollm: (text: string) => text.split(/(\d)/).flatMap((part) => part.match(GPT2_PIECE) ?? []),
  qwen: (text: string) => text.match(/[^\nA-Za-z\d]?[A-Za-z]+|\d| ?[^\sA-Za-z\d]+\n*|\s*\n+|\s+(?!\S)|\s+/g) ?? [],
  sentencepiece: (text: string) => ` ${text}`.match(/ ?[A-Za-z]+|[\s\S]/g) ?? [],
};

async function piecesOf(family: keyof typeof CUTS, prompt: string, prefix: string): Promise<string[]> {
  const vocabulary: string[] = [];
  const idOf = (piece: string) => (vocabulary.includes(piece) ? vocabulary.indexOf(piece) : vocabulary.push(piece) - 1);
  const encode = (text: string) => CUTS[family](text).map(idOf);
  const { tokens } = await tokenizePrefix(encode, await tokenizePrefixContext(encode, prompt), prefix);
  return tokens.map((token) => vocabulary[token]!);
}

describe("a prefix", () => {
  test.each([
    ["smollm", "So x.\n\n", ["So", " x", ".", "\n", "\n"]],
    ["smollm", "1. x\n\n", ["1", ".", " x", "\n\n"]],
    ["smollm", "1. x\ny\n\n", ["1", ".", " x", "\n", "y", "\n\n"]],
    ["smollm", "So x is ", ["So", " x", " is"]],
    ["smollm", "\nSo", ["\n", "So"]],
    ["qwen", "So x.\n\n", ["So", " x", ".\n\n"]],
    ["qwen", "\nSo", ["\n", "So"]],
    ["sentencepiece", "So x\n\n", ["So", " x", "\n", "\n"]],
  ] as const)("of %s, %j, has the tokens that it has inside a reply", async (family, prefix, pieces) => {
    expect(await piecesOf(family, "assistant\n", prefix)).toEqual(pieces);
  });

  test("is the start of the whole solution's tokens, wherever that is cut between two steps", async () => {
    const step = fc.stringMatching(/^[A-Z][a-z]{0,4}(?: [a-z\d=+]{1,3}){0,4}[.:]?$/);
    const solution = fc.tuple(
      fc.array(step, { minLength: 1, maxLength: 4 }),
      step,
      fc.constantFrom("\n", "\n\n", "\n\n\n"),
    );
    const family = fc.constantFrom(...(Object.keys(CUTS) as (keyof typeof CUTS)[]));
    await fc.assert(
      fc.asyncProperty(family, solution, async (name, [steps, next, gap]) => {
        const prefix = steps.join(gap) + gap;
        const whole = CUTS[name](`assistant\n${prefix}${next}`).slice(CUTS[name]("assistant\n").length);
        const pieces = await piecesOf(name, "assistant\n", prefix);
        expect([pieces, pieces.join("")]).toEqual([whole.slice(0, pieces.length), prefix]);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  test("whose last spaces were held back joins its sample without doubling them", () => {
    expect([" 7", "  7", "\n7"].map((sample) => withoutRepeatedSpaces(sample, " "))).toEqual(["7", " 7", "\n7"]);
  });
});

describe("rollouts that 3ed4816 drew after a blank line", () => {
  async function oldRun(hasFinalBlankLine: boolean, refusals = 0) {
    const [space, prefixes] = [workspace(), [] as string[]];
    cpSync(join(ROOT, "test/fixtures/format-1-blank-line"), space.folder, { recursive: true });
    const routes = tokenRoutes({ hasFinalBlankLine, prefixes });
    const server = await scripted({ intercept: (call) => (refusals-- > 0 ? call.send(503, "busy") : routes(call)) });
    const options = `--config c.json --set game.rowSelection=paper --set models.m.url=${server.url} --set models.m.identity=http://127.0.0.1:8000/v1`;
    return { space, prefixes, options };
  }
  const paidFor = (calls: Json[]) => [...new Set(calls.filter(({ reused }) => !reused).map(({ purpose }) => purpose))];

  test("are drawn again by a new run where their tokens differ, which takes the solutions and attacks", async () => {
    const { space, prefixes, options } = await oldRun(true);
    const { rounds } = await space.json(`play ${options} --run new --from run`);
    expect(rounds[0].outcomes).toMatchObject({ unstable: 0 });
    expect(paidFor(space.lines("new/journal/game.jsonl")).sort()).toEqual(["critiques", "rollouts"]);
    expect(prefixes.filter((prefix) => !prefix.endsWith("\n\n"))).toEqual([]);

    await space.json(`play ${options} --run newer --from new`);
    expect(paidFor(space.lines("newer/journal/game.jsonl"))).toEqual([]);
  });

  test("are taken where the tokens are the same, even if the server is busy when it is asked that", async () => {
    const { space, options } = await oldRun(false, 3);
    await space.json(`play ${options} --run new --from run`);
    const calls = space.lines("new/journal/game.jsonl");
    const old = new Set(space.lines("run/journal/game.jsonl").map(({ key, first }) => `${key} ${first}`));
    expect(calls.filter(({ key, first, reused }) => old.has(`${key} ${first}`) && !reused)).toEqual([]);
    expect(calls.filter(({ purpose, reused }) => purpose === "rollouts" && reused).length).toBeGreaterThan(5);
  });

  test("stand in their own run, but give spc verify no label", async () => {
    const { space, prefixes, options } = await oldRun(true);
    // Last steps are left out: today they are graded on their own answer.
    const games = () => space.lines("run/rounds/1/games.jsonl").filter(({ isLast }) => !isLast);
    const played = games();
    space.write("run/rounds/1/games.jsonl", played.slice(0, 1));
    space.write("run/state.json", space.read("run/state.json").replace('"finished": true', '"finished": false'));
    await space.json(`play ${options} --run run`);
    expect([games(), prefixes.filter((prefix) => !prefix.includes("boxed"))]).toEqual([played, []]);

    const verify = `verify s.jsonl --with rollout ${options} --run run`;
    expect((await space.json(verify)).results[0].firstError).toBe(-1);
    const drawn = prefixes.length;
    await space.json(verify);
    expect(prefixes).toHaveLength(drawn);
  });
});

test("spc doctor fails a solver that cannot finish its own right solutions, and a trimmed prefix is a way out", async () => {
  const space = workspace();
  const server = await scripted({
    reply: ({ messages }) => (messages.at(-1)!.content.endsWith("\n\n") ? "1. It is \\boxed{0}." : undefined),
  });
  writeGame(space, server.url, { game: { sneakyRows: 3 } }, problemsOf(20, ["easy"]));
  const rollouts = async (more = "") => {
    const { checks } = JSON.parse((await space.spc(`doctor --config c.json --json ${more}`)).stdout);
    return checks.find(({ check }: Json) => check === "rollouts");
  };
  expect(await rollouts()).toMatchObject({
    status: "failed",
    detail: expect.stringMatching(/0 of 64 .* 8 of 8 .*prefix: trimmed/),
  });
  expect(await rollouts("--set models.m.prefix=trimmed")).toMatchObject({
    status: "ok",
    detail: expect.stringContaining("64 of 64"),
  });
});

test("rollouts that were drawn through chat are drawn again once the server's own routes are reached", async () => {
  const [space, gateway] = [workspace(), await scripted()];
  const direct = await scripted({ intercept: tokenRoutes({ hasFinalBlankLine: true }) });
  writeGame(space, gateway.url, {}, problemsOf(3));
  await space.json("play --config c.json");
  await space.json(`play --config c.json --set models.m.url=${direct.url} --run new --from runs/c`);
  const calls = space.lines("new/journal/game.jsonl");
  const reused = new Set(calls.filter(({ reused }) => reused).map(({ purpose }) => purpose));
  expect([...reused].sort()).toEqual(["attacks", "critiques", "solutions"]);
});

test("spc doctor does not blame the prefix for rollouts that are cut off", async () => {
  const cutOff = { choices: [{ message: { content: "And so" }, finish_reason: "length" }] };
  const server = await scripted({
    intercept: ({ body, send }) => body.messages?.at(-1)?.content.startsWith("Step") && send(200, cutOff),
  });
  const space = workspace();
  writeGame(space, server.url, {}, problemsOf(20, ["easy"]));
  const { checks } = JSON.parse((await space.spc("doctor --config c.json --json")).stdout);
  expect(checks.find(({ check }: Json) => check === "rollouts")).toMatchObject({
    status: "warning",
    detail: expect.stringContaining("64 were cut off: raise sampling.solver.maxTokens"),
  });
});
