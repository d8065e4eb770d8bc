import { join } from "node:path";
import { mayWrite } from "../system/files.js";
import { describeExit, type ExitStatus, ManagedProcess } from "../system/managed-process.js";
import { isAlive, signalGroup } from "../system/processes.js";
import type { JobRef, JobSpec, JobStatus, Launcher } from "./launcher.js";

const LOCK_CHECK_MS = 200;

/** Its processes are stopped when spc exits, but survive if spc is killed. */
export class LocalLauncher implements Launcher {
  readonly pollSeconds = 0.1;
  readonly gpus = 0;
  readonly #watched = new Map<number, { child: ManagedProcess; ending?: ExitStatus }>();

  async check(): Promise<string> {
    return "it runs on this machine";
  }

  newJobRef(): JobRef {
    return {};
  }

  async submit({ command, log, configKey, env, folder, graceSeconds }: JobSpec): Promise<JobRef> {
    const child = await ManagedProcess.start(command, log, configKey, env);
    this.#watch(child, folder);
    return { process: child.id, graceSeconds };
  }

  adopt({ process: id }: JobRef, folder: string): void {
    this.#watch(ManagedProcess.adopt(id!), folder);
  }

  async statuses(refs: JobRef[]): Promise<JobStatus[]> {
    return refs.map(({ process: id }): JobStatus => {
      const title = `process ${id?.pid}`;
      const watched = id && this.#watched.get(id.pid);
      const isRunning = watched ? !watched.ending : id && isAlive(id);
      if (isRunning) return { title, state: "running" };
      const { code, signal } = watched?.ending ?? {};
      const cause = code || signal ? "failed" : code === 0 ? "completed" : "unknown";
      return { title, state: "ended", cause, reason: describeExit({ code, signal }) };
    });
  }

  async cancel({ process: id, graceSeconds }: JobRef): Promise<void> {
    await (this.#watched.get(id!.pid)?.child ?? ManagedProcess.adopt(id!)).stop(graceSeconds);
  }

  #watch(child: ManagedProcess, folder: string): void {
    const watched: { child: ManagedProcess; ending?: ExitStatus } = { child };
    this.#watched.set(child.id.pid, watched);
    // If the lock is lost, another process now owns this folder. SIGKILL keeps the job from saving over its state.
    const lockCheck = setInterval(
      () => mayWrite(join(folder, "state")) || signalGroup(child.id.pid, "SIGKILL"),
      LOCK_CHECK_MS,
    );
    void child.ended.then(async (ending) => {
      clearInterval(lockCheck);
      // Stop the rest of the process group: workers that outlive their leader would keep the GPU.
      await child.stop();
      watched.ending = ending;
    });
  }
}
