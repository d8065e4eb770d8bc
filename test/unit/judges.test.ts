// How judges are retried and their votes counted, and what they are shown.
import { describe, expect, test } from "vitest";
import { type Json, scripted, workspace, writeGame } from "../support/cli.js";
import type { Body } from "../support/scripted-server.js";

const CORRECT = "<Answer>Correct</Answer>";
const isCorrection = ({ messages }: Body) => messages.at(-1)!.content.includes("That reply cannot be used");

test.for([
  [1, "unparsable"],
  [3, "unparsable"],
  [4, "correct"],
] as const)("a critic with %i readable votes of 8 says %s, and is never corrected", async ([readable, verdict]) => {
  const space = workspace();
  const server = await scripted({ reply: ({ seed: first }, seed) => (seed - first < readable ? CORRECT : "Hmm.") });
  space.write("s.jsonl", [{ problem: "Add 1 and 1.", steps: ["1 + 1 = 2"] }]);
  space.write("c.json", {
    models: { m: { url: server.url, server: "vllm", model: "m" } },
    verifiers: { mine: { kind: "critic", model: "m", samples: 8 } },
  });
  const { stdout } = await space.spc("verify s.jsonl --with mine --config c.json --json");
  expect(JSON.parse(stdout).results[0].steps[0].verdict).toBe(verdict);
  expect(server.requests.map(({ n }) => n)).toEqual([8]);
});

describe("the judge of final answers", () => {
  /** The rules cannot compare 213 with this gold answer. */
  const GOLD = "213_7";

  test.for(["an unreadable reply", "a failed call"])("is asked again after %s", async (trouble) => {
    const space = workspace();
    let firstSeed: number | undefined;
    const server = await scripted({
      intercept({ body, send }) {
        firstSeed ??= body.seed;
        return trouble === "a failed call" && body.messages && body.seed === firstSeed && send(500, { error: "down" });
      },
      reply: (_, seed) => (seed === firstSeed ? "Hmm." : CORRECT),
    });
    space.write("r.jsonl", [{ gold: GOLD, response: "\\boxed{213}" }]);
    space.write("c.json", { models: { m: { url: server.url, model: "m", retries: 0 } }, roles: { judge: "m" } });
    expect((await space.json("check r.jsonl --config c.json")).results[0].verdict).toBe("right");
  });

  test("is asked once in a run that began without retries, whose steps could otherwise change", async () => {
    const space = workspace();
    const server = await scripted({ reply: ({ model }) => (model === "judge" ? "Hmm." : "1 + 1 = 2\n\n\\boxed{213}") });
    writeGame(space, server.url, {}, [{ problem: "Write 108 in base 7.", answer: GOLD }]);
    const config: Json = JSON.parse(space.read("c.json"));
    config.models.judge = { ...config.models.m, model: "judge" };
    space.write("c.json", { ...config, roles: { ...config.roles, judge: "judge" } });

    await space.refusal(3, "play --config c.json --set budget.tokens=1");
    const { retriesJudge, ...earlierState } = JSON.parse(space.read("runs/c/state.json"));
    expect(retriesJudge).toBe(true);
    space.write("runs/c/state.json", earlierState);
    await space.json("play --config c.json");
    expect(server.requests.filter(({ model }) => model === "judge").map(isCorrection)).toEqual([false]);

    await space.json("play --config c.json --run new");
    expect(server.requests.filter(isCorrection)).toHaveLength(2);
  });
});

test("a preset's variables may have spaces inside their braces, as a prompt's may", async () => {
  const space = workspace();
  const server = await scripted({ reply: () => "\\boxed{correct}" });
  space.write("mine.yaml", 'turns:\n  - user: "{{ problem }} | {{ step }} | x^{{n}}"\nread: box\n');
  space.write("s.jsonl", [{ problem: "Add 1 and 1.", steps: ["1 + 1 = 2"] }]);
  space.write("c.json", {
    models: { m: { url: server.url, model: "m" } },
    verifiers: { mine: { kind: "critic", model: "m", preset: "mine.yaml" } },
  });
  await space.json("verify s.jsonl --with mine --config c.json");
  expect(server.requests.map(({ messages }) => messages[0]!.content)).toEqual(["Add 1 and 1. | 1 + 1 = 2 | x^{{n}}"]);
});

test("spc verify and the protocol grade both hide a solution's thinking from the critic", async () => {
  const space = workspace();
  const server = await scripted({ reply: () => CORRECT });
  const response = "<think>\nMaybe 1 + 1 = 3.\n</think>\n\n1 + 1 = 2\n\nSo x = \\boxed{2}";
  space.write("s.jsonl", [{ problem: "Add 1 and 1.", answer: "2", response, gold_score: 10 }]);
  space.write("c.json", { models: { m: { url: server.url, model: "m" } } });
  for (const command of ["verify", "eval --protocol grade"]) {
    await space.json(`${command} s.jsonl --with m --config c.json`);
    const prompts = server.requests.splice(0).map(({ messages }) => messages.at(-1)!.content);
    expect(prompts.map((prompt) => prompt.includes("Maybe"))).toEqual([false, false]);
  }
});
