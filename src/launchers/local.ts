import { join } from "node:path";
import { Child, describeEnding, type Ending } from "../system/child.js";
import { mayWrite } from "../system/files.js";
import { isAlive, signalGroup } from "../system/processes.js";
import type { Launcher, Status, Ticket, Work } from "./launcher.js";

const WATCH_MS = 200;

/** Its processes are stopped when this one exits, but survive a kill. */
export class LocalLauncher implements Launcher {
  readonly pollSeconds = 0.1;
  readonly gpus = 0;
  readonly #own = new Map<number, { child: Child; ending?: Ending }>();

  async check(): Promise<string> {
    return "it runs on this machine";
  }

  ticketFor(): Ticket {
    return {};
  }

  async submit({ command, log, key, env, folder, graceSeconds }: Work): Promise<Ticket> {
    const child = await Child.start(command, log, key, env);
    this.#watch(child, folder);
    return { process: child.id, graceSeconds };
  }

  adopt({ process: id }: Ticket, folder: string): void {
    this.#watch(Child.adopt(id!), folder);
  }

  async statuses(tickets: Ticket[]): Promise<Status[]> {
    return tickets.map(({ process: id }): Status => {
      const [title, own] = [`process ${id?.pid}`, id && this.#own.get(id.pid)];
      if (own ? !own.ending : id && isAlive(id)) return { title, state: "running" };
      const { code, signal } = own?.ending ?? {};
      const cause = code || signal ? "failed" : code === 0 ? "completed" : "unknown";
      return { title, state: "ended", cause, reason: describeEnding({ code, signal }) };
    });
  }

  async cancel({ process: id, graceSeconds }: Ticket): Promise<void> {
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
