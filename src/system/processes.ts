import { existsSync, readdirSync, readFileSync } from "node:fs";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode } from "./errors.js";

/** Identifies a process. The start time and the boot distinguish it from a later process that reuses its pid. */
export interface ProcessId {
  host: string;
  pid: number;
  started: string | null;
  /** Earlier releases recorded none. */
  boot?: string | undefined;
}

const HAS_PROC = existsSync("/proc/self/stat");
const BOOT_FILE = "/proc/sys/kernel/random/boot_id";
const BOOT = existsSync(BOOT_FILE) ? readFileSync(BOOT_FILE, "utf8").trim() : undefined;
const POLL_MS = 50;

export function processId(pid = process.pid): ProcessId {
  return { host: hostname(), pid, started: readStat(pid)?.started ?? null, boot: BOOT };
}

/** Undefined for a process of another machine. */
export function isAlive({ host, pid, started }: ProcessId): boolean | undefined {
  if (host !== hostname()) return undefined;
  if (HAS_PROC) return started !== null && readStat(pid)?.started === started;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === "EPERM";
  }
}

/** Whether a detached process is running, or any that it has started, such as a wrapper script's server or its workers. */
export function isSessionAlive(leader: ProcessId): boolean {
  return isAlive(leader) || listGroups(leader).length > 0;
}

/** Resolves once a detached process and all that it has started have exited, and so have freed their ports and GPUs. */
export async function stopSession(leader: ProcessId, graceSeconds: number): Promise<void> {
  signalSession(leader, "SIGTERM");
  // A process that is suspended would handle no signal.
  signalSession(leader, "SIGCONT");
  for (const deadline = performance.now() + 1000 * graceSeconds; isSessionAlive(leader); await sleep(POLL_MS))
    if (performance.now() > deadline && !signalSession(leader, "SIGKILL")) return;
}

/** False if it reached no process. */
export function signalSession(leader: ProcessId, signal: NodeJS.Signals): boolean {
  return listGroups(leader).filter((group) => signalGroup(group, signal)).length > 0;
}

/** Signals the whole group that a detached process leads. False if none of it is left. */
export function signalGroup(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-pid, signal);
  } catch {
    return false;
  }
}

/** The process groups in the session that a detached process has begun, also after it has ended itself. */
function listGroups(leader: ProcessId): number[] {
  const { host, pid, started, boot } = leader;
  if (host !== hostname()) return [];
  if (!HAS_PROC) return signalGroup(pid, 0) ? [pid] : [];
  // A pid is not reused while a session has it as its id. So if it is in use again, or after a reboot, the session is gone.
  if (!isAlive(leader) && (readStat(pid) || (boot !== undefined && boot !== BOOT))) return [];
  const members = readdirSync("/proc").flatMap((name) => (/^\d+$/.test(name) && readStat(Number(name))) || []);
  const own = members.filter((member) => member.session === pid && Number(member.started) >= Number(started));
  return [...new Set(own.map(({ group }) => group))];
}

/** Undefined for a process that has ended, zombies included. */
function readStat(pid: number): { group: number; session: number; started: string } | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z"
      ? undefined
      : { group: Number(fields[2]), session: Number(fields[3]), started: fields[19]! };
  } catch {
    return undefined;
  }
}
