import { join } from "node:path";
import { Child, describeEnding, type Ending } from "../system/child.js";
import { mayWrite } from "../system/files.js";
import { isAlive, signalGroup } from "../system/processes.js";
import type { JobRef, JobSpec, JobStatus, Launcher } from "./launcher.js";

const WATCH_MS = 200;

/** Its processes are stopped when this one exits, but survive a kill. */
export class LocalLauncher implements Launcher {
  readonly pollSeconds = 0.1;
  readonly gpus = 0;
  readonly #own = new Map<number, { child: Child; ending?: Ending }>();

  async check(): Promise<string> {
    return "it runs on this machine";
  }

  newJobRef(): JobRef {
    return {};
  }

  async submit({ command, log, configKey: key, env, folder, graceSeconds }: JobSpec): Promise<JobRef> {
    const child = await Child.start(command, log, key, env);
    this.#watch(child, folder);
    return { process: child.id, graceSeconds };
  }

  adopt({ process: id }: JobRef, folder: string): void {
    this.#watch(Child.adopt(id!), folder);
  }

  async statuses(tickets: JobRef[]): Promise<JobStatus[]> {
    return tickets.map(({ process: id }): JobStatus => {
      const [title, own] = [`process ${id?.pid}`, id && this.#own.get(id.pid)];
      if (own ? !own.ending : id && isAlive(id)) return { title, state: "running" };
      const { code, signal } = own?.ending ?? {};
      const cause = code || signal ? "failed" : code === 0 ? "completed" : "unknown";
      return { title, state: "ended", cause, reason: describeEnding({ code, signal }) };
    });
  }

  async cancel({ process: id, graceSeconds }: JobRef): Promise<void> {
    await (this.#own.get(id!.pid)?.child ?? Child.adopt(id!)).stop(graceSeconds);
  }

  #watch(child: Child, folder: string): void {
    const own: { child: Child; ending?: Ending } = { child };
    this.#own.set(child.id.pid, own);
    // With the lock gone, another process is at work in this folder, so ours must not even save its state.
    const watch = setInterval(() => mayWrite(join(folder, "state")) || signalGroup(child.id.pid, "SIGKILL"), WATCH_MS);
    void child.ended.then(async (ending) => {
      clearInterval(watch);
      // Workers that outlive their leader would keep the GPU.
      await child.stop();
      own.ending = ending;
    });
  }
}
