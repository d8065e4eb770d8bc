// Whether a run's players and trainer can take its images, found out before its games are paid for.

import { requireModel, requireSolvers } from "../config/roles.js";
import { SIDES } from "../config/schema.js";
import type { Problem, Problems } from "../data/problems.js";
import { refuseImagesIfEmbedded } from "../models/image-urls.js";
import { checkpointName } from "../runs/format/records.js";
import type { SelfPlayContext } from "../selfplay/context.js";

const BRIEF = { maxTokens: 16 };

/** Undefined when no problem has any. */
export function withMostImages({ playable, heldOut }: Problems): (Problem & { images: string[] }) | undefined {
  let most: ReturnType<typeof withMostImages>;
  for (const { images = [], ...problem } of [...playable, ...heldOut])
    if (images.length > (most?.images.length ?? 0)) most = { ...problem, images };
  return most;
}

/** Shows each player the problem with the most images. A model that refuses them stops the command. */
export async function checkImages(context: SelfPlayContext): Promise<void> {
  const { config, players, prompts } = context;
  const problem = context.folder.hasPlayed ? undefined : withMostImages(await context.problems());
  if (!problem) return;
  const solvers = requireSolvers(config);
  for (const name of [...solvers, ...SIDES.map((side) => requireModel(config, side))])
    refuseImagesIfEmbedded(name, config.models[name]!);
  for (const name of solvers)
    await players.player("solver", name, BRIEF).sample({ messages: prompts.solver(problem), purpose: "preflight" });
  const step = problem.answer ?? "The answer is in the image.";
  for (const side of SIDES) {
    const messages = prompts[side]({ ...problem, prefix: "", step });
    await players.checkpoint(side, checkpointName(side, 0), BRIEF).sample({ messages, purpose: "preflight" });
  }
  // A screen comes before the attack, but the confirming verifier would first be asked after the rollouts.
  await (await context.reviewers()).confirm({ problem, prefix: [], isLast: true }, step);
}
