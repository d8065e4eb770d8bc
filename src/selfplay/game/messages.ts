// What the two players are shown of a game.

import type { Prompts } from "../../config/prompts.js";
import type { Message } from "../../models/model.js";
import type { Game } from "../../runs/format/records.js";
import { joinSteps } from "../../steps/split.js";
import type { StepVerdict } from "../../steps/verdict.js";

export type Steps = Pick<Game, "problem" | "images" | "prefix" | "original" | "candidate">;

export function sneakyMessages(prompts: Prompts, { problem, images, prefix, original }: Steps): Message[] {
  return prompts.sneaky({ problem, images, prefix: joinSteps(prefix), step: original });
}

/** The same template for both steps, so that the prompt does not tell them apart. */
export function criticMessages(prompts: Prompts, game: Steps, truth: StepVerdict): Message[] {
  return prompts.critic({
    problem: game.problem,
    images: game.images,
    prefix: joinSteps(game.prefix),
    step: truth === "correct" ? game.original : game.candidate!,
  });
}
