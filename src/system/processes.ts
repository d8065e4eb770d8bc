import { existsSync, readFileSync } from "node:fs";
import { hostname } from "node:os";
import { errorCode } from "./errors.js";

/** Identifies a process. The start time distinguishes it from a later process that reuses its pid. */
export interface ProcessId {
  host: string;
  pid: number;
  started: string | null;
}

const HAS_PROC = existsSync("/proc/self/stat");

export function processId(pid = process.pid): ProcessId {
  return { host: hostname(), pid, started: readStartTime(pid) };
}

/** Undefined for a process of another machine. */
export function isAlive({ host, pid, started }: ProcessId): boolean | undefined {
  if (host !== hostname()) return undefined;
  if (HAS_PROC) return started !== null && readStartTime(pid) === started;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === "EPERM";
  }
}

/** Signals the whole group that a detached process leads. False if none of it is left. */
export function signalGroup(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-pid, signal);
  } catch {
    return false;
  }
}

/** Null for a process that has ended, zombies included. */
function readStartTime(pid: number): string | null {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z" ? null : fields[19]!;
  } catch {
    return null;
  }
}
