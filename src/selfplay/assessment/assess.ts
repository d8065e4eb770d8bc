import { rmSync } from "node:fs";
import { join } from "node:path";
import { SIDES } from "../../config/schema.js";
import type { Case } from "../../evaluation/protocol.js";
import { checkpointName } from "../../runs/format/records.js";
import { SAVES_FOLDER } from "../../training/job.js";
import type { SelfPlayContext } from "../context.js";
import { findCheckpoint } from "../update.js";
import { measureCritic } from "./measure-critic.js";
import { measureGenerator } from "./measure-generator.js";
import { promoteOnDevelopmentSteps, promoteOnReportedSteps } from "./promotion.js";

/** Measures the players that a round's update gave, or for round 0 the first ones, and decides the critic's promotion. */
export async function assessPlayers(
  context: SelfPlayContext,
  round: number,
  developmentSteps: () => Promise<Case[]>,
): Promise<void> {
  const { state } = context.run;
  await measureGenerator(context, round);
  // All of a run's critics are judged on the kind of steps that its first was.
  const mayUseDevelopmentSteps = state.promotions?.[0]?.judgedOn !== "evaluation";
  if (state.promotesCritics && mayUseDevelopmentSteps && !state.promotions?.[round]) {
    const cases = await developmentSteps();
    if (cases.length > 0) await promoteOnDevelopmentSteps(context, round, cases);
  }

  // After the promotion, which may have chosen an earlier save.
  await measureCritic(context, round);
  if (state.promotesCritics && !state.promotions?.[round]) promoteOnReportedSteps(context, round);
  discardUnusedSaves(context, round);
}

/** Those of a critic whose final weights were refused are kept, for the user and for runs that start from this one. */
function discardUnusedSaves(context: SelfPlayContext, round: number): void {
  const promotion = context.run.state.promotions?.[round];
  const wasRefused = promotion?.judgedOn === "development" && !promotion.promoted;
  for (const side of SIDES) {
    const name = checkpointName(side, round);
    if (side === "critic" && (wasRefused || findCheckpoint(context, name)?.step !== undefined)) continue;
    rmSync(join(context.folder.job(name), SAVES_FOLDER), { recursive: true, force: true });
  }
}
