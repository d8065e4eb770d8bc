// How a run's last command ended, and the command that goes on from there.

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { commandLine, shortPath } from "../../system/shell.js";
import type { RunFolder } from "../format/folder.js";
import {
  type CommandRecord,
  checkpointName,
  type Invocation,
  type RunState,
  type RunStatus,
} from "../format/records.js";

export interface StatusReport {
  status: RunStatus;
  /** Why it is not finished. */
  cause?: string;
  /** Left out where no command can finish this run. */
  resumeCommand?: string;
}

export function readStatus(folder: RunFolder, state: RunState, live: boolean): StatusReport {
  if (live) return { status: "running" };
  // A command that asked for fewer rounds may have finished, and left a later one open.
  const last = (state.command?.status ?? "finished") === "finished" ? inferCommand(folder, state) : state.command!;
  const { status, cause = describeLastWork(state), ...command } = { ...state.command, ...last };
  if (status === "finished") return { status };
  return {
    status: status === "running" ? "interrupted" : status,
    cause,
    ...(command.words && { resumeCommand: resumeCommand(folder, command) }),
  };
}

function describeLastWork({ activity, rounds }: RunState): string {
  if (activity) return `Its process ended during "${activity.title}".`;
  return `Its process ended ${rounds.length > 0 ? `in round ${rounds.length}` : "before the first round"}.`;
}

/** The run's saved config holds the settings too, so it serves where the file has gone. */
function resumeCommand(
  folder: RunFolder,
  { words = [], runPath = "", config, set = [], directory }: Invocation,
): string {
  if (config === undefined || !existsSync(config))
    return commandLine(["spc", ...words, "--run", shortPath(folder.path)]);
  const isElsewhere = directory !== undefined && directory !== process.cwd();
  const show = isElsewhere ? String : shortPath;
  const flags = [
    "--run",
    show(resolve(folder.path, runPath)),
    "--config",
    show(config),
    ...set.flatMap((one) => ["--set", one]),
  ];
  return (isElsewhere ? `${commandLine(["cd", directory])} && ` : "") + commandLine(["spc", ...words, ...flags]);
}

/** From what the folder holds, since earlier releases recorded no command. A round that was never trained on may be the finished work of `spc play`. */
function inferCommand(folder: RunFolder, { rounds, critics, activity, isHalted, halts }: RunState): CommandRecord {
  const last = Math.max(1, rounds.length);
  // spc round measures critic-0 before its first game.
  const words = rounds.length === 1 && critics.length === 0 ? ["play"] : ["round", "--n", String(last)];
  if (isHalted) return { words, status: "stopped", cause: `Its ${halts?.at(-1)?.breakage} were unusable.` };
  const hasTrained = existsSync(folder.job(checkpointName("sneaky", last))) || last > 1;
  const isMeasured = critics.some(({ name }) => name === checkpointName("critic", last));
  const isOpen = activity !== undefined || rounds.at(-1)?.finished === false || (hasTrained && !isMeasured);
  return { words, status: isOpen ? "running" : "finished" };
}
