import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimes, utimesSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { SpcError } from "./errors.js";
import { guardWrites, replaceWithCopy, writeJson } from "./files.js";
import { onExit } from "./on-exit.js";
import { isAlive, type ProcessId, processId } from "./processes.js";

const HEARTBEAT_MS = 10_000;
/** A holder on another machine cannot be asked, so it counts as dead after this long without a heartbeat. */
const STALE_AFTER_MS = 60_000;
const TRIES = 4;

export class LockedError extends SpcError {}

/**
 * An exclusive lock on part of a folder. Each contender writes its own lock file and then looks for others, so removing
 * a dead holder's file can never remove a live one's. A holder whose file is gone may no longer write.
 */
export class Lock {
  readonly #heartbeat: NodeJS.Timeout;

  readonly #endGuard: () => void;

  readonly #cancelRelease: () => void;

  private constructor(
    private readonly file: string,
    folder: string,
  ) {
    this.#endGuard = guardWrites(folder, file);
    this.#heartbeat = setInterval(() => utimes(file, new Date(), new Date(), () => {}), HEARTBEAT_MS).unref();
    this.#cancelRelease = onExit(this.release);
  }

  /**
   * `appendedFiles` lists the files that a holder keeps open. A holder on another machine that missed its heartbeats
   * may only be stalled, so after a takeover they are replaced by copies that it cannot write to.
   */
  static async take(folder: string, name: string, appendedFiles: () => string[] = () => []): Promise<Lock> {
    mkdirSync(join(folder, "locks"), { recursive: true });
    const ownFile = join(folder, "locks", `${name}.${randomUUID()}.json`);
    let hasTakenOver = false;
    for (let tries = 1; ; tries++) {
      writeJson(ownFile, processId());
      const claims = readClaims(folder, name).filter(({ file }) => file !== ownFile);
      for (const { file, alive } of claims) if (!alive) rmSync(file, { force: true });
      const rival = claims.find(({ alive }) => alive)?.holder;
      hasTakenOver ||= claims.some(({ holder, alive }) => holder && !alive && isAlive(holder) === undefined);
      if (!rival) {
        if (hasTakenOver) for (const file of appendedFiles()) replaceWithCopy(file);
        utimesSync(ownFile, new Date(), new Date());
        return new Lock(ownFile, folder);
      }
      rmSync(ownFile);
      if (tries === TRIES) {
        throw new LockedError(
          `${folder} is in use by process ${rival.pid} on ${rival.host}. Wait for it, stop it, or use another folder.`,
        );
      }
      // Two processes that arrive together see each other and both withdraw. A random wait breaks the tie.
      await sleep(100 * Math.random());
    }
  }

  static isHeld(folder: string, name: string): boolean {
    return readClaims(folder, name).some(({ alive }) => alive);
  }

  readonly release = (): void => {
    this.#endGuard();
    clearInterval(this.#heartbeat);
    this.#cancelRelease();
    rmSync(this.file, { force: true });
  };
}

function readClaims(folder: string, name: string): { file: string; holder?: ProcessId; alive: boolean }[] {
  const locks = join(folder, "locks");
  const entries = existsSync(locks) ? readdirSync(locks) : [];
  return entries
    .filter((entry) => entry.startsWith(`${name}.`) && entry.endsWith(".json"))
    .map((entry) => {
      const file = join(locks, entry);
      try {
        const holder: ProcessId = JSON.parse(readFileSync(file, "utf8"));
        return { file, holder, alive: isAlive(holder) ?? Date.now() - statSync(file).mtimeMs < STALE_AFTER_MS };
      } catch {
        return { file, alive: false };
      }
    });
}
