// Right solutions that SmolLM2-360M can finish, on whichever server.
import { expect } from "vitest";
import type { Json, Workspace } from "../support/cli.js";

export const SMOLLM_360M = "HuggingFaceTB/SmolLM2-360M-Instruct";

const storyOf = (name: string, things: string, start: number, first: number, second: number) => {
  const [middle, end] = [start + first, start + first + second];
  return {
    problem: `${name} has ${start} ${things}. ${name} buys ${first} more. Then ${name} finds ${second} more. How many ${things} does ${name} have?`,
    answer: String(end),
    steps: [
      `${name} buys ${first} more, and has ${start} + ${first} = ${middle} ${things}.`,
      `${name} finds ${second} more, and has ${middle} + ${second} = ${end} ${things}.`,
      `The answer is \\boxed{${end}}.`,
    ],
  };
};

const EXAMPLE = storyOf("Ann", "pens", 5, 3, 4);
const STORIES = [
  storyOf("Tom", "shells", 6, 4, 3),
  storyOf("Mia", "cards", 7, 2, 5),
  storyOf("Sam", "eggs", 4, 3, 2),
  storyOf("Eva", "coins", 8, 2, 6),
  storyOf("Ben", "books", 3, 3, 5),
  storyOf("Amy", "cups", 9, 3, 2),
];

/** Writes c.json, with this model as the solver. */
export function writeSolver(space: Workspace, model: Json, more: Json = {}): void {
  const turns = ["user", EXAMPLE.problem, "assistant", EXAMPLE.steps.join("\n\n"), "user", "{{problem}}"];
  space.write("solver.txt", turns.map((text, at) => (at % 2 === 0 ? `--- ${text} ---` : text)).join("\n"));
  space.write("stories.jsonl", STORIES);
  space.write("c.json", {
    problems: "stories.jsonl",
    models: { m: model },
    roles: { solvers: ["m"] },
    prompts: { solver: "solver.txt" },
    sampling: { solver: { temperature: 0.7, maxTokens: 80 } },
    verifiers: { counted: { kind: "rollout", search: "sequential", rollouts: 4, estimate: "count" } },
    ...more,
  });
}

export async function expectNoErrorFound(space: Workspace): Promise<void> {
  const { results } = await space.json("verify stories.jsonl --with counted --config c.json");
  expect(results.map(({ steps }: Json) => steps.map(({ verdict }: Json) => verdict))).toEqual(
    STORIES.map(() => ["correct", "correct", "correct"]),
  );
}

export async function doctorOnRollouts(space: Workspace, ...more: string[]): Promise<Json> {
  const { checks } = JSON.parse((await space.spc("doctor --config c.json --json", ...more)).stdout);
  const check = checks.find(({ check }: Json) => check === "rollouts");
  console.log(more.join(" "), check ?? checks);
  return check;
}
