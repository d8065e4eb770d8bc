// Resuming a run with a config that may differ from the one that it was saved with.

import { existsSync, rmSync } from "node:fs";
import { type Change, incompatibleChanges, mayFixHalt, type Setup } from "../../config/compatibility.js";
import { LEARNERS } from "../../config/schema.js";
import { InputError } from "../../system/errors.js";
import { type RunFolder, savedConfig } from "../format/folder.js";
import { CURRENT_BEHAVIOUR, type RunState } from "../format/records.js";
import { addEvaluationFiles, isAddition } from "./added-files.js";

/** Updates the state to the new set-up. Throws if that would mix data that were made with different settings. */
export async function applyConfigChanges(setup: Setup, state: RunState, folder: RunFolder): Promise<void> {
  const before = { config: savedConfig(folder, state), inputs: state.setup.inputs };
  // The unfinished round of a halted run is discarded below, so its games do not count.
  const hasGames = state.isHalted ? state.rounds.some(({ finished }) => finished) : folder.hasPlayed;
  const hasInitRows = LEARNERS.some((role) => existsSync(folder.initFile(role)));
  const initStage = existsSync(folder.initFile("solver")) ? "start with a solver" : "start";
  const changes = hasGames || hasInitRows ? incompatibleChanges(before, setup, hasGames ? "games" : initStage) : [];
  const fixesHalt = (change: Change): boolean => hasGames && state.isHalted === true && mayFixHalt(change);
  const refused = changes.filter((change) => !fixesHalt(change) && !isAddition(change, state));
  if (refused.length > 0) {
    const lines = refused.slice(0, 8).map((change) => `  ${describe(change)}`);
    throw new InputError(
      `${folder.path} holds data that were made with other settings:\n${lines.join("\n")}\nChange them back, or ${folder.wayToNewRun}.`,
    );
  }
  if (changes.some((change) => isAddition(change, state)))
    await addEvaluationFiles(state, folder, before.config, setup.config);

  const changesGames = incompatibleChanges(before, setup, "games").length > 0;
  if (state.isHalted) discardUnfinishedRound(state, folder);
  else if (!hasGames && !hasInitRows && changesGames) Object.assign(state, CURRENT_BEHAVIOUR);
  // Before the first game anything may change. What was measured under the old settings comes back from the journal.
  if (!hasGames && (state.isHalted || state.rounds.length > 0 || changesGames)) {
    Object.assign(state, { rounds: [], critics: [], holdsOut: undefined, firstEvaluationFiles: undefined });
    rmSync(folder.heldOutFile, { force: true });
  }
  Object.assign(state, { setup, activity: undefined, isHalted: undefined });
}

/** A round that a broken set-up has stopped is played again. Its usable replies come from the journal. */
function discardUnfinishedRound(state: RunState, folder: RunFolder): void {
  const last = state.rounds.at(-1);
  if (!last || last.finished) return;
  rmSync(folder.gamesFile(last.round), { force: true });
  state.rounds.pop();
}

function describe({ key, before, after, content }: Change): string {
  if (content) return `${key}: the content has changed`;
  return `${key}: was ${JSON.stringify(before) ?? "not set"}, is now ${JSON.stringify(after) ?? "not set"}`;
}
