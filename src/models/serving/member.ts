// One replica of a fleet: its job, its key and its address. scripts/cluster/replica.py is the other side.
import { randomBytes } from "node:crypto";
import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { basename, join } from "node:path";
import { PACKAGE_ROOT } from "../../config/paths.js";
import { JobHandle } from "../../launchers/job-handle.js";
import type { JobSpec, Launcher } from "../../launchers/launcher.js";
import { digest } from "../../statistics/random.js";
import { mayWrite, readJson, writeJson } from "../../system/files.js";
import { bypassProxy } from "../../system/proxy.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import { Connection } from "../endpoint/http/connection.js";
import type { Replica } from "../endpoint/sending/replicas.js";
import { isListening, PROBE_SECONDS } from "./server-command.js";

export const ORPHAN_SECONDS = 600;
const KEY_VARIABLES: Record<string, string[]> = { vllm: ["VLLM_API_KEY"], llamacpp: ["LLAMA_API_KEY"] };

export class Member {
  readonly job: JobHandle;
  readonly log: string;
  /** It is among the endpoint's replicas. */
  replica: Replica | undefined;
  /** Its present job has answered, or has been running since this time without. */
  hasAnswered = false;
  runningSince: number | undefined;
  /** How many of its jobs in a row have ended without a reply. */
  endings = 0;
  /** Where its server was last looked for. */
  url: string | undefined;
  readonly #work: JobSpec;
  readonly #order: object;
  #booked = 0;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly folder: string,
    launcher: Launcher,
    command: string[],
    env: Record<string, string>,
  ) {
    const { slurm, ray, server, orphanSeconds = ORPHAN_SECONDS } = endpoint.config;
    this.job = new JobHandle(folder, launcher);
    this.log = join(folder, "server.log");
    this.#order = {
      command,
      orphanSeconds,
      listen: slurm || ray ? "0.0.0.0" : "127.0.0.1",
      keyVariables: KEY_VARIABLES[server] ?? [],
    };
    this.#work = {
      ...{ folder, log: this.log, configKey: "that python3 is on the PATH" },
      command: ["python3", join(folder, "replica.py"), folder],
      // Tells a job with these weights and settings from an earlier command's with others.
      env: { ...env, SPC_ORDER: digest(this.#order) },
    };
  }

  /** Takes up the job that a killed command left, if that serves the same. */
  async reattach(): Promise<boolean> {
    // A job that was dismissed is about to end.
    if (existsSync(this.#file("key"))) return (await this.job.reattach(this.#work)) !== undefined;
    await this.job.stop();
    return false;
  }

  async submit(): Promise<void> {
    [this.runningSince, this.url, this.hasAnswered] = [undefined, undefined, false];
    mkdirSync(this.folder, { recursive: true });
    writeJson(this.#file("order.json"), this.#order);
    for (const name of ["address.json", "key"]) rmSync(this.#file(name), { force: true });
    writeFileSync(this.#file("key"), randomBytes(24).toString("hex"), { mode: 0o600, flag: "wx" });
    // The nodes need see nothing but the run folder.
    copyFileSync(join(PACKAGE_ROOT, "scripts", "cluster", "replica.py"), this.#file("replica.py"));
    this.renew();
    await this.job.submit(this.#work, `${this.endpoint.name}-${basename(this.folder)}`);
  }

  renew(): void {
    if (mayWrite(this.#file("lease"))) writeFileSync(this.#file("lease"), String(Date.now()));
  }

  /** Tells its job to end, without waiting for anything. */
  dismiss(): void {
    if (mayWrite(this.#file("lease"))) for (const name of ["lease", "key"]) rmSync(this.#file(name), { force: true });
  }

  /** A job takes its address away first thing when it is told to end. */
  get hasAddress(): boolean {
    return existsSync(this.#file("address.json"));
  }

  /** The way to its server, if that answers. Only this job knows the key, so no other can ever be reached by it. */
  async reach(): Promise<Connection | undefined> {
    const address = this.#address();
    if (!address) return undefined;
    const host = address.machine === hostname() ? "127.0.0.1" : address.host;
    bypassProxy(host);
    const { name, config } = this.endpoint;
    this.url = `http://${host}:${address.port}/v1`;
    const connection = new Connection(this.url, name, config, readFileSync(this.#file("key"), "utf8"));
    const { failure } = await connection.listModels(PROBE_SECONDS);
    return isListening(failure, true) && failure?.kind !== "unauthorised" ? connection : undefined;
  }

  join(connection: Connection): void {
    [this.replica, this.hasAnswered, this.#booked] = [this.endpoint.addReplica(connection), true, 0];
  }

  leave(): void {
    this.book();
    if (this.replica) this.endpoint.replicas.remove(this.replica);
    this.replica = undefined;
  }

  book(): void {
    const busy = this.replica?.busySeconds ?? this.#booked;
    this.job.addBusySeconds(busy - this.#booked);
    this.#booked = busy;
  }

  #address(): { machine: string; host: string; port: number } | undefined {
    try {
      return readJson(this.#file("address.json"));
    } catch {
      return undefined;
    }
  }

  #file(name: string): string {
    return join(this.folder, name);
  }
}
