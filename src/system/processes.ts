import { existsSync, readdirSync, readFileSync } from "node:fs";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode } from "./errors.js";

/** Identifies a process. The start time distinguishes it from a later process that reuses its pid. */
export interface ProcessId {
  host: string;
  pid: number;
  started: string | null;
  /** For a detached process, the value of `SESSION_VARIABLE` that it and its children have. Earlier releases set none. */
  token?: string | undefined;
}

interface ProcessStat {
  pid: number;
  group: number;
  session: number;
  started: string;
}

const HAS_PROC = existsSync("/proc/self/stat");
const POLL_MS = 50;
/** A process that is stuck in a driver outlives SIGKILL, and is not waited for longer. */
const KILL_MS = 10_000;

export const SESSION_VARIABLE = "SPC_SESSION";

export function processId(pid = process.pid): ProcessId {
  return { host: hostname(), pid, started: readStat(pid)?.started ?? null };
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
  if (isAlive(leader)) return true;
  // A daemon that has since got the same pid, and forked, leaves a session of the same id.
  const { token } = leader;
  return token !== undefined && listMembers(leader).some(({ pid }) => mayHaveToken(pid, token));
}

/** Resolves once a live session's processes have all exited, and so have freed their ports and GPUs. */
export async function stopSession(leader: ProcessId, graceSeconds: number): Promise<void> {
  signalSession(leader, "SIGTERM");
  // A process that is suspended would handle no signal.
  signalSession(leader, "SIGCONT");
  const deadline = performance.now() + 1000 * graceSeconds;
  while (performance.now() < deadline + KILL_MS && signalSession(leader, performance.now() < deadline ? 0 : "SIGKILL"))
    await sleep(POLL_MS);
}

/** False if it reached no process. */
export function signalSession(leader: ProcessId, signal: NodeJS.Signals | 0): boolean {
  if (leader.host !== hostname()) return false;
  const groups = HAS_PROC ? new Set(listMembers(leader).map(({ group }) => group)) : [leader.pid];
  return [...groups].filter((group) => signalGroup(group, signal)).length > 0;
}

/** Signals the whole group that a detached process leads. False if none of it is left. */
export function signalGroup(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-pid, signal);
  } catch {
    return false;
  }
}

/** The processes in the session that a detached process has begun, also after it has ended itself. */
function listMembers(leader: ProcessId): ProcessStat[] {
  const { host, pid, started } = leader;
  // A pid is not reused while a session has it as its id. So if it is in use again, the session is gone.
  if (!HAS_PROC || host !== hostname() || (!isAlive(leader) && readStat(pid))) return [];
  const all = readdirSync("/proc").flatMap((name) => (/^\d+$/.test(name) && readStat(Number(name))) || []);
  return all.filter((one) => one.session === pid && Number(one.started) >= Number(started));
}

/** vLLM's workers set their titles, which overwrites their environment, so one without any is taken to be ours. */
function mayHaveToken(pid: number, token: string): boolean {
  try {
    const environment = readFileSync(`/proc/${pid}/environ`, "latin1");
    return environment.includes(`${SESSION_VARIABLE}=${token}`) || (environment !== "" && !environment.includes("="));
  } catch {
    return false;
  }
}

/** Undefined for a process that has ended, zombies included. */
function readStat(pid: number): ProcessStat | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    if (fields[0] === "Z") return undefined;
    return { pid, group: Number(fields[2]), session: Number(fields[3]), started: fields[19]! };
  } catch {
    return undefined;
  }
}
