// Resuming a run with a config that may differ from the one that it was saved with.

import { existsSync, rmSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { type Change, incompatibleChanges, mayFixHalt, type Setup } from "../../config/compatibility.js";
import { type Config, LEARNERS } from "../../config/schema.js";
import { identifyWriter, isSameWriter } from "../../config/writer.js";
import { InputError } from "../../system/errors.js";
import type { Reporter } from "../../system/reporter.js";
import { withRunDefaults } from "../format/defaults.js";
import { GAME, type RunFolder, savedConfig } from "../format/folder.js";
import { CURRENT_BEHAVIOUR, type RunState, withLastIdentities } from "../format/records.js";
import { addEvaluationFiles, isAddition } from "./added-files.js";

/** Updates the state to the new set-up. Throws if that would mix data that were made with different settings. */
export async function applyConfigChanges(
  setup: Setup,
  state: RunState,
  folder: RunFolder,
  reporter: Reporter,
): Promise<void> {
  const before = withoutLaterKeys(
    { config: withLastIdentities(savedConfig(folder, state), state), inputs: state.setup.inputs },
    state,
  );
  // The unfinished round of a halted run is discarded below, so its games do not count.
  const hasGames = state.isHalted ? state.rounds.some(({ finished }) => finished) : folder.hasPlayed;
  const hasInitRows = LEARNERS.some((role) => existsSync(folder.initFile(role)));
  const initStage = existsSync(folder.initFile("solver")) ? "start with a solver" : "start";
  const after = withoutLaterKeys(setup, state);
  const changes = hasGames || hasInitRows ? incompatibleChanges(before, after, hasGames ? "games" : initStage) : [];
  const fixesHalt = (change: Change): boolean => hasGames && state.isHalted === true && mayFixHalt(change);
  const refused = changes.filter((change) => !fixesHalt(change) && !isAddition(change, state));
  if (refused.length > 0) {
    const lines = refused.slice(0, 8).map((change) => `  ${describe(change)}`);
    const hasOtherWeights = refused.some(({ path }) => path[2] === "identity");
    throw new InputError(
      `${folder.path} holds data that were made with other settings:\n${lines.join("\n")}\nChange them back, or ${hasOtherWeights ? "start a new run for the other weights, with --run NEW" : folder.wayToNewRun}.`,
    );
  }
  if (changes.some((change) => isAddition(change, state)))
    await addEvaluationFiles(state, folder, before.config, setup.config);

  noteChangedWriters(before.config, setup.config, state, folder, reporter);

  const changesGames = incompatibleChanges(before, after, "games").length > 0;
  if (state.isHalted) discardUnfinishedRound(state, folder);
  else if (!hasGames && !hasInitRows && changesGames) Object.assign(state, CURRENT_BEHAVIOUR);
  // Before the first game anything may change. What was measured under the old settings comes back from the journal.
  if (!hasGames && (state.isHalted || state.rounds.length > 0 || changesGames)) {
    Object.assign(state, { rounds: [], critics: [], firstEvaluationFiles: undefined });
    Object.assign(state, { holdsOut: undefined, holdsOutDevelopment: undefined });
    rmSync(folder.heldOutFile, { force: true });
  }
  Object.assign(state, { setup, activity: undefined, isHalted: undefined });
}

/** A run keeps its replies when a model moves. Whether another command serves other weights, only the user knows. */
function noteChangedWriters(
  before: Config,
  after: Config,
  state: RunState,
  folder: RunFolder,
  { warn }: Reporter,
): void {
  if (!existsSync(folder.journalFile(GAME))) return;
  for (const [name, model] of Object.entries(before.models)) {
    if (model.identity) state.identities = { ...state.identities, [name]: model.identity };
    const writer = identifyWriter(model);
    const now = after.models[name];
    if (!writer || isSameWriter(writer, identifyWriter(now))) continue;
    state.firstWriters = { [name]: writer, ...state.firstWriters };
    if (model.command && now?.command && !now.identity && !isDeepStrictEqual(model.command, now.command))
      warn(
        `models.${name}.command has changed, and the replies to the earlier one are kept. If it serves other weights now, start a new run without --from.`,
      );
  }
}

/** The set-up without the keys that this run does not follow, and without the files that they name. */
function withoutLaterKeys({ config, inputs }: Setup, state: RunState): Setup {
  const isFollowed = ([key]: [string, string]): boolean => state.promotesCritics || !key.startsWith("promotion.");
  return {
    config: withRunDefaults(config, state),
    inputs: Object.fromEntries(Object.entries(inputs).filter(isFollowed)),
  };
}

/** A round that a broken set-up has stopped is played again. Its usable replies come from the journal. */
function discardUnfinishedRound(state: RunState, folder: RunFolder): void {
  const last = state.rounds.at(-1);
  if (!last || last.finished) return;
  rmSync(folder.gamesFile(last.round), { force: true });
  state.rounds.pop();
}

function describe({ key: leaf, before, after, content }: Change): string {
  const key = leaf.replace(/(?<=\.identity)\.0$/, "");
  if (content) return `${key}: the content has changed`;
  return `${key}: was ${JSON.stringify(before) ?? "not set"}, is now ${JSON.stringify(after) ?? "not set"}`;
}
