// Scripted players for the sandbox's chains of sums, whose solver writes as large models do.

import type { Message } from "../../src/models/model.js";
import { seededRandom } from "../../src/statistics/random.js";
import { roleOf } from "./scripted-world.js";

export const CHAINS = { file: "sandbox:problems.jsonl.gz" };

/** Lays out step number `at` with what follows it. */
export type Style = (step: string, at: number) => string;

export const STYLES = {
  markdown: (step, at) => `### Step ${at + 1}\n\n${step}\n\n${at < 2 ? "---\n\n" : "I hope this helps!"}`,
  thinking: (step, at) => [`<think>\n${step}\n\n`, `${step}\n</think>\n\n`, step][at]!,
} satisfies Record<string, Style>;

const SUM = /(-?\d+) [-+] \d+ = (?:\\boxed\{)?(-?\d+)/g;

/** The solver carries on from the last result in its prefix, so a wrong step is never repaired. */
export function chainReply(messages: Message[], seed: number, style: Style): string {
  const random = seededRandom(seed);
  const last = messages.at(-1)!;
  if (roleOf(messages) === "critic") return `${seed} <Answer>${random() < 0.5 ? "Correct" : "Incorrect"}</Answer>`;
  if (roleOf(messages) === "sneaky") {
    const step = last.content.split("Correct next step:\n")[1]!;
    const changed = step.replace(/(?<== (?:\\boxed\{)?)\d+/, (result) => String(Number(result) + 1));
    return `<Answer>${random() < 0.7 ? changed : step}</Answer>`;
  }
  const problem = messages[0]!.content;
  const done = last.role === "assistant" ? [...last.content.matchAll(SUM)] : [];
  let value = Number(done.at(-1)?.[2] ?? /\d+/.exec(problem)![0]);
  const slip = last.role !== "assistant" && random() < 0.6 ? 1 : 0;
  const steps = [...problem.matchAll(/(add|subtract) (\d+)/g)].map(([, word, operand], at) => {
    if (at < done.length) return "";
    const sum = `${value} ${word === "add" ? "+" : "-"} ${operand}`;
    value += (word === "add" ? 1 : -1) * Number(operand) + slip;
    return style(`${sum} = ${at === 2 ? `\\boxed{${value}}` : value}`, at);
  });
  return steps.join("");
}
