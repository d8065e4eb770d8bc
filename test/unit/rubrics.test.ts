// A rubric is used only where it was really distilled, and by the models that the config names.
import { expect, test } from "vitest";
import { type Json, scripted, workspace } from "../support/cli.js";

const VERIFY = "verify rows.jsonl --config c.json --with rubric";

async function setUp(distil: (model: string) => string) {
  const reply = ({ model, messages }: Json) => {
    if (model === "solver") return "One and one. \\boxed{2}";
    if (messages[0].content.includes("[Solution 4]") || messages[1]?.content.includes("[Solution 4]"))
      return distil(model);
    return "<labels>\n1: unmet\n</labels><first_error>1</first_error>";
  };
  const [space, { url }] = [workspace(), await scripted({ reply })];
  const models = Object.fromEntries(["solver", "a", "b"].map((model) => [model, { url, model }]));
  space.write("c.json", { models, roles: { solvers: ["solver"], critic: "a" } });
  space.write("rows.jsonl", [{ problem: "1 + 1?", answer: "2", steps: ["Bananas, so \\boxed{2}."] }]);
  return space;
}

test("a solution earns nothing for a rubric that could not be read", async () => {
  const space = await setUp(() => "I would rather not.");
  const { stdout } = await space.spc(`${VERIFY} --json`);
  expect(JSON.parse(stdout).results).toMatchObject([{ reward: null }]);
});

test("another judge distils its own rubrics, unless the user names their file", async () => {
  const space = await setUp((model) => `<rubric>\n1. Checkpoint by ${model}.\n</rubric>`);
  const criterion = async (...flags: string[]) =>
    JSON.parse((await space.spc(`${VERIFY} --json`, ...flags)).stdout).results[0].rubric[0].criterion;
  expect(await criterion()).toBe("Checkpoint by a.");
  const named = ["--set", "verifiers.rubric={kind: rubric, rubrics: runs/c/rubrics.jsonl}"];
  expect(await criterion("--set", "roles.critic=b", ...named)).toBe("Checkpoint by a.");
  expect(await criterion("--set", "roles.critic=b")).toBe("Checkpoint by b.");
  expect(await criterion()).toBe("Checkpoint by a.");
});
