// The scripted world with answers that the built-in checker cannot read, and problems without a gold.
import { type Json, scripted, type Workspace, workspace, writeGame } from "./cli.js";
import type { Script, ScriptedServer } from "./scripted-server.js";
import { problemsOf, replyOf } from "./scripted-world.js";

export const PROBLEMS = problemsOf(60).map(({ id, problem, answer }) => ({ id, problem, secret: Number(answer) }));

/** It notes each call in calls.log. `before` is code that runs first, with `solution` in scope. */
export function graderSource(before = ""): string {
  return `import { appendFileSync } from "node:fs";
export function grade(source, solution, gold, info) {
  appendFileSync(new URL("calls.log", import.meta.url), JSON.stringify([info.problem, solution]) + "\\n");
  ${before}
  const given = /<<(\\d+)>>/.exec(solution);
  return given && Number(given[1]) === info.secret;
}`;
}

/** A solution ends in a paragraph that says <<ANSWER>>. */
export function withOwnAnswers(form = (answer: string) => `Submit <<${answer}>> now.`): Script {
  return {
    reply({ messages }, seed) {
      if (messages.at(-1)!.role === "assistant" && messages.at(-1)!.content.includes("<<")) return "";
      return replyOf(messages, seed).replace(/ The value is \\boxed\{(\d+)\}\.$/, (_, answer) => `\n\n${form(answer)}`);
    },
  };
}

export async function setUpOwnTask(
  changes: Json = {},
  script = withOwnAnswers(),
): Promise<{ space: Workspace; server: ScriptedServer }> {
  const [space, server] = [workspace(), await scripted(script)];
  space.write("grade.mjs", graderSource());
  writeGame(space, server.url, { grader: { function: "grade.mjs:grade", workers: 1 }, ...changes }, PROBLEMS);
  return { space, server };
}

/** Returns the valid games, after checking that there are some and that each has true labels. */
export function validGames(space: Workspace, run = "runs/c"): Json[] {
  const valid = space.lines(`${run}/rounds/1/games.jsonl`).filter(({ outcome }) => /fooled|caught/.test(outcome));
  if (valid.length === 0) throw new Error("No attack was valid.");
  const wrong = valid.find(({ original, candidate }) => original.includes("BROKEN") || !candidate.includes("BROKEN"));
  if (wrong) throw new Error(`A false label: ${JSON.stringify(wrong)}`);
  return valid;
}
