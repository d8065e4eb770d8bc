import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Case } from "../../evaluation/protocol.js";
import { checkpointName } from "../../runs/format/records.js";
import { SAVES_FOLDER } from "../../training/job.js";
import type { SelfPlayContext } from "../context.js";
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
  discardSaves(context, checkpointName("sneaky", round));
  if (!state.promotesCritics) discardSaves(context, checkpointName("critic", round));
}

/** Only promotion chooses among a job's saves. A critic's stay, since a run that copies the job may choose another. */
function discardSaves({ folder }: SelfPlayContext, job: string): void {
  rmSync(join(folder.job(job), SAVES_FOLDER), { recursive: true, force: true });
}
