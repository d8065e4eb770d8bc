// The paper's algorithm. Every part skips what the run folder holds already, so calling it again resumes or extends.
import { SIDES } from "../config/schema.js";
import type { RunFolder } from "../runs/format/folder.js";
import type { Pairing, RoundRecord } from "../runs/format/records.js";
import { NothingToLearnError } from "../system/errors.js";
import { once } from "../system/once.js";
import { assessPlayers } from "./assessment/assess.js";
import { loadDevelopmentSteps } from "./assessment/labelled-steps.js";
import { measureCritic } from "./assessment/measure-critic.js";
import { auditRound } from "./audit.js";
import { balancedPairing } from "./balanced-pairing.js";
import type { SelfPlayContext } from "./context.js";
import { fixedPairing, listOpponents } from "./pairing.js";
import { playRound } from "./play.js";
import { redrawCritiques } from "./redraw-critiques.js";
import { funnelLines } from "./results/funnel.js";
import { initialise } from "./supervised/start.js";
import { update } from "./update.js";

export async function playUpTo(context: SelfPlayContext, last: number): Promise<void> {
  const developmentSteps = once(() => loadDevelopmentSteps(context));
  // Unusable files are refused before anything is paid for.
  if (context.config.promotion.files.length > 0) await developmentSteps();
  await initialise(context);
  await measureCritic(context, 0);
  for (let round = 1; round <= last; round++) {
    const record = await playOnce(context, round);
    if (record.rows.sneaky + record.rows.critic === 0) throw nothingToLearn(record, context.folder);
    // Only now, since the first round has shown that the set-up works, and its players are still being served.
    if (round === 1) await assessPlayers(context, 0, developmentSteps);
    await redrawCritiques(context, record);
    for (const side of SIDES) await update(context, side, round);
    await assessPlayers(context, round, developmentSteps);
  }
}

/** The first round's games and datasets, without training. */
export async function playOnly(context: SelfPlayContext): Promise<void> {
  await playOnce(context, 1);
}

async function playOnce(context: SelfPlayContext, round: number): Promise<RoundRecord> {
  const begun = context.run.state.rounds[round - 1];
  const record = begun?.finished
    ? begun
    : await playRound(context, round, begun ?? (await choosePairing(context, round)));
  await auditRound(context, record);
  return record;
}

async function choosePairing(context: SelfPlayContext, round: number): Promise<Pairing> {
  const { config, run } = context;
  const opponents = listOpponents(round, config, run.state);
  return config.pairing === "balanced"
    ? balancedPairing(context, round, opponents)
    : fixedPairing(config.pairing, round, opponents);
}

function nothingToLearn(record: RoundRecord, folder: RunFolder): NothingToLearnError {
  const stages = funnelLines(record).map(([stage, text]) => `  ${stage.padEnd(10)}${text}`);
  return new NothingToLearnError(
    `Round ${record.round} gave no rows to train on. Its games were lost here:\n${stages.join("\n")}\nFix the cause, and ${folder.wayToNewRun}.`,
  );
}
