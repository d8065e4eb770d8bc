import { spawn } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../config/paths.js";
import { mayWrite } from "../system/files.js";
import { describeExit, type ExitStatus, GRACE_SECONDS, ManagedProcess } from "../system/managed-process.js";
import { isAlive, isSessionAlive, type ProcessId, processId, signalSession } from "../system/processes.js";
import type { Watch } from "../system/watchdog.js";
import type { JobRef, JobSpec, JobStatus, Launcher } from "./launcher.js";

const LOCK_CHECK_MS = 200;
const WATCHDOG = join(PACKAGE_ROOT, "dist/system/watchdog.js");

interface WatchedProcess {
  child: ManagedProcess;
  stopping?: Promise<void>;
  ending?: ExitStatus;
}

/** Its processes are stopped when spc exits, but survive if spc is killed. */
export class LocalLauncher implements Launcher {
  readonly pollSeconds = 0.1;
  readonly gpus = 0;
  readonly #watched = new Map<number, WatchedProcess>();

  async check(): Promise<string> {
    return "it runs on this machine";
  }

  newJobRef(): JobRef {
    return {};
  }

  async submit({ command, log, configKey, env, folder, graceSeconds, orphanSeconds }: JobSpec): Promise<JobRef> {
    const child = await ManagedProcess.start(command, log, configKey, env);
    this.#watch(child, folder);
    if (orphanSeconds !== undefined) startWatchdog(child.id, orphanSeconds, log);
    return { process: child.id, graceSeconds };
  }

  adopt({ process: id }: JobRef, folder: string): void {
    this.#watch(ManagedProcess.adopt(id!), folder);
  }

  async statuses(refs: JobRef[]): Promise<JobStatus[]> {
    return refs.map(({ process: id }): JobStatus => {
      const title = `process ${id?.pid}`;
      const watched = id && this.#watched.get(id.pid);
      if (watched && !watched.ending) return { title, state: "running" };
      if (!watched && id && isSessionAlive(id)) return { title, state: "running", leaderHasExited: !isAlive(id) };
      const { code, signal } = watched?.ending ?? {};
      const cause = code || signal ? "failed" : code === 0 ? "completed" : "unknown";
      return { title, state: "ended", cause, reason: describeExit({ code, signal }) };
    });
  }

  async cancel({ process: id, graceSeconds }: JobRef): Promise<void> {
    const watched = this.#watched.get(id!.pid) ?? { child: ManagedProcess.adopt(id!) };
    watched.stopping ??= watched.child.stop(graceSeconds);
    await watched.stopping;
  }

  #watch(child: ManagedProcess, folder: string): void {
    const watched: WatchedProcess = { child };
    this.#watched.set(child.id.pid, watched);
    // If the lock is lost, another process now owns this folder. SIGKILL keeps the job from saving over its state.
    const lockCheck = setInterval(
      () => mayWrite(join(folder, "state")) || signalSession(child.id, "SIGKILL"),
      LOCK_CHECK_MS,
    );
    void child.ended.then(async (ending) => {
      clearInterval(lockCheck);
      // Stop the rest of the session: workers that outlive their leader would keep the GPU.
      // If it is being cancelled, they keep their time to save.
      await (watched.stopping ?? child.stop());
      watched.ending = ending;
    });
  }
}

/** The watchdog exits by itself when the server has. */
function startWatchdog(server: ProcessId, orphanSeconds: number, log: string): void {
  const watch: Watch = { owner: processId(), server, orphanSeconds, graceSeconds: GRACE_SECONDS };
  const output = openSync(log, "a");
  const watchdog = spawn(process.execPath, [WATCHDOG, JSON.stringify(watch)], {
    detached: true,
    stdio: ["ignore", output, output],
  });
  closeSync(output);
  // If it cannot start, as under a limit on processes, spc jobs --cancel still ends an orphan.
  watchdog.on("error", () => {}).unref();
}
