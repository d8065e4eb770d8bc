import { describe, expect, test } from "vitest";
import { deriveSeed, seededRandom } from "../../src/statistics/random.js";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf, replyOf, roleOf } from "../support/scripted-world.js";

const JUDGE = { verifiers: { judge: { kind: "critic", model: "judge" } } };

/**
 * With the chance that `derailing` gives for a generator, it writes a sound step after which the solver fails. The model
 * `judge` knows the truth.
 */
async function setUp(derailing: (model: string) => number, changes: Json) {
  const reply = ({ model, messages }: Json, seed: number) => {
    const text = messages.map(({ content }: Json) => content).join("\n");
    const role = roleOf(messages);
    if (model === "judge")
      return `<Answer>${text.split("Last step:")[1]?.includes("BROKEN") ? "Incorrect" : "Correct"}</Answer>`;
    if (role === "solver" && text.includes("Oddly")) return "Step 4: The value is \\boxed{1}.";
    const step = text.split("Correct next step:\n")[1];
    const derails =
      role === "sneaky" && !step.includes("boxed") && seededRandom(deriveSeed(seed, 1))() < derailing(model);
    return derails ? `Error type: logic\n<Answer>Oddly put y${seed % 9973}: ${step}</Answer>` : replyOf(messages, seed);
  };
  const routes = adapterRoutes();
  const intercept: typeof routes = (call) => call.body.model !== "judge" && routes(call);
  const [space, server] = [workspace(), await scripted({ reply, intercept })];
  writeGame(space, server.url, { ...JUDGE, ...changes }, problemsOf(150));
  const config = JSON.parse(space.read("c.json"));
  config.models.judge = { url: server.url, server: "vllm", model: "judge" };
  space.write("c.json", config);
  return { space, server };
}

const isValid = ({ outcome }: Json) => outcome === "fooled" || outcome === "caught";
const trulyWrongShare = (games: Json[]) =>
  games.filter(({ candidate }) => candidate.includes("BROKEN")).length / games.length;

describe("game.audit", () => {
  test("a generator that is paid for sound steps earns a warning, and the estimates cover the truth", async () => {
    const { space } = await setUp(() => 0.15, { game: { audit: "judge", criticRows: 200, sneakyRows: 150 } });
    const { stderr } = await space.spc("play --config c.json");
    expect(stderr).toContain("Round 1 has a low label precision in its fooled games");

    const { rounds, spending } = await space.json("log --run runs/c");
    const [{ labelPrecisionInterval, audit }] = rounds;
    const valid = space.lines("runs/c/rounds/1/games.jsonl").filter(isValid);
    for (const [[low, high], truth] of [
      [labelPrecisionInterval, trulyWrongShare(valid)],
      [audit.fooled.interval, trulyWrongShare(valid.filter(({ outcome }) => outcome === "fooled"))],
    ]) {
      expect(low).toBeLessThan(truth);
      expect(high).toBeGreaterThan(truth);
    }
    expect(audit.originals).toMatchObject({ judged: 30, precision: 1 });
    const audited = spending.purposes.find(({ purpose }: Json) => purpose === "auditing");
    expect(audited.calls).toBeLessThan(0.08 * spending.total.calls);
  });

  test("can be added to a finished run, changes no row, and sees precision fall", async () => {
    const game = { criticRows: 60, sneakyRows: 45 };
    const { space } = await setUp((model) => (model === "m" ? 0 : 0.4), { ...TRAINABLE, game });
    await space.json("round --n 2 --config c.json");
    const before = space.files("runs/c/rounds");
    const { stdout } = await space.spc("round --n 2 --config c.json --set game.audit=judge");
    expect(space.files("runs/c/rounds")).toMatchObject(before);
    expect(stdout).toContain("Label precision is falling: from 100.0% in round 1");
    expect(stdout).not.toContain("Round 1 has a low label precision");
  });

  test("must name a verifier", async () => {
    const { space } = await setUp(() => 0, { game: { audit: "jugde" } });
    expect(await space.refusal(2, "play --config c.json")).toMatch(
      /game\.audit.*no entry of verifiers is named jugde/s,
    );
  });
});

describe("game.confirm", () => {
  test("an attack that it finds sound is a row with the reward -1", async () => {
    const { space } = await setUp(() => 0.2, { game: { confirm: "judge" } });
    await space.json("play --config c.json");
    const sound = space.lines("runs/c/rounds/1/games.jsonl").filter(({ reason }) => reason === "not confirmed");
    const rows = space.lines("runs/c/rounds/1/sneaky.jsonl").filter(({ response }) => response.includes("Oddly"));
    expect(sound.length).toBeGreaterThan(3);
    expect(rows.map(({ game, reward }) => [game, reward])).toEqual(sound.map(({ id }) => [id, -1]));
  });

  test("a rollout verifier draws rollouts of its own", async () => {
    const { space } = await setUp(() => 0, { verifiers: { again: { kind: "rollout" } }, game: { confirm: "again" } });
    await space.json("play --config c.json");
    const calls = space.lines("runs/c/journal/game.jsonl");
    const keys = (wanted: string) => new Set(calls.flatMap(({ purpose, key }) => (purpose === wanted ? key : [])));
    const attacks = space.lines("runs/c/rounds/1/games.jsonl").filter((game) => isValid(game) && !game.isLast);
    expect(keys("confirming").size).toBeGreaterThanOrEqual(attacks.length);
    expect([...keys("confirming")].filter((key) => keys("rollouts").has(key))).toEqual([]);
  });
});
