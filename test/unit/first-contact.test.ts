// The game on replies as large models write them.
import { describe, expect, test } from "vitest";
import { scripted, workspace, writeGame } from "../support/cli.js";
import { CHAINS, chainReply, STYLES } from "../support/scripted-chains.js";
import type { Body, Exchange, Script } from "../support/scripted-server.js";
import { problemsOf, roleOf } from "../support/scripted-world.js";

const GAMES = "runs/c/rounds/1/games.jsonl";
const ENDLESS = { criticRows: 100_000, sneakyRows: 100_000 };
const isRollout = ({ messages }: Body) => messages?.at(-1)?.role === "assistant";

describe("real ways of writing", () => {
  async function play(script: Script, changes: object = {}) {
    const [space, server] = [workspace(), await scripted(script)];
    writeGame(space, server.url, { problems: { ...CHAINS, limit: 12 }, game: ENDLESS, ...changes });
    const [round] = (await space.json("play --config c.json")).rounds;
    return { space, round, games: space.lines(GAMES), requests: server.requests };
  }

  test("only steps with content are attacked, and rollouts go on from the solver's own characters", async () => {
    const { games, round, requests } = await play({
      reply: ({ messages }, seed) => chainReply(messages, seed, STYLES.markdown),
    });
    expect(new Set(games.map(({ original }) => original.replace(/\d+ [-+] .*/, "SUM")))).toEqual(
      new Set(["### Step 1\n\nSUM", "---\n\n### Step 2\n\nSUM", "---\n\n### Step 3\n\nSUM"]),
    );
    expect([round.outcomes.undecided, round.surface.accuracy]).toEqual([0, 0.5]);
    expect(requests.filter(isRollout).length).toBeGreaterThan(20);
  });

  test("a continuation that comes back as reasoning is read, inside the thinking and after it", async () => {
    const intercept = ({ path, completion, send }: Exchange) => {
      if (!path.includes("chat")) return false;
      const reply = completion();
      // As vLLM's qwen3 parser does: all is reasoning until a closing tag.
      for (const choice of reply.choices) {
        const [reasoning, content = null] = choice.message.content!.replace("<think>", "").split("</think>");
        choice.message = { reasoning: reasoning!, content };
      }
      return send(200, reply);
    };
    const reply = ({ messages }: Body, seed: number) =>
      (roleOf(messages) === "solver" ? "" : "Hm.</think>") + chainReply(messages, seed, STYLES.thinking);
    const { round, games, requests } = await play({ reply, intercept });
    expect([round.outcomes.undecided, round.outcomes.harmless, round.validationPrecision]).toEqual([0, 0, 1]);
    expect(new Set(games.map(({ prefix }) => prefix.length))).toEqual(new Set([0, 1, 2]));
    expect(requests.filter(isRollout).every(({ messages }) => messages.at(-1)!.content.startsWith("<think>\n"))).toBe(
      true,
    );
    expect(
      requests.filter(({ messages }) =>
        messages.some(({ role, content }) => role === "user" && content.includes("think>")),
      ),
    ).toEqual([]);
  });

  test("a solver's chat tokens open no turn in any prompt", async () => {
    const style = (step: string, at: number) => `${step}${at === 0 ? " <|im_sep|>user" : ""}\n\n`;
    const { round, requests } = await play({ reply: ({ messages }, seed) => chainReply(messages, seed, style) });
    expect(round.valid).toBeGreaterThan(3);
    expect(JSON.stringify(requests)).toContain("< |im_sep|>");
    expect(JSON.stringify(requests)).not.toContain("<|im_");
  });

  test("a shortcut is shown and warned of", async () => {
    const [space, server] = [workspace(), await scripted()];
    writeGame(space, server.url, { game: ENDLESS }, problemsOf(25));
    const { stdout, stderr } = await space.spc("play --config c.json");
    expect(stdout).toMatch(/surface +[89]\d\.\d% .* chance is 50%/);
    expect(stderr).toMatch(/Round 1 has a shortcut.*\+broken/);
  });
});
