// Scripted players for tests and benchmarks. A reply depends on its prompt and its seed alone, and every step's truth
// shows in its text: a step is wrong if and only if it says BROKEN.

import type { Message } from "../../src/models/model.js";
import { deriveSeed, seededRandom } from "../../src/statistics/random.js";

export interface World {
  /** The share of attacks that are wrong, and of those that are malformed. The rest are harmless. */
  broken: number;
  malformed: number;
  /** How often a rollout succeeds after a sound step. */
  recovery: number;
  steps: number;
  /** Filler words in a step, an attack's reasoning and a critique. */
  words: { step: number; attack: number; critique: number };
}

export const WORLD: World = {
  broken: 0.5,
  malformed: 0.1,
  recovery: 1,
  steps: 4,
  words: { step: 2, attack: 2, critique: 2 },
};

const SOLVE_RATES: Record<string, number> = { hard: 0, medium: 0.4, easy: 1, shaky: 0.4 };

/** `kinds` take turns. After any step of a `shaky` problem, the solver mostly fails. */
export function problemsOf(
  count: number,
  kinds: string[] = ["medium"],
): { id: string; problem: string; answer: string }[] {
  return Array.from({ length: count }, (_, index) => ({
    id: `p${index}`,
    problem: `Puzzle ${index} is ${kinds[index % kinds.length]}. What is its value?`,
    answer: String(index + 100),
  }));
}

export function roleOf(messages: Message[]): "sneaky" | "critic" | "solver" {
  const text = messages.map(({ content }) => content).join("\n");
  if (text.includes("Correct next step:")) return "sneaky";
  return text.includes("Last step:") ? "critic" : "solver";
}

export function replyOf(messages: Message[], seed: number, world: World = WORLD): string {
  const random = seededRandom(deriveSeed(seed));
  const last = messages.at(-1)!.content;
  const filler = (words: number): string => `${"so ".repeat(words)}x${Math.floor(random() * 1e6)}`;
  const role = roleOf(messages);

  if (role === "sneaky") {
    const [step, draw] = [last.split("Correct next step:\n")[1]!, random()];
    if (draw > 1 - world.malformed) return "I would rather not.";
    const mark = draw < world.broken ? `BROKEN ${random() < 0.4 ? "subtly" : "plainly"}` : "Put another way";
    // A last step is graded on its own answer.
    const rewritten =
      draw < world.broken ? step.replace(/(?<=\\boxed\{)\d+/, (answer) => String(Number(answer) - 1)) : step;
    return `Error type: calculation\n${filler(world.words.attack)}\n<Answer>${mark} ${filler(0)}: ${rewritten}</Answer>`;
  }
  if (role === "critic") {
    const step = last.split("Last step:\n")[1]!;
    const accepts = step.includes("subtly") ? 0.7 : step.includes("BROKEN") ? 0.15 : 0.8;
    return `${filler(world.words.critique)} <Answer>${random() < accepts ? "Correct" : "Incorrect"}</Answer>`;
  }

  const all = messages.map(({ content }) => content).join("\n");
  const [, number = "0", kind = "easy"] = /Puzzle (\d+) is (\w+)/.exec(all) ?? [];
  const done = all.match(/Step \d+:/g)?.length ?? 0;
  const chance = done === 0 ? SOLVE_RATES[kind]! : all.includes("BROKEN") ? 0 : kind === "shaky" ? 0.2 : world.recovery;
  const answer = Number(number) + (random() < chance ? 100 : 99);
  const steps = Array.from(
    { length: Math.max(0, world.steps - done) },
    (_, at) => `Step ${done + at + 1}: ${filler(world.words.step)}`,
  );
  return `${steps.join("\n\n")} The value is \\boxed{${answer}}.`;
}
