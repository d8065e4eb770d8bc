// Which steps of real thinking the game can draw. Usage: npx tsx scripts/bench/thinking.ts DATA_FOLDER
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { extractAnswer } from "../../src/answers/index.js";
import { findFirstAnswer, keepStepsUpToFirstAnswer } from "../../src/selfplay/game/first-answer.js";
import { type AttackableSolution, cutByContent, withoutAnswerSteps } from "../../src/selfplay/game/solution.js";
import { withoutThinking } from "../../src/steps/thinking.js";
import { percent, table } from "../../src/system/format.js";
import { count, mean, sum } from "../../src/system/lists.js";

interface Row {
  response?: string;
  message_thinking?: string;
  message_content?: string;
}

const FILES = ["r1_distill_14b_mixed", "r1_math_ollama", "r1_math_openrouter"];

const replies = FILES.flatMap((name): Row[] =>
  JSON.parse(readFileSync(join(process.argv[2]!, `model-replies/${name}.json`), "utf8")),
)
  .map((row) => row.response ?? `<think>\n${row.message_thinking}</think>\n\n${row.message_content}`)
  .filter((reply) => withoutThinking(reply).trim() !== "");

function describe(name: string, some: string[]): (string | number)[] {
  const solutions = some.map((reply) => withoutAnswerSteps(cutByContent(reply), ""));
  const drawn = solutions.map(keepStepsUpToFirstAnswer).filter(({ attackable }) => attackable.length > 0);
  const shareOfDraws = (holds: (at: number, solution: AttackableSolution) => boolean): string =>
    percent(mean(drawn.map((one) => count(one.attackable, (at) => holds(at, one)) / one.attackable.length)));
  return [
    name,
    some.length,
    percent(
      sum(solutions.map(({ attackable }) => attackable.length)) / sum(solutions.map(({ steps }) => steps.length)),
    ),
    shareOfDraws((at, { steps }) => at < steps.length / 2),
    shareOfDraws((at, solution) => at > findFirstAnswer(solution)),
  ];
}

const answered = replies.filter((reply) => extractAnswer(reply)?.marked);
console.log(
  table(
    ["replies", "count", "steps that can be attacked", "draws in the first half", "draws after the first answer"],
    [describe("with a marked answer", answered), describe("all finished", replies)],
  ),
);
