import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { closeSync, existsSync, mkdirSync, openSync, readSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode, errorMessage, InputError } from "./errors.js";
import { onExit } from "./on-exit.js";
import { isAlive, type ProcessId, processId, SESSION_VARIABLE, signalSession, stopSession } from "./processes.js";

/** Between SIGTERM and SIGKILL. */
export const GRACE_SECONDS = 30;
const POLL_MS = 100;
const TAIL_BYTES = 8000;
const TAIL_LINES = 20;

/** How a process ended. Neither field is known for an adopted process. */
export interface ExitStatus {
  code?: number | null;
  signal?: NodeJS.Signals | null;
}

/**
 * A trainer or a server, with its output in a log file. It leads a session, so that its workers are stopped with
 * it. It is stopped when spc exits normally. If spc is killed it keeps running, and the next command adopts it.
 */
export class ManagedProcess {
  readonly ended: Promise<ExitStatus>;

  private constructor(
    readonly id: ProcessId,
    ending: Promise<ExitStatus>,
  ) {
    this.ended = ending.finally(onExit(() => signalSession(id, "SIGTERM")));
  }

  /** No shell is involved. `configKey` is where the command was set, for the error message. */
  static async start(
    [program, ...args]: string[],
    log: string,
    configKey: string,
    env: NodeJS.ProcessEnv = {},
  ): Promise<ManagedProcess> {
    mkdirSync(dirname(log), { recursive: true });
    const output = openSync(log, "a");
    const token = randomUUID();
    try {
      const child = spawn(program!, args, {
        detached: true,
        stdio: ["ignore", output, output],
        env: { ...process.env, ...env, [SESSION_VARIABLE]: token },
      });
      await once(child, "spawn");
      return new ManagedProcess(
        { ...processId(child.pid), token },
        once(child, "exit").then(([code, signal]) => ({ code, signal })),
      );
    } catch (error) {
      throw new InputError(
        `Cannot start ${program}: ${errorCode(error) === "ENOENT" ? "there is no such program" : errorMessage(error)}. Check ${configKey}.`,
      );
    } finally {
      closeSync(output);
    }
  }

  static adopt(id: ProcessId): ManagedProcess {
    const wait = async (): Promise<ExitStatus> => {
      while (isAlive(id)) await sleep(POLL_MS);
      return {};
    };
    return new ManagedProcess(id, wait());
  }

  /** Resolves once the process and its workers have exited. */
  async stop(graceSeconds = GRACE_SECONDS): Promise<void> {
    await stopSession(this.id, graceSeconds);
    await this.ended;
  }
}

export function describeExit({ code, signal }: ExitStatus): string {
  if (signal === "SIGKILL") return "was killed (SIGKILL), which is often the system's answer to running out of memory";
  if (signal) return `was ended by ${signal}`;
  return code === undefined ? "has ended" : `exited with code ${code}`;
}

/** The last lines of a log, to append to an error. */
export function logTail(file: string): string {
  if (!existsSync(file)) return "";
  const descriptor = openSync(file, "r");
  const bytes = Buffer.alloc(TAIL_BYTES);
  const length = readSync(descriptor, bytes, 0, TAIL_BYTES, Math.max(0, statSync(file).size - TAIL_BYTES));
  closeSync(descriptor);
  const lines = bytes
    .toString("utf8", 0, length)
    .split(/[\r\n]+/)
    .filter((line) => line.trim() !== "");
  if (lines.length === 0) return "";
  const tail = lines.slice(-TAIL_LINES).map((line) => `  ${line}`);
  return `\nThe end of ${file}:\n${tail.join("\n")}`;
}
