// How a run's last command ended, and the command that goes on from there.

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { commandLine, shortPath } from "../../system/shell.js";
import type { RunFolder } from "../format/folder.js";
import { type CommandRecord, checkpointName, type RunState, type RunStatus } from "../format/records.js";

export interface Ending {
  status: RunStatus;
  /** Why it is not finished. */
  cause?: string;
  /** Left out where no command can finish this run. */
  resumeCommand?: string;
}

export function readEnding(folder: RunFolder, state: RunState, live: boolean): Ending {
  if (live) return { status: "running" };
  // A command that asked for fewer rounds may have finished, and left a later one open.
  const last = (state.command?.status ?? "finished") === "finished" ? inferCommand(folder, state) : state.command!;
  const { status, cause = describeLastWork(state), ...command } = { ...state.command, ...last };
  if (status === "finished") return { status };
  const canResume = command.words !== undefined && !cause.includes(folder.wayToNewRun);
  return {
    status: status === "running" ? "interrupted" : status,
    cause,
    ...(canResume && { resumeCommand: resumeCommand(folder, command) }),
  };
}

function describeLastWork({ activity, rounds }: RunState): string {
  if (activity) return `Its process ended during "${activity.title}".`;
  return `Its process ended ${rounds.length > 0 ? `in round ${rounds.length}` : "before the first round"}.`;
}

/** The run's saved config holds the settings too, so it serves where the file has gone. */
function resumeCommand(folder: RunFolder, { words = [], run = "", config, set = [] }: Partial<CommandRecord>): string {
  const hasConfig = config !== undefined && existsSync(config);
  const settings = hasConfig ? ["--config", shortPath(config), ...set.flatMap((one) => ["--set", one])] : [];
  return commandLine(["spc", ...words, "--run", shortPath(resolve(folder.path, hasConfig ? run : "")), ...settings]);
}

/** From what the folder holds, since earlier releases recorded no command. A round that was never trained on may be the finished work of `spc play`. */
function inferCommand(folder: RunFolder, { rounds, critics, activity, isHalted, halts }: RunState): CommandRecord {
  const last = Math.max(1, rounds.length);
  const words = ["round", "--n", String(last)];
  if (isHalted) return { words, status: "stopped", cause: `Its ${halts?.at(-1)?.breakage} were unusable.` };
  const hasTrained = existsSync(folder.job(checkpointName("sneaky", last))) || last > 1;
  const isMeasured = critics.some(({ name }) => name === checkpointName("critic", last));
  const isOpen = activity !== undefined || rounds.at(-1)?.finished === false || (hasTrained && !isMeasured);
  return { words, status: isOpen ? "running" : "finished" };
}
