// The paper's algorithm. Every part skips what the run folder holds already, so calling it again resumes or extends.
import { SIDES } from "../config/schema.js";
import type { RunFolder } from "../runs/format/folder.js";
import type { RoundRecord } from "../runs/format/records.js";
import { SpcError } from "../system/errors.js";
import { balancedPairing } from "./balanced-pairing.js";
import type { SelfPlayContext } from "./context.js";
import { measureCritic } from "./measure.js";
import { fixedPairing } from "./pairing.js";
import { playRound } from "./play.js";
import { funnelLines } from "./results/funnel.js";
import { initialise } from "./supervised/start.js";
import { update } from "./update.js";

export async function playUpTo(context: SelfPlayContext, last: number): Promise<void> {
  await initialise(context);
  await measureCritic(context, 0);
  for (let round = 1; round <= last; round++) {
    const record = await playOnce(context, round);
    if (record.rows.sneaky + record.rows.critic === 0) throw nothingToLearn(record, context.folder);
    for (const side of SIDES) await update(context, side, round);
    await measureCritic(context, round);
  }
}

/** The first round's games and datasets, without training. */
export async function playOnly(context: SelfPlayContext): Promise<void> {
  await playOnce(context, 1);
}

async function playOnce(context: SelfPlayContext, round: number): Promise<RoundRecord> {
  const begun = context.run.state.rounds[round - 1];
  if (begun?.finished) return begun;
  const { pairing } = context.config;
  return playRound(
    context,
    round,
    begun ?? (pairing === "balanced" ? await balancedPairing(context, round) : fixedPairing(pairing, round)),
  );
}

function nothingToLearn(record: RoundRecord, folder: RunFolder): SpcError {
  const stages = funnelLines(record).map(([stage, text]) => `  ${stage.padEnd(10)}${text}`);
  return new SpcError(
    `Round ${record.round} gave no rows to train on. Its games were lost here:\n${stages.join("\n")}\nMend the cause, and ${folder.wayToNewRun}.`,
  );
}
