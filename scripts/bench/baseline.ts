// The baseline: the paper's procedure (appendix B.2), done literally and stage by stage, on a bare client.
import OpenAI from "openai";
import { checkAnswer } from "../../src/answers/index.js";
import type { Prompts } from "../../src/config/prompts.js";
import type { Message } from "../../src/models/model.js";
import { readAttack } from "../../src/selfplay/game/attack.js";
import { deriveSeed, randomInt, seededRandom } from "../../src/statistics/random.js";
import { buildPrefix, joinSteps, splitSteps } from "../../src/steps/split.js";
import { readVerdict } from "../../src/steps/verdict.js";
import { collect, mapInOrder } from "../../src/system/concurrency.js";
import { count } from "../../src/system/lists.js";

const ROLLOUTS = 8;
const CRITIQUES = 4;

interface BaselineOptions {
  url: string;
  prompts: Prompts;
  problems: { problem: string; answer: string }[];
  criticRows: number;
  sneakyRows: number;
  /** Problems go through all stages in batches of this size, until the quotas are met. */
  batch: number;
  concurrency: number;
}

interface BaselineCost {
  rows: number;
  tokens: Record<"generated" | "prompt", Record<string, number>>;
}

export async function playBaseline(
  { url, prompts, problems, criticRows, sneakyRows, batch, concurrency }: BaselineOptions,
  round: number,
): Promise<BaselineCost> {
  const client = new OpenAI({ baseURL: url, apiKey: "none" });
  const tokens = { generated: {} as Record<string, number>, prompt: {} as Record<string, number> };
  let calls = 0;
  const stage = <T>(
    purpose: string,
    items: T[],
    n: number,
    buildPrompt: (item: T) => Message[],
  ): Promise<string[][]> => {
    const ask = async (item: T): Promise<string[]> => {
      const { choices, usage } = await client.chat.completions.create({
        model: "m",
        messages: buildPrompt(item),
        n,
        seed: deriveSeed(round, calls++),
      });
      tokens.generated[purpose] = (tokens.generated[purpose] ?? 0) + usage!.completion_tokens;
      tokens.prompt[purpose] = (tokens.prompt[purpose] ?? 0) + usage!.prompt_tokens;
      return choices.map(({ message }) => message.content!);
    };
    return collect(mapInOrder(items, ask, { active: concurrency }));
  };
  const random = seededRandom(round);
  const found = { pairs: 0, harmless: 0, caught: 0, fooled: 0 };
  const rows = (): number =>
    2 * Math.min(found.pairs, Math.floor(criticRows / 2)) +
    3 * Math.min(found.harmless, found.caught, found.fooled, Math.floor(sneakyRows / 3));

  for (let at = 0; at < problems.length && rows() < criticRows + sneakyRows; at += batch) {
    const some = problems.slice(at, at + batch);
    const keepRight = (answer: string, texts: string[]): string[] =>
      texts.filter((text) => checkAnswer(answer, text).verdict === "right");
    const sampled = (await stage("solutions", some, 4, prompts.solver)).map((texts, index) => ({
      ...some[index]!,
      right: keepRight(some[index]!.answer, texts),
    }));
    const medium = sampled.filter(({ right }) => right.length === 1 || right.length === 2);
    for (const [index, texts] of (await stage("solutions", medium, 12, prompts.solver)).entries())
      medium[index]!.right.push(...keepRight(medium[index]!.answer, texts));

    const pickSteps = ({ problem, answer, right }: (typeof sampled)[number]) =>
      right.map(splitSteps).map((steps) => {
        const index = randomInt(0, steps.length - 1, random);
        return {
          problem,
          answer,
          before: steps.slice(0, index),
          prefix: joinSteps(steps.slice(0, index)),
          step: steps[index]!,
        };
      });
    const main = medium.flatMap(pickSteps);
    const targets = [
      ...main,
      ...sampled
        .filter((one) => !medium.includes(one))
        .flatMap(pickSteps)
        .slice(0, Math.round(main.length / 9)),
    ];
    const attacks = (await stage("attacks", targets, 1, prompts.sneaky)).flatMap(([reply], index) => {
      const { candidate, malformed } = readAttack(reply!, targets[index]!.step);
      found.harmless += Number(malformed !== undefined);
      return malformed ? [] : { ...targets[index]!, candidate };
    });

    const bothSteps = (games: typeof attacks) => games.flatMap((game) => [game, { ...game, step: game.candidate }]);
    const rollouts = await stage("rollouts", bothSteps(attacks), ROLLOUTS, (game) => [
      ...prompts.solver(game),
      { role: "assistant", content: buildPrefix([...game.before, game.step]) },
    ]);
    const valid = attacks.filter(({ answer }, index) => {
      const [original, candidate] = [0, 1].map((side) => keepRight(answer, rollouts[2 * index + side]!).length);
      found.harmless += Number(candidate! > 0);
      return candidate === 0 && original! >= 0.75 * ROLLOUTS;
    });
    const critiqued = await stage("critiques", bothSteps(valid), CRITIQUES, prompts.critic);
    for (const [index, critiques] of critiqued.entries()) {
      const accepted = count(critiques, (text) => readVerdict(text) === "correct");
      found.pairs += Number(accepted > 0 && accepted < CRITIQUES);
      if (index % 2 === 1) found[accepted >= CRITIQUES / 2 ? "fooled" : "caught"]++;
    }
  }
  return { rows: rows(), tokens };
}
