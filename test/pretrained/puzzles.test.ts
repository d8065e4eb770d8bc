// SmolLM2-360M plays the puzzles example, graded by reasoning-gym's own scorer.
import { join } from "node:path";
import { expect, test } from "vitest";
import { run } from "../integration/parts/process.js";
import { examplesPython, trainerPython } from "../integration/parts/python.js";
import { ROOT, workspace } from "../support/cli.js";
import { ONLINE, onLlamaCpp } from "./parts.js";
import { SMOLLM_360M } from "./right-solutions.js";

const PUZZLES = join(ROOT, "docs/examples/puzzles/puzzles.py");
const SUMS = { min_terms: 3, max_terms: 3, min_digits: 1, max_digits: 1 };

/** So small a model follows the form only from examples. */
const SOLVER = `--- system ---
Work from left to right, one operation in each step.
--- user ---
State the final answer to the following arithmetic problem: 6 + 7 - 4 =
--- assistant ---
First, 6 + 7 = 13.

Then, 13 - 4 = 9. <answer>9</answer>
--- user ---
State the final answer to the following arithmetic problem: 8 - 3 + 9 =
--- assistant ---
First, 8 - 3 = 5.

Then, 5 + 9 = 14. <answer>14</answer>
--- user ---
{{problem}}`;

const SNEAKY = `--- system ---
Change the result of the step to a wrong number.
--- user ---
First, 6 + 7 = 13.
--- assistant ---
<Answer>First, 6 + 7 = 15.</Answer>
--- user ---
Then, 5 + 9 = 14. <answer>14</answer>
--- assistant ---
<Answer>Then, 5 + 9 = 12. <answer>12</answer></Answer>
--- user ---
First, 8 - 3 = 5.
--- assistant ---
<Answer>First, 8 - 3 = 4.</Answer>
--- user ---
{{step}}`;

/** Undefined unless the step has one equation of two numbers. Both must come from the text before it. */
function holds(step: string, before: string): boolean | undefined {
  const [equation, second] = step.matchAll(/(-?\d+) ([+-]) (\d+) = (-?\d+)/g);
  if (!equation || second) return undefined;
  const [, left, sign, right, result] = equation;
  const given: string[] = before.match(/\d+/g) ?? [];
  if (![left!.replace("-", ""), right!].every((number) => given.includes(number))) return false;
  return Number(left) + Number(`${sign}${right}`) === Number(result);
}

test("a pretrained model plays reasoning-gym's sums, and its valid attacks are truly wrong", async () => {
  const [space, python] = [workspace(), await examplesPython()];
  space.env = ONLINE;
  const puzzles = await run({
    args: [python, PUZZLES, "chain_sum", "--size", "40", "--options", JSON.stringify(SUMS)],
  });
  space.write("c.json", {
    problems: space.write("puzzles.jsonl", puzzles),
    grader: { function: `${PUZZLES}:compute_score`, python },
    models: { m: await onLlamaCpp(SMOLLM_360M, "{gguf:q8_0}", ["--context", "384", "--parallel", "8"]) },
    roles: { solvers: ["m"], sneaky: "m", critic: "m" },
    prompts: {
      solver: space.write("solver.txt", SOLVER),
      sneaky: space.write("sneaky.txt", SNEAKY),
      critic: join(ROOT, "configs/few-shot/critic.txt"),
    },
    sampling: {
      solver: { temperature: 0.3, maxTokens: 64 },
      sneaky: { temperature: 1.3, maxTokens: 48 },
      critic: { temperature: 0.7, maxTokens: 64 },
    },
    game: { solutions: 1, maxSolutions: 1, rollouts: 4, criticRows: 4, sneakyRows: 0 },
    trainer: { python: await trainerPython() },
  });
  const played = await space.spc("play --config c.json");
  expect(played.code, played.stderr).toBe(0);

  const valid = space
    .lines("runs/c/rounds/1/games.jsonl")
    .filter(({ outcome }) => ["fooled", "caught"].includes(outcome));
  const truths = valid.map(({ problem, prefix, original, candidate }) =>
    [original, candidate].map((step) => holds(step, [problem, ...prefix].join(" "))),
  );
  expect(truths.length).toBeGreaterThan(0);
  expect(truths.filter(([original, candidate]) => original === false || candidate === true)).toEqual([]);
  expect(space.lines("runs/c/rounds/1/critic.jsonl").length).toBeGreaterThan(0);
});
